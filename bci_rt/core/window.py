"""A trial's window, counted in samples."""

import math
from dataclasses import dataclass
from functools import cached_property

from bci_rt.core.errors import InputError
from bci_rt.core.limits import MAX_SFREQ_HZ

DEFAULT_WINDOW_S = (0.0, 0.25)
DEFAULT_BAND_HZ = (30.0, 200.0)
MIN_SAMPLES = 16  # seven tapers need more than twice their number
MAX_SECONDS = 30.0


@dataclass(frozen=True)
class Window:
    """``n_samples`` samples, of which the first lies ``first`` samples after the marker."""

    sfreq_hz: float
    first: int
    n_samples: int

    @classmethod
    def from_seconds(cls, start_s: float, end_s: float, sfreq_hz: float) -> "Window":
        if not sfreq_hz <= MAX_SFREQ_HZ:
            raise InputError(
                f"The rate of {sfreq_hz:g} Hz is above the limit of {MAX_SFREQ_HZ:g} Hz. "
                "Record at a lower one."
            )
        if not -MAX_SECONDS <= start_s < end_s <= MAX_SECONDS:
            raise InputError(
                f"The window {start_s:g} to {end_s:g} s is not usable. Give --window START END in "
                f"seconds, START before END, both within {MAX_SECONDS:g} s of the marker."
            )
        first = round(start_s * sfreq_hz)
        n_samples = round(end_s * sfreq_hz) - first
        if n_samples < MIN_SAMPLES:
            raise InputError(
                f"The window {start_s:g} to {end_s:g} s holds {n_samples} samples at "
                f"{sfreq_hz:g} Hz, and the spectrum needs {MIN_SAMPLES}. Give a --window of at "
                f"least {math.ceil(MIN_SAMPLES / sfreq_hz * 1000) / 1000:g} s."
            )
        return cls(sfreq_hz, first, n_samples)

    @property
    def start_s(self) -> float:
        return self.first / self.sfreq_hz

    @property
    def end_s(self) -> float:
        return (self.first + self.n_samples) / self.sfreq_hz

    @property
    def length_s(self) -> float:
        return self.n_samples / self.sfreq_hz

    @property
    def n_span(self) -> int:
        """Samples that cover both the window and its marker."""
        return max(0, self.first + self.n_samples) - min(0, self.first)

    @cached_property
    def n_head(self) -> int:
        """Samples that are processed ahead of time. That work has 1/32 s, or more if it is long."""
        n_tail = min(self.n_samples // 4, round(self.sfreq_hz / 32))
        return self.n_samples - max(1, n_tail, self.n_samples // 48)

    def span_hz(self, lowest_bin: int, highest_bin: int) -> tuple[float, float]:
        """Give the frequencies of two Fourier bins."""
        if not 0 <= lowest_bin <= highest_bin <= self.n_samples // 2:
            raise ValueError("the classifier's bins do not fit the rate and window")
        step_hz = self.sfreq_hz / self.n_samples
        return lowest_bin * step_hz, highest_bin * step_hz

    def fits_rate(self, sfreq_hz: float) -> bool:
        """Allow for sources that state a measured rate, such as 500.02 Hz."""
        return math.isclose(sfreq_hz, self.sfreq_hz, rel_tol=1e-3)
