"""Multitaper power (Thomson 1982), in a form that can be started before the window is whole."""

import numpy as np

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.errors import InputError, Notice, Notify, UnusableTrialsError
from bci_rt.dsp.covariance import POWER_FLOOR
from bci_rt.dsp.tapers import slepian_tapers

# Above these the FFT is faster. The second is for one taper, while the matrix fits the cache.
_MOST_BINS_FOR_MATRIX = 8
_MOST_BINS_FOR_SMALL_MATRIX, _SMALL_SAMPLES = 32, 1024
_VALUES_AT_A_TIME = 2**16  # so that an FFT's input and output stay in the cache


class Multitaper:
    """One-sided power density of mean-free windows, at chosen Fourier bins.

    ``P(f) = 2 / (fs sum_k w_k) * sum_k w_k |sum_t h_k(t) (x(t) - mean x) exp(-2 pi i f t)|^2``
    for tapers ``h_k`` with concentrations ``w_k``; 0 Hz and Nyquist are not doubled.

    Everything before the squaring is linear, so a window's coefficients are the sum of those of
    its parts: ``power(coefficients(x[:m]) + basis(m) @ x[m:])`` holds for every ``m``.
    """

    def __init__(
        self,
        n_samples: int,
        sfreq_hz: float,
        bins: Indices,
        taper: Floats | None = None,
        *,
        detrends: bool = False,
    ) -> None:
        """Use seven Slepian tapers, or the one ``taper``, whose norm must be 1.

        With ``detrends``, the window's straight line is taken out together with its mean.
        """
        tapers, weights = slepian_tapers(n_samples) if taper is None else (taper[None], np.ones(1))
        self._n_samples = n_samples
        self._bins = bins
        self._tapers = tapers * np.sqrt(weights / weights.sum() / sfreq_hz)[:, None]
        self._gain = np.where((bins == 0) | (2 * bins == n_samples), 1.0, np.sqrt(2.0))
        self._trends = np.vander(np.linspace(-1, 1, n_samples), 1 + detrends).T
        # What each sample adds to the coefficients through those trends.
        self._trend_part = self._transform(self._trends.T / np.square(self._trends).sum(axis=1))
        is_small = len(tapers) == 1 and n_samples <= _SMALL_SAMPLES
        most = _MOST_BINS_FOR_SMALL_MATRIX if is_small else _MOST_BINS_FOR_MATRIX
        self._matrix = self.basis(0) if len(bins) <= most else None

    def basis(self, start: int) -> Floats:
        """Give the matrix that takes the samples from ``start`` on to their coefficients."""
        time = np.arange(start, self._n_samples)
        turns = np.outer(self._bins, time) % self._n_samples / self._n_samples
        waves = self._gain[:, None] * np.exp(-2j * np.pi * turns)
        through_trends = self._trend_part @ self._trends[:, start:]
        return _stack_parts(self._tapers[:, None, start:] * waves) - through_trends

    def coefficients(self, samples: Floats) -> Floats:
        """Give the coefficients of a window's first samples ``(time, channel)``, or of all."""
        if self._matrix is not None:
            return self._matrix[:, : len(samples)] @ samples
        trends = self._trends[:, : len(samples)] @ samples
        return np.asarray(self._transform(samples) - self._trend_part @ trends)

    def power(self, coefficients: Floats, floor: float = 0.0) -> Floats:
        """Give the power ``(frequency, channel)`` from a whole window's coefficients."""
        squares = (coefficients * coefficients).reshape(-1, len(self._bins), coefficients.shape[-1])
        power: Floats = np.add.reduce(squares, initial=floor)
        return power

    def log_power(self, coefficients: Floats) -> Floats:
        logarithm: Floats = np.log10(self.power(coefficients, POWER_FLOOR))
        return logarithm

    def _transform(self, samples: Floats) -> Floats:
        (n_given, n_channels), n_tapers = samples.shape, len(self._tapers)
        step = max(8, _VALUES_AT_A_TIME // self._tapers.size)
        padded = np.zeros((n_tapers, min(step, n_channels), self._n_samples))
        spectra = np.empty((n_tapers, n_channels, len(self._bins)), complex)
        for first in range(0, n_channels, step):
            rows = np.ascontiguousarray(samples[:, first : first + step].T)
            tapered = padded[:, : len(rows)]
            np.multiply(self._tapers[:, None, :n_given], rows, out=tapered[..., :n_given])
            spectra[:, first : first + step] = np.fft.rfft(tapered)[..., self._bins]
        return _stack_parts((spectra * self._gain).transpose(0, 2, 1))


def _stack_parts(values: np.ndarray) -> Floats:
    """Turn complex ``(taper, frequency, x)`` into real ``(2 * taper * frequency, x)``."""
    return np.concatenate((values.real, values.imag)).reshape(-1, values.shape[-1])


def clip_band(band_hz: tuple[float, float], sfreq_hz: float, notify: Notify) -> tuple[float, float]:
    """Cut a band off at the Nyquist frequency, with a warning."""
    low, high = band_hz
    nyquist = sfreq_hz / 2
    if not 0 <= low < high:
        raise InputError(
            f"The band {low:g} to {high:g} Hz is not usable. Give --band LOW HIGH, with LOW from "
            "0 up and below HIGH."
        )
    if low >= nyquist:
        raise UnusableTrialsError(
            f"The band starts at {low:g} Hz, but data sampled at {sfreq_hz:g} Hz ends at "
            f"{nyquist:g} Hz",
            "Give a lower --band.",
        )
    if high > nyquist:
        message = (
            f"The band {low:g}-{high:g} Hz was clipped to {low:g}-{nyquist:g} Hz, "
            f"the Nyquist frequency of data sampled at {sfreq_hz:g} Hz."
        )
        notify(Notice("band_clipped", message))
    return low, min(high, nyquist)


def band_bins(n_samples: int, sfreq_hz: float, band_hz: tuple[float, float]) -> Indices:
    """Give the Fourier bins within a band, both ends included."""
    freqs_hz = np.arange(n_samples // 2 + 1) * sfreq_hz / n_samples
    bins = np.flatnonzero((freqs_hz >= band_hz[0] - 1e-9) & (freqs_hz <= band_hz[1] + 1e-9))
    if not bins.size:
        raise UnusableTrialsError(
            f"No frequency lies in the band {band_hz[0]:g}-{band_hz[1]:g} Hz: this window has one "
            f"every {sfreq_hz / n_samples:.3g} Hz",
            "Give a wider --band or a longer --window.",
        )
    return bins
