"""Decoding a recording with the engine that decodes live."""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from threadpoolctl import threadpool_limits

from bci_rt.core.errors import InputError, Notice, Notify, listing
from bci_rt.core.journal import Connected, Resumed, Samples
from bci_rt.core.markers import MarkerRoles
from bci_rt.core.messages import (
    Outcome,
    Prediction,
    ReplayedPrediction,
    SlidingScore,
)
from bci_rt.core.recording import Progress, Recording, RunLog
from bci_rt.core.run_options import NO_OPTIONS, RunOptions
from bci_rt.core.settings import Settings
from bci_rt.core.timeline import moved
from bci_rt.decoding.learning import linear_parts
from bci_rt.decoding.model import ModelFile, is_same_model, parse_model
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.continuous import StateJob, detection_of
from bci_rt.engine.engine import Engine
from bci_rt.engine.feed import check_markers, feed
from bci_rt.engine.following import follow, withheld_by_run
from bci_rt.engine.scorer import WindowScorer
from bci_rt.engine.timing import check_timing
from bci_rt.engine.withholding import Withholding
from bci_rt.evaluation.learnt import learnt_model
from bci_rt.io.recordings.common import with_trigger_markers
from bci_rt.io.recordings.run_log import RECORDING_VERSION
from bci_rt.live.starter_cap import for_cap
from bci_rt.playback.comparison import StateCheck, agree

_PACED_CHUNK_S = 0.01
_PROGRESS_EVERY_S = 0.5
_MOST_AHEAD = 8  # trials; a key press that has not come by then never will

Answer = Prediction | Outcome | SlidingScore
_Batch = tuple[float, list[Answer]]


def replay_roles(settings: Settings, recording: Recording, model: ModelFile | None) -> MarkerRoles:
    """Give the markers that were asked for, else those of the recording's run, else the model's."""
    usual = recording.roles
    if model and not (usual and usual.classes.keys() & model.classes):
        usual = model.markers
    return settings.roles(usual, keeps_all=True)


