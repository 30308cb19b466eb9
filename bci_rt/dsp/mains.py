"""Amplitude measures that mains interference does not inflate.

They serve the quality checks only. The features are computed from the unfiltered window.
"""

from functools import lru_cache

import numpy as np

from bci_rt.core.arrays import Floats, picked

_PIECE_S = 0.25  # short enough that a wandering mains frequency stays in phase
_HARMONICS = 7


def without_mains(samples: Floats, sfreq_hz: float) -> Floats:
    """Regress 50 Hz, 60 Hz and their harmonics out of ``(time, channel)``, piece by piece."""
    cleaned = samples.astype(np.float64, order="C")
    for piece in np.array_split(cleaned, max(1, int(len(samples) / (_PIECE_S * sfreq_hz)))):
        waves, fit = _mains_fit(len(piece), sfreq_hz)
        piece -= waves @ (fit @ piece)
    return cleaned


def swing(samples: Floats, sfreq_hz: float) -> Floats:
    """Give each channel's peak-to-peak amplitude, mains aside."""
    return np.asarray(np.ptp(without_mains(samples, sfreq_hz), axis=0))


def signal_level(samples: Floats, sfreq_hz: float) -> float:
    """Give the standard deviation of a typical channel, mains aside; 0 without any signal."""
    samples = np.ascontiguousarray(samples)
    with np.errstate(invalid="ignore"):
        spans = np.ptp(samples, axis=0)
    live = picked(samples, np.flatnonzero(np.isfinite(spans) & (spans > 0)))
    return typical(deviations(without_mains(live - live[0], sfreq_hz)))


def deviations(samples: Floats) -> Floats:
    """Give each channel's standard deviation, in one pass. That needs samples without offsets."""
    squares = np.einsum("tc,tc->c", samples, samples) / len(samples)
    return np.asarray(np.sqrt(np.maximum(squares - samples.mean(axis=0) ** 2, 0)))


def typical(values: Floats) -> float:
    return float(np.median(values)) if values.size else 0.0


@lru_cache(maxsize=16)
def _mains_fit(n_samples: int, sfreq_hz: float) -> tuple[Floats, Floats]:
    """Give the mains waves ``(time, wave)`` and the matrix that fits them to samples."""
    time_s = np.arange(n_samples) / sfreq_hz
    ramp = np.linspace(-1, 1, n_samples)
    trend = [np.ones(n_samples), ramp]
    waves = []
    for harmonic in range(1, _HARMONICS + 1):
        for mains_hz in (50, 60):
            if harmonic * mains_hz <= sfreq_hz / 2:
                phase = 2 * np.pi * harmonic * mains_hz * time_s
                waves += [np.sin(phase), np.cos(phase)]
                if harmonic == 1:  # lets the fit follow a frequency that is slightly off
                    waves += [ramp * np.sin(phase), ramp * np.cos(phase)]
    design = np.column_stack(trend + waves[: n_samples // 4 * 2])
    return design[:, len(trend) :], np.linalg.pinv(design, rcond=1e-3)[len(trend) :]
