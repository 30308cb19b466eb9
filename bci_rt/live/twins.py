"""Telling the restart of our amplifier from another one with the same name and source ID."""

import math
from collections.abc import Sequence
from typing import Literal

from bci_rt.io.lsl.discovery import LiveStream

#: A twin that had been gone for this long when our stream stopped is taken to have left for good.
_LEFT_S = 10.0

Identity = Literal["ours", "likely", "undecided", "unknown", "twin"]


class Twins:
    """A stream that existed while ours was sending is a twin, and a twin can restart too.

    Times are on the local clock.
    """

    def __init__(self) -> None:
        #: The latest time at which our amplifier was sending, or may have been.
        self.sending_s = -math.inf
        self._own: set[str] = set()
        #: By uid: the earliest time at which a stream is known to have existed, and the latest.
        self._first_s: dict[str, float] = {}
        self._last_s: dict[str, float] = {}
        self._beside: set[str] = set()
        #: The latest stream of each other amplifier.
        self._others: dict[str, LiveStream] = {}
        self._looked_s = -math.inf

    def adopt(self, stream: LiveStream) -> None:
        self._own.add(stream.uid)

    def note_start(self, stream: LiveStream, started_s: float) -> None:
        """Learn when a stream began, which takes a connection to measure its clock."""
        self._first_s[stream.uid] = min(started_s, self._first_s.get(stream.uid, math.inf))

    def note_look(self, streams: Sequence[LiveStream], now_s: float) -> None:
        """Take a look's streams, each of which answered at some time since the last look."""
        for stream in streams:
            self._first_s.setdefault(stream.uid, now_s)
            self._last_s[stream.uid] = self._looked_s
        self._looked_s = now_s

    def note_namesakes(self, streams: Sequence[LiveStream]) -> None:
        """Take those of the last look that could pass for ours."""
        in_sight = {stream.uid for stream in streams}
        for stream in filter(self._ran_beside, streams):
            if stream.uid not in self._beside:
                self._beside.add(stream.uid)
                for other in list(self._others.values()):
                    is_gone = other.uid not in in_sight and not self._overlap(other, stream)
                    if is_gone and all(_likeness(stream, other)):  # so this is its restart
                        del self._others[other.uid]
                        break
            self._others[stream.uid] = stream

    def identify(self, stream: LiveStream, ours: LiveStream) -> Identity:
        """Tell whose a namesake is. ``undecided`` needs another look."""
        if stream.uid in self._own:
            return "ours"
        to_ours = _likeness(stream, ours)
        others = list(self._others.values())
        if self._ran_beside(stream) or any(_likeness(stream, twin) > to_ours for twin in others):
            return "twin"
        # The twins whose restart it could be just as well.
        rivals = [
            twin
            for twin in others
            if _likeness(stream, twin) == to_ours and not self._overlap(twin, stream)
        ]
        if any(self._last_s[twin.uid] > self.sending_s - _LEFT_S for twin in rivals):
            is_new = self._last_s[stream.uid] < self._first_s[stream.uid]
            return "undecided" if is_new else "unknown"
        return "likely" if rivals or stream.host != ours.host else "ours"

    def _ran_beside(self, stream: LiveStream) -> bool:
        return stream.uid not in self._own and self._first_s[stream.uid] < self.sending_s

    def _overlap(self, older: LiveStream, newer: LiveStream) -> bool:
        return self._last_s[older.uid] >= self._first_s[newer.uid]


def _likeness(stream: LiveStream, other: LiveStream) -> tuple[bool, bool]:
    return stream.source_id == other.source_id, stream.host == other.host
