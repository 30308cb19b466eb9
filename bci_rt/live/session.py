"""One run's engine and its journal, behind the lock that the feeding threads share."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout
from bci_rt.core.journal import (
    ClockOffset,
    Connected,
    Entry,
    GaveUp,
    ModelChecked,
    ModelUsed,
    Samples,
    Started,
    Stopped,
)
from bci_rt.core.markers import FLASH, TASK_PAGE, Marker, MarkerRoles
from bci_rt.core.messages import Message, Outcome, Prediction, SlidingScore
from bci_rt.core.problems import Lasts
from bci_rt.core.timeline import as_recorded, moved
from bci_rt.decoding.model import FINDINGS, ModelFile
from bci_rt.decoding.predictor import Predictor, compile_here
from bci_rt.engine.engine import Engine
from bci_rt.io.outputs import Output
from bci_rt.io.recordings.run_writer import Item
from bci_rt.io.zeromq import Publisher
from bci_rt.live.diagnostics import CueDiagnostics, Lags, SampleDiagnostics
from bci_rt.live.events import EventBus
from bci_rt.live.freshness import Freshness
from bci_rt.live.past import Past
from bci_rt.live.pipeline_pool import Pipelines
from bci_rt.live.recorder import Recorder
from bci_rt.live.state_worker import StateWorker

#: Gives the local time in seconds, on the clock of the markers.
Clock = Callable[[], float]

_ECHO_DUE_S = 1.0
_MOST_AWAITING_A_PRESS = 100


@dataclass(frozen=True)
class Newest:
    """A copy of the newest samples. ``time_s`` is the last one's, on the local clock."""

    samples: RawSamples
    time_s: float


