"""Whether a window is fit to use: in training, in calibration and in decoding alike."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from bci_rt.core.arrays import Flags, Floats, Indices, RawSamples
from bci_rt.core.errors import Notice
from bci_rt.core.messages import Reason
from bci_rt.dsp.mains import swing
from bci_rt.dsp.reference import rereference

# What a window may have of repeated samples, and of lost ones, as drivers that correct their
# drift produce them: this share, and in a row this many or this long, whichever is more.
MOST_SHARE = 0.1
_MOST_IN_A_ROW = 5
_LONGEST_S = 0.012
# A signal with coarse steps, or with very few channels, can stand still by chance.
_FINE_SHARE = 0.75  # of the values, that differ from the one before
_COARSE_HELD_S = 0.03
FEWEST_TO_HOLD = 4
NOISY_TIMES_TYPICAL = 5.0
#: A window whose peak is below this share of the level in training has no signal.
SILENT_SHARE = 0.05


def most_in_a_row(sfreq_hz: float) -> int:
    return max(_MOST_IN_A_ROW, math.floor(_LONGEST_S * sfreq_hz))


def is_bearable(runs: Indices, n_samples: int, sfreq_hz: float) -> bool:
    """Tell whether a window can do without stretches of these lengths."""
    is_short = runs.max(initial=0) <= most_in_a_row(sfreq_hz)
    return bool(is_short and runs.sum() <= MOST_SHARE * n_samples)


def flaw_notice(name: str, kind: Literal["repeated", "lost"], share: float, where: str) -> Notice:
    message = (
        f"{name} has {kind} samples: {100 * share:.2g} % of {where}. A trial is still predicted "
        "with up to "
        f"{100 * MOST_SHARE:g} % of its window, and {_MOST_IN_A_ROW} samples or "
        f"{1000 * _LONGEST_S:g} ms in a row. A driver's drift "
        "correction or a weak wireless link causes this."
    )
    return Notice(f"{kind}_samples", message)


def has_repeats(values: RawSamples) -> bool:
    """Tell whether all channels repeat a sample at once. The first channel rules out most rows."""
    rows = np.flatnonzero(values[1:, 0] == values[:-1, 0])
    return bool((values[rows + 1] == values[rows]).all(axis=1).any())


def _stillness(values: RawSamples) -> tuple[Indices, bool]:
    """Give the runs in which all channels repeat a sample, and whether chance is ruled out."""
    if values.shape[1] < FEWEST_TO_HOLD or not has_repeats(values):
        return np.empty(0, np.intp), False
    changed = values[1:] != values[:-1]
    moves = changed.any(axis=1)
    runs = np.diff(np.flatnonzero(np.r_[True, moves, True])) - 1
    # Dead inputs never change, and say nothing of the steps of the others.
    live = changed[moves][:, changed.any(axis=0)]
    is_fine = not moves.any() or (
        live.shape[1] >= FEWEST_TO_HOLD and bool(live.mean() > _FINE_SHARE)
    )
    return runs[runs > 0], is_fine


def count_repeats(values: RawSamples) -> int:
    """Count the samples that a driver has filled with the one before."""
    runs, is_fine = _stillness(values)
    return int(runs.sum()) if is_fine else 0


def is_held(values: RawSamples, sfreq_hz: float) -> bool:
    """Tell whether all channels stand still together for more than a window bears."""
    runs, is_fine = _stillness(values)
    longest = runs.max(initial=0)
    if not is_fine:
        return bool(longest + 1 >= max(_MOST_IN_A_ROW + 2, _COARSE_HELD_S * sfreq_hz))
    # A source that sends every sample twice has half its stated rate, but no hole.
    return bool(longest > 1) and not is_bearable(runs, len(values), sfreq_hz)


def peaks(values: Floats) -> Floats:
    """Give each channel's largest absolute value."""
    return np.asarray(np.maximum(np.maximum.reduce(values), -np.minimum.reduce(values)))


def is_flat(peaks_uv: Floats, needed: Indices | Flags, least_uv: float) -> bool:
    """Tell whether a needed channel is constant, or the whole signal all but gone."""
    return bool(not peaks_uv[needed].all() or peaks_uv.max() < least_uv)


def has_glitch(values_uv: Floats, column: int, artifact_uv: float) -> bool:
    """Tell a spike or a few missing values in an otherwise sound channel from a lost one."""
    own = values_uv[:, column]
    if not np.isfinite(own[[0, -1]]).all():
        return False
    is_gross = ~(np.abs(own - np.median(own[np.isfinite(own)])) <= artifact_uv / 2)
    if not is_gross.any() or is_gross[0] or is_gross[-1]:
        return False
    steps = np.median(np.nan_to_num(np.abs(np.diff(values_uv, axis=0)), nan=np.inf), axis=0)
    return bool(0 < steps[column] < NOISY_TIMES_TYPICAL * np.median(steps))


def window_fault(
    values_uv: Floats,
    sfreq_hz: float,
    needed: Indices | Flags,
    least_uv: float = 0.0,
    artifact_uv: float = math.inf,
    reference: Callable[[Floats], Floats] = rereference,
) -> Reason | None:
    """Check a window ``(time, channel)`` that starts at zero. Mains is no artifact."""
    referenced = reference(values_uv)
    peak_uv = np.maximum(referenced.max(), -referenced.min())
    if not np.isfinite(peak_uv):
        return "nan"
    if 2 * peak_uv > artifact_uv and swing(referenced, sfreq_hz).max() > artifact_uv:
        return "artifact"
    is_still = is_flat(peaks(values_uv), needed, least_uv) or is_held(values_uv, sfreq_hz)
    return "flat" if is_still else None


def fault_for_any_model(samples: RawSamples, sfreq_hz: float) -> Reason | None:
    """Check a raw window before it is known which channels a model will keep."""
    finite = samples[:, np.isfinite(samples).all(axis=0)].astype(np.float64)
    if not finite.size:
        return "nan"
    values = finite - finite[0]
    return window_fault(values, sfreq_hz, values.any(axis=0), least_uv=math.ulp(0))
