"""What a run can tell from when its samples and markers arrive. The session's lock guards it."""

import math
from collections import Counter
from dataclasses import dataclass

from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.markers import DIRECT_SOURCES, FLASH, TASK_PAGE, Marker, MarkerRoles, same_marker
from bci_rt.core.messages import Prediction
from bci_rt.engine.timing import two_clocks_error
from bci_rt.engine.watchdog import StreamWatchdog
from bci_rt.live.events import EventBus
from bci_rt.live.freshness import STALL_S

_UNMATCHED_BEFORE_WARNING = 5
_SAME_EVENT_S = 0.05


@dataclass(frozen=True)
class Lags:
    """How long after their stamps the freshest samples and the latest cue arrived."""

    samples_s: float
    cue_s: float
    cue_lead_s: float


class SampleDiagnostics:
    """Whether samples are coming, how late, and on the markers' clock."""

    def __init__(self, bus: EventBus) -> None:
        self.n_samples = self.n_connections = 0
        #: Whether samples are arriving, and whether a connected stream has stopped sending them.
        self.is_alive = self.is_silent = False
        #: Set if the very first trials show two clocks, which ends the run.
        self.clock_error: InputError | None = None
        self._bus = bus
        self._watchdog: StreamWatchdog | None = None
        self._clocks_agreed = False
        self._checked_s = self._least_lag_s = math.inf

    def connect(self, sfreq_hz: float) -> None:
        self.n_connections += 1
        self._watchdog = StreamWatchdog(sfreq_hz, self.n_samples)

    def disconnect(self) -> None:
        self._watchdog, self.is_silent = None, False

    def count(self, n_samples: int, lag_s: float) -> None:
        self.n_samples += n_samples
        self._least_lag_s = min(self._least_lag_s, lag_s)

    def take_least_lag(self) -> float:
        """Give that of the samples since the last call."""
        least_s, self._least_lag_s = self._least_lag_s, math.inf
        return least_s

    def check(self, now_s: float, *, has_samples: bool) -> bool:
        """Tell whether samples can still be expected. A stall of this process is no outage."""
        watchdog = self._watchdog
        if watchdog and now_s - self._checked_s > STALL_S:
            watchdog.excuse(now_s - self._checked_s - STALL_S / 3)
        self._checked_s = now_s
        is_awaited = watchdog is not None and watchdog.is_alive(self.n_samples, now_s)
        self.is_alive = is_awaited and has_samples
        self.is_silent = watchdog is not None and not is_awaited
        return is_awaited

    def check_clocks(self, prediction: Prediction, newest_s: float) -> None:
        if prediction.reason == "clock":
            error = two_clocks_error(newest_s, prediction.onset)
            if not self._clocks_agreed:
                self.clock_error = error
            elif not self._bus.has_problem("clock"):
                self._bus.report(Notice("clock", str(error)))  # no reason to end an experiment
        elif prediction.reason != "no_signal":
            self._clocks_agreed = True
            self._bus.resolve("clock")


class CueDiagnostics:
    """Where the cues come from, and whether the markers start any trial."""

    def __init__(self, bus: EventBus) -> None:
        self.has_trials = self.has_flashes = False
        self.sources: set[str] = set()
        self.last_source: str | None = None
        #: The latest cue's time, and how long after that it arrived.
        self.last_s, self.lag_s = -math.inf, math.inf
        self._bus = bus
        self._unmatched: Counter[str] = Counter()
        self._last_direct_s = self._last_streamed_s = -math.inf

    def note(self, marker: Marker, roles: MarkerRoles, now_s: float) -> None:
        if not self.has_trials:
            self.has_flashes |= same_marker(marker.text, FLASH)
        if roles.starts_trial(marker.text):
            self._note_cue(marker, now_s)
        elif not self.has_trials and marker.stream != TASK_PAGE:
            self._note_unmatched(marker, roles)

    def _note_cue(self, cue: Marker, now_s: float) -> None:
        self.sources.add(cue.stream)
        self.last_source, self.last_s, self.lag_s = cue.stream, cue.time_s, now_s - cue.time_s
        if not self.has_trials:
            self.has_trials = True
            self._bus.resolve("no_trials")
        if cue.stream in DIRECT_SOURCES:
            self._last_direct_s = cue.time_s
        elif cue.sample is None:
            self._last_streamed_s = cue.time_s
        if abs(self._last_direct_s - self._last_streamed_s) < _SAME_EVENT_S:
            message = (
                "Cues come both over LSL and as `mark` requests, which can make two trials of "
                "one. Send each one way only, or give --markers none."
            )
            self._bus.report(Notice("marked_twice", message))

    def _note_unmatched(self, marker: Marker, roles: MarkerRoles) -> None:
        """Warn if the first markers start no trial. Live, a later one still may."""
        seen = self._unmatched
        if seen.total() < _UNMATCHED_BEFORE_WARNING:
            seen[marker.text[:40]] += 1
            if seen.total() == _UNMATCHED_BEFORE_WARNING:
                message = (
                    f"No marker has started a trial yet (wanted {roles.describe()}). Seen: "
                    f"{listing(map(repr, seen))}. If the experiment names them otherwise, restart "
                    "with --left, --right, --class and --trial."
                )
                self._bus.report(Notice("no_trials", message))
