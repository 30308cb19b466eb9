"""Amplitude measures that mains interference does not inflate.

They serve the quality checks only. The features are computed from the unfiltered window.
"""

from functools import lru_cache

import numpy as np

from bci_rt.core.arrays import Floats

_PIECE_S = 0.25  # short enough that a wandering mains frequency stays in phase
_HARMONICS = 7


def without_mains(samples: Floats, sfreq_hz: float) -> Floats:
    """Regress 50 Hz, 60 Hz and their harmonics out of ``(time, channel)``, piece by piece."""
    pieces = np.array_split(samples, max(1, int(len(samples) / (_PIECE_S * sfreq_hz))))
    cleaned = []
    for piece in pieces:
        waves, fit = _mains_fit(len(piece), sfreq_hz)
        cleaned.append(piece - waves @ (fit @ piece))
    return np.concatenate(cleaned)


def swing(samples: Floats, sfreq_hz: float) -> Floats:
    """Give each channel's peak-to-peak amplitude, mains aside."""
    return np.asarray(np.ptp(without_mains(samples, sfreq_hz), axis=0))


def signal_level(samples: Floats, sfreq_hz: float) -> float:
    """Give the standard deviation of a typical channel, mains aside; 0 without any signal."""
    finite = samples[:, np.isfinite(samples).all(axis=0)]
    live = finite[:, np.ptp(finite, axis=0) > 0]
    if not live.size:
        return 0.0
    return float(np.median(without_mains(live - live[0], sfreq_hz).std(axis=0)))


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
