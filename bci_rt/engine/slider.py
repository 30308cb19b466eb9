"""Windows that slide along a stream, placed by counting its samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from bci_rt.core.arrays import RawSamples
from bci_rt.core.messages import Reason

_PARTS = 1024  # of a sample: whole numbers make the places independent of the chunks


@dataclass(frozen=True)
class Slider:
    """``take`` gets each window, or why there is none, and the local time of its last sample.

    The samples are only valid during the call.
    """

    rate_hz: float
    n_samples: int
    take: Callable[[RawSamples | Reason, float], None]

    def stops(self, before: int, total: int, sfreq_hz: float) -> Iterator[int]:
        """Give the windows' ends, as the count of samples grows from ``before`` to ``total``."""
        step = round(_PARTS * max(1, sfreq_hz / self.rate_hz))
        for number in range(_PARTS * before // step + 1, _PARTS * total // step + 1):
            yield -(-number * step // _PARTS)
