"""Markers from a trigger channel."""

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout, is_label, name_key
from bci_rt.core.markers import Marker, MarkerRoles, marker_text
from bci_rt.core.senders import has_trait

_CODE_RANGE = 2**16  # of a status word; the bits above report the amplifier's state
_OPEN_UPPER_LINES = 0xFF00  # with an 8-bit cable, the other eight inputs stay high
_NO_CHANGE = -1
_COMBINED = {"sti 014", "sti101", "status"}  # these sum up the single lines
_MOST_CHANGES = 0.6  # of the samples; more is a signal or a counter, not codes
_FEWEST_TO_TELL = 200
_AROUND = 2  # samples to each side that tell a glitch from a code


def trigger_channels(layout: Layout) -> list[str]:
    """Give the channels that may hold an experiment's codes, the likeliest first."""

    def rank(name: str) -> tuple[bool, ...]:
        key = name_key(name)
        return key not in _COMBINED, is_label(name), has_trait("one_bit", key)

    return sorted((one.name for one in layout.channels if one.kind == "stim"), key=rank)


def live_triggers(layout: Layout, roles: MarkerRoles) -> tuple[str, ...]:
    """Give those to read where it cannot be seen beforehand which has the wanted codes."""
    names = trigger_channels(layout)
    if names and name_key(names[0]) in _COMBINED:
        return (names[0],)
    # An input of one bit cannot tell two hands apart, though it can start a trial.
    wide = [name for name in names if not has_trait("one_bit", name_key(name))]
    return tuple(wide if wide and roles.role("1") != "trial" else names)


class TriggerDetector:
    """Finds each change to a code other than 0. A code held since the start is no event.

    A port's bits do not change at quite the same time, so a code that shows for one sample on
    the way between two others is dropped. To see that, a marker comes two samples late, unless
    ``drops_glitches`` is off.
    """

    def __init__(self, channel_name: str, *, drops_glitches: bool = True) -> None:
        self._name = channel_name
        self._is_status_word = has_trait("status_word", name_key(channel_name))
        self._marks_no_change = has_trait("changes_only", name_key(channel_name))
        self._n_ahead = _AROUND if drops_glitches else 0
        # The samples that are not judged yet, behind two that are.
        self._codes: Floats = np.empty(0)
        self._stamps_s: Floats = np.empty(0)
        self._first = -_AROUND
        self._level = 0.0
        self._n_markers = 0

    @property
    def is_signal(self) -> bool:
        return self._n_markers > _MOST_CHANGES * max(self._first, _FEWEST_TO_TELL)

    def markers(self, values: RawSamples, stamps_s: Floats, offset_s: float = 0.0) -> list[Marker]:
        """Take the channel's next values; ``offset_s`` moves their stamps to the local clock."""
        if not len(values):
            return []
        new = self._decode(values)
        if not self._codes.size:
            self._codes, self._stamps_s = np.full(_AROUND, new[0]), np.zeros(_AROUND)
            self._level = max(0.0, new[0])
        codes = np.concatenate((self._codes, new))
        stamps_s = np.concatenate((self._stamps_s, stamps_s))
        first, stop = self._first, max(_AROUND, len(codes) - self._n_ahead)
        n_done = stop - _AROUND
        self._codes, self._stamps_s, self._first = codes[n_done:], stamps_s[n_done:], first + n_done
        markers = []
        for at in (_AROUND + np.flatnonzero(codes[_AROUND:stop] != codes[1 : stop - 1])).tolist():
            code = codes[at]
            if self._marks_no_change and code == _NO_CHANGE:
                continue
            is_glitch = self._n_ahead and self._is_glitch(codes[at - _AROUND : at + _AROUND + 1])
            if code and not is_glitch:
                time_s, text = float(stamps_s[at]) + offset_s, marker_text(f"{code:.6f}")
                markers.append(Marker(time_s, text, first + at, self._name))
            self._level = code
        self._n_markers += len(markers)
        return markers

    def flush(self, offset_s: float = 0.0) -> list[Marker]:
        """Give the markers of the last samples: no more will come."""
        held = np.repeat(self._codes[-1:], self._n_ahead)
        return self.markers(held, np.zeros(len(held)), offset_s)

    def _decode(self, values: RawSamples) -> Floats:
        codes = values.astype(np.float64)
        codes[~np.isfinite(codes)] = 0
        if self._is_status_word:
            codes %= _CODE_RANGE
            codes[codes >= _OPEN_UPPER_LINES] -= _OPEN_UPPER_LINES
        return codes

    def _is_glitch(self, around: Floats) -> bool:
        """Tell whether the middle code is a mix of the bits of two that each last longer."""
        earlier, before, code, after, later = around.tolist()
        if self._marks_no_change:
            earlier, before = (self._level,) * 2 if before == _NO_CHANGE else (earlier, before)
            later = after if later == _NO_CHANGE else later
        if earlier != before or later != after or after == code or min(before, code, after) < 0:
            return False
        if any(one % 1 for one in (before, code, after)):
            return False
        old, mixed, new = int(before), int(code), int(after)
        return not (mixed ^ old) & ~(new ^ old)
