"""Slepian tapers."""

from functools import lru_cache

import numpy as np
from scipy.linalg import eigh_tridiagonal

from bci_rt.core.arrays import Floats

N_TAPERS = 7
HALF_BANDWIDTH = 4.0


@lru_cache(maxsize=8)
def slepian_tapers(n_samples: int) -> tuple[Floats, Floats]:
    """Give seven periodic tapers ``(taper, time)`` and the share of each one's energy in band.

    Up to sign this is ``scipy.signal.windows.dpss(n, 4, 7, sym=False, return_ratios=True)``.
    Importing ``scipy.signal`` would double the live service's start-up time and add 50 MB, so
    Slepian's (1978) tridiagonal eigenproblem is solved here.
    """
    size = n_samples + 1  # periodic: one sample longer, then cut
    width = HALF_BANDWIDTH / size
    index = np.arange(size)
    _, vectors = eigh_tridiagonal(
        ((size - 1) / 2 - index) ** 2 * np.cos(2 * np.pi * width),
        index[1:] * (size - index[1:]) / 2,
        select="i",
        select_range=(size - N_TAPERS, size - 1),
    )
    tapers = vectors.T[::-1]
    autocorrelation = np.fft.irfft(np.abs(np.fft.rfft(tapers, 2 * size)) ** 2)[:, :size]
    kernel = 4 * width * np.sinc(2 * width * index)
    kernel[0] /= 2
    return np.ascontiguousarray(tapers[:, :-1]), autocorrelation @ kernel
