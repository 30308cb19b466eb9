"""Which unit a signal is in, and whether its gain is that of training.

Both go by its *level*: the standard deviation of a typical channel in a window, mains aside.
"""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.channels import TYPICAL_LEVEL_UV, UNITS, Channel
from bci_rt.core.errors import Notice, Notify
from bci_rt.core.recording import Recording
from bci_rt.dsp.mains import signal_level

#: Levels that differ by more than this are of another gain. A factor of 4 must not slip through.
GAIN_LIMIT = 3.0
# A loose cap can make EEG far too large for long, but hardly anything makes it far too small.
_TOO_SMALL = 1 / 100
_SUSPICIOUSLY_LARGE = 200.0
_TOO_LARGE = 30_000.0
_NANOVOLTS_FROM_UV = 3000.0  # no cap is so loose throughout a file
_CONVINCING = 3  # windows
_GAIN_WINDOWS = 9
_GAIN_LIMIT_AT_FIRST = 10.0  # while the windows are too few for a blink to average out
_MOST_CHANNELS = 16
_PIECE_S = 0.25
_MOST_PIECES = 200


def unit_correction(level_uv: float, expected_uv: float) -> float:
    """Give the power of 1000 that makes a signal level plausible, which is usually 1."""
    ratio = level_uv / expected_uv
    if _TOO_SMALL <= ratio <= _TOO_LARGE or not 0 < ratio < math.inf:
        return 1.0
    return min(UNITS["V"], 1000.0 ** -round(math.log10(ratio) / 3))


def unit_notice(name: str, stated_uv: float | None, factor: float) -> Notice:
    def unit(to_uv: float) -> str:
        known = (unit for unit, size in UNITS.items() if math.isclose(size, to_uv))
        return next(known, f"units of {to_uv:g} uV")

    claim = "states no unit" if stated_uv is None else f"claims to be in {unit(stated_uv)}"
    message = (
        f"{name} {claim}; going by its amplitude, it is read as "
        f"{unit((stated_uv or 1.0) * factor)}. If that is wrong, give --unit."
    )
    return Notice("unit", message)


def gain_notice(name: str, ratio: float, other: str, limit: float = GAIN_LIMIT) -> Notice | None:
    """Warn if a signal's level is ``ratio`` times that in the ``other`` data."""
    if 1 / limit < ratio < limit:
        return None
    change = f"{ratio:.3g} times larger" if ratio > 1 else f"{1 / ratio:.3g} times smaller"
    message = (
        f"{name} has an amplitude {change} than in {other}, so the predictions may be wrong "
        "however sure they look. Check the amplifier's gain and the electrodes, give the true "
        "unit with --unit, or calibrate again."
    )
    return Notice("gain", message)


def rescaled(channels: Iterable[Channel], factor: float) -> list[Channel]:
    return [
        replace(one, to_uv=(one.to_uv or 1.0) * factor) if one.is_voltage else one
        for one in channels
    ]


@np.errstate(all="ignore")
def with_inferred_unit(recording: Recording, opening: Sequence[Floats]) -> Recording:
    """Settle a recording's unit. All of it is read only if its ``opening`` leaves a doubt."""
    layout = recording.layout
    eeg = [at for at, one in enumerate(layout.channels) if one.kind == "eeg"]
    eeg = [at for at in eeg if layout.channels[at].to_uv is None] or eeg
    if layout.unit_is_certain or not eeg:
        return recording
    stated_uv = layout.channels[eeg[0]].to_uv
    to_uv = np.array([layout.channels[at].to_uv or 1.0 for at in eeg])

    def correction(pieces: Iterable[Floats]) -> float | None:
        levels = [signal_level(piece[:, eeg] * to_uv, layout.sfreq_hz) for piece in pieces]
        if not (levels := [level for level in levels if 0 < level < math.inf]):
            return None
        factor = unit_correction(level_uv := median(levels), TYPICAL_LEVEL_UV)
        # A live run cannot tell nanovolts from a loose cap, and its recording is read as it was.
        may_be_nanovolts = factor == 1 and stated_uv is None and not recording.run
        return UNITS["nV"] if may_be_nanovolts and level_uv > _NANOVOLTS_FROM_UV else factor

    if (factor := correction(opening)) != 1:
        every = int(recording.duration_s / _PIECE_S / _MOST_PIECES) + 1
        pieces = enumerate(recording.pieces(math.inf, _PIECE_S))
        factor = correction(piece for at, piece in pieces if at % every == 0)
    if factor is None or (factor == 1 and stated_uv is not None):
        return recording
    channels = [
        new if (old.to_uv is None) == (stated_uv is None) else old
        for old, new in zip(layout.channels, rescaled(layout.channels, factor), strict=True)
    ]
    notice = unit_notice(layout.name, stated_uv, factor)
    recording = replace(recording, unit_factor=1.0 if stated_uv is None else factor)
    return recording.with_channels(channels).with_notices([notice])


