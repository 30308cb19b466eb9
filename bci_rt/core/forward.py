"""Reading stretches of a long signal in order, without holding all of it."""

from collections.abc import Iterator

import numpy as np

from bci_rt.core.arrays import RawSamples


class ForwardReader:
    """Stretches may overlap, but none may start before the last one did."""

    def __init__(self, blocks: Iterator[RawSamples], n_channels: int) -> None:
        self._blocks = blocks
        self._held: RawSamples = np.empty((0, n_channels), np.int8)
        self._first = 0

    def read(self, start: int, stop: int) -> RawSamples:
        assert start >= self._first
        while True:
            n_past = min(start - self._first, len(self._held))
            self._held, self._first = self._held[n_past:], self._first + n_past
            if self._first + len(self._held) >= stop:
                return self._held[: stop - start]
            self._held = np.concatenate((self._held, next(self._blocks)))
