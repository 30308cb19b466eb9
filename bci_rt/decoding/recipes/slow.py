"""``slow``: the course of the potential over the window, and shrinkage LDA."""

import numpy as np
from pydantic import Field

from bci_rt.core.arrays import Floats
from bci_rt.core.window import Window
from bci_rt.decoding.linear import Linear, fit_ridge
from bci_rt.decoding.measures import SegmentMeans
from bci_rt.decoding.recipe import Recipe, TrainingSet
from bci_rt.dsp.reference import learnt_reference

PENALTY = 1.0


class Slow(Linear):
    """Counts each segment from the first, so that no offset or level before the window enters.

    The features are in µV, ordered by segment and then by channel.
    """

    kind: str = "slow"
    n_segments: int = Field(default=5, ge=2, le=16)

    def measure(self, window: Window) -> SegmentMeans:
        return SegmentMeans(window, self.n_segments)


def _fit(trials: TrainingSet) -> Slow:
    found, n_channels = Slow(channels=trials.channels), len(trials.channels)
    values = trials.aligned(found.values(trials)[trials.rows])
    by_channel = (values - values.mean(axis=0)).reshape(-1, n_channels)
    reference = learnt_reference(by_channel.T @ by_channel)

    def referenced(rows: Floats) -> Floats:
        return (rows.reshape(-1, n_channels) @ reference).reshape(rows.shape)

    values = referenced(values)
    scales = np.maximum(values.std(axis=0), 1e-12)
    weights, bias = fit_ridge(values / scales, trials, PENALTY)
    return found.with_weights(referenced(weights / scales), bias)


RECIPE = Recipe("slow", "slow potentials", _fit)