class ScaleTracker:
    """Follows the level of a source whose future is unknown, one window at a time.

    An inferred unit holds once three windows have fitted it, and even then gives way to three
    that fit the stated one. So neither shorted inputs nor a loose cap at the start decide a run.
    """

    def __init__(
        self,
        name: str,
        channels: Sequence[Channel],
        sfreq_hz: float,
        trained_uv: float | None,
        notify: Notify,
        *,
        is_certain: bool,
    ) -> None:
        #: What corrects the stated unit.
        self.factor = 1.0
        self.is_settled = self._is_certain = is_certain
        self.is_gain_off = False
        stated = [one.to_uv for one in channels]
        self._stated_uv = None if None in stated else stated[0]
        self._name = name
        self._sfreq_hz = sfreq_hz
        self._trained_uv = trained_uv
        self._expected_uv = trained_uv or TYPICAL_LEVEL_UV
        self._notify = notify
        self._n_fitting = self._n_against = 0
        self._ratios: deque[float] = deque(maxlen=_GAIN_WINDOWS)

    @np.errstate(all="ignore")
    def observe(self, values_uv: Floats) -> None:
        """Take a window ``(time, channel)``, scaled by the stated unit alone."""
        step = math.ceil(values_uv.shape[1] / _MOST_CHANNELS)
        level_uv = signal_level(values_uv[:, ::step], self._sfreq_hz)
        if not 0 < level_uv < math.inf:
            return
        if not self._is_certain:
            self._infer_unit(level_uv)
        if self._trained_uv:
            self._check_gain(level_uv * self.factor / self._trained_uv)

    def _infer_unit(self, level_uv: float) -> None:
        ratio = level_uv / self._expected_uv
        if _TOO_SMALL <= ratio * self.factor <= _SUSPICIOUSLY_LARGE:
            if not self.is_settled and self._stated_uv is None:
                self._notify(unit_notice(self._name, None, self.factor))
            self.is_settled, self._n_fitting, self._n_against = True, self._n_fitting + 1, 0
            return
        factor = unit_correction(level_uv, self._expected_uv)
        # Shorted inputs are about a thousandth of EEG too, so that step needs a close fit.
        is_doubtful = math.isclose(factor, 1000 * self.factor) and (
            bool(self._trained_uv or self._stated_uv)
            and not 1 / GAIN_LIMIT < ratio * factor < GAIN_LIMIT
        )
        if factor == self.factor or is_doubtful:
            return
        self._n_against += 1
        if self._n_fitting < _CONVINCING or (factor == 1 and self._n_against >= _CONVINCING):
            self.factor, self.is_settled, self._n_fitting, self._n_against = factor, True, 1, 0
            self._ratios.clear()
            self._notify(unit_notice(self._name, self._stated_uv, factor))

    def _check_gain(self, ratio: float) -> None:
        self._ratios.append(ratio)
        limit = GAIN_LIMIT if len(self._ratios) >= _CONVINCING else _GAIN_LIMIT_AT_FIRST
        if self.is_gain_off:
            limit = 0.8 * GAIN_LIMIT  # or a level near the limit would warn again and again
        notice = gain_notice(self._name, median(self._ratios), "training", limit)
        if notice and not self.is_gain_off:
            self._notify(notice)
        self.is_gain_off = notice is not None
