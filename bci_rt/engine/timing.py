"""Whether time stamps can be believed: against the stated rate, the markers, and the clock."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.errors import InputError, Notice, Notify
from bci_rt.core.recording import Recording
from bci_rt.engine.clock import CONTEXT_S, JUMP_S, OTHER_CLOCK_S

#: The codes of the problems with which no trial can be placed.
UNUSABLE = ("rate", "clock")
_UNIX_TIME_S = 1e9
_WRONG_RATE = 0.2
_INEXACT_RATE = 0.015  # above any crystal's error, and below 512 Hz for 500
_MOST_LAG_S = 1.5
_MOST_LEAD_S = 0.25
_MOST_DRIFT_S = 0.1
_MOST_CUE_LEAD_S = 2.0
_LOOKS = 10


def two_clocks_error(eeg_s: float, marker_s: float) -> InputError:
    def clock(time_s: float) -> str:
        return f"{time_s:.1f} s ({'Unix time' if time_s > _UNIX_TIME_S else 'LSL time'})"

    return InputError(
        f"The EEG and the markers are on two clocks: samples are stamped near {clock(eeg_s)} and "
        f"markers near {clock(marker_s)}. Have both programs stamp with LSL's local_clock()."
    )


@np.errstate(all="ignore")
def measured_rates(stamps_s: Floats, sfreq_hz: float) -> Floats | None:
    """Give the quartiles of the rate by the stamps, over stretches, so that gaps do not count."""
    size = max(1, min(round(CONTEXT_S * sfreq_hz), len(stamps_s) // 4))
    spans_s = np.diff(stamps_s[::size])
    if not (spans_s := spans_s[np.isfinite(spans_s)]).size or not np.median(spans_s) > 1e-9:
        return None
    return np.asarray(size / np.quantile(spans_s, [0.75, 0.5, 0.25]).clip(1e-9))


def rate_problem(name: str, stamps_s: Floats, sfreq_hz: float) -> Notice | None:
    if (rates_hz := measured_rates(stamps_s, sfreq_hz)) is None:
        return None
    low, usual, high = rates_hz / sfreq_hz - 1
    if abs(usual) <= _WRONG_RATE and low < _INEXACT_RATE and high > -_INEXACT_RATE:
        return None
    message = (
        f"{name} states a rate of {sfreq_hz:g} Hz, but its timestamps mostly run at "
        f"{rates_hz[1]:.4g} Hz, which misplaces the windows. If that is the amplifier's rate, "
        f"give it with --sfreq.{' If not, samples are being lost.' if usual < 0 else ''}"
    )
    return Notice("rate" if abs(usual) > _WRONG_RATE else "inexact_rate", message)


@np.errstate(all="ignore")
def jumps_back(stamps_s: Floats) -> Indices:
    """Give the samples whose stamp is well before that of the sample before."""
    return np.flatnonzero(np.diff(stamps_s) < -JUMP_S) + 1


def jump_problem(name: str, stamps_s: Floats) -> Notice | None:
    if not (jumps := jumps_back(stamps_s)).size:
        return None
    before_s, after_s = stamps_s[jumps[0] - 1 : jumps[0] + 1]
    message = (
        f"{name} has timestamps that jump back by {before_s - after_s:.4g} s, at {before_s:.1f} s. "
        "The trials before that are placed correctly. Unless the markers' clock jumped too, "
        "later ones are off by that much, so do not rely on them."
    )
    return Notice("clock_step", message)


def drift_notice(name: str, lead_s: float) -> Notice:
    """Warn that stamps have moved ``lead_s`` ahead of their computer's clock, or behind it."""
    side = "ahead of the clock, into the future" if lead_s > 0 else "behind the clock"
    message = (
        f"{name} has timestamps that have drifted {abs(lead_s):.2g} s {side}. A driver that "
        "counts samples instead of reading the clock does that, and it moves every window away "
        "from a marker of another program. Restart or update the amplifier's program."
    )
    return Notice("lag", message)


