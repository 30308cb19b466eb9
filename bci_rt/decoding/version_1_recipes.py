"""How models of format version 1 decode with ``csp`` and ``riemann``. Nothing trains these."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field

from bci_rt.core.arrays import Floats
from bci_rt.core.window import Window
from bci_rt.decoding.decoder import Array
from bci_rt.decoding.linear import Linear
from bci_rt.decoding.measures import Band, Measure
from bci_rt.decoding.recipes.riemann import upper_triangle
from bci_rt.dsp.covariance import POWER_FLOOR, matrix_function, tukey
from bci_rt.dsp.multitaper import Multitaper

#: A band as its first Fourier bin and the one after its last.
_Bins = tuple[int, int]

_SLOPE_SHARE = 0.125
_MOST_FILTERS = 256  # a damaged model must not decide what is allocated


@dataclass(frozen=True, eq=False)
class _Covariances(Measure):
    """Each band's ``F C F'``, where ``C`` is shrunk before the ``filters`` ``F`` are applied."""

    bands: tuple[_Bins, ...]
    shrinkage: float
    filters: Floats

    @cached_property
    def _spectrum(self) -> Multitaper:
        if self.filters.shape[1] > max(self.filters.shape[2], _MOST_FILTERS):
            raise ValueError("the filters do not match the channels")
        count, bins = self.window.n_samples, np.concatenate([np.arange(*one) for one in self.bands])
        return Multitaper(count, self.window.sfreq_hz, bins, tukey(count, _SLOPE_SHARE))

    @cached_property
    def _grams(self) -> Floats:
        return self.filters @ self.filters.swapaxes(1, 2)

    def coefficients(self, samples: Floats) -> Floats:
        return self._spectrum.coefficients(samples)

    def basis(self, start: int) -> Floats:
        return self._spectrum.basis(start)

    def value(self, coefficients: Floats) -> Floats:
        n_channels, found, start = coefficients.shape[-1], [], 0
        by_bin = coefficients.reshape(2, -1, n_channels)
        for (first, stop), filters, gram in zip(self.bands, self.filters, self._grams, strict=True):
            rows = by_bin[:, start : start + stop - first].reshape(-1, n_channels)
            rows, start = rows / math.sqrt(stop - first), start + stop - first
            ridge = self.shrinkage * float(np.vdot(rows, rows)) / n_channels + POWER_FLOOR
            rows = rows @ filters.T
            found.append(rows.T @ rows + ridge * gram)
        return np.array(found)


class Csp(Linear):
    """The features are the log power through ``filters`` ``(band, filter, channel)``."""

    kind: str = "csp"
    bands: tuple[_Bins, ...] = Field(min_length=1, max_length=16)
    shrinkage: float = Field(default=0.05, gt=0, le=1)
    filters: Array

    def measure(self, window: Window) -> Measure:
        return _Covariances(window, self.bands, self.shrinkage, self.filters)

    def span_hz(self, window: Window) -> Band:
        ends_hz = [end for first, stop in self.bands for end in window.span_hz(first, stop - 1)]
        return min(ends_hz), max(ends_hz)

    def features(self, measure: Measure) -> Callable[[Floats], Floats]:
        return lambda covariances: np.log(covariances.diagonal(axis1=1, axis2=2))


class Tangent(Linear):
    """The features are the upper triangle of ``logm(whitener C whitener)``."""

    kind: str = "tangent"
    bins: _Bins
    shrinkage: float = Field(default=0.05, gt=0, le=1)
    whitener: Array

    def measure(self, window: Window) -> Measure:
        return _Covariances(window, (self.bins,), self.shrinkage, self.whitener[None])

    def span_hz(self, window: Window) -> Band:
        return window.span_hz(self.bins[0], self.bins[1] - 1)

    def features(self, measure: Measure) -> Callable[[Floats], Floats]:
        places, factors = upper_triangle(len(self.whitener))
        return lambda covariances: matrix_function(covariances, np.log).take(places) * factors
