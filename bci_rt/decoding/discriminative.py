"""Discriminative power, and the features that the recipes choose by it."""

from collections.abc import Iterator
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.errors import InputError

Selection = Literal["f1", "f2"]

F2_CHANNELS = 5
_MOST_COPIED = 1_000_000  # values at a time, since an hour's power takes 100 MB


def discriminative_power(a: ArrayLike, b: ArrayLike) -> Floats:
    """Give the per cent of trials that lie outside the overlap of two conditions' ranges.

    Appendix A of Gonzalez et al. (2006). With ``a`` the condition that has the lower minimum
    (they are swapped otherwise), ``DP = 100 (#{a < min b} + #{b > max a}) / (#a + #b)``. It is
    0 where one range contains the other, which includes equal minima and equal maxima.

    Trials run along the first axis; the result has the shape of the remaining axes.
    """
    a, b = np.asarray(a), np.asarray(b)
    if not a.ndim or not b.ndim or not len(a) or not len(b) or a.shape[1:] != b.shape[1:]:
        raise InputError(
            f"The conditions have the shapes {a.shape} and {b.shape}. Give each at least one "
            "trial along the first axis, and the same features."
        )
    separated = _outside_overlap(a, b) + _outside_overlap(b, a)  # at most one is not zero
    return np.asarray(100 * separated / (len(a) + len(b)))


def _outside_overlap(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    below = (low < high.min(axis=0)).sum(axis=0)
    above = (high > low.max(axis=0)).sum(axis=0)
    return np.where((below > 0) & (above > 0), below + above, 0)


def _welch_t(a: Floats, b: Floats) -> Floats:
    spread = np.sqrt(a.var(axis=0, ddof=1) / len(a) + b.var(axis=0, ddof=1) / len(b))
    difference = np.abs(a.mean(axis=0) - b.mean(axis=0))
    return np.asarray(difference / np.maximum(spread, 1e-100))


def class_pairs(labels: Indices) -> Iterator[tuple[Indices, Indices]]:
    """Give the places in ``labels`` of two classes, for every pair of classes."""
    return combinations([np.flatnonzero(labels == one) for one in np.unique(labels)], 2)


def highest_dp(power: Floats, labels: Indices) -> Floats:
    """Give the DP of each feature, for the pair of classes that it separates best."""
    pairs = class_pairs(labels)
    return np.asarray(np.max([discriminative_power(power[a], power[b]) for a, b in pairs], axis=0))


def select_features(
    power: Floats,
    labels: Indices,
    selection: Selection,
    n_channels: int = F2_CHANNELS,
    rows: Indices | None = None,
) -> tuple[Indices, Indices]:
    """Choose frequencies and channels from ``power`` ``(trial, frequency, channel)``.

    ``f1`` keeps all channels at the frequency of the best cell. ``f2`` keeps all frequencies of
    the channels with the best cells, best first. Each pair of classes chooses by itself, and all
    that they choose is kept. ``labels`` are those of the trials ``rows``, or else of all.
    """
    rows = np.arange(len(power)) if rows is None else rows
    ranks = [_best_first(power, rows[a], rows[b]) for a, b in class_pairs(labels)]
    if selection == "f1":
        return np.unique([freqs[0] for freqs, _ in ranks]), np.arange(power.shape[2])
    chosen = [_distinct(channels)[:n_channels] for _, channels in ranks]
    return np.arange(power.shape[1]), _distinct(np.concatenate(chosen))


def _best_first(power: Floats, one: Indices, other: Indices) -> tuple[Indices, ...]:
    """Rank the cells by DP, and those of equal DP by the absolute value of Welch's t."""
    dp, t = np.empty((2, *power.shape[1:]))
    step = max(1, _MOST_COPIED // power[:, 0].size)
    for part in (np.s_[at : at + step] for at in range(0, len(dp), step)):
        a, b = power[one, part], power[other, part]
        dp[part], t[part] = discriminative_power(a, b), _welch_t(a, b)
    return np.unravel_index(np.lexsort((-t.ravel(), -dp.ravel())), dp.shape)


def _distinct(values: Indices) -> Indices:
    return values[np.sort(np.unique(values, return_index=True)[1])]
