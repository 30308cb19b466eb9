"""Cutting trials and sliding windows out of a stream. Training and decoding both use this."""

import math
from bisect import bisect_right, insort
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, cast
from weakref import WeakKeyDictionary

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout
from bci_rt.core.errors import Notify
from bci_rt.core.journal import GaveUp
from bci_rt.core.markers import DIRECT_SOURCES, TRIAL, Marker, MarkerRoles
from bci_rt.core.messages import Prediction, Reason
from bci_rt.core.window import Window
from bci_rt.dsp.ring import RingBuffer
from bci_rt.engine.clock import OTHER_CLOCK_S, Placement, SampleClock
from bci_rt.engine.cues import REPEAT_S, Cue, CueReader
from bci_rt.engine.slider import Slider
from bci_rt.engine.timing import jumps_back
from bci_rt.engine.window_check import flaw_notice, is_bearable

_EARLY_WITHOUT_SIGNAL_S = 2.0
# A late marker finds its samples for at least 5 s, and for longer where that costs little.
_HISTORY_S = (5.0, 60.0)
_HISTORY_BYTES = 16 * 2**20


@dataclass(eq=False)
class Trial:
    """A trial on its way through. ``work`` and the fields after it belong to its sink."""

    marker: Marker
    truth: str | None
    window: Window
    sink: "TrialSink"
    placement: Placement | Reason | None = None
    begun: bool = False
    closed: bool = False
    press: tuple[str, float] | None = None
    deadline_s: float | None = None
    n_lost: int = 0
    n_subwindows: int = 0
    work: Any = None
    subwindow_scores: list[Floats] = field(default_factory=list)
    subwindow_repairs: list[str] = field(default_factory=list)
    answer: Prediction | None = None


class TrialSink(Protocol):
    """Takes the trials. Sample arrays are only valid during the call."""

    def begin(self, trial: Trial, head: RawSamples) -> None:
        """Take the first ``n_head`` samples of a window."""

    def close(self, trial: Trial, window: RawSamples | Reason) -> None:
        """Take the whole window, or why there is none. Called exactly once for each trial."""

    def press(self, trial: Trial, truth: str, time_s: float) -> None:
        """Take the key press of a closed trial."""


class SubwindowSink(Protocol):
    """A sink that also wants parts of a window, as soon as each is whole."""

    @property
    def subwindows(self) -> Sequence[tuple[int, int]]:
        """Where the parts start and stop within the window, in order."""

    def take_subwindow(self, trial: Trial, part: RawSamples | Reason) -> None:
        """Take part number ``trial.n_subwindows``."""


