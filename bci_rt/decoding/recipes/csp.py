"""``csp``: common spatial patterns in each octave, their log power, and shrinkage LDA."""

import math
from itertools import combinations, pairwise

import numpy as np
from pydantic import Field

from bci_rt.core.arrays import Floats
from bci_rt.core.window import Window
from bci_rt.decoding.decoder import Array
from bci_rt.decoding.linear import Linear, shrinkage_lda
from bci_rt.decoding.measures import SHRINKAGE, Covariances
from bci_rt.decoding.recipe import Recipe, TrainingSet
from bci_rt.dsp.covariance import BinRange
from bci_rt.dsp.reference import MIN_CHANNELS

N_FILTERS = 4  # in each band, for each pair of classes
_LOWEST_OCTAVE_HZ = 4.0


class Csp(Linear):
    """The features are the log power through ``filters`` ``(band, filter, channel)``."""

    kind: str = "csp"
    bands: tuple[BinRange, ...] = Field(min_length=1, max_length=16)
    shrinkage: float = Field(default=SHRINKAGE, gt=0, le=1)
    filters: Array

    def measure(self, window: Window) -> Covariances:
        return Covariances(window, self.bands, self.shrinkage, self.filters)

    def features(self, measured: Floats) -> Floats:
        return np.asarray(np.log(measured.diagonal(axis1=-2, axis2=-1)))


def octaves(trials: TrainingSet) -> tuple[BinRange, ...]:
    """Split the band into octaves from its low end. Under half an octave joins the one below."""
    (first, stop), (low_hz, high_hz) = trials.bins, trials.band_hz
    step_hz = trials.window.sfreq_hz / trials.window.n_samples
    edges, edge_hz = [first], 2 * max(low_hz, _LOWEST_OCTAVE_HZ)
    while edge_hz * math.sqrt(2) <= high_hz:
        if edges[-1] < (edge := math.ceil(edge_hz / step_hz - 1e-9)) < stop:
            edges.append(edge)
        edge_hz *= 2
    return tuple(pairwise([*edges, stop]))


def _fit(trials: TrainingSet) -> Csp:
    from pyriemann.spatialfilters import CSP

    bands, n_channels, n_classes = octaves(trials), len(trials.channels), len(trials.classes)
    covariances = trials.windows.measured(Covariances(trials.window, bands))
    # CSP needs only the classes' means, and weighing rows spares a copy of all covariances.
    shares = np.zeros((n_classes, len(covariances)))
    shares[trials.labels, trials.rows] = 1 / np.bincount(trials.labels)[trials.labels]
    means = np.tensordot(shares, covariances, 1).swapaxes(0, 1)
    csp = CSP(min(N_FILTERS, n_channels - (n_channels >= MIN_CHANNELS)))
    pairs = list(map(list, combinations(range(n_classes), 2)))
    filters = [
        np.vstack([csp.fit(own[at], np.arange(2)).filters_ for at in pairs]) for own in means
    ]
    found = Csp(channels=trials.channels, bands=bands, filters=np.array(filters))
    return found.fitted(shrinkage_lda(trials), trials)


RECIPE = Recipe("csp", "spatially filtered rhythms", _fit, (8.0, 200.0))
