"""Turning scores into probabilities."""

import math
from collections.abc import Sequence

import numpy as np

from bci_rt.core.arrays import Floats, Indices

_MIN_SLOPE, _MAX_SLOPE = 0.01, 1e3


def probabilities(scores: Sequence[float], slope: float) -> list[float]:
    """Give ``softmax(slope * scores)``."""
    if len(scores) == 2:
        first = 0.5 - 0.5 * math.tanh(slope * (scores[1] - scores[0]) / 2)
        return [first, 1 - first]
    best = max(scores)
    odds = [math.exp(slope * (score - best)) for score in scores]
    return [one / sum(odds) for one in odds]


def fit_slope(scores: Floats, labels: Indices) -> float:
    """Fit the slope of ``probabilities`` to held-out scores ``(trial, class)``.

    This is Platt's (1999) method with his softened targets. With no intercept and a slope above
    zero, the predicted class is always the most probable; scores that tell nothing give about
    even odds. All classes weigh the same, as they do in the classifiers.
    """
    from scipy.optimize import brentq
    from scipy.special import softmax

    n_classes = scores.shape[1]
    counts = np.bincount(labels)[labels, None]
    targets = np.where(np.eye(n_classes)[labels], counts + 1, 1 / (n_classes - 1)) / (counts + 2)

    def gradient(slope: float) -> float:
        return float(np.sum((targets - softmax(slope * scores, axis=1)) * scores / counts))

    if gradient(_MIN_SLOPE) <= 0:
        return _MIN_SLOPE
    if gradient(_MAX_SLOPE) >= 0:
        return _MAX_SLOPE
    return float(brentq(gradient, _MIN_SLOPE, _MAX_SLOPE))
