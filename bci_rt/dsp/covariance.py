"""Covariances between channels within a band, from one window and nothing around it."""

from collections.abc import Callable

import numpy as np

from bci_rt.core.arrays import Floats

POWER_FLOOR = 1e-30  # keeps the logarithm of a silent window finite
_ORDER = 4
_RHYTHMS_END_HZ = 30.0


def tukey(n_samples: int, slope_share: float) -> Floats:
    """Give a flat taper of norm 1, whose cosine ends each take that share of the window."""
    edge = np.minimum(position := np.linspace(0, 1, n_samples), 1 - position) / slope_share
    taper = 0.5 - 0.5 * np.cos(np.pi * np.minimum(edge, 1))
    return np.asarray(taper / np.linalg.norm(taper))


def band_gain(freqs_hz: Floats, band_hz: tuple[float, float]) -> Floats:
    """Give the gain of a Butterworth band-pass that runs both ways: 1/2 at the band's ends.

    A rhythm has a peak, which the ends only dilute. Above the rhythms, the gain is flat.
    """
    low, high = band_hz
    if low >= _RHYTHMS_END_HZ:
        return np.ones_like(freqs_hz)
    detuning = (freqs_hz - low * high / np.maximum(freqs_hz, 1e-9)) / (high - low)
    return np.asarray(1 / (1 + detuning ** (2 * _ORDER)))


def shrunk(covariances: Floats, share: float) -> Floats:
    """Add that share of the mean variance to every variance, which makes a matrix invertible."""
    size = covariances.shape[-1]
    ridge = share / size * np.trace(covariances, axis1=-2, axis2=-1) + POWER_FLOOR
    return np.asarray(covariances + np.multiply.outer(ridge, np.eye(size)))


def matrix_function(symmetric: Floats, function: Callable[[Floats], Floats]) -> Floats:
    values, vectors = np.linalg.eigh(symmetric)
    return np.asarray(vectors * function(values)[..., None, :] @ vectors.swapaxes(-1, -2))


def log_covariance(rows: Floats, share: float) -> Floats:
    """Give ``logm(shrunk(R' R, share))`` for rows ``R`` ``(..., row, channel)``.

    With fewer rows than channels, it decomposes the smaller matrix ``R R'``.
    """
    (n_rows, size), columns = rows.shape[-2:], rows.swapaxes(-1, -2)
    is_wide = n_rows < size
    values, vectors = np.linalg.eigh(rows @ columns if is_wide else columns @ rows)
    ridge = np.add.reduce(values, -1, keepdims=True) * (share / size) + POWER_FLOOR
    ratios = np.maximum(values / ridge, 1e-12)
    gains = np.log1p(ratios)
    if is_wide:
        vectors, gains = columns @ vectors, gains / (ratios * ridge)
    logarithm: Floats = vectors * gains[..., None, :] @ vectors.swapaxes(-1, -2)
    logarithm.reshape(*values.shape[:-1], -1)[..., :: size + 1] += np.log(ridge)
    return logarithm
