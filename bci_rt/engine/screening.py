"""Finding bad channels, and the amplitude limit for artifacts, from windows without labels."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.core.arrays import Floats, picked
from bci_rt.core.channels import MIN_ARTIFACT_UV
from bci_rt.dsp.mains import deviations, typical, without_mains
from bci_rt.engine.dropouts import dropouts
from bci_rt.engine.window_check import NOISY_TIMES_TYPICAL

_ARTIFACT_TIMES_TYPICAL = 10.0
_OFTEN = 0.2  # of the windows
_RAILED_SHARE = 0.25  # of a window's samples, at its highest or lowest value
_RAIL_UV = 100_000.0
_MIN_FOR_MEDIAN_REFERENCE = 8
_RECENT_WINDOWS = 3
_STRETCH_WINDOWS = 4
_DYING = 0.1  # of its own noise at the start


@dataclass(frozen=True)
class WindowQuality:
    """Measures of one window, with one value for each channel. It is ``flat`` if any part is."""

    nan: np.ndarray
    flat: np.ndarray
    railed: np.ndarray
    noise_uv: Floats
    swing_uv: Floats
    level_uv: float


@dataclass(frozen=True)
class Screening:
    """The bad channels by column, each with its fault, and the limits for the good ones."""

    faults: dict[int, str]
    artifact_uv: float
    level_uv: float


@np.errstate(invalid="ignore")
def stuck_channels(
    window_uv: Floats, offset_uv: Floats
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Flag the missing, flat and railed channels of a window from which ``offset_uv`` was taken."""
    lowest, highest = window_uv.min(axis=0), window_uv.max(axis=0)
    span = highest - lowest
    nan, still = ~np.isfinite(span), span < 1e-3
    is_extreme = (window_uv == lowest) | (window_uv == highest)
    may_be_railed = np.count_nonzero(is_extreme) > _RAILED_SHARE * len(window_uv)
    share = is_extreme.mean(axis=0) if may_be_railed else np.zeros(len(span))
    clipped = (share > _RAILED_SHARE) & ~still & ~nan
    if clipped.any():
        # A quiet channel with coarse steps also sits at its extremes, but has few values between.
        coarse = span <= 8 * _smallest_step(window_uv)
        clipped &= ~coarse | ((share == 1) & (span > 1000))
    at_rail = still & (np.abs(offset_uv) > _RAIL_UV)
    return nan, still & ~at_rail, clipped | at_rail