def _placement_problem(recording: Recording, times_s: Sequence[float]) -> Notice | None:
    stamps_s = recording.stamps_s
    first_s, last_s = np.fmin.reduce(stamps_s), np.fmax.reduce(stamps_s)
    if min(times_s) > last_s + OTHER_CLOCK_S or max(times_s) < first_s - OTHER_CLOCK_S:
        return Notice("clock", str(two_clocks_error(float(stamps_s[0]), times_s[0])))
    n_outside = sum(not first_s <= time_s <= last_s for time_s in times_s)
    if recording.epoch_s or 2 * n_outside <= len(times_s):
        return None
    message = (
        f"{n_outside} of {len(times_s)} markers of {recording.layout.name} lie outside its EEG: "
        f"they run from {min(times_s):.1f} to {max(times_s):.1f} s, and the samples from "
        f"{first_s:.1f} to {last_s:.1f} s. Unless the EEG was cut short, the two are on different "
        "clocks, and the other markers are misplaced too."
    )
    return Notice("markers_outside", message)


def timing_problems(recording: Recording, times_s: Sequence[float]) -> Iterator[Notice]:
    """Check a recording's stamps against its stated rate, and against markers at these times."""
    layout, stamps_s = recording.layout, recording.stamps_s
    if recording.splices:  # a pause that the file declares says nothing of the rate
        steps_s = np.diff(stamps_s, prepend=stamps_s[0])
        steps_s[list(recording.splices)] = 1 / layout.sfreq_hz
        stamps_s = steps_s.cumsum()
    elif recording.is_counted and len(stamps_s) > 1:  # nor does a loss that was counted
        stamps_s = np.median(np.diff(stamps_s)) * np.arange(len(stamps_s))
    if not recording.epoch_s and (notice := rate_problem(layout.name, stamps_s, layout.sfreq_hz)):
        yield notice
    if times_s and (notice := _placement_problem(recording, times_s)):
        yield notice


def check_timing(
    recording: Recording, times_s: Sequence[float], notify: Notify, *, insists: bool = True
) -> None:
    for notice in timing_problems(recording, times_s):
        if insists and notice.code in UNUSABLE:
            raise InputError(notice.message)
        notify(notice)


class LagWatch:
    """Compares a live stream's stamps with the local times that its caller passes in."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._lags_s: deque[float] = deque(maxlen=_LOOKS)
        self._cue_leads_s: deque[float] = deque(maxlen=_LOOKS)
        self._first_s: float | None = None
        self._is_playback = False

    def look(self, lag_s: float, cue_lag_s: float, cue_lead_s: float) -> Notice | None:
        """Take how old the freshest samples and the latest cue were when they arrived.

        ``cue_lead_s`` is how far that cue is still ahead of the samples.
        """
        # A recording that is played fast has its cues in the future too, and loses nothing.
        self._is_playback |= max(lag_s, cue_lag_s) < -_MOST_DRIFT_S
        self._lags_s.append(lag_s)
        self._cue_leads_s.append(cue_lead_s)
        if len(self._lags_s) < _LOOKS or not math.isfinite(least_s := min(self._lags_s)):
            return None
        self._first_s = first_s = least_s if self._first_s is None else self._first_s
        if least_s > _MOST_LAG_S:
            message = (
                f"The EEG arrives {least_s:.1f} s after its timestamps. Either it is delayed, or "
                "its driver continued its timestamps through an outage, which puts every window "
                "in the wrong place. Restart the amplifier's program."
            )
            return Notice("lag", message)
        if (lead_s := min(self._cue_leads_s)) > _MOST_CUE_LEAD_S:
            message = (
                f"A marker is stamped {lead_s:.1f} s ahead of the EEG, so its trial waits and then "
                "gets the wrong window. Have both programs stamp with LSL's local_clock()."
            )
            return Notice("markers_outside", message)
        if least_s - max(first_s, 0.0) > _MOST_DRIFT_S:
            return drift_notice(self._name, first_s - least_s)
        # No sample can arrive before it is taken, whereas a delay may well shrink.
        is_ahead = max(self._lags_s) < max(-_MOST_LEAD_S, min(first_s, 0.0) - _MOST_DRIFT_S)
        return drift_notice(self._name, -least_s) if is_ahead and not self._is_playback else None