class Session:
    """Whichever thread completes a trial also publishes it: a hand-over would cost a wake-up.

    All that reaches the engine is recorded under the same ``lock``, so a replay meets it in the
    same order. Others may read ``engine``, and hold the lock to see it between two answers.
    """

    def __init__(
        self,
        started: Started,
        publisher: Publisher,
        bus: EventBus,
        clock: Clock,
        recorder: Recorder | None = None,
        outputs: Sequence[Output] = (),
        past: Past | None = None,
    ) -> None:
        self.started = started
        self.clock = clock
        self.lock = threading.RLock()
        self.samples = SampleDiagnostics(bus)
        self.cues = CueDiagnostics(bus)
        self._freshness = freshness = Freshness(
            started.max_age, clock, bus, self.record, lambda: self.engine.newest_s
        )
        self.states = StateWorker(bus, self._publish_state, freshness, clock)
        roles, submit = started.roles, self.states.submit
        known_id = past.launched.session if past else None
        self.engine: Engine = Engine(
            roles, self._publish, bus.report, started.window_s, started, submit, freshness, known_id
        )
        self.n_models = 0
        #: How far the recording's times are ahead of the clock.
        self.shift_s = 0
        #: The last prediction's number before each resuming.
        self.resumes: tuple[int, ...] = ()
        #: The answers from before that, on this clock, each with whether there was a model.
        self.history: list[tuple[Prediction | Outcome, bool]] = []
        #: The model in use with its controls, or None while a calibration is still running those.
        self.checked_model: ModelFile | None = None
        #: Each is called under the lock, just before a model takes over.
        self.on_model: list[Callable[[ModelFile], None]] = []
        #: The frames of all predictions, in order.
        self.published: list[bytes] = []
        self._publisher = publisher
        self._bus = bus
        self._recorder = recorder
        self._outputs = outputs
        self._pipelines = Pipelines(bus.report)
        self._sent_s: dict[int, float | None] = {}
        self._unrecorded: list[Item] | None = None
        self.is_closed = False
        if past is None:
            self._apply(started)

    def go_on(self, past: Past, time_limit_s: float) -> None:
        """Take up the session where its recording ends, before anything else reaches it."""
        scan, resumed = past.scan, past.resumed(self.clock())
        if past.models:
            model = past.models[-1]
            self.use_model(model, time_limit_s, is_checked=model.is_checked, is_new=False)
        self.engine.go_on_from(past.engine, scan.tally)
        self._apply(resumed)
        self.n_models, self.shift_s = len(past.models), resumed.shift_s
        self.resumes = (*(earlier.seq for earlier in scan.resumes), resumed.seq)
        self.history = [(moved(answer, -self.shift_s), had) for answer, had in scan.answers]
        self.published += [
            answer.to_frame() for answer, _ in self.history if isinstance(answer, Prediction)
        ]
        self.cues.has_trials = bool(scan.predictions)

    @property
    def id(self) -> str:
        return self.engine.session

    @property
    def roles(self) -> MarkerRoles:
        return self.engine.roles

    @property
    def layout(self) -> Layout | None:
        return self.engine.layout

    @property
    def predictor(self) -> Predictor | None:
        return self.engine.predictor

    @property
    def can_take_presses(self) -> bool:
        """Tell whether class markers are key presses, or could be without changing the past."""
        is_free = not (self.cues.has_trials or self.cues.has_flashes or self.roles.role(FLASH))
        return is_free or bool(self.roles.trial)

    @property
    def is_self_paced(self) -> bool:
        """Whether markers start no trials. They do until a calibration has given a model."""
        return self.started.self_paced and self.predictor is not None

    def starts_trial(self, text: str) -> bool:
        return not self.is_self_paced and self.roles.starts_trial(text)

    def use_model(
        self,
        model: ModelFile,
        time_limit_s: float,
        n_trials: int | None = None,
        *,
        is_checked: bool = True,
        is_new: bool = True,
    ) -> None:
        """``n_trials`` are those of this run that it was trained on."""
        # Compiled here, outside the lock.
        started = self.started
        pool = self._pipelines.open(model, time_limit_s, has_states=bool(started.state_rate))
        predictor = Predictor(model, pool.compile if pool else compile_here)
        entry = ModelUsed(model.model_dump(mode="json"), n_trials)
        if started.self_paced or started.early:
            predictor.sliding  # noqa: B018
        predictor.for_trials(started)
        if started.state_rate:
            predictor.for_states(started)
        with self.lock:
            if self.is_closed:
                self._pipelines.close()
                return
            self._bus.end(Lasts.MODEL, Lasts.SIGNAL)
            for listener in self.on_model:
                listener(model)
            self.checked_model = model if is_checked else None
            self._pipelines.use(pool, self.engine.newest_s + self.engine.window.length_s)
            self.engine.use(predictor)
            if is_new:
                self._apply(entry)
            self.n_models += 1

    def note_checked(self, model: ModelFile) -> None:
        """Take the model in use again, now with its controls."""
        self.checked_model = model
        self.record(ModelChecked(model.model_dump(mode="json", include=set(FINDINGS))))

    def take_presses(self) -> bool:
        """Go on as if ``--trial flash`` had been given, if that is still possible."""
        with self.lock:
            if self.can_take_presses and not self.roles.trial:
                self.engine.roles = replace(self.roles, trial=(FLASH,))
                self._apply(replace(self.started, roles=self.roles))
            return bool(self.roles.trial)

    def connect(self, connected: Connected, offset_s: float) -> None:
        """Start on a stream, or refuse it."""
        with self.lock:
            self._apply(connected)
            self._apply(ClockOffset(offset_s))
            self.samples.connect(connected.layout.sfreq_hz)
            self._freshness.ages.connect()

    def disconnect(self) -> None:
        with self.lock:
            self.samples.disconnect()

    def set_clock_offset(self, offset_s: float) -> None:
        self._apply(ClockOffset(offset_s))

    def add_samples(self, samples: RawSamples, stamps_s: Floats) -> None:
        with self.lock:
            if not len(samples) or self.is_closed:
                return
            engine, ages = self.engine, self._freshness.ages
            ages.wake(self.clock())
            if shift_s := self.shift_s:
                stamps_s = as_recorded(Samples(samples, stamps_s), shift_s).stamps_s
            answers: list[Item] = []
            self._unrecorded = answers
            try:
                for marker in engine.add_samples(samples, stamps_s):
                    self._note(marker)
            finally:  # after the engine, so that no prediction waits for the copy
                now_s, newest_s = self.clock(), engine.newest_s
                ages.count(len(samples) / engine.window.sfreq_hz, newest_s, now_s)
                self.samples.count(len(samples), now_s - newest_s - ages.backlog_s)
                self._unrecorded = None
                if self._recorder:
                    # In this order, a file that ends anywhere has the samples of all its answers.
                    self._recorder.add_samples(samples, stamps_s)
                    for answer in answers:
                        self._recorder.add(answer)

    def add_marker(self, marker: Marker) -> float | None:
        """Give the time at which it counts, or None once the session has closed."""
        marker = as_recorded(marker, self.shift_s)
        with self.lock:
            self._note(marker)
            self._apply(marker)
            if self.is_closed:
                return None
            if marker.stream == TASK_PAGE:
                for output in self._outputs:
                    output.send(marker)
            return self.engine.onset_s if self.starts_trial(marker.text) else marker.time_s

    def cut_short(self, onset_s: float) -> bool:
        """Give up the trial at this onset, and tell whether its window was still open."""
        with self.lock:
            if is_open := self.engine.is_waiting_for(onset_s):
                self._apply(GaveUp(onset_s, "cut_short"))
            return is_open

    def expire(self, spare_from_s: float = math.inf) -> None:
        """Answer the trials whose samples are not coming, but none from ``spare_from_s`` on."""
        with self.lock:
            engine, now_s = self.engine, self.clock()
            self._freshness.check(now_s)
            is_awaited = self.samples.check(now_s, has_samples=math.isfinite(engine.newest_s))
            for entry in engine.overdue(now_s, signal_is_alive=is_awaited):
                if entry.onset_s < spare_from_s:
                    self._apply(entry)
            clash = engine.clash(now_s - _ECHO_DUE_S)
        self._pipelines.close_finished(engine.newest_s)
        if clash:
            self._bus.report(clash)
        else:
            self._bus.resolve("markers_clash")
        if self.samples.clock_error:
            raise self.samples.clock_error

    def newest(self, n_samples: int) -> Newest | None:
        with self.lock:
            samples = self.engine.newest(n_samples)
            return None if samples is None else Newest(samples, self.engine.newest_s)

    def newest_stamps(self, most: int) -> Floats:
        with self.lock:
            return self.engine.newest_stamps(most)

    def since(self, n_seen: int, most: int) -> tuple[int, Newest | None]:
        """Give the count of samples, and at most ``most`` of those after the first ``n_seen``."""
        with self.lock:
            n_new = min(self.samples.n_samples - n_seen, most)
            return self.samples.n_samples, self.newest(n_new) if n_new else None

    def take_lags(self) -> Lags:
        """Give those of the samples since the last call, less what this process has added."""
        with self.lock:
            cue_lead_s = self.cues.last_s - self.engine.newest_s - self._freshness.ages.backlog_s
            return Lags(self.samples.take_least_lag(), self.cues.lag_s, cue_lead_s)

    def record(self, item: Item) -> None:
        """Queue it for the recording, if there is one. Only the journal's entries need the lock."""
        if self._recorder:
            self._recorder.add(item)

    def send(self, message: Message) -> None:
        with self.lock:
            self._publisher.wait_for_subscriber(0)  # or subscriptions would pile up
            self._publisher.send(message.to_frame())

    def tell_of_silence(self) -> None:
        """Without samples the engine has no windows, so this state is not recorded."""
        if not self.samples.is_alive:
            state = SlidingScore(session=self.id, time=self.clock(), reason="no_signal")
            self._publish_state(state, state.time, is_recorded=False)

    def close(self) -> None:
        """Answer every waiting trial, and take no more."""
        with self.lock:
            self._apply(Stopped())
            self.is_closed = True
        self._pipelines.close()

    def _apply(self, entry: Entry) -> None:
        with self.lock:
            if self.is_closed:
                return
            self.record(entry)
            self.engine.apply(entry)

    def _note(self, marker: Marker) -> None:
        self._bus.post(marker)
        if not self.is_self_paced:
            self.cues.note(marker, self.roles, self.clock())

    def _publish(self, message: Prediction | Outcome) -> None:
        if isinstance(message, Outcome) and (sent_s := self._sent_s.get(message.seq)):
            lead_s = message.onset + message.response_s - sent_s
            message = replace(message, sent_lead_s=round(lead_s, 6))
        frame = message.to_frame()
        if isinstance(message, Prediction):
            self.published.append(frame)  # first, so that `since` is never behind a subscriber
        self._publisher.send(frame)
        self._pass_on(message, is_recorded=True)
        if isinstance(message, Prediction):
            self._sent_s[message.seq] = message.sent_s
            self._sent_s.pop(message.seq - _MOST_AWAITING_A_PRESS, None)
            self.samples.check_clocks(message, self.engine.newest_s)

    def _publish_state(
        self, state: SlidingScore, taken_s: float, *, is_recorded: bool = True
    ) -> None:
        with self.lock:
            if not self.is_closed:
                state = self._freshness.release_state(state, taken_s)
                self.send(state)
                self._pass_on(state, is_recorded=is_recorded)

    def _pass_on(self, message: Prediction | Outcome | SlidingScore, *, is_recorded: bool) -> None:
        for output in self._outputs:
            output.send(message)
        if is_recorded and self._unrecorded is not None:
            self._unrecorded.append(message)
        elif is_recorded:
            self.record(message)
        self._bus.post(message)
