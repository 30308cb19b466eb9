"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import errno
import io
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path
from typing import BinaryIO, TextIO

from bci_rt.core.errors import InputError
from bci_rt.core.limits import MAX_CONFIG_BYTES

_AS_WESTERN = "bci-rt-western"
_HEAD_BYTES = 64
_BEYOND_ANY_FILE = 2**40
_UNSUPPORTED = {errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY, errno.EINVAL}


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_AS_WESTERN, _as_western)


def _encoding(head: bytes) -> tuple[str, str]:
    """Give the codec and its error handler: UTF-16 or 32 if the start shows it, or else UTF-8."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32", "replace"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16", "replace"
    for codec, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if len(head) >= 8 and all(head[low::2]) and head[high::2].count(0) > len(head) * 0.4:
            return codec, "replace"
    return "utf-8-sig", _AS_WESTERN


def decode_text(data: bytes) -> str:
    """Decode Unicode. Bytes that are no UTF-8 are taken for Windows' Western code page."""
    return data.decode(*_encoding(data[:_HEAD_BYTES]))


def open_text(path: Path) -> TextIO:
    """Open a text of any size, decoded as by ``decode_text`` and with any line ends."""
    file = path.open("rb")
    return io.TextIOWrapper(file, *_encoding(file.peek(_HEAD_BYTES)[:_HEAD_BYTES]))


def read_text(path: Path, what: str, most_bytes: int = MAX_CONFIG_BYTES) -> str:
    """Read a model, a config or a header; ``what`` names it in errors."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the {what} {path}: {error.strerror}. Check the path."
        ) from error
    if len(data) > most_bytes:
        raise InputError(
            f"{path} is over {most_bytes // 2**20} MB, too large to be a {what}. Check the path."
        )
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


def numbered(path: Path) -> Iterator[Path]:
    """Give the path, and then ``name-2.json`` and so on."""
    return chain([path], (path.with_stem(f"{path.stem}-{number}") for number in count(2)))


def free_path(path: Path) -> Path:
    return next(free for free in numbered(path) if not os.path.lexists(free))


def flush_to_disk(descriptor: int) -> None:
    """Wait until what has been written would survive a power cut."""
    if sys.platform == "darwin":  # its fsync leaves the data in the drive's cache
        import fcntl

        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:  # as on a network drive
                raise
        else:
            return
    os.fsync(descriptor)


def claim(descriptor: int) -> bool:
    """Lock an open file until it is closed or its process ends. Tell whether nobody else had it.

    Readers are not held up. A file system without locks lets every claim pass.
    """
    try:
        if sys.platform == "win32":
            import msvcrt

            at = os.lseek(descriptor, 0, os.SEEK_CUR)
            os.lseek(descriptor, _BEYOND_ANY_FILE, os.SEEK_SET)  # a locked byte cannot be read
            try:
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            finally:
                os.lseek(descriptor, at, os.SEEK_SET)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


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
            flush_to_disk(file.fileno())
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
