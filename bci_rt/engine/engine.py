"""The engine: one prediction for every trial, and an outcome for every key press."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout
from bci_rt.core.errors import Notice, Notify, listing
from bci_rt.core.journal import ClockOffset, Connected, Entry, GaveUp, Resumed, Samples, Stopped
from bci_rt.core.limits import MAX_SFREQ_HZ
from bci_rt.core.live_accuracy import Tally
from bci_rt.core.markers import TRIAL, Marker, MarkerRoles
from bci_rt.core.messages import new_session
from bci_rt.core.run_options import NO_OPTIONS, RunOptions
from bci_rt.core.window import DEFAULT_WINDOW_S, Window
from bci_rt.decoding.decision import DecisionRule, SlidingRule
from bci_rt.decoding.learning import Learner
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.answers import Answers, Emit
from bci_rt.engine.continuous import (
    NOT_EARLY,
    SelfPaced,
    StateJob,
    States,
    detection_of,
    few_hits,
    little_rest,
)
from bci_rt.engine.cues import REPEAT_S
from bci_rt.engine.cutter import TrialCutter, TrialSink
from bci_rt.engine.scorer import WindowScorer
from bci_rt.engine.slider import Slider
from bci_rt.engine.trial_sinks import Collecting, Deciding
from bci_rt.engine.triggers import TriggerDetector
from bci_rt.engine.withholding import Withholding


@dataclass(frozen=True)
class _Stage:
    """What is done with the samples, for one model on one source."""

    window: Window
    sink: TrialSink | None
    sliders: tuple[Slider, ...] = ()
    scorer: WindowScorer | None = None


class Engine:
    """Feed it through ``apply``; it calls ``emit`` once an answer exists.

    Until ``use`` gives it a model, it cuts ``window_s`` and answers ``calibrating``. ``submit``
    takes the job that scores each state.
    """

    def __init__(
        self,
        roles: MarkerRoles,
        emit: Emit,
        notify: Notify,
        window_s: tuple[float, float] = DEFAULT_WINDOW_S,
        options: RunOptions = NO_OPTIONS,
        submit: Callable[[StateJob], None] = lambda job: None,
        withholding: Withholding | None = None,
        session: str | None = None,
    ) -> None:
        self.session = session or new_session()
        self.layout: Layout | None = None
        self.predictor: Predictor | None = None
        #: The one that compares the signal with training, and warns.
        self.scorer: WindowScorer | None = None
        self._withholding = withholding or Withholding()
        self._answers = Answers(self.session, emit, self._withholding)
        self._options = options
        self._submit = submit
        self._rule = DecisionRule(())
        self._notify = notify
        self._window_s = window_s
        self._await_source(roles)

    def _await_source(self, roles: MarkerRoles) -> None:
        """Forget all samples and markers. The models' state and the counts stay."""
        self.layout = self.scorer = None
        self._triggers: list[tuple[int, TriggerDetector]] = []
        self._early_presses: list[Marker] = []
        self._cues_ride_on_eeg = False
        stage = self._stage(self.predictor, None)
        self.cutter = TrialCutter(stage.window, roles, stage.sink, self._notify)
        if self.predictor:
            self.cutter.prefers_trigger = self.predictor.model.trigger is not None

    @property
    def tally(self) -> Tally:
        return self._answers.tally

    @property
    def learner(self) -> Learner | None:
        """What the model in use has learnt from the labels, if it is to."""
        return self._rule.learner

    @property
    def decided_after_s(self) -> Mapping[int, float]:
        """By prediction's number, the time from its onset to the end of its samples."""
        return self._answers.decided_after_s

    @property
    def roles(self) -> MarkerRoles:
        return self.cutter.cues.roles

    @roles.setter
    def roles(self, roles: MarkerRoles) -> None:
        self.cutter.cues.roles = roles

    @property
    def window(self) -> Window:
        return self.cutter.window

    @property
    def newest_s(self) -> float:
        """The newest sample's time, on the local clock."""
        return self.cutter.newest_local_s

    @property
    def onset_s(self) -> float:
        """The onset of the trial that the latest cue started, or repeated."""
        return self.cutter.onset_s

    def newest(self, n_samples: int) -> RawSamples | None:
        return self.cutter.newest(n_samples)

    def newest_stamps(self, most: int) -> Floats:
        return self.cutter.newest_stamps(most)

    def overdue(self, now_s: float, *, signal_is_alive: bool) -> list[GaveUp]:
        return self.cutter.overdue(now_s, signal_is_alive=signal_is_alive)

    def is_waiting_for(self, onset_s: float) -> bool:
        """Tell whether that trial's window is still open."""
        return self.cutter.pending_at(onset_s) is not None

    def clash(self, until_s: float) -> Notice | None:
        """Warn if two sources have sent different cues."""
        found = self.cutter.cues.sources.clash(until_s)
        return found.notice if found else None

    def had_signal(self, seq: int) -> bool:
        """Tell whether a trial could be trained on, whatever the model in use has made of it."""
        return seq not in self._answers.without_signal

    def use(self, predictor: Predictor) -> None:
        """Decode with this model from the next window on. Those under way keep theirs."""
        model = predictor.model
        for check in (few_hits, little_rest) if self._options.self_paced else ():
            if notice := check(detection_of(model)):
                self._notify(notice)
        self._rule = DecisionRule.of(model, self._options)
        if self._options.early and not self._rule.early:
            self._notify(NOT_EARLY)
        self._enter(self._stage(predictor, self.layout))
        self.tally.has_model = True
        self.cutter.prefers_trigger = predictor.model.trigger is not None
        self.predictor = predictor
        known = predictor.model.classes
        if unknown := [name for name in self.roles.classes if name not in known]:
            message = (
                f"The model knows the classes {listing(known)}, so it can never predict "
                f"{listing(unknown)}. Such trials count as wrong."
            )
            self._notify(Notice("unknown_class", message))

    def go_on_from(self, earlier: "Engine", tally: Tally) -> None:
        """Take the adaptation of one that has followed the session, and the counts as published.

        Call it after ``use`` with that engine's last model, and then apply ``Resumed``.
        """
        self._answers.go_on_from(earlier._answers, tally)
        self._rule = earlier._rule

    def attach(self, layout: Layout, triggers: Sequence[str] = ()) -> None:
        """Start on a source, or refuse it. ``triggers`` name channels to take markers from."""
        detectors = [(layout.trigger_column(name), TriggerDetector(name)) for name in triggers]
        stage = self._stage(self.predictor, layout)
        self._triggers = detectors
        self.layout = layout
        self._enter(stage)
        self.cutter.attach(layout)

    def add_samples(self, samples: RawSamples, stamps_s: Floats) -> list[Marker]:
        """Take the next samples, and give the markers that their trigger channels held."""
        markers: list[Marker] = []
        for column, detector in self._triggers:
            if not detector.is_signal:
                values, offset_s = samples[:, column], self.cutter.clock_offset_s
                markers += detector.markers(values, stamps_s, offset_s)
        for marker in sorted(markers, key=lambda marker: marker.sample or 0):
            self._cues_ride_on_eeg |= self.roles.role(marker.text) == TRIAL
            self.cutter.add_marker(marker)
        self.cutter.add_samples(samples, stamps_s)
        if self._early_presses:
            self._release_presses(self.newest_s)
        return markers

    def apply(self, entry: Entry) -> None:
        """Act on an entry of a run's journal. Its models are the caller's to compile and use."""
        match entry:
            case Samples():
                self.add_samples(entry.values, entry.stamps_s)
            case Marker():
                self._add_marker(entry)
            case ClockOffset():
                self.cutter.clock_offset_s = entry.offset_s
            case Connected():
                self.attach(entry.layout, entry.triggers)
            case GaveUp():
                self._release_presses(math.inf)
                self.cutter.give_up(entry.onset_s, entry.reason)
            case Stopped():
                self._release_presses(math.inf)
                self.cutter.flush("stopped")
            case Resumed():
                self.cut_short()
                self._answers.number_after(entry.seq)
                self._rule.forget_times()
                self._await_source(self.roles)

    def cut_short(self) -> None:
        """Answer the trials that were under way when the run's process ended."""
        self._release_presses(math.inf)
        self.cutter.flush("cut_short")

    def _add_marker(self, marker: Marker) -> None:
        """Hold a key press back while a trigger before it may still be on its way in the EEG."""
        roles = self.roles
        if self._cues_ride_on_eeg and roles.trial and roles.role(marker.text) in roles.classes:
            self._early_presses.append(marker)
            self._release_presses(self.newest_s)
        else:
            self.cutter.add_marker(marker)

    def _release_presses(self, until_s: float) -> None:
        waiting, self._early_presses = self._early_presses, []
        for marker in waiting:
            if marker.time_s <= until_s - REPEAT_S:  # a trigger is seen two samples late
                self.cutter.add_marker(marker)
            else:
                self._early_presses.append(marker)

    def _enter(self, stage: _Stage) -> None:
        self.cutter.use(stage.window, stage.sink)
        self.cutter.sliders, self.scorer = stage.sliders, stage.scorer

    def _stage(self, predictor: Predictor | None, layout: Layout | None) -> _Stage:
        if predictor is None:
            stage = self._collecting(layout)
        elif layout is None:
            stage = self._awaiting_source(predictor)
        elif self._options.self_paced:
            stage = self._self_paced(predictor, layout)
        else:
            stage = self._cued(predictor, layout)
        if rate_hz := self._options.state_rate:
            states = self._states(predictor, layout, rate_hz)
            return replace(stage, sliders=(*stage.sliders, states.slider))
        return stage

    def _collecting(self, layout: Layout | None) -> _Stage:
        # Before a stream, only the window's length in seconds matters, so any rate will do.
        window = Window.from_seconds(*self._window_s, layout.sfreq_hz if layout else MAX_SFREQ_HZ)
        return _Stage(window, Collecting(self._answers, layout))

    def _awaiting_source(self, predictor: Predictor) -> _Stage:
        sink = None if self._options.self_paced else Collecting(self._answers, None)
        return _Stage(predictor.model.window, sink)

    def _self_paced(self, predictor: Predictor, layout: Layout) -> _Stage:
        assert predictor.sliding  # `use` has refused a model without
        watcher = self._scorer_of(predictor.sliding, layout, self._notify)
        scorer = self._scorer_of(predictor.sliding, layout)
        deciding = SelfPaced(
            predictor.model, scorer, watcher, self._answers.decide, self._withholding
        )
        return _Stage(predictor.model.window, None, (deciding.slider,), watcher)

    def _cued(self, predictor: Predictor, layout: Layout) -> _Stage:
        scorer = self._scorer_of(predictor.for_trials(self._options), layout, self._notify)
        sliding = predictor.sliding if self._rule.early else None
        early_scorer = self._scorer_of(sliding, layout) if sliding else None
        sink = Deciding(self._answers, self._rule, layout, scorer, early_scorer, self._withholding)
        return _Stage(predictor.model.window, sink, scorer=scorer)

    def _states(self, predictor: Predictor | None, layout: Layout | None, rate_hz: float) -> States:
        states = partial(States, self.session, rate_hz, self._submit, self._withholding)
        if predictor is None or layout is None:
            return states(None)
        scorer = self._scorer_of(predictor.for_states(self._options), layout)
        if not predictor.model.sliding:
            return states((scorer, self._rule.as_of))
        rule = SlidingRule(scorer.model, self._rule.min_confidence, rate_hz)
        return states((scorer, lambda time_s: rule.decide))

    def _scorer_of(
        self, predictor: Predictor, layout: Layout, notify: Notify | None = None
    ) -> WindowScorer:
        return WindowScorer(predictor, layout, notify, self._options.exclude)
