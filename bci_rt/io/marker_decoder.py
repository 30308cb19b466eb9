"""From the samples of a marker stream to markers, live and in XDF files alike."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import channel_kind, name_key
from bci_rt.core.errors import Notice, listing
from bci_rt.core.files import decode_text
from bci_rt.core.markers import Marker, marker_text
from bci_rt.core.senders import has_trait
from bci_rt.engine.triggers import TriggerDetector
from bci_rt.io.stream_info import StreamSummary

_CODE_LABEL = re.compile("code|value|id|description")
# Many programs state a rate such as 1 Hz and send only events. Below this one, it proves nothing.
_LINE_FROM_HZ = 10.0
_GLITCHES_FROM_HZ = 100.0
_LEAST_HOLD_S = 0.1
_CHUNK_HOLD_S = 0.15
_RESTING_SAMPLES = 5
_RESTING = {"0", "-1"}


class MarkerDecoder:
    """``wanted`` is the user's choice of a channel, by its label or its number from 1."""

    def __init__(self, stream: StreamSummary, labels: Sequence[str], wanted: str | None) -> None:
        labels = [*labels, *[""] * stream.n_channels][: stream.n_channels]
        chosen = None if wanted is None else _find(labels, wanted)
        has_names = stream.format != "string" and all(labels)
        is_one_hot = has_names and has_trait("one_hot_type", stream.type)
        if chosen is None and not is_one_hot:
            chosen = next((at for at, label in enumerate(labels) if _holds_codes(label)), None)
        is_guess = chosen is None and not is_one_hot and stream.n_channels > 1
        #: Says which channel is read, if there are several and the choice may be wrong.
        self.notice: Notice | None = None
        if is_guess or (wanted and stream.n_channels > 1 and _find(labels, wanted) is None):
            self.notice = _channel_notice(stream, labels, wanted)
        self._column = chosen or 0
        self._codes = None if is_one_hot and chosen is None else _Line(stream, labels[self._column])
        reads_names = has_names and (self._codes is None or is_guess)
        self._names = (_Line(stream, ""), list(map(marker_text, labels))) if reads_names else None

    def markers(self, values: RawSamples, stamps_s: Floats) -> list[Marker]:
        """Take the next samples ``(time, channel)``. The markers keep the sender's stamps."""
        markers = self._codes.markers(values[:, self._column], stamps_s) if self._codes else []
        if self._names:
            line, names = self._names
            is_on = np.nan_to_num(values) != 0
            numbers = np.where(is_on.sum(axis=1) == 1, is_on.argmax(axis=1) + 1, 0)
            found = (one for one in line.markers(numbers, stamps_s) if one.text != "0")
            markers += [replace(one, text=names[int(one.text) - 1]) for one in found]
        return markers


def _find(labels: Sequence[str], wanted: str) -> int | None:
    for keys in (list(map(name_key, labels)), [str(at + 1) for at in range(len(labels))]):
        if name_key(wanted) in keys:
            return keys.index(name_key(wanted))
    return None


def _channel_notice(stream: StreamSummary, labels: Sequence[str], wanted: str | None) -> Notice:
    named = f"({listing(labels)})" if any(labels) else "without labels"
    problem = f"none is {wanted!r}" if wanted else "the codes are taken from the first"
    message = (
        f"The marker stream {stream.name!r} has {stream.n_channels} channels {named}, and "
        f"{problem}. --marker-channel chooses one by its label, or by its number from 1."
    )
    return Notice("marker_channel", message)


def _holds_codes(label: str) -> bool:
    return channel_kind(label) == "stim" or _CODE_LABEL.fullmatch(name_key(label)) is not None


class _Line:
    """One channel. Each sample is a marker, unless it only holds the level of the one before.

    Once it has rested at its stated rate, it is known to be a trigger line, and is read as one.
    """

    def __init__(self, stream: StreamSummary, label: str) -> None:
        sfreq_hz = stream.sfreq if stream.is_sampled else 0.0
        self._period_s = 1 / sfreq_hz if sfreq_hz else 0.0
        self._hold_s = -math.inf
        if sfreq_hz >= _LINE_FROM_HZ:
            self._hold_s = max(_LEAST_HOLD_S, 2.5 / sfreq_hz)
        elif has_trait("repeating_stream", stream.name):
            self._hold_s = _CHUNK_HOLD_S
        self._detector = TriggerDetector(label, drops_glitches=sfreq_hz >= _GLITCHES_FROM_HZ)
        self._is_line = False
        self._last = ("", 0.0)
        self._resting_s: list[float] = []

    def markers(self, values: RawSamples, stamps_s: Floats) -> list[Marker]:
        markers, at = [], 0
        while at < len(values) and not self._is_line:
            if text := self._text(values[at], float(stamps_s[at])):
                markers.append(Marker(float(stamps_s[at]), text))
            at += not self._is_line  # the detector starts from the resting level
        found = self._detector.markers(values[at:], stamps_s[at:])
        # A fraction is an analogue signal's. The sample's number is not one of the EEG.
        return markers + [Marker(one.time_s, one.text) for one in found if "." not in one.text]

    def _text(self, value: object, stamp_s: float) -> str | None:
        text = marker_text(decode_text(value) if isinstance(value, bytes) else value)
        (last_text, last_s), self._last = self._last, (text, stamp_s)
        if self._period_s:
            resting_s = [*self._resting_s[1 - _RESTING_SAMPLES :], stamp_s]
            self._resting_s = resting_s = resting_s if text in _RESTING else []
            self._is_line = len(resting_s) == _RESTING_SAMPLES and (
                stamp_s - resting_s[0] < 1.25 * (_RESTING_SAMPLES - 1) * self._period_s
            )
        is_held = text == last_text or (self._period_s and "." in text)
        return None if is_held and stamp_s - last_s < self._hold_s else text
