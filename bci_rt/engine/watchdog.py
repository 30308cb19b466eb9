"""Whether an amplifier is still sending, judged from the times that a live caller passes in."""

from collections import deque
from statistics import median_low

# How long a silence is borne: the first usually, and up to the second from senders of long blocks.
_SILENCE_S = (0.7, 3.0)
_BLOCKS_OF_SILENCE = 1.5


class StreamWatchdog:
    """Watches a sample count. A new stream gets one period of grace."""

    def __init__(self, sfreq_hz: float, count: int = 0) -> None:
        self._sfreq_hz = sfreq_hz
        self._count = count
        self._heard_s: float | None = None
        self._blocks = deque([0, 0], maxlen=3)

    def excuse(self, seconds: float) -> None:
        """Leave out a time in which the caller itself stood still, and samples may have queued."""
        if self._heard_s is not None:
            self._heard_s += seconds

    def is_alive(self, count: int, now_s: float) -> bool:
        if count != self._count or self._heard_s is None:
            self._blocks.append(count - self._count)
            self._count, self._heard_s = count, now_s
        block_s = median_low(self._blocks) / self._sfreq_hz
        shortest_s, longest_s = _SILENCE_S
        return now_s - self._heard_s < min(longest_s, max(shortest_s, _BLOCKS_OF_SILENCE * block_s))
