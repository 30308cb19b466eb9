"""Options that several commands share. None means that a flag was not given."""

import inspect
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from bci_rt.cli import output, panels
from bci_rt.core.config import load_settings
from bci_rt.core.errors import InputError, listing
from bci_rt.core.option_types import Flag
from bci_rt.core.settings import TABLES, Settings

Command = Callable[..., None]

#: What a first model needs.
FIRST_OPTIONS = ("left", "right", "window", "recipe")

RecordingPath = Annotated[
    Path,
    Argument(
        metavar="REC",
        help="A recording: XDF, BCI2000, a table such as CSV, or an EEG format that MNE reads.",
    ),
]
ModelPath = Annotated[
    Path | None,
    Option(
        "--model",
        "-m",
        metavar="MODEL.json",
        help="A model from `bci-rt train`, or `starter`, which decodes left and "
        "right hand imagery without a calibration.",
    ),
]
Config = Annotated[
    Path | None,
    Option(
        metavar="FILE.toml",
        help="Read options from this file, or take a packaged set such as `imagery` or `paper`. "
        "The command line overrides it.",
        rich_help_panel=panels.OTHER,
    ),
]
Trust = Annotated[
    bool,
    Option(
        "--trust",
        help="Allow a model that contains a pipeline. Loading such a model runs its code.",
        rich_help_panel=panels.OTHER,
    ),
]
Json = Annotated[
    bool, Option("--json", help="Print the results as JSON.", rich_help_panel=panels.OTHER)
]

Report = Annotated[
    Path | None, Option(metavar="OUT.html", help="Write an HTML report with figures.")
]
Export = Annotated[
    Path | None,
    Option("--export", metavar="FOLDER", help="Write the figures as SVG and the tables as CSV."),
]

AllowOpenPort = Annotated[
    bool,
    Option(
        "--allow-open-port",
        help="Allow a --publish or --osc address on the network, without encryption.",
        rich_help_panel=panels.OUTPUTS,
    ),
]
ServiceKey = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Encrypt with service.key from `bci-rt keys`, and admit only clients that have "
        "the matching client.key.",
        rich_help_panel=panels.OUTPUTS,
    ),
]


def takes(
    *tables: Mapping[str, Flag], main: Collection[str] = (), has_config: bool = True
) -> Callable[[Command], Command]:
    """Add options to a command, which finds their values through ``settings_from``.

    Typer reads a command's options from its signature, so a longer one is composed.
    The help shows those of ``main`` first, with the command's own.
    """
    kinds = {
        name: _option(name, flag, is_main=name in main)
        for table in tables
        for name, flag in table.items()
    }
    kinds |= {"config": Config} if has_config else {}

    def extend(command: Command) -> Command:
        @wraps(command)
        def extended(**given: Any) -> None:
            command(**{name: value for name, value in given.items() if name not in kinds})

        own = inspect.signature(command)
        added = (
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in kinds.items()
        )
        vars(extended)["__signature__"] = own.replace(parameters=[*own.parameters.values(), *added])
        extended.__annotations__ = command.__annotations__ | kinds
        return extended

    return extend


def reworded(flags: Mapping[str, Flag], **helps: str) -> dict[str, Flag]:
    """Give the options another help, where a command has a use of its own for them."""
    return {name: replace(one, help=helps.get(name, one.help)) for name, one in flags.items()}


def _option(name: str, flag: Flag, *, is_main: bool) -> Any:
    words = flag.metavar.split("|") if "|" in flag.metavar else []
    choices, text = [word for word in words if word.islower()], flag.help
    if name == "recipe":
        from bci_rt.decoding.recipes import RECIPES  # with SciPy, which not every command needs

        choices = list(RECIPES)
        summaries = " ".join(f"{one.name}: {one.summary}." for one in RECIPES.values())
        text = f"{text} The recipes are: {summaries}"
    elif (name, flag.topic) == ("band", "training"):
        from bci_rt.decoding.recipes import RECIPES

        bands = ((one.name, *one.band_hz) for one in RECIPES.values() if one.band_hz)
        text += f" Defaults by recipe: {listing('{} {:g} {:g}'.format(*one) for one in bands)}."
    option = Option(
        *filter(None, [flag.name]),
        metavar=flag.metavar or None,
        help=text,
        rich_help_panel=panels.MAIN if is_main else panels.title_of(name, flag),
        autocompletion=(lambda: choices) if choices else None,
    )
    return Annotated[flag.kind | None, option]


def given_options(context: Context) -> dict[str, Any]:
    return {name: value for name, value in context.params.items() if value not in (None, (), [])}


def settings_from(context: Context, table: str | None = None, **instead: Any) -> Settings:
    """Gather the flags that are named like settings, over those of ``--config``."""
    given = given_options(context) | instead
    flags: dict[str, Any] = {}
    if table:  # the simulator's --sfreq and an analysis's --window are not those of the others
        flags[table] = {
            name: given.pop(name) for name in TABLES[table].model_fields if name in given
        }
    flags |= {name: given[name] for name in given.keys() & (Settings.model_fields - TABLES.keys())}
    settings = load_settings(Path(given["config"]) if "config" in given else None, **flags)
    if "recipe" in given or ("recipe" in context.params and ":" not in str(settings.recipe)):
        from bci_rt.decoding.recipes import find_recipe

        with output.results_only():
            find_recipe(settings.recipe)  # before a long read
    return settings


def check_positive(flag: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{flag} cannot be {value:g}. Give a number above 0.")
