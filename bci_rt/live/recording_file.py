"""Opening the file of a run's recording, and finding another place for what it cannot take."""

import io
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from bci_rt.core.errors import InputError
from bci_rt.core.files import check_writable, claim
from bci_rt.io.recordings.run_writer import Ending
from bci_rt.live.past import check_idle

# None is the folder for temporary files. The last is in memory, for a computer with one full disk.
_FALLBACK_FOLDERS = (None, Path.home(), Path("/dev/shm"))


def create(path: Path) -> io.FileIO:
    if path.suffix.lower() != ".xdf":
        raise InputError(f"Runs are recorded as XDF. Give --record {path.stem}.xdf.")
    if not os.path.lexists(path):
        check_writable(path)
    try:
        file = path.open("xb+", buffering=0)
    except FileExistsError:
        raise InputError(
            f"{path} exists, and a recording is never overwritten. Give --record another name, or "
            "go on with that session with --resume."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot create {path}: {error.strerror}. Give --record a name in another folder."
        ) from error
    claim(file.fileno())
    return file


def reopen(path: Path, ending: Ending) -> io.FileIO:
    """Cut off a chunk that was only half written, since it would swallow the next ones."""
    try:
        file = path.open("rb+", buffering=0)
    except OSError as error:
        raise InputError(
            f"Cannot write to {path}: {error.strerror}. Make it writable, or resume a copy."
        ) from error
    try:
        check_idle(path, file.fileno(), ending.size)
        file.truncate(file.seek(ending.n_whole))
    except BaseException:
        file.close()
        raise
    return file


def put_aside(path: Path, content: Callable[[], Iterator[bytes]]) -> str:
    """Write to the first folder that has room, and say where it went."""
    cause = None
    for folder in _FALLBACK_FOLDERS:
        name = None
        try:
            descriptor, name = tempfile.mkstemp(".xdf", f"{path.stem[:100]}-rest-", folder)
            with os.fdopen(descriptor, "wb") as file:
                file.writelines(content())
        except OSError as error:
            cause = error.strerror
            if name:
                Path(name).unlink()
        else:
            return f"in {name} instead: move that file to a safe place"
    return f"lost, as no folder could take it ({cause})"
