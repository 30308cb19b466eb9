"""Arrays that are kept for later, in memory while they are few and then in a temporary file."""

import io
import tempfile
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import IO

import numpy as np

from bci_rt.core.arrays import RawSamples
from bci_rt.core.errors import InputError

MEMORY_BYTES = 32 * 2**20


class SpillStore:
    """The file has no name, so nothing is left behind however the process ends."""

    def __init__(self) -> None:
        self._n_bytes = 0
        self._file: IO[bytes] | None = None

    def keep(self, values: RawSamples) -> Callable[[], RawSamples]:
        """Give a function that returns the array, which its callers must not change."""
        self._n_bytes += values.nbytes
        if self._n_bytes <= MEMORY_BYTES:
            return lambda: values
        try:
            file = self._opened()
            start = file.seek(0, io.SEEK_END)
            file.write(values.tobytes())
            file.flush()
        except OSError as error:
            raise InputError(
                f"Cannot write a temporary file in {tempfile.gettempdir()}: {error.strerror}. "
                "Free some space there, or set TMPDIR to another folder."
            ) from error
        shape, dtype, size = values.shape, values.dtype, values.nbytes
        return lambda: np.frombuffer(self._read(start, size), dtype).reshape(shape)

    def _opened(self) -> IO[bytes]:
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the store
            weakref.finalize(self, _discard, self._file)
        return self._file

    def _read(self, start: int, size: int) -> bytes:
        file = self._opened()
        file.seek(start)
        return file.read(size)


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # on a full disk, closing tries the failed write again
        file.close()
