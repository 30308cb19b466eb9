"""The balanced accuracy, and the interval of a share.

The balanced accuracy is the mean of the classes' own accuracies, so guessing gives one over their
number however unequal they are. It varies as the plain accuracy of ``k^2 / sum(1 / n_i)`` trials
would, for ``k`` classes of ``n_i`` trials. With equal classes the two are the same.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist, fmean

_Z = NormalDist().inv_cdf(0.975)


def wilson(share: float, count: float) -> tuple[float, float]:
    """Give the 95 % interval of Wilson (1927). SciPy's takes only whole counts."""
    centre = (share * count + _Z**2 / 2) / (count + _Z**2)
    half = _Z * math.sqrt(share * (1 - share) * count + _Z**2 / 4) / (count + _Z**2)
    return max(0.0, centre - half), min(1.0, centre + half)


def balanced(by_class: Sequence[tuple[float, int]]) -> tuple[float, float]:
    """Take each class's correct trials and all, and give the accuracy with its effective count."""
    accuracy = fmean(n_correct / count for n_correct, count in by_class)
    return accuracy, len(by_class) ** 2 / sum(1 / count for _, count in by_class)
