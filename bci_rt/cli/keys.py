"""The ``keys`` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from bci_rt.cli import output
from bci_rt.io.keys import make_keys


def keys(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Where to write the two key files.")],
) -> None:
    """Make encryption keys for clients on other computers.

    Give service.key to `bci-rt run --key`, and copy client.key to each client's computer.
    """
    service, client = make_keys(folder)
    output.result(f"Wrote {service}. It stays here: bci-rt run --key {service} --publish HOST:5556")
    output.result(f"Wrote {client}. Copy it to each client's computer, and keep both secret.")
