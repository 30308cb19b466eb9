"""The entry point of ``bci-rt`` and ``python -m bci_rt``."""

import os
import sys
from importlib.machinery import PathFinder


def main() -> None:
    try:
        from bci_rt.cli import main as command
    except KeyboardInterrupt:  # loading takes long enough for that
        sys.exit("Interrupted.")
    command.main()


def _origin() -> str | None:
    spec = PathFinder.find_spec("bci_rt")
    return spec.origin if spec else None


def _ignore_current_folder() -> None:
    """`-m` puts it first on the path, where a user's signal.py would pass for Python's."""
    if sys.path[0] != os.getcwd():  # noqa: PTH109 - pathlib could be such a file too
        return
    loaded = _origin()
    folder = sys.path.pop(0)
    if _origin() != loaded:  # not installed, and our processes need it too
        paths = folder, os.environ.get("PYTHONPATH")
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        sys.path.insert(0, folder)


if __name__ == "__main__":
    _ignore_current_folder()
    main()
