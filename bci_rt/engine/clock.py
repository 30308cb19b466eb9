"""From time stamps to sample numbers: where a window starts, and whether it has a hole.

Both questions are put to the raw stamps, because smoothing them hides gaps. A stamp's *lag* is
its distance from where the nominal rate would put it. Jitter makes the lag rise and fall again;
lost samples make it rise and stay.
"""

from dataclasses import dataclass

import numpy as np

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.messages import Reason
from bci_rt.dsp.ring import RingBuffer

CONTEXT_S = 5.0  # how far back the stream's usual jitter is judged
OTHER_CLOCK_S = 600.0  # a marker this far from the samples cannot be on their clock
JUMP_S = 0.5  # a step back of this size is no jitter
_FIT_S = 1.0  # how far back stamps are averaged to place a marker
_BREAK_S = 2.0  # a step of this size, either way, is never jitter
_GRID_S = 1e-5  # computed stamps keep to their grid this well; stamps taken on arrival do not
_MIN_JITTER_S = 0.010
# Late in a window a delayed chunk has had no time to catch up, so it gets more allowance.
_CATCH_UP_S = 0.050
_MIN_DELAY_S = 0.025
_MOST_SHORTFALL = 0.1  # of a window, where samples go missing a few at a time


@dataclass(frozen=True)
class Placement:
    """A window's first sample. Gaps count from ``checked_from``, which may be earlier."""

    start: int
    checked_from: int
    tolerance_s: float


