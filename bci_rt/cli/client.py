"""The ``client`` command."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument

from bci_rt.cli import output
from bci_rt.core.errors import InputError
from bci_rt.core.files import write_whole

_NAME = "bci_rt_client.py"


def client(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="The folder of your experiment.")],
) -> None:
    """Copy the Python client beside an experiment.

    The copy is one file. It needs only pyzmq and Python 3.8, so PsychoPy's own Python can use it.
    """
    content, path = files("bci_rt").joinpath("client.py").read_bytes(), folder / _NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
        is_there = path.exists() and path.read_bytes() == content
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}. Give another.") from error
    if path.exists() and not is_there:
        raise InputError(
            f"{path} exists, and differs from this version's client. Remove or rename it first."
        )
    with write_whole(path) as file:
        file.write(content)
    output.result(f"Wrote {path}. In a script there: from {path.stem} import Client")
