"""Covariances between channels within frequency bands, from one window and nothing around it."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.dsp.multitaper import Multitaper

#: A band as its first Fourier bin and the one after its last.
BinRange = tuple[int, int]

_SLOPE_SHARE = 0.125  # of the window, at each end
_POWER_FLOOR = 1e-30
_MOST_FILTERS = 256  # a damaged model must not decide what is allocated


def tukey(n_samples: int) -> Floats:
    """Give a flat taper with cosine ends, so that most of the window counts fully."""
    edge = np.minimum(position := np.linspace(0, 1, n_samples), 1 - position) / _SLOPE_SHARE
    return np.asarray(0.5 - 0.5 * np.cos(np.pi * np.minimum(edge, 1)))


class BandSpectrum:
    """A filter bank in the Fourier domain. It needs no state, and so no samples outside a window.

    A band's covariance is ``C = mean_f Re(x_f x_f^H)`` over its bins, in the unit of a power
    density. ``shrinkage`` adds that share of the mean variance to every channel's, which keeps
    ``C`` invertible after an average reference.
    """

    def __init__(
        self,
        n_samples: int,
        sfreq_hz: float,
        bands: Sequence[BinRange],
        shrinkage: float,
        filters: Floats | None = None,
    ) -> None:
        """With ``filters`` ``(band, filter, channel)``, give ``F C F'`` without forming ``C``."""
        taper = tukey(n_samples)
        bins = np.concatenate([np.arange(*band) for band in bands])
        self.spectrum = Multitaper(n_samples, sfreq_hz, bins, taper / np.linalg.norm(taper))
        edges = np.cumsum([0, *(stop - first for first, stop in bands)]).tolist()
        self._bands = [slice(*ends) for ends in pairwise(edges)]
        self._shrinkage = shrinkage
        self._filters = None
        if filters is not None:
            if len(filters) != len(bands) or filters.shape[1] > max(
                filters.shape[2], _MOST_FILTERS
            ):
                raise ValueError("the filters do not match the bands and channels")
            self._filters = [(one.T.copy(), one @ one.T) for one in filters]

    def covariances(self, coefficients: Floats) -> Floats:
        """Give ``(band, channel, channel)`` from a whole window's coefficients."""
        n_channels, found = coefficients.shape[-1], []
        by_bin = coefficients.reshape(2, -1, n_channels)
        for at, band in enumerate(self._bands):
            rows = by_bin[:, band].reshape(-1, n_channels) / math.sqrt(band.stop - band.start)
            ridge = self._shrinkage * float(np.vdot(rows, rows)) / n_channels + _POWER_FLOOR
            if self._filters:
                filters, identity = self._filters[at]
                rows = rows @ filters
            else:
                identity = np.eye(n_channels)
            found.append(rows.T @ rows + ridge * identity)
        return np.array(found)
