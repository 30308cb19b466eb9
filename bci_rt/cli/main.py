"""The ``bci-rt`` command."""

import io
import os
import signal
import sys
from typing import Annotated

from typer import Exit, Option, Typer

from bci_rt.cli import output, shell
from bci_rt.cli.commands import LazyGroup
from bci_rt.core.errors import IncompleteError, InputError

_INTERRUPTED = 130  # Typer's status for Ctrl-C

app = Typer(
    cls=LazyGroup,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        output.result(f"bci-rt {version('bci-rt')}")
        raise Exit


@app.callback()
def _root(
    _: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Decode EEG in real time. This is a research tool, not a medical device.

    Start with `bci-rt demo`, which needs no amplifier. If you have a recording, start with
    `bci-rt info REC`. `bci-rt COMMAND --help` explains a command.
    """


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # any marker prints in any locale
    # No process that we or a library start may import from the user's folder.
    os.environ["PYTHONSAFEPATH"] = "1"
    os.environ.setdefault("MNE_LOGGING_LEVEL", "warning")  # a pipeline would log at each trial
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwinds, removing partial files
    try:
        app(shell.with_home(sys.argv[1:]), prog_name="bci-rt")  # given words, Click expands none
    except InputError as error:
        for line in (f"Error: {error}", *getattr(error, "__notes__", ())):
            output.say(line)
        sys.exit(2)
    except IncompleteError as error:
        output.say(f"Error: {error}")
        sys.exit(1)
    except MemoryError:
        output.say(
            "Error: Out of memory. Give fewer channels or recordings, or a shorter --window."
        )
        sys.exit(1)
    except SystemExit as end:
        if end.code != _INTERRUPTED:
            raise
        output.say("Interrupted.")
        sys.exit(1)
