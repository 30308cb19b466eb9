"""Stamps that fall behind and catch up again, as those of a busy or wireless sender do.

Only a file shows whether late stamps will catch up, so the live service cannot do this.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_rt.core.arrays import Flags, Floats
from bci_rt.core.errors import Notice
from bci_rt.core.recording import Recording

_LEAST_BURST_S = 0.1  # less is jitter, which is treated as it is live
_MOST_BURST_S = 5.0
_MOST_DRIFT = 0.002
_CALM_S = 0.001
# These count seconds of samples, to either side.
_CATCH_UP = 30
_STEP = 2
_DIP = 3
_LAST = 10
_TIMES_NOISE = 8.0


def without_bursts(recording: Recording) -> Recording:
    """Put the samples back on their grid, except around losses, whose stamps stay as they are."""
    stamps_s, sfreq_hz = recording.stamps_s, recording.layout.sfreq_hz
    size = max(2, round(sfreq_hz))
    starts = np.arange(0, len(stamps_s), size)
    if len(starts) <= 2 * _STEP or recording.is_counted:
        return recording
    whole = np.minimum(starts, len(stamps_s) - size).tolist()
    usual_s, latest_s, furthest_s = np.array(
        [_lags(stamps_s[start : start + size + 1], start, sfreq_hz) for start in whole]
    ).T
    if not np.isfinite(usual_s).all():
        return recording
    drift_s = _drift(usual_s) * np.arange(len(starts))
    level_s = usual_s - drift_s
    # A file may end in a burst. Then its stamps have lately been further behind than they end.
    end_s, lately_s = level_s[-1], level_s[-_LAST:].min()
    is_catching_up = end_s - lately_s < 2 * ((latest_s - drift_s)[-_LAST:].max() - end_s)
    base_s = _base(level_s, lately_s if is_catching_up else end_s)
    is_steady = _is_steady(level_s, base_s, 0.5 / sfreq_hz)
    is_steady &= furthest_s + level_s - base_s < _MOST_BURST_S
    behind_s = (latest_s - drift_s - base_s)[is_steady].max(initial=0.0)
    if behind_s < _LEAST_BURST_S:
        return recording

    base_s += drift_s
    even_s = stamps_s.copy()
    edges = np.flatnonzero(np.diff(np.r_[False, is_steady, False])).reshape(-1, 2)
    for first, stop in edges.tolist():
        rows = np.arange(first * size, min(stop * size, len(stamps_s)))
        middles = starts[first:stop] + size / 2
        even_s[rows] = rows / sfreq_hz + np.interp(rows, middles, base_s[first:stop])
    message = (
        f"The timestamps of {recording.layout.name} fall up to {behind_s:.2f} s behind and catch "
        "up again. This is not a loss, so the timestamps were corrected. A live run cannot "
        "correct them, and would misplace or lose some trials. Check the sender's load."
    )
    return replace(
        recording, stamps_s=even_s, notices=(*recording.notices, Notice("bursts", message))
    )


@np.errstate(all="ignore")
def _lags(stamps_s: Floats, first: int, sfreq_hz: float) -> tuple[float, float, float]:
    """Give a second's median and highest lag, and the furthest that any lies from the median."""
    lags_s = stamps_s - (first + np.arange(len(stamps_s))) / sfreq_hz
    # Where a chunk's samples share one stamp, it is that of the last.
    telling_s = lags_s[:-1][np.abs(np.diff(stamps_s)) > 0.5 / sfreq_hz]
    telling_s = telling_s[np.isfinite(telling_s)] if telling_s.size else lags_s[-1:]
    usual_s = float(np.median(telling_s)) if telling_s.size else np.nan
    return usual_s, float(telling_s.max(initial=-np.inf)), float(np.abs(lags_s - usual_s).max())


def _drift(usual_s: Floats) -> float:
    """Give the lag's change in a second that is due to the amplifier's true rate."""
    stride = min(_CATCH_UP, len(usual_s) // 3)
    steps = np.diff(usual_s)
    if np.median(np.abs(steps - np.median(steps))) < _CALM_S:
        stride = 1  # so that a loss spoils only one
    slopes = (usual_s[stride:] - usual_s[:-stride]) / stride
    return float(np.clip(np.median(slopes), -_MOST_DRIFT, _MOST_DRIFT))


def _base(level_s: Floats, end_s: float) -> Floats:
    """Remove the humps of a curve, and keep its steps and slopes: a morphological opening.

    Then close its brief dips, in which stamps that were catching up went too far.
    """
    padded_s = np.pad(level_s, 2 * _CATCH_UP, constant_values=(level_s[0], end_s))
    lowest_s = sliding_window_view(padded_s, 2 * _CATCH_UP + 1).min(axis=1)
    opened_s = sliding_window_view(lowest_s, 2 * _CATCH_UP + 1).max(axis=1)
    highest_s = _around(np.pad(opened_s, _DIP, mode="edge"), _DIP).max(axis=1)
    return np.asarray(sliding_window_view(highest_s, 2 * _DIP + 1).min(axis=1))


def _around(values: np.ndarray, reach: int) -> np.ndarray:
    return sliding_window_view(np.pad(values, reach, mode="edge"), 2 * reach + 1)


def _is_steady(level_s: Floats, base_s: Floats, least_s: float) -> Flags:
    """Flag the seconds in which no samples can have been lost."""
    wander_s = np.abs(np.diff(level_s, 2, prepend=level_s[1], append=level_s[-2])) / 2
    nearby_s = sliding_window_view(np.pad(wander_s, _CATCH_UP, "reflect"), 2 * _CATCH_UP + 1)
    tolerance_s = least_s + _TIMES_NOISE * np.quantile(nearby_s, 0.25, axis=1)
    is_steady = np.ptp(_around(base_s, _STEP), axis=1) <= tolerance_s
    # A burst that follows a step without a pause may hold that loss anywhere.
    for at in np.flatnonzero(level_s - base_s > np.maximum(tolerance_s, _LEAST_BURST_S)):
        is_steady[at] &= is_steady[max(0, at - 1)]
    return np.asarray(is_steady)
