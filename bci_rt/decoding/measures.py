"""What recipes measure in a window: live in two steps, and in training once for each trial."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bci_rt.core.arrays import Floats, Indices, picked
from bci_rt.core.spill import SpillStore
from bci_rt.core.window import Window
from bci_rt.dsp.covariance import band_gain, tukey
from bci_rt.dsp.multitaper import Multitaper, band_bins

Band = tuple[float, float]

_TRIALS_IN_A_BLOCK = 64  # an hour's measures would not fit in memory several times over
_SLOPE_S = 1 / 32  # longer ones waste the start of the window, which often tells most
_MOST_SLOPE_SHARE = 0.125
_LONG_SAMPLES, _MOST_LEFT_OUT = 2048, 0.025
_SHARED_TOP_HZ = 200.0  # no recipe's usual band goes higher


@dataclass(frozen=True)
class Measure(ABC):
    """It starts with a linear map, so a window's coefficients are the sum of its parts'."""

    window: Window

    @abstractmethod
    def coefficients(self, samples: Floats) -> Floats:
        """Map a window's first samples ``(time, channel)``, or all of them."""

    @abstractmethod
    def basis(self, start: int) -> Floats:
        """Give the matrix that maps the samples from ``start`` on."""

    def value(self, coefficients: Floats) -> Floats:
        return coefficients

    def coefficients_of(self, trials: "Windows", row: int) -> Floats:
        return self.coefficients(trials.read(row))

    def of_trials(self, trials: "Windows", rows: slice, picks: Indices) -> Floats:
        """Give the ``value`` of these trials, on these channels."""
        return trials.measured(self)[rows][..., picks]


class Windows:
    """The referenced windows of some trials, and what has been measured in each by itself.

    ``read`` gives a row's window ``(time, channel)`` in microvolts, which starts at zero, and
    ``offsets`` gives what was taken from it for that. Callers must not change a measured value.
    """

    def __init__(
        self,
        window: Window,
        channels: tuple[str, ...],
        n_trials: int,
        read: Callable[[int], Floats],
        offsets: Callable[[int], Floats],
    ) -> None:
        self.window = window
        self.channels = channels
        self.n_trials = n_trials
        self.read = read
        self.offsets = offsets
        self.known: dict[Measure, Floats] = {}
        self._blocks: dict[tuple[Measure, int], Callable[[], Floats]] = {}
        self._rows: dict[tuple[Measure, int], Callable[[], Floats]] = {}
        self._store, self._store_of_rows = SpillStore(), SpillStore()

    def measured(self, measure: Measure) -> Floats:
        """Give the value for all trials and channels."""
        if measure not in self.known:
            self.known[measure] = self._measure(measure, range(self.n_trials))
        return self.known[measure]

    def block(self, measure: Measure, rows: slice) -> Floats:
        """Give the value for one of ``blocks``. It is kept on disk if need be."""
        if (key := (measure, rows.start)) not in self._blocks:
            self._blocks[key] = self._store.keep(self._measure(measure, range(self.n_trials)[rows]))
        return self._blocks[key]()

    def shared(self, measure: Measure, row: int) -> Floats:
        """Give a row's coefficients, from which several measures are derived."""
        if (key := (measure, row)) not in self._rows:
            self._rows[key] = self._store_of_rows.keep(measure.coefficients(self.read(row)))
        return self._rows[key]()

    def blocks(self) -> Iterator[slice]:
        size = _TRIALS_IN_A_BLOCK
        return (slice(start, start + size) for start in range(0, self.n_trials, size))

    def _measure(self, measure: Measure, rows: range) -> Floats:
        found = (measure.value(measure.coefficients_of(self, at)) for at in rows)
        first = next(found)
        values = np.empty((len(rows), *first.shape))
        values[0] = first
        for row, value in enumerate(found, 1):
            values[row] = value
        return values


@dataclass(frozen=True)
class LogPower(Measure):
    """The log10 of the multitaper power, ``(frequency, channel)``."""

    bins: tuple[int, ...]

    @cached_property
    def _spectrum(self) -> Multitaper:
        return Multitaper(self.window.n_samples, self.window.sfreq_hz, np.array(self.bins))

    def coefficients(self, samples: Floats) -> Floats:
        return self._spectrum.coefficients(samples)

    def basis(self, start: int) -> Floats:
        return self._spectrum.basis(start)

    def value(self, coefficients: Floats) -> Floats:
        return self._spectrum.log_power(coefficients)

    def of_trials(self, trials: Windows, rows: slice, picks: Indices) -> Floats:
        known = (one for one in trials.known if isinstance(one, LogPower))
        wider = next((one for one in known if set(self.bins) <= set(one.bins)), self)
        bins = np.searchsorted(wider.bins, self.bins)
        return trials.measured(wider)[rows][:, bins[:, None], picks]