class Replay:
    """Checks a recording against a model at once, and decodes it when iterated.

    A recording of ``run`` is met in the order in which that run met it. Given no model or one that
    the run used, its models take over when they did then, and its options fill those not given.
    """

    def __init__(
        self,
        recording: Recording,
        model: ModelFile | None,
        roles: MarkerRoles,
        notify: Notify,
        options: RunOptions = NO_OPTIONS,
        *,
        trust: bool = False,
    ) -> None:
        self._recording = recording.with_markers_for(roles.texts)
        self._notify = cache(notify)  # each warning once, however many connections
        self._ready: deque[Answer] = deque()
        self._outcomes: dict[int, Outcome] = {}
        self._models: list[Predictor] = []
        self._withholding = Withholding()
        self._is_comparable = self._compares_states = False
        self._shift_s = 0
        #: Once ``messages`` has ended: how many predictions and states equal the recorded ones.
        self.n_confirmed = self.n_confirmed_states = 0
        run, model = recording.run, model and for_cap(model, recording.layout, options.exclude)
        if run and (model is None or any(is_same_model(model, own) for own in run.models)):
            options = options.over(run.started)
            self.engine = self._as_run(run, model, roles, options, trust=trust)
        elif model:
            self.engine = self._with_model(model, roles, options)
        else:
            raise InputError(
                f"{recording.layout.name} holds no model: only recordings of `bci-rt run` do, read "
                "with that run's markers. Give --model with a file from `bci-rt train`."
            )
        self.learns = bool(options.learn)
        self._is_reaction = bool(roles.trial) and not options.self_paced
        if options.self_paced:
            check_timing(self._recording, [], self._notify, insists=run is None)
        else:
            check_markers([self._recording], roles, self._notify, insists=run is None)
        for notice in self._recording.notices:
            self._notify(notice)

    def messages(
        self, speed: float | None = None, progress: Progress | None = None
    ) -> Iterator[Answer]:
        """Give the messages, at full speed or at ``speed`` times real time."""
        run = self._recording.run
        steps = self._follow(run) if run else self._feed(speed)
        published = run.predictions if run and self._is_comparable else ()
        recorded = {prediction.seq: prediction for prediction in published}
        differing = []
        states = StateCheck(run.states() if run and self._compares_states else iter(()))
        started = time.monotonic()
        with threadpool_limits(1):  # as live, where the order of sums must be the same
            for done_s, batch in self._ahead(steps, progress):
                if speed is not None:
                    time.sleep(max(0.0, started + done_s / speed - time.monotonic()))
                for message in batch:
                    yield message
                    if isinstance(message, SlidingScore):
                        self.n_confirmed_states += states.confirms(message)
                    elif isinstance(message, Prediction) and message.seq in recorded:
                        if agree(message, recorded[message.seq]):
                            self.n_confirmed += 1
                        else:
                            differing.append(message.seq)
        if states.n_differing:
            text = (
                f"{states.n_differing} states differ from the live run's. Missing data can cause "
                "that."
            )
            self._notify(Notice("differs_from_live", text))
        if run and differing:
            older = "an older bci-rt's rules for faulty samples and channels, "
            text = (
                f"The answers to the trials {listing(differing)} differ from the live run's. "
                f"Missing data, {older * (run.version < RECORDING_VERSION)}--unit or "
                "--channel-names can cause that."
            )
            self._notify(Notice("differs_from_live", text))

    def learnt(self) -> ModelFile | None:
        """Once ``messages`` has ended, give the model with what it has learnt, if anything."""
        run = self._recording.run
        return learnt_model(self.engine.learner, self.engine.roles, run.subject if run else None)

    def with_outcome(self, prediction: Prediction) -> Prediction:
        """In a reaction task, add the key press to a prediction that ``messages`` has given."""
        if not self._is_reaction:
            return prediction
        return ReplayedPrediction(**vars(prediction), outcome=self._outcomes.get(prediction.seq))

    def _as_run(
        self,
        run: RunLog,
        given: ModelFile | None,
        roles: MarkerRoles,
        options: RunOptions,
        *,
        trust: bool,
    ) -> Engine:
        """Open the run's models before any output. Trust in the given one is for that alone."""
        where, started = f"in {self._recording.layout.name}", run.started
        models = [
            given if given and is_same_model(given, own) else parse_model(own, where, trust=trust)
            for own in run.models
        ]
        for model in models if options.self_paced else ():
            detection_of(model)
        for model in models if options.learn else ():
            linear_parts(model)
        self._models = list(map(Predictor, models))
        self._is_comparable = roles == started.roles and options.decides_like(started)
        self._compares_states = self._is_comparable and options.state_rate == started.state_rate
        if self._is_comparable:
            withheld = withheld_by_run(
                run.withheld, run.predictions, of_states=self._compares_states
            )
            self._withholding = Withholding(withheld)
        return self._new_engine(roles, started.window_s, options)

    def _with_model(self, model: ModelFile, roles: MarkerRoles, options: RunOptions) -> Engine:
        if self._recording.run is None:
            self._recording = _with_models_trigger(self._recording, model.trigger, roles)
            marked = (
                channel.name for channel in self._recording.layout.channels if channel.marked_bad
            )
            if model.can_do_without(exclude := (*options.exclude, *marked)):
                options = replace(options, exclude=exclude)
        engine, predictor = self._new_engine(roles, model.window_s, options), Predictor(model)
        engine.use(predictor)
        # This refuses a misfit before any output.
        WindowScorer(predictor, self._recording.layout, self._notify, options.exclude)
        return engine

    def _new_engine(
        self, roles: MarkerRoles, window_s: tuple[float, float], options: RunOptions
    ) -> Engine:
        emit, submit = self._emit, self._score_state
        return Engine(roles, emit, self._notify, window_s, options, submit, self._withholding)

    def _score_state(self, job: StateJob) -> None:
        if self._withholding.reason("state left out", job.time_s):
            return
        state = job.score()
        if reason := self._withholding.reason("state", job.time_s):
            state = SlidingScore(session=state.session, time=state.time, reason=reason)
        self._emit(state)

    def _emit(self, message: Answer) -> None:
        self._ready.append(moved(message, self._shift_s))

    def _ahead(self, steps: Iterator[float], progress: Progress | None) -> Iterator[_Batch]:
        """Give the messages with their time, once it is known which key presses follow them."""
        held: deque[_Batch] = deque()
        settled, done_s = 0, 0.0
        for done_s in steps:
            if progress:
                progress(done_s / self._recording.duration_s)
            if not self._ready:
                continue
            held.append((done_s, batch := list(self._ready)))
            self._ready.clear()
            for message in (one for one in batch if not isinstance(one, SlidingScore)):
                is_open = isinstance(message, Prediction) and self._is_reaction
                settled = max(settled, message.seq - _MOST_AHEAD * is_open)
                if isinstance(message, Outcome):
                    self._outcomes[message.seq] = message
            while held and all(getattr(one, "seq", 0) <= settled for one in held[0][1]):
                yield held.popleft()
        yield from (*held, (done_s, []))

    def _feed(self, speed: float | None) -> Iterator[float]:
        engine = self.engine
        engine.attach(self._recording.layout)
        chunk_s = 0.5 if speed is None else min(0.5, _PACED_CHUNK_S * speed)
        return feed(self._recording, engine.cutter, engine.cutter.window, chunk_s)

    def _follow(self, run: RunLog) -> Iterator[float]:
        engine, layout = self.engine, self._recording.layout
        n_samples = shown = 0
        source = Connected("", layout, tuple(filter(None, [self._recording.trigger])))
        for entry in follow(engine, run.entries(), self._models, source):
            if isinstance(entry, Samples):
                n_samples += len(entry.values)
            elif isinstance(entry, Resumed):
                self._shift_s = entry.shift_s
            if self._ready or n_samples - shown >= _PROGRESS_EVERY_S * layout.sfreq_hz:
                shown = n_samples
                yield n_samples / layout.sfreq_hz
        engine.cutter.flush("no_signal")
        yield self._recording.duration_s


def _with_models_trigger(recording: Recording, name: str | None, roles: MarkerRoles) -> Recording:
    """Fall back on the calibration's trigger channel, which its name may not give away."""
    has_trials = any(roles.starts_trial(marker.text) for marker in recording.markers)
    if has_trials or name is None or not recording.layout.has(name):
        return recording
    return with_trigger_markers(recording, name)
