"""One run's engine and socket, shared by the threads that feed them."""

import math
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout
from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.journal import ClockOffset, Connected, Entry, ModelUsed, Started, Stopped
from bci_rt.core.markers import (
    DIRECT_SOURCES,
    FLASH,
    TASK_PAGE,
    Marker,
    MarkerRoles,
    same_marker,
)
from bci_rt.core.messages import Message, Outcome, Prediction, SlidingScore, Status, Tally
from bci_rt.core.window import Window
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.engine import Control, Engine
from bci_rt.engine.timing import two_clocks_error
from bci_rt.engine.verdict import verdict_fields
from bci_rt.engine.watchdog import StreamWatchdog
from bci_rt.io.lsl.library import pylsl
from bci_rt.io.recordings.run_log import InferredUnit
from bci_rt.io.zeromq import Publisher
from bci_rt.live.events import EventBus
from bci_rt.live.recorder import Recorder
from bci_rt.live.state_worker import StateWorker
from bci_rt.live.time_limit import TimeLimited

_UNMATCHED_BEFORE_WARNING = 5
_SAME_EVENT_S = 0.05
_STALL_S = 0.3  # `expire` is called ten times a second
_ECHO_DUE_S = 1.0
_OF_A_MODEL = (  # the problems that end when another model takes over
    "unknown_class",
    "pipeline_changed",
    "decoder_error",
    "decoder_slow",
    "not_early",
    "few_hits",
    "little_rest",
)


@dataclass(frozen=True)
class Newest:
    """A copy of the newest samples. ``time_s`` is the last one's, on the local clock."""

    samples: RawSamples
    time_s: float


@dataclass(frozen=True)
class Lags:
    """How long after their stamps the freshest samples and the latest cue arrived."""

    samples_s: float
    cue_s: float
    cue_lead_s: float


