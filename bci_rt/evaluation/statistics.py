"""What held-out scores say beyond the accuracy."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import expit

from bci_rt.core.arrays import Flags, Floats
from bci_rt.decoding.probabilities import fit_slope
from bci_rt.evaluation.study import Study

_N_BINS = 5


@dataclass(frozen=True)
class ReliabilityBin:
    """Trials with a similar ``p_left``: its mean, and the share that really were left."""

    n_trials: int
    p_left: float
    share_left: float


@dataclass(frozen=True)
class Reliability:
    """``brier`` is the mean squared error of ``p_left``. Always saying 0.5 gives 0.25."""

    brier: float | None
    bins: tuple[ReliabilityBin, ...]


@dataclass(frozen=True)
class TransferRate:
    """Wolpaw's information transfer rate. Cut epochs have no pace, and so no rate a minute."""

    bits_per_trial: float
    bits_per_minute: float | None


def confusion(scores: Floats, is_left: Flags) -> dict[str, dict[str, int]]:
    """Count by true hand, and then by answer."""
    return {
        truth: {
            "left": int((part < 0).sum()),
            "right": int((part >= 0).sum()),
            "none": int(np.isnan(part).sum()),
        }
        for truth, part in (("left", scores[is_left]), ("right", scores[~is_left]))
    }


def held_out_p_left(study: Study, scores: Floats) -> Floats:
    """Calibrate each fold's scores on those of the other folds."""
    is_left, p_left = study.trial_set.is_left, np.empty(len(scores))
    for _, test in study.folds.splits:
        others = np.setdiff1d(np.flatnonzero(~np.isnan(scores)), test)
        p_left[test] = expit(-fit_slope(scores[others], is_left[others]) * scores[test])
    return p_left


def reliability(p_left: Floats, is_left: Flags) -> Reliability:
    answered = ~np.isnan(p_left)
    p_left, is_left = p_left[answered], is_left[answered]
    places = np.minimum(p_left * _N_BINS, _N_BINS - 1).astype(int)
    bins = tuple(
        ReliabilityBin(
            int(inside.sum()), float(p_left[inside].mean()), float(is_left[inside].mean())
        )
        for inside in (places == place for place in np.unique(places))
    )
    return Reliability(float(np.mean((p_left - is_left) ** 2)) if bins else None, bins)


def bits_per_trial(accuracy: float) -> float:
    if accuracy <= 0.5:
        return 0.0
    return 1 + sum(share * math.log2(share) for share in (accuracy, 1 - accuracy) if share)


def transfer_rate(study: Study, accuracy: float) -> TransferRate:
    trials, bits = study.trial_set.trials, bits_per_trial(accuracy)
    waits_s = [
        later.onset_s - earlier.onset_s
        for earlier, later in pairwise(trials)
        if earlier.run == later.run and not study.recordings[later.run].epoch_s
    ]
    pace_s = float(np.median(waits_s)) if waits_s else 0.0
    return TransferRate(bits, 60 * bits / pace_s if pace_s > 0 else None)
