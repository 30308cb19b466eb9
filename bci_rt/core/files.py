"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from bci_rt.core.errors import InputError

_MAX_TEXT_BYTES = 64 * 2**20


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 with a byte-order mark, or else Windows' Western code page."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def read_text(path: Path, what: str) -> str:
    """Read a model or a config; ``what`` names it in errors."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the {what} {path}: {error.strerror}. Check the path."
        ) from error
    if len(data) > _MAX_TEXT_BYTES:
        raise InputError(f"{path} is over 64 MB, too large to be a {what}. Check the path.")
    return decode_text(data).replace("\r\n", "\n").replace("\r", "\n")


def check_writable(path: Path) -> None:
    """Fail now on an output path that would fail after long work."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Give the name of a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or choose another.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"The folder {path.parent} is not writable. Choose another.")


@contextmanager
def write_whole(path: Path) -> Iterator[BinaryIO]:
    """Write beside ``path`` and swap on success, so an existing file is never half overwritten."""
    check_writable(path)
    target = path.resolve()  # replace what a link points to, not the link
    partial = target.with_name(f".{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Nothing was overwritten. "
            "Free some space, or choose another folder."
        ) from error
    finally:
        partial.unlink(missing_ok=True)