class Session:
    """Whichever thread completes a trial also publishes it: a hand-over would cost a wake-up.

    All that reaches the engine is recorded under the same lock, so a replay meets it in the same
    order. ``listeners`` are called with each answer under that lock, and must be quick.
    """

    def __init__(
        self, started: Started, publisher: Publisher, bus: EventBus, recorder: Recorder | None
    ) -> None:
        self.tally = Tally()
        self.n_samples = self.n_connections = self.n_models = 0
        self.has_trials = False
        self.signal_is_alive = self.is_silent = False
        self.cue_sources: set[str] = set()
        self.last_cue_source: str | None = None
        #: The frames of all predictions, in order.
        self.published: list[bytes] = []
        self.listeners: list[Callable[[Prediction | Outcome], None]] = [bus.post]
        self.marker_listeners: list[Callable[[Marker], None]] = []
        #: Called with each state, from the thread that scores them.
        self.state_listeners: list[Callable[[SlidingScore], None]] = []
        self._lock = threading.RLock()
        self._clock = pylsl().local_clock
        self._publisher = publisher
        self._bus = bus
        self._recorder = recorder
        self._states = StateWorker(bus)
        control = Control(
            started.state_rate, started.self_paced, started.early, self._states.submit
        )
        self._engine = Engine(started.roles, self._publish, bus.report, started.window_s, control)
        self._cutter = self._engine.cutter
        self._watchdog: StreamWatchdog | None = None
        self._sent_s: dict[int, float] = {}
        self._unmatched: Counter[str] = Counter()
        self._started = started
        self._has_flashes = False
        self._last_onsets_s = {False: -math.inf, True: -math.inf}
        self._clock_error: InputError | None = None
        self._clocks_agreed = False
        self._closed = False
        self._expired_s = self._least_lag_s = self._cue_lag_s = math.inf
        self._cue_s = -math.inf
        self.id = self._engine.session
        self._apply(started)

    @property
    def roles(self) -> MarkerRoles:
        return self._cutter.cues.roles

    @property
    def window(self) -> Window:
        return self._cutter.window

    @property
    def can_take_presses(self) -> bool:
        """Tell whether class markers are key presses, or could be without changing the past."""
        is_free = not (self.has_trials or self._has_flashes or self.roles.role(FLASH))
        return is_free or bool(self.roles.trial)

    @property
    def layout(self) -> Layout | None:
        return self._engine.layout

    @property
    def predictor(self) -> Predictor | None:
        return self._engine.predictor

    @property
    def is_self_paced(self) -> bool:
        """Whether markers start no trials. They do until a calibration has given a model."""
        return self._started.self_paced and self.predictor is not None

    def starts_trial(self, text: str) -> bool:
        return not self.is_self_paced and self.roles.starts_trial(text)

    @property
    def repaired(self) -> tuple[str, ...]:
        return lost.repaired if (lost := self._engine.lost) else ()

    def had_signal(self, seq: int) -> bool:
        return self._engine.had_signal(seq)

    def use_model(self, model: ModelFile, time_limit_s: float) -> None:
        predictor = Predictor(model, self._started.exclude, self._started.min_confidence)
        entry = ModelUsed(model.model_dump(mode="json"))
        # Compiled here, outside the lock.
        sliding = predictor.sliding if self._started.self_paced or self._started.early else None
        for one in filter(None, (predictor, sliding)) if model.classifier.runs_code else ():
            one.decoder = TimeLimited(one, time_limit_s)
        for code in _OF_A_MODEL:
            self._bus.resolve(code)
        with self._lock:
            self._engine.use(predictor)
            self._apply(entry)
            self.n_models += 1

    def take_presses(self) -> bool:
        """Go on as if ``--trial flash`` had been given, if that is still possible."""
        with self._lock:
            if self.can_take_presses and not self.roles.trial:
                self._cutter.cues.roles = replace(self.roles, trial=(FLASH,))
                self._apply(replace(self._started, roles=self.roles))
            return bool(self.roles.trial)

    def connect(self, connected: Connected, offset_s: float) -> None:
        """Start on a stream, or refuse it."""
        with self._lock:
            self._apply(connected)
            self._apply(ClockOffset(offset_s))
            self.n_connections += 1
            self._watchdog = StreamWatchdog(connected.layout.sfreq_hz, self.n_samples)

    def disconnect(self) -> None:
        with self._lock:
            self._watchdog, self.is_silent = None, False

    def set_clock_offset(self, offset_s: float) -> None:
        self._apply(ClockOffset(offset_s))

    def add_samples(self, samples: RawSamples, stamps_s: Floats) -> None:
        with self._lock:
            if not len(samples) or self._closed:
                return
            try:
                for marker in self._engine.add_samples(samples, stamps_s):
                    self._note(marker)
            finally:  # after the engine, so that no prediction waits for the copy
                self.n_samples += len(samples)
                lag_s = self._clock() - self._cutter.newest_local_s
                self._least_lag_s = min(self._least_lag_s, lag_s)
                if self._recorder:
                    self._recorder.add_samples(samples, stamps_s)

    def add_marker(self, marker: Marker) -> float | None:
        """Give the time at which it counts, or None once the session has closed."""
        with self._lock:
            self._check_twice(marker)
            self._note(marker)
            self._apply(marker)
            if self._closed:
                return None
            return self._cutter.onset_s if self.starts_trial(marker.text) else marker.time_s

    def expire(self, spare_from_s: float = math.inf) -> None:
        """Answer the trials whose samples are not coming, but none from ``spare_from_s`` on."""
        with self._lock:
            now_s, watchdog = self._clock(), self._watchdog
            if watchdog and now_s - self._expired_s > _STALL_S:
                watchdog.excuse(now_s - self._expired_s - _STALL_S / 3)
            self._expired_s = now_s
            is_awaited = watchdog is not None and watchdog.is_alive(self.n_samples, now_s)
            self.signal_is_alive = is_awaited and math.isfinite(self._cutter.newest_s)
            self.is_silent = watchdog is not None and not is_awaited
            for entry in self._cutter.overdue(now_s, signal_is_alive=is_awaited):
                if entry.onset_s < spare_from_s:
                    self._apply(entry)
            clash = self._cutter.cues.sources.clash(now_s - _ECHO_DUE_S)
            if not self._engine.is_gain_off:
                self._bus.resolve("gain", "The amplitude matches the training data again.")
            if lost := self._engine.lost:
                if not lost.is_beyond_repair:
                    self._bus.resolve("beyond_repair", "Enough channels are good again.")
                if not lost.repaired:
                    self._bus.resolve("repaired")
        if clash:
            self._bus.report(clash.notice)
        else:
            self._bus.resolve("markers_clash")
        if self._clock_error:
            raise self._clock_error

    def newest(self, n_samples: int) -> Newest | None:
        with self._lock:
            cutter = self._cutter
            if (samples := cutter.newest(n_samples)) is None:
                return None
            return Newest(samples, cutter.newest_local_s)

    def newest_stamps(self, most: int) -> Floats:
        with self._lock:
            return self._cutter.newest_stamps(most)

    def take_lags(self) -> Lags:
        """Give those of the samples since the last call."""
        with self._lock:
            least_s, self._least_lag_s = self._least_lag_s, math.inf
            return Lags(least_s, self._cue_lag_s, self._cue_s - self._cutter.newest_local_s)

    def record_unit(self, factor: float) -> None:
        if self._recorder:
            self._recorder.add(InferredUnit(factor))

    def since(self, n_seen: int, most: int) -> tuple[int, Newest | None]:
        """Give the count of samples, and at most ``most`` of those after the first ``n_seen``."""
        with self._lock:
            n_new = min(self.n_samples - n_seen, most)
            return self.n_samples, self.newest(n_new) if n_new else None

    def between_trials(self, compose: Callable[[], Status]) -> Status:
        """Make a status that counts every prediction which a subscriber may have."""
        with self._lock:
            return compose()

    def send(self, compose: Callable[[], Message]) -> None:
        """Publish a message that is made while no trial can be answered."""
        with self._lock:
            self._publisher.wait_for_subscriber(0)  # or subscriptions would pile up
            self._publisher.send(compose().to_frame())

    def score_states(self, rate_hz: float, stopped: Callable[[], bool]) -> None:
        self._states.run(rate_hz, self._publish_state, self._tell_of_silence, stopped)

    def close(self) -> None:
        """Answer every waiting trial, and take no more."""
        with self._lock:
            self._apply(Stopped())
            self._closed = True

    def _apply(self, entry: Entry) -> None:
        with self._lock:
            if self._closed:
                return
            if self._recorder:
                self._recorder.add(entry)
            self._engine.apply(entry)

    def _check_twice(self, marker: Marker) -> None:
        if self.starts_trial(marker.text):
            is_request = marker.stream in DIRECT_SOURCES
            self._last_onsets_s[is_request] = marker.time_s
            if abs(marker.time_s - self._last_onsets_s[not is_request]) < _SAME_EVENT_S:
                message = (
                    "Cues come both over LSL and as `mark` requests, which can make two trials of "
                    "one. Send each one way only, or give --markers none."
                )
                self._bus.report(Notice("marked_twice", message))

    def _note(self, marker: Marker) -> None:
        """Warn if the first markers start no trial. Live, a later one still may."""
        for listener in self.marker_listeners:
            listener(marker)
        if self.is_self_paced:
            return
        seen, starts_trial = self._unmatched, self.roles.starts_trial(marker.text)
        if starts_trial:
            self.cue_sources.add(marker.stream)
            self.last_cue_source = marker.stream
            self._cue_s, self._cue_lag_s = marker.time_s, self._clock() - marker.time_s
        if self.has_trials:
            return
        self._has_flashes |= same_marker(marker.text, FLASH)
        if starts_trial:
            self.has_trials = True
            self._bus.resolve("no_trials")
        elif marker.stream != TASK_PAGE and seen.total() < _UNMATCHED_BEFORE_WARNING:
            seen[marker.text[:40]] += 1
            if seen.total() == _UNMATCHED_BEFORE_WARNING:
                message = (
                    f"No marker has started a trial yet (wanted {self.roles.describe()}). Seen: "
                    f"{listing(map(repr, seen))}. If the experiment names them otherwise, restart "
                    "with --left, --right, --class and --trial."
                )
                self._bus.report(Notice("no_trials", message))

    def _publish(self, message: Prediction | Outcome) -> None:
        if isinstance(message, Outcome) and (sent_s := self._sent_s.get(message.seq)):
            lead_s = message.onset + message.response_s - sent_s
            message = replace(message, sent_lead_s=round(lead_s, 6))
        frame = message.to_frame()
        if isinstance(message, Prediction):
            self.published.append(frame)  # first, so that `since` is never behind a subscriber
        self._publisher.send(frame)
        self.tally.add(message)
        if self._recorder:
            self._recorder.add(message)
        for listener in self.listeners:
            listener(message)
        if isinstance(message, Prediction):
            self._sent_s[message.seq] = self._clock()
            self._sent_s.pop(message.seq - 100, None)
            self._check_clocks(message)

    def _publish_state(self, state: SlidingScore, *, is_recorded: bool = True) -> None:
        with self._lock:
            if self._closed:
                return
            self.send(lambda: state)
            if self._recorder and is_recorded:
                self._recorder.add(state)
        for listener in self.state_listeners:
            listener(state)

    def _tell_of_silence(self) -> None:
        """Without samples the engine has no windows, so this state is not recorded."""
        if not self.signal_is_alive:
            state = SlidingScore(session=self.id, time=self._clock(), **verdict_fields("no_signal"))
            self._publish_state(state, is_recorded=False)

    def _check_clocks(self, prediction: Prediction) -> None:
        if prediction.reason == "clock":
            eeg_s = self._cutter.newest_local_s
            error = two_clocks_error(eeg_s, prediction.onset)
            if not self._clocks_agreed:
                self._clock_error = error
            elif not self._bus.has_problem("clock"):
                self._bus.report(Notice("clock", str(error)))  # no reason to end an experiment
        elif prediction.reason != "no_signal":
            self._clocks_agreed = True
            self._bus.resolve("clock")