class TrialCutter:
    """Holds each trial until its window is whole, or is known to be lost.

    A few lost samples do not spoil a window unless it must be ``exact``, as for latencies.
    Without a ``sink``, markers start no trials.
    """

    def __init__(
        self,
        window: Window,
        roles: MarkerRoles,
        sink: TrialSink | None,
        notify: Notify,
        *,
        exact: bool = False,
    ) -> None:
        self.window = window
        self.cues = CueReader(roles, notify)
        #: Whether the first window that lacks a few samples is still to be reported.
        self.reports_losses = True
        #: The samples before which the source was paused or cut, in order.
        self.splices: Sequence[int] = ()
        #: Whether training took its onsets from a trigger channel, once there is a model.
        self.prefers_trigger: bool | None = None
        self.sliders: Sequence[Slider] = ()
        self._sink = sink
        self._notify = notify
        self._is_exact = exact
        self._name = ""
        self._pending: list[Trial] = []
        self._trials: WeakKeyDictionary[Cue, Trial] = WeakKeyDictionary()
        self._samples = RingBuffer(1, (), np.float64)
        self._clock = SampleClock(window.sfreq_hz, 1)
        self._piece = 1
        self._n_history: int | None = None
        #: The newest sample's stamp, on the amplifier's clock.
        self.newest_s = -math.inf
        #: Added to the amplifier's stamps, this gives local time.
        self.clock_offset_s = 0.0
        #: The onset of the trial that the latest cue started, or repeated.
        self.onset_s = -math.inf

    @property
    def newest_local_s(self) -> float:
        return self.newest_s + self.clock_offset_s

    def attach(self, layout: Layout) -> None:
        """Start on a new stream of samples. No window reaches back into the one before."""
        for trial in [trial for trial in self._pending if trial.placement]:
            self._close(trial, "gap")
        self._name, sfreq_hz = layout.name, layout.sfreq_hz
        bytes_per_s = sfreq_hz * len(layout.channels) * np.dtype(layout.dtype).itemsize
        history_s = float(np.clip(_HISTORY_BYTES / bytes_per_s, *_HISTORY_S))
        self._piece = math.ceil(sfreq_hz / 2)
        self._n_history = math.ceil(history_s * sfreq_hz) + self._piece
        capacity = self.window.n_span + self._n_history
        self._samples = RingBuffer(capacity, (len(layout.channels),), layout.dtype)
        self._clock = SampleClock(sfreq_hz, capacity)
        self.newest_s = -math.inf

    def use(self, window: Window, sink: TrialSink | None) -> None:
        """Change the window and the sink for every trial whose window has not started."""
        self.window, self._sink = window, sink
        for trial in self._pending:
            if sink and not trial.placement:
                trial.window, trial.sink = window, sink
        if self._n_history is not None:
            self._samples.reserve(window.n_span + self._n_history)
            self._clock.reserve(window.n_span + self._n_history)

    def add_samples(self, samples: RawSamples, stamps_s: Floats) -> None:
        if len(samples) > self._piece:  # or a long chunk would overwrite waiting windows
            for at in range(0, len(samples), self._piece):
                self.add_samples(samples[at : at + self._piece], stamps_s[at : at + self._piece])
        elif len(samples):
            if stamps_s.item(-1) < stamps_s.item(0) and (jumps := jumps_back(stamps_s)).size:
                # The trials before a jump are placed while their stamps are the newest.
                self.add_samples(samples[: jumps[0]], stamps_s[: jumps[0]])
                samples, stamps_s = samples[jumps[0] :], stamps_s[jumps[0] :]
            self._samples.write(samples)
            self._clock.stamps.write(stamps_s)
            self.newest_s = stamps_s.item(-1)
            if self._pending:
                self._advance()
            for slider in self.sliders:  # after the trials, which must not wait for them
                self._slide(slider, self._samples.total - len(samples))

    def add_marker(self, marker: Marker) -> None:
        marker = self.cues.roles.on_screen(marker, self.window.sfreq_hz)
        if self._sink is None or (cue := self.cues.read(marker)) is None:
            return
        trial, roles = self._trials.get(cue), self.cues.roles
        if trial and not roles.starts_trial(marker.text):
            trial.press = cue.press
            if trial.closed and trial.press:
                trial.sink.press(trial, *trial.press)
            return
        if trial is None:
            role = roles.role(marker.text)
            trial = Trial(marker, None if role == TRIAL else role, self.window, self._sink)
            self._trials[cue], trial.press = trial, cue.press
            self._queue(trial)
        elif _takes_over(marker, trial, self.prefers_trigger):
            self._pending.remove(trial)
            trial.marker, trial.placement, trial.begun = marker, None, False
            trial.n_subwindows, trial.subwindow_scores, trial.subwindow_repairs = 0, [], []
            self._queue(trial)
        self.onset_s = trial.marker.time_s

    def overdue(self, now_s: float, *, signal_is_alive: bool) -> list[GaveUp]:
        """Name the trials whose samples are not coming, for ``give_up``.

        A live caller asks several times a second, with the local time.
        """
        lost = []
        for trial in self._pending:
            onset_s = trial.marker.time_s
            if trial.deadline_s is None:
                latest_s = now_s + _EARLY_WITHOUT_SIGNAL_S
                trial.deadline_s = min(onset_s, latest_s) + trial.window.end_s
            if not signal_is_alive and now_s >= trial.deadline_s:
                lost.append(GaveUp(onset_s, "no_signal"))
            elif signal_is_alive and self._samples.total and self._ahead_s(trial) > OTHER_CLOCK_S:
                lost.append(GaveUp(onset_s, "clock"))
        return lost

    def give_up(self, onset_s: float, reason: Reason) -> None:
        if trial := self.pending_at(onset_s):
            self._close(trial, reason)

    def pending_at(self, onset_s: float) -> Trial | None:
        return next((trial for trial in self._pending if trial.marker.time_s == onset_s), None)

    def newest(self, n_samples: int) -> RawSamples | None:
        """Give a copy of the newest samples, if there are as many."""
        start = self._samples.total - n_samples
        if start < self._samples.oldest:
            return None
        return self._samples.read(start, self._samples.total).copy()

    def newest_stamps(self, most: int) -> Floats:
        stamps = self._clock.stamps
        return stamps.read(max(stamps.oldest, stamps.total - most), stamps.total).copy()

    def flush(self, reason: Reason) -> None:
        """Close every waiting trial: no more samples will come."""
        for trial in list(self._pending):
            self._close(trial, reason)

    def _queue(self, trial: Trial) -> None:
        insort(self._pending, trial, key=lambda waiting: waiting.marker.time_s)
        self._advance()

    def _slide(self, slider: Slider, before: int) -> None:
        for stop in slider.stops(before, self._samples.total, self.window.sfreq_hz):
            time_s = self._clock.stamps.read(stop - 1, stop).item() + self.clock_offset_s
            if (start := stop - slider.n_samples) < self._samples.oldest:
                slider.take("no_signal", time_s)
            else:
                slider.take(self._part(self._clock.place_after(start, 0), start, stop), time_s)

    def _cut_subwindows(self, trial: Trial, placement: Placement, sink: SubwindowSink) -> None:
        for first, last in sink.subwindows[trial.n_subwindows :]:
            if (stop := placement.start + last) > self._samples.total:
                return
            sink.take_subwindow(trial, self._part(placement, placement.start + first, stop))
            trial.n_subwindows += 1

    def _part(self, placement: Placement, start: int, stop: int) -> RawSamples | Reason:
        """Give the samples from ``start``, if all from the placement to ``stop`` can be used."""
        if placement.checked_from < self._samples.oldest:
            return "late"
        if self._count_lost(placement, stop) is None:
            return "gap"
        return self._samples.read(start, stop)

    def _count_lost(self, placement: Placement, stop: int) -> int | None:
        """Count the samples that a window lacks, or give None if they make a hole."""
        splices = self.splices
        if splices and bisect_right(splices, placement.checked_from) < bisect_right(
            splices, stop - 1
        ):
            return None
        if not self._clock.has_gap(placement, stop):
            return 0
        runs = None if self._is_exact else self._clock.losses(placement, stop)
        if runs is None or not is_bearable(runs, stop - placement.start, self.window.sfreq_hz):
            return None
        return int(runs.sum())

    def _ahead_s(self, trial: Trial) -> float:
        return self._start_s(trial) - self.newest_s

    def _start_s(self, trial: Trial) -> float:
        return trial.marker.time_s - self.clock_offset_s + trial.window.start_s

    def _advance(self) -> None:
        may_close = True  # answers keep the order of their onsets
        for trial in list(self._pending):
            placement = trial.placement = trial.placement or self._place(trial)
            if placement is None:
                break
            if isinstance(placement, str):
                if may_close:
                    self._close(trial, placement)
                continue
            may_close = self._work_on(trial, placement, may_close) or bool(trial.answer)

    def _work_on(self, trial: Trial, placement: Placement, may_close: bool) -> bool:
        """Take a placed trial as far as its samples allow. Tell whether it is closed."""
        start, window = placement.start, trial.window
        arrived = self._samples.total - start
        if may_close and getattr(trial.sink, "subwindows", None):
            self._cut_subwindows(trial, placement, cast(SubwindowSink, trial.sink))
        if not trial.begun:
            if arrived < window.n_head:
                return False
            trial.begun = True
            trial.sink.begin(trial, self._samples.read(start, start + window.n_head))
        if arrived < window.n_samples or not may_close:
            return False
        stop = start + window.n_samples
        if placement.checked_from < self._samples.oldest:
            self._close(trial, "late")
        elif (n_lost := self._count_lost(placement, stop)) is None:
            self._close(trial, "gap")
        else:
            trial.n_lost = n_lost
            self._close(trial, self._samples.read(start, stop))
            if n_lost and self.reports_losses:
                self.reports_losses, share = False, n_lost / window.n_samples
                self._notify(flaw_notice(self._name, "lost", share, "one trial's window"))
        return True

    def _place(self, trial: Trial) -> Placement | Reason | None:
        sample = trial.marker.sample
        placement: Placement | Reason
        if sample is not None:
            if sample >= self._samples.total:
                return None
            placement = self._clock.place_after(sample, trial.window.first)
        elif not self._ahead_s(trial) <= self._clock.reach_s:
            return None
        elif self._ahead_s(trial) < -OTHER_CLOCK_S and self._spans_little_time():
            return "clock"
        else:
            placement = self._clock.place(self._start_s(trial))
        if isinstance(placement, Placement) and placement.checked_from < self._samples.oldest:
            return "late" if self._samples.oldest else "no_signal"
        return placement

    def _spans_little_time(self) -> bool:
        """Rule out that a long pause in the samples is what left a marker far behind."""
        oldest = self._clock.stamps.oldest
        return bool(self.newest_s - self._clock.stamps.read(oldest, oldest + 1)[0] < OTHER_CLOCK_S)

    def _close(self, trial: Trial, window: RawSamples | Reason) -> None:
        self._pending.remove(trial)
        trial.closed = True
        trial.sink.close(trial, window)
        if trial.press:
            trial.sink.press(trial, *trial.press)


def _takes_over(echo: Marker, trial: Trial, prefers_trigger: bool | None) -> bool:
    """Choose between two sources' times for one cue, whichever of them arrived first."""
    first = trial.marker
    is_promised = first.stream in DIRECT_SOURCES  # its sender waits for that very onset
    if trial.closed or trial.answer or is_promised or echo.stream == first.stream:
        return False
    is_trigger = echo.sample is not None
    is_choice = prefers_trigger is not None and is_trigger != (first.sample is not None)
    if is_choice and abs(echo.time_s - first.time_s) > REPEAT_S:
        return is_trigger == prefers_trigger
    return echo.time_s < first.time_s