class SampleClock:
    """The stamps of the newest samples. No answer depends on how they were chunked."""

    def __init__(self, sfreq_hz: float, capacity: int) -> None:
        self._sfreq_hz = sfreq_hz
        self._period_s = 1 / sfreq_hz
        self._n_context = round(CONTEXT_S * sfreq_hz)
        self.stamps = RingBuffer(capacity + self._n_context, (), np.float64)
        # Just under half a sample, so that rounding noise cannot tip a tie.
        self.reach_s = 0.499 * self._period_s

    def reserve(self, capacity: int) -> None:
        self.stamps.reserve(capacity + self._n_context)

    def place(self, time_s: float) -> Placement | Reason:
        """Find the sample taken at ``time_s``, once the stamps are within ``reach_s`` of it."""
        oldest = self.stamps.oldest
        stamps = self.stamps.read(oldest, self.stamps.total)
        reached = stamps >= time_s - self.reach_s
        crossings = np.flatnonzero(reached[1:] & ~reached[:-1]) + 1
        near = stamps[crossings] - time_s < _BREAK_S  # passes over a stray stamp
        index = int(crossings[near.argmax()]) if crossings.size else 0
        met = crossings[near & (time_s - stamps[crossings - 1] < _BREAK_S)]
        if met.size > 1 and np.diff(stamps[met[0] : met[-1]]).min(initial=0.0) < -JUMP_S:
            return "gap"  # the stamps jumped back, and passed that time twice
        on_time = stamps[index] - time_s < self._period_s
        index += oldest
        if index == oldest and (oldest or not on_time):
            return "late" if oldest else "no_signal"

        context = self._context(index + 1)
        tolerance_s = self._tolerance(context)
        if len(context) == 1 or context[-1] - context[-2] > max(0.25, 4 * tolerance_s):
            return Placement(index, index, tolerance_s) if on_time else "gap"
        recent = context[-max(2, round(_FIT_S * self._sfreq_hz)) :]
        earlier_gaps = self._lasting_steps(recent[:-1], tolerance_s, 0)
        if earlier_gaps.size:
            recent = recent[earlier_gaps[-1] + 1 :]
        steps = np.diff(recent)
        if np.ptp(steps) < _GRID_S and abs(steps[0] - self._period_s) < self.reach_s:
            return Placement(index, index, tolerance_s)
        # Where a chunk's samples share one stamp, it is that of the last.
        telling = np.abs(steps) > self.reach_s
        lags = self._lags(recent)[:-1]
        lag_s = np.median(lags[telling] if telling.any() else lags[-1:])
        offset = int(np.floor((time_s - lag_s) * self._sfreq_hz + 0.501))
        start = index - (len(recent) - 1) + offset
        return Placement(start, min(start, index - 1), tolerance_s)

    def place_after(self, sample: int, offset: int) -> Placement:
        """Place a window ``offset`` samples after a known sample, which must have arrived."""
        start = sample + offset
        first = min(sample, start)
        is_held = first >= self.stamps.oldest
        tolerance_s = self._tolerance(self._context(first + 1)) if is_held else 0.0
        return Placement(start, first, tolerance_s)

    def has_gap(self, placement: Placement, stop: int) -> bool:
        """Tell whether samples are missing between the placement and sample ``stop``."""
        stamps = self.stamps.read(placement.checked_from, stop)
        steps = stamps[1:] - stamps[:-1]
        longest, shortest = float(np.maximum.reduce(steps)), float(np.minimum.reduce(steps))
        if not -_BREAK_S < shortest <= longest < _BREAK_S:  # NaN ends here too
            return True
        nominal_s = len(steps) * self._period_s
        allowed_s = _MOST_SHORTFALL * nominal_s + _MIN_DELAY_S
        shortfall_s = stamps.item(-1) - stamps.item(0) - nominal_s
        if longest - self._period_s <= placement.tolerance_s and shortfall_s <= allowed_s:
            return False

        context = self._context(stop, len(steps))
        tolerance_s = max(placement.tolerance_s, self._tolerance(context))
        if shortfall_s > allowed_s + tolerance_s:
            return True
        return bool(self._lasting_steps(context, tolerance_s, len(context) - len(stamps)).size)

    def losses(self, placement: Placement, stop: int) -> Indices | None:
        """Count the samples of each gap before ``stop``, if the stamps are regular enough."""
        steps = np.diff(self.stamps.read(placement.checked_from, stop)) * self._sfreq_hz
        if not (steps.min() > 0.5 and steps.max() < _BREAK_S * self._sfreq_hz):
            return None
        missing = np.round(steps).astype(np.intp) - 1
        # Stamps that only run slowly have a gap that no step shows.
        is_explained = abs(steps.sum() - len(steps) - missing.sum()) < 1 + 0.01 * len(steps)
        return missing[missing > 0] if is_explained and missing.any() else None

    def _context(self, stop: int, extra: int = 0) -> Floats:
        """Give the stamps before ``stop``, back to the latest break."""
        start = min(stop, max(self.stamps.oldest, stop - extra - self._n_context))
        stamps = self.stamps.read(start, stop)
        breaks = np.flatnonzero(~(np.abs(np.diff(stamps)) < _BREAK_S))
        return stamps[breaks[-1] + 1 :] if breaks.size else stamps

    def _lags(self, stamps: Floats) -> Floats:
        return stamps - np.arange(len(stamps)) * self._period_s

    def _tolerance(self, stamps: Floats) -> float:
        """Give the largest lasting rise in lag that is not taken for a gap."""
        half_s = self._period_s / 2
        steps = np.diff(stamps)
        if not steps.size:
            return half_s
        if steps.min() > half_s:
            usual_s = float(np.median(steps))
            on_grid = np.maximum(1, np.round(steps / usual_s)) * usual_s
            if np.count_nonzero(np.abs(steps - on_grid) > _GRID_S) <= 1:
                return half_s
        # Only jitter makes the lag fall, so its falls measure it, whatever gaps there are.
        seconds = np.array_split(self._lags(stamps), max(1, int(len(stamps) * self._period_s)))
        falls = sorted(float((np.maximum.accumulate(lag) - lag).max()) for lag in seconds)
        return half_s + max(_MIN_JITTER_S, 1.5 * falls[len(falls) * 2 // 3])

    def _lasting_steps(self, stamps: Floats, tolerance_s: float, first: int) -> Indices:
        """Find the steps, from number ``first`` on, after which the lag stays higher."""
        if len(stamps) < 2:
            return np.empty(0, np.intp)
        lags = self._lags(stamps)
        usual_s = np.median(lags[: first + 1])  # returning from too early a stamp is no rise
        lags = lags[first:]
        lowest_after = np.minimum.accumulate(lags[::-1])[::-1][1:]
        rises = lowest_after - np.maximum(lags[:-1], usual_s)
        limits = np.full(len(rises), tolerance_s)
        if tolerance_s > self._period_s / 2:
            n_last = max(1, round(_CATCH_UP_S * self._sfreq_hz))
            limits[-n_last:] = max(tolerance_s, _MIN_DELAY_S)
        return first + np.flatnonzero(rises > limits)


def find_gaps(stamps_s: Floats, sfreq_hz: float) -> list[tuple[int, int]]:
    """Give the stretches of a recording, in whole seconds of samples, that hold a gap."""
    size = max(2, round(sfreq_hz))
    clock = SampleClock(sfreq_hz, 2 * size)
    gaps: list[tuple[int, int]] = []
    for start in range(0, len(stamps_s), size):
        clock.stamps.write(stamps_s[start : start + size])
        first, stop = max(0, start - 1), clock.stamps.total
        if stop - first > 1 and clock.has_gap(clock.place_after(first, 0), stop):
            goes_on = gaps and gaps[-1][1] == start
            gaps.append((gaps.pop()[0] if goes_on else first, stop))
    return gaps
