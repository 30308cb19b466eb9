"""``csp``: common spatial patterns in each octave, their log power, and shrinkage LDA."""

import math
from collections.abc import Callable
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from pydantic import Field

from bci_rt.core.arrays import Floats
from bci_rt.core.window import MIN_SAMPLES, Window
from bci_rt.decoding.decoder import Array, Frequencies
from bci_rt.decoding.linear import Linear
from bci_rt.decoding.measures import Band, Bands, most_used
from bci_rt.decoding.recipe import Recipe, TrainingSet
from bci_rt.dsp.covariance import POWER_FLOOR, shrunk
from bci_rt.dsp.reference import MIN_CHANNELS, learnt_reference

N_FILTERS = 4  # in each band, for each pair of classes
SHRINKAGE = 0.05
PENALTY = 0.5
_LOWEST_OCTAVE_HZ = 4.0
_MOST_FILTERS = 256  # a damaged model must not decide what is allocated


class BandPower(Linear):
    """The features are the log power through ``filters`` ``(band, filter, channel)``.

    It uses the window's first ``n_used`` samples, or without that, all.
    """

    kind: str = "band_power"
    bands_hz: tuple[Frequencies, ...] = Field(min_length=1, max_length=16)
    filters: Array
    n_used: int | None = Field(default=None, ge=MIN_SAMPLES)

    def measure(self, window: Window) -> Bands:
        if self.filters.shape[1] > _MOST_FILTERS or (self.n_used or 0) > window.n_samples:
            raise ValueError("there are too many filters or samples")
        return Bands(window, self.bands_hz, self.n_used or window.n_samples)

    def span_hz(self, window: Window) -> Band:
        return self.bands_hz[0][0], self.bands_hz[-1][1]

    def components(self) -> Floats:
        return self.filters.reshape(-1, len(self.channels))

    def features(self, measure: Any) -> Callable[[Floats], Floats]:
        band_of_filter = np.repeat(range(len(self.bands_hz)), self.filters.shape[1])
        is_own = 1.0 * (measure.band_of_row[:, None] == band_of_filter)
        return lambda rows: np.log(np.add.reduce(rows * rows * is_own, initial=POWER_FLOOR))

    def of_trials(self, measure: Any, trials: TrainingSet, rows: slice) -> Floats:
        powers = []
        for root, filters in zip(measure.roots(), self.filters, strict=True):
            block = trials.windows.block(root, rows)
            filtered = block.reshape(-1, block.shape[2]) @ filters.T
            powers.append(np.square(filtered).reshape(*block.shape[:2], -1).sum(axis=1))
        return np.asarray(np.log(np.hstack(powers) + POWER_FLOOR))


def octaves(band_hz: Band, step_hz: float) -> tuple[Band, ...]:
    """Split a band into octaves from its low end, each with a Fourier frequency inside.

    Under half an octave joins the one below.
    """
    low_hz, high_hz = band_hz
    edges, edge_hz = [low_hz], 2 * max(low_hz, _LOWEST_OCTAVE_HZ)
    while edge_hz * math.sqrt(2) <= high_hz:
        if min(edge_hz - edges[-1], high_hz - edge_hz) >= step_hz:
            edges.append(edge_hz)
        edge_hz *= 2
    return tuple(pairwise([*edges, high_hz]))


def _filters(means: Floats) -> Floats:
    """Give the filters ``(filter, channel)`` for the classes' mean covariances.

    For two classes they solve ``B w = s (A + B) w``, with the shares ``s`` that are furthest from a
    half. pyRiemann's CSP gives the same, but spends most of its time on the patterns.
    """
    from scipy.linalg import eigh

    reference = learnt_reference(means.mean(axis=0))
    # The average reference leaves one dimension empty.
    is_empty = means.sum() < 1e-9 and len(reference) >= MIN_CHANNELS
    n_filters, filters = min(N_FILTERS, len(reference) - int(is_empty)), []
    for first, second in combinations(shrunk(reference @ means @ reference, SHRINKAGE), 2):
        shares, vectors = eigh(second, first + second)
        filters.append(vectors.T[np.argsort(np.abs(shares - 0.5))[::-1][:n_filters]])
    return np.asarray(np.vstack(filters) @ reference)


def fit(trials: TrainingSet) -> BandPower:
    window, n_used = trials.window, most_used(trials.window)
    bands = Bands(window, octaves(trials.band_hz, window.sfreq_hz / n_used), n_used)
    shares = np.zeros((len(trials.classes), trials.windows.n_trials))
    shares[trials.labels, trials.rows] = trials.emphasis
    filters = [_filters(root.mean_covariances(trials.windows, shares)) for root in bands.roots()]
    found = BandPower(
        channels=trials.channels, bands_hz=bands.bands_hz, filters=np.array(filters), n_used=n_used
    )
    return found.fitted(trials, PENALTY)


RECIPE = Recipe("csp", "spatially filtered rhythms", fit, (8.0, 200.0))