@dataclass(frozen=True)
class Bands(Measure):
    """Each band's Fourier coefficients ``R``, ``(row, channel)``. Its covariance is ``R' R``.

    This filter bank needs no state, and so no samples outside the window. The rows are the real
    parts of all bands, and then the imaginary ones. It uses the first ``n_used`` samples.
    """

    bands_hz: tuple[Band, ...]
    n_used: int

    @cached_property
    def bins(self) -> list[Indices]:
        return [band_bins(self.n_used, self.window.sfreq_hz, band) for band in self.bands_hz]

    @cached_property
    def freqs_hz(self) -> Floats:
        return np.concatenate(self.bins) * (self.window.sfreq_hz / self.n_used)

    @cached_property
    def band_of_row(self) -> Indices:
        return np.tile(np.repeat(range(len(self.bins)), list(map(len, self.bins))), 2)

    @cached_property
    def _gains(self) -> Floats:
        step_hz, pairs = (
            self.window.sfreq_hz / self.n_used,
            zip(self.bins, self.bands_hz, strict=True),
        )
        gains = [band_gain(bins * step_hz, band) / np.sqrt(len(bins)) for bins, band in pairs]
        return np.tile(np.concatenate(gains), 2)[:, None]

    @cached_property
    def _spectrum(self) -> Multitaper:
        bins = tuple(np.concatenate(self.bins).tolist())
        return _tapered_spectrum(self.n_used, self.window.sfreq_hz, bins)

    @cached_property
    def _widest(self) -> "_Unweighted":
        top_hz = max(_SHARED_TOP_HZ, *(high_hz for _, high_hz in self.bands_hz))
        return _Unweighted(self.window, ((0.0, top_hz),), self.n_used)

    def coefficients_of(self, trials: Windows, row: int) -> Floats:
        """Take them from one transform of the window, which all bands of this length share."""
        real, imaginary = np.split(trials.shared(self._widest, row), 2)
        bins = np.concatenate(self.bins)
        return np.asarray(self._gains * np.concatenate((real[bins], imaginary[bins])))

    def coefficients(self, samples: Floats) -> Floats:
        return self._gains * self._spectrum.coefficients(samples[: self.n_used])

    def basis(self, start: int) -> Floats:
        basis = np.zeros((len(self._gains), self.window.n_samples - start))
        if start < self.n_used:
            basis[:, : self.n_used - start] = self._gains * self._spectrum.basis(start)
        return basis

    def of_trials(self, trials: Windows, rows: slice, picks: Indices) -> Floats:
        return picked(trials.block(self, rows), picks)

    def roots(self) -> list["Bands"]:
        """Give a measure for each band that keeps its covariance, and no more."""
        return [_Root(self.window, (band,), self.n_used) for band in self.bands_hz]

    def mean_covariances(
        self, trials: Windows, weights: Floats, mix: Callable[[Floats], Floats] = np.asarray
    ) -> Floats:
        """Give a mean for each row of ``weights`` ``(mean, trial)``, of the signals from ``mix``.

        Each trial is first scaled to a total power of 1, so that no loud one decides the mean.
        """
        sums: list[Any] = [0.0] * len(weights)
        for rows in trials.blocks():
            block = mix(trials.block(self, rows))
            power = np.einsum("trc,trc->t", block, block)
            for at, scales in enumerate(np.sqrt(weights[:, rows] / np.where(power, power, 1))):
                own = block[scales > 0] * scales[scales > 0, None, None]
                stacked = own.reshape(-1, block.shape[2])
                sums[at] += stacked.T @ stacked
        return np.asarray(sums / weights.sum(axis=1)[:, None, None])


def most_used(window: Window) -> int:
    """Leave out a long window's tail, so that its bands are scored before the window closes.

    That costs about 2 % of the samples, most of which the taper would have faded out.
    """
    from scipy.fft import next_fast_len

    n_tail = window.n_samples - window.n_head
    if window.n_samples < _LONG_SAMPLES or n_tail > _MOST_LEFT_OUT * window.n_samples:
        return window.n_samples
    return next(count for count in range(window.n_head, 0, -1) if next_fast_len(count) == count)


@lru_cache(maxsize=32)
def _tapered_spectrum(n_samples: int, sfreq_hz: float, bins: tuple[int, ...]) -> Multitaper:
    taper = tukey(n_samples, min(_MOST_SLOPE_SHARE, _SLOPE_S * sfreq_hz / n_samples))
    return Multitaper(n_samples, sfreq_hz, np.array(bins), taper, detrends=True)


@dataclass(frozen=True)
class _Unweighted(Bands):
    def coefficients(self, samples: Floats) -> Floats:
        return self._spectrum.coefficients(samples[: self.n_used])


@dataclass(frozen=True)
class _Root(Bands):
    def value(self, coefficients: Floats) -> Floats:
        is_long = len(coefficients) > coefficients.shape[1]
        return np.asarray(np.linalg.qr(coefficients, "r")) if is_long else coefficients


@dataclass(frozen=True)
class SegmentMeans(Measure):
    """Each later segment's mean less the first one's, ``(segment, channel)``."""

    n_segments: int

    @cached_property
    def _matrix(self) -> Floats:
        means = np.zeros((self.n_segments, self.window.n_samples))
        segments = np.array_split(np.arange(self.window.n_samples), self.n_segments)
        for row, samples in zip(means, segments, strict=True):
            row[samples] = 1 / len(samples)
        return np.asarray(means[1:] - means[0])

    def coefficients(self, samples: Floats) -> Floats:
        return self._matrix[:, : len(samples)] @ samples

    def basis(self, start: int) -> Floats:
        return np.ascontiguousarray(self._matrix[:, start:])
