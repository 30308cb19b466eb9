"""Turning scores into probabilities."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from bci_rt.core.arrays import Flags, Floats

_MIN_SLOPE, _MAX_SLOPE = 0.01, 1e3


def fit_slope(scores: Floats, is_left: Flags) -> float:
    """Fit ``p_left = 1 / (1 + exp(slope * score))`` to held-out scores.

    This is Platt's (1999) method with his softened targets. With no intercept and a slope above
    zero, ``p_left > 0.5`` always means a left hand; scores that tell nothing give about 0.5.
    Both hands weigh the same, as they do in the SVM.
    """
    counts = np.where(is_left, is_left.sum(), (~is_left).sum())
    margins = np.where(is_left, -scores, scores)
    targets = (counts + 1) / (counts + 2)

    def gradient(slope: float) -> float:
        return float(np.sum((targets - expit(slope * margins)) * margins / counts))

    if gradient(_MIN_SLOPE) <= 0:
        return _MIN_SLOPE
    if gradient(_MAX_SLOPE) >= 0:
        return _MAX_SLOPE
    return float(brentq(gradient, _MIN_SLOPE, _MAX_SLOPE))
