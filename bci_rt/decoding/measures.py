"""What recipes measure in a window: live in two steps, and in training once for each trial."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.window import Window
from bci_rt.dsp.covariance import BandSpectrum, BinRange
from bci_rt.dsp.multitaper import Multitaper

SHRINKAGE = 0.05


@dataclass(frozen=True)
class Measure(ABC):
    """It starts with a linear map, so a window's coefficients are the sum of its parts'."""

    window: Window

    @property
    def bin_span(self) -> tuple[int, ...]:
        return ()

    @abstractmethod
    def coefficients(self, samples: Floats) -> Floats:
        """Map a window's first samples ``(time, channel)``, or all of them."""

    @abstractmethod
    def basis(self, start: int) -> Floats:
        """Give the matrix that maps the samples from ``start`` on."""

    def value(self, coefficients: Floats) -> Floats:
        return coefficients

    def of_trials(self, trials: "Windows", rows: Indices, picks: Indices) -> Floats:
        """Give the ``value`` of these trials, on these channels."""
        return trials.measured(self)[rows][..., picks]


class Windows:
    """The referenced windows of some trials, and what has been measured in each by itself.

    ``read`` gives a row's window ``(time, channel)`` in microvolts, which starts at zero, and
    ``offsets`` gives what was taken from it for that.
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

    def measured(self, measure: Measure) -> Floats:
        """Give the value for all trials and channels. Callers must not change it."""
        if measure not in self.known:
            found = (measure.value(measure.coefficients(self.read(at))) for at in self.rows)
            values = np.empty((self.n_trials, *(first := next(found)).shape))
            values[0] = first
            for row, value in enumerate(found, 1):
                values[row] = value
            self.known[measure] = values
        return self.known[measure]

    @property
    def rows(self) -> range:
        return range(self.n_trials)


@dataclass(frozen=True)
class _Fourier(Measure):
    @property
    @abstractmethod
    def _spectrum(self) -> Multitaper: ...

    def coefficients(self, samples: Floats) -> Floats:
        return self._spectrum.coefficients(samples)

    def basis(self, start: int) -> Floats:
        return self._spectrum.basis(start)


@dataclass(frozen=True)
class LogPower(_Fourier):
    """The log10 of the multitaper power, ``(frequency, channel)``."""

    bins: tuple[int, ...]

    @property
    def bin_span(self) -> tuple[int, ...]:
        return min(self.bins), max(self.bins)

    @cached_property
    def _spectrum(self) -> Multitaper:
        return Multitaper(self.window.n_samples, self.window.sfreq_hz, np.array(self.bins))

    def value(self, coefficients: Floats) -> Floats:
        return self._spectrum.log_power(coefficients)

    def of_trials(self, trials: Windows, rows: Indices, picks: Indices) -> Floats:
        known = (one for one in trials.known if isinstance(one, LogPower))
        wider = next((one for one in known if set(self.bins) <= set(one.bins)), self)
        return trials.measured(wider)[np.ix_(rows, np.searchsorted(wider.bins, self.bins), picks)]


@dataclass(frozen=True)
class Covariances(_Fourier):
    """Each band's covariance ``C``, ``(band, channel, channel)``.

    With spatial ``filters`` ``(band, filter, channel)``, it is ``F C F'``.
    """

    bands: tuple[BinRange, ...]
    shrinkage: float = SHRINKAGE
    filters: Floats | None = field(default=None, compare=False)

    @property
    def bin_span(self) -> tuple[int, ...]:
        if any(first >= stop for first, stop in self.bands):
            raise ValueError("a band has no bins")
        return min(first for first, _ in self.bands), max(stop for _, stop in self.bands) - 1

    @cached_property
    def _bank(self) -> BandSpectrum:
        window = self.window
        return BandSpectrum(
            window.n_samples, window.sfreq_hz, self.bands, self.shrinkage, self.filters
        )

    @property
    def _spectrum(self) -> Multitaper:
        return self._bank.spectrum

    def value(self, coefficients: Floats) -> Floats:
        return self._bank.covariances(coefficients)

    def of_trials(self, trials: Windows, rows: Indices, picks: Indices) -> Floats:
        mixing = np.eye(len(trials.channels))[picks]
        if self.filters is not None:
            mixing = self.filters @ mixing
        covariances = trials.measured(replace(self, filters=None))[rows]
        return np.asarray(mixing @ covariances @ mixing.swapaxes(-1, -2))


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
