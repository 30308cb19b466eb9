"""``riemann``: one band's time-delay covariance in the tangent space, and shrinkage LDA.

The covariance is that of some spatial components together with delayed copies of them, so it also
holds the shape of their spectra (Carrara and Papadopoulo 2023).
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from pydantic import Field

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.window import MIN_SAMPLES, Window
from bci_rt.decoding.decoder import Array, Frequencies
from bci_rt.decoding.linear import Linear
from bci_rt.decoding.measures import Band, Bands, most_used
from bci_rt.decoding.recipe import Recipe, TrainingSet
from bci_rt.dsp.covariance import log_covariance, matrix_function, shrunk
from bci_rt.dsp.reference import learnt_reference

PENALTY = 1.0
_MOST_COMPONENTS = 32
_MOST_COPIES = 4
_MOST_SIGNALS = 64  # components times copies: a prediction decomposes a matrix of that size
_SHRINKAGE_OF_MEAN = 0.01


class DelayTangent(Linear):
    """The features are the upper triangle of ``logm(whitener C whitener)``, as in pyRiemann.

    ``C`` is the covariance of the outputs of ``filters``, taken at each of ``delays_s``, in the
    window's first ``n_used`` samples. Entries off the diagonal are multiplied by √2.
    """

    kind: str = "delay_tangent"
    band_hz: Frequencies
    n_used: int = Field(ge=MIN_SAMPLES)
    filters: Array
    delays_s: tuple[float, ...] = Field(min_length=1, max_length=_MOST_COPIES)
    whitener: Array
    shrinkage: float = Field(default=0.02, gt=0, le=1)

    def measure(self, window: Window) -> Bands:
        if len(self.filters) > _MOST_SIGNALS or self.n_used > window.n_samples:
            raise ValueError("there are too many filters or samples")
        return Bands(window, (self.band_hz,), self.n_used)

    def span_hz(self, window: Window) -> Band:
        return self.band_hz

    def components(self) -> Floats:
        return self.filters

    def features(self, measure: Any) -> Callable[[Floats], Floats]:
        delayed, whitener = delaying(measure.freqs_hz, self.delays_s), self.whitener
        (places, factors), shrinkage = upper_triangle(len(whitener)), self.shrinkage

        def tangent_vectors(rows: Floats) -> Floats:
            logarithm = log_covariance(delayed(rows) @ whitener, shrinkage)
            return logarithm.reshape(*rows.shape[:-2], -1).take(places, -1) * factors

        return tangent_vectors


def delaying(freqs_hz: Floats, delays_s: tuple[float, ...]) -> Callable[[Floats], Floats]:
    """Give the function that sets delayed copies side by side. A delay turns each phase."""
    if delays_s == (0.0,):
        return np.asarray
    turns = np.exp(-2j * np.pi * np.outer(freqs_hz, delays_s))[..., None]

    def delayed(rows: Floats) -> Floats:
        real, imaginary = rows[..., : len(turns), None, :], rows[..., len(turns) :, None, :]
        turned = (real + 1j * imaginary) * turns
        return np.concatenate((turned.real, turned.imag), -3).reshape(*rows.shape[:-1], -1)

    return delayed


@cache
def upper_triangle(size: int) -> tuple[Indices, Floats]:
    """Give its places in the flattened matrix, and the factors that keep the matrix's norm."""
    rows, columns = np.triu_indices(size)
    return rows * size + columns, np.where(rows == columns, 1.0, np.sqrt(2))


def _tangent_space(trials: TrainingSet, most_copies: int, share: float) -> DelayTangent:
    """Find the strongest components and the tangent point, which takes no labels."""
    windows, window = trials.windows, trials.window
    band = Bands(window, (trials.band_hz,), min(round(share * window.n_samples), most_used(window)))
    shares = np.zeros((1, windows.n_trials))
    shares[0, trials.fold_rows] = trials.trust[trials.fold_rows]
    (mean,) = band.mean_covariances(windows, shares)
    reference = learnt_reference(mean)
    strongest = np.linalg.eigh(reference @ mean @ reference)[1][:, ::-1][:, :_MOST_COMPONENTS]
    filters = strongest.T @ reference
    # A short window has too few coefficients to fill a larger matrix.
    room = min(_MOST_SIGNALS, len(band.band_of_row)) // len(filters)
    lag_s = 1 / (2 * trials.band_hz[1])  # a longer one would confuse two frequencies
    delays_s = tuple(copy * lag_s for copy in range(max(1, min(most_copies, room))))
    delayed = delaying(band.freqs_hz, delays_s)
    (mean,) = band.mean_covariances(windows, shares, lambda rows: delayed(rows @ filters.T))
    whitener = matrix_function(shrunk(mean, _SHRINKAGE_OF_MEAN), lambda values: values**-0.5)
    return DelayTangent(
        channels=trials.channels,
        band_hz=trials.band_hz,
        n_used=band.n_used,
        filters=filters,
        delays_s=delays_s,
        whitener=whitener,
    )


def fit(trials: TrainingSet, most_copies: int = _MOST_COPIES, share: float = 1.0) -> DelayTangent:
    """Learn from that ``share`` of the window, from its start."""
    choices = most_copies, share
    space = trials.once((trials.band_hz, *choices), lambda: _tangent_space(trials, *choices))
    return space.fitted(trials, PENALTY)


RECIPE = Recipe("riemann", "time-delay covariances in the tangent space", fit, (8.0, 32.0))