def measure(window_uv: Floats, offset_uv: Floats, sfreq_hz: float) -> WindowQuality:
    """Measure a window ``(time, channel)`` from which ``offset_uv`` was taken."""
    nan, flat, railed = stuck_channels(window_uv, offset_uv)
    values = np.where(nan, 0.0, window_uv) if nan.any() else window_uv
    cleaned, spans_uv = without_mains(values, sfreq_hz), np.ptp(values, axis=0)
    level_uv = typical(deviations(cleaned)[spans_uv > 0])
    live = np.flatnonzero(spans_uv >= 1e-3)
    if len(live) >= _MIN_FOR_MEDIAN_REFERENCE:  # a mean would spread one channel's noise to all
        in_order = np.sort(picked(cleaned, live), axis=1)  # NumPy's median takes far longer
        cleaned -= in_order[:, [(len(live) - 1) // 2, len(live) // 2]].mean(axis=1, keepdims=True)
    return WindowQuality(
        nan=nan,
        flat=flat | dropouts(values, sfreq_hz),
        railed=railed,
        noise_uv=deviations(np.diff(cleaned, axis=0)),  # differences, so that blinks count little
        swing_uv=np.ptp(cleaned, axis=0),
        level_uv=level_uv,
    )


def _smallest_step(values: Floats) -> Floats:
    steps = np.abs(np.diff(values, axis=0))
    return np.asarray(np.where(steps > 0, steps, np.inf).min(axis=0))


def _with_signal(windows: Sequence[WindowQuality]) -> Sequence[WindowQuality]:
    """Pass over an outage of all channels, which blames none of them."""
    return [window for window in windows if not (window.nan | window.flat).all()] or windows


def often_stuck(windows: Sequence[WindowQuality], share: float = _OFTEN) -> dict[int, str]:
    """Name the channels that are missing, railed or flat in over this share of the windows."""
    windows = _with_signal(windows)
    faults: dict[int, str] = {}
    for fault, flags in (
        ("missing", [window.nan for window in windows]),
        ("railed", [window.railed for window in windows]),
        ("flat", [window.flat for window in windows]),
    ):
        for column in np.flatnonzero(np.mean(flags, axis=0) > share).tolist():
            faults.setdefault(column, fault)
    return faults


def screen(windows: Sequence[WindowQuality], artifact_uv: float | None = None) -> Screening:
    """Name the channels that are often missing, flat or railed, or far noisier than the rest."""
    faults, windows = often_stuck(windows), _with_signal(windows)
    rest = np.setdiff1d(np.arange(len(windows[0].nan)), list(faults))
    if not rest.size:
        return Screening(faults, artifact_uv or MIN_ARTIFACT_UV, 0.0)

    swings = np.array([window.swing_uv[rest] for window in windows])
    usual_limit = max(MIN_ARTIFACT_UV, _ARTIFACT_TIMES_TYPICAL * float(np.median(swings)))
    artifact_uv = artifact_uv or usual_limit
    # The lower quartile: a channel that is loud for one class only is signal.
    noise = np.quantile([window.noise_uv[rest] for window in windows], 0.25, axis=0)
    alone = (swings > max(artifact_uv, usual_limit)) & (
        swings > NOISY_TIMES_TYPICAL * np.median(swings, axis=1, keepdims=True)
    )
    noisy = (noise > NOISY_TIMES_TYPICAL * np.median(noise)) | (alone.mean(axis=0) > _OFTEN)
    faults.update(dict.fromkeys(rest[noisy].tolist(), "noisy"))
    level_uv = float(np.median([window.level_uv for window in windows]))
    return Screening(dict(sorted(faults.items())), artifact_uv, level_uv)


def late_faults(windows: Sequence[WindowQuality], steps_uv: Floats) -> dict[int, tuple[str, float]]:
    """Find the channels that fail on the way, each with the share of the windows before that.

    ``steps_uv`` ``(window, channel)`` is the usual change between two unreferenced samples.
    """
    starts = range(0, len(windows) - _STRETCH_WINDOWS + 1, _STRETCH_WINDOWS)
    stops = [*starts[1:], len(windows)]
    parts = list(map(slice, starts, stops))
    if not parts:
        return {}
    stretches = [screen(windows[part]).faults for part in parts]
    noise = np.array([np.median(steps_uv[part], axis=0) for part in parts])
    sound_at_first = set(range(noise.shape[1])) - stretches[0].keys()
    for faults, ratios in zip(stretches, noise / np.maximum(noise[0], 1e-9), strict=True):
        # Against its own start: beside many dead channels, a sound one would look noisy.
        for column in [at for at, fault in faults.items() if fault == "noisy" and ratios[at] < 2]:
            del faults[column]
        # A noisy channel that has merely settled is still as loud as the others were.
        is_quiet = ratios * noise[0] < _DYING * np.minimum(noise[0], np.median(noise[0]))
        for column in np.flatnonzero(is_quiet).tolist():
            faults.setdefault(column, "flat")
    found = {}
    for column in sound_at_first & stretches[-1].keys():
        n_sound = 1 + max((at for at, one in enumerate(stretches) if column not in one), default=0)
        fault = stretches[-1][column]
        if len(parts) - n_sound > (fault == "noisy"):  # one closing stretch may be a movement
            found[column] = fault, n_sound * _STRETCH_WINDOWS / len(windows)
    return found if len(found) < len(windows[0].nan) else {}  # else it is the amplifier


class RecentScreening:
    """Screens the last few windows of a live stream, as training would screen its trials."""

    def __init__(self, sfreq_hz: float) -> None:
        self._sfreq_hz = sfreq_hz
        self.qualities: deque[WindowQuality] = deque(maxlen=_RECENT_WINDOWS)

    def faults(self, window_uv: Floats, offset_uv: Floats) -> dict[int, str]:
        self.qualities.append(quality := measure(window_uv, offset_uv, self._sfreq_hz))
        # `screen` passes over an outage of all channels, which here is the very thing to show.
        is_out = (quality.nan | quality.flat).all()
        return screen([quality] if is_out else self.qualities).faults
