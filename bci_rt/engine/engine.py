"""The engine: one prediction for every trial, and an outcome for every key press."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout
from bci_rt.core.errors import InputError, Notice, Notify, listing
from bci_rt.core.journal import ClockOffset, Connected, Entry, GaveUp, Samples, Stopped
from bci_rt.core.limits import MAX_SFREQ_HZ
from bci_rt.core.markers import TRIAL, Marker, MarkerRoles
from bci_rt.core.messages import Reason, new_session
from bci_rt.core.window import DEFAULT_WINDOW_S, Window
from bci_rt.decoding.adaptation import Adaptation
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.answers import Answers, Emit
from bci_rt.engine.continuous import (
    NOT_EARLY,
    Early,
    SelfPaced,
    StateJob,
    States,
    detection_of,
    few_hits,
    little_rest,
)
from bci_rt.engine.cues import REPEAT_S
from bci_rt.engine.cutter import Trial, TrialCutter, TrialSink
from bci_rt.engine.lost_channels import LostChannels
from bci_rt.engine.scorer import WindowScorer
from bci_rt.engine.slider import Slider
from bci_rt.engine.triggers import TriggerDetector
from bci_rt.engine.verdict import verdict_fields
from bci_rt.engine.window_check import fault_for_any_model


@dataclass(frozen=True)
class Control:
    """The options for continuous control. ``submit`` takes the job that scores each state."""

    state_rate: float | None = None
    self_paced: bool = False
    early: float | None = None
    submit: Callable[[StateJob], None] = lambda job: None

    def __post_init__(self) -> None:
        if self.self_paced and self.early:
            raise InputError(
                "--early is for cued trials, and --self-paced has none. Give only one."
            )


class Engine:
    """Feed it through ``apply``; it calls ``emit`` once an answer exists.

    Until ``use`` gives it a model, it cuts ``window_s`` and answers ``calibrating``.
    """

    def __init__(
        self,
        roles: MarkerRoles,
        emit: Emit,
        notify: Notify,
        window_s: tuple[float, float] = DEFAULT_WINDOW_S,
        control: Control | None = None,
    ) -> None:
        self.session = new_session()
        self.layout: Layout | None = None
        self.predictor: Predictor | None = None
        #: For a replay: the trials, by onset, on which the live run's decoder failed.
        self.failures: dict[float, Reason] = {}
        self._answers = Answers(self.session, emit)
        self._control = control or Control()
        self._adaptation = self._early_adaptation = Adaptation(False, None)
        self._notify = notify
        self._window_s = window_s
        self._triggers: list[tuple[int, TriggerDetector]] = []
        self._scorer: WindowScorer | None = None
        self._early_presses: list[Marker] = []
        self._cues_ride_on_eeg = False
        # Before a stream, only the window's length in seconds matters, so any rate will do.
        window = Window.from_seconds(*window_s, MAX_SFREQ_HZ)
        self.cutter = TrialCutter(window, roles, _Collecting(self._answers, None), notify)

    @property
    def is_gain_off(self) -> bool:
        return self._scorer is not None and self._scorer.scale.is_gain_off

    @property
    def lost(self) -> LostChannels | None:
        return self._scorer.lost if self._scorer else None

    def had_signal(self, seq: int) -> bool:
        """Tell whether a trial could be trained on, whatever the model in use has made of it."""
        return seq not in self._answers.without_signal

    def use(self, predictor: Predictor) -> None:
        """Decode with this model from the next window on. Those under way keep theirs."""
        model, sliding = predictor.model, predictor.model.sliding
        for doubt in (few_hits, little_rest) if self._control.self_paced else ():
            if notice := doubt(detection_of(model)):
                self._notify(notice)
        if self._control.early and not (sliding and sliding.looks):
            self._notify(NOT_EARLY)
        self._adaptation = Adaptation(model.adapt, model.usual_size)
        self._early_adaptation = Adaptation(
            model.adapt, (sliding and sliding.model.usual_size) or None
        )
        self._follow(*self._plan(predictor, self.layout))
        self.cutter.prefers_trigger = predictor.model.trigger is not None
        self.predictor = predictor
        known = predictor.model.classes
        if unknown := [name for name in self.cutter.cues.roles.classes if name not in known]:
            message = (
                f"The model knows the classes {listing(known)}, so it can never predict "
                f"{listing(unknown)}. Such trials count as wrong."
            )
            self._notify(Notice("unknown_class", message))

    def attach(self, layout: Layout, triggers: Sequence[str] = ()) -> None:
        """Start on a source, or refuse it. ``triggers`` name channels to take markers from."""
        detectors = [(layout.trigger_column(name), TriggerDetector(name)) for name in triggers]
        plan = self._plan(self.predictor, layout)
        self._triggers = detectors
        self.layout = layout
        self._follow(*plan)
        self.cutter.attach(layout)

    def add_samples(self, samples: RawSamples, stamps_s: Floats) -> list[Marker]:
        """Take the next samples, and give the markers that their trigger channels held."""
        markers: list[Marker] = []
        for column, detector in self._triggers:
            if not detector.is_signal:
                values, offset_s = samples[:, column], self.cutter.clock_offset_s
                markers += detector.markers(values, stamps_s, offset_s)
        for marker in sorted(markers, key=lambda one: one.sample or 0):
            self._cues_ride_on_eeg |= self.cutter.cues.roles.role(marker.text) == TRIAL
            self.cutter.add_marker(marker)
        self.cutter.add_samples(samples, stamps_s)
        if self._early_presses:
            self._release_presses(self.cutter.newest_local_s)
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

    def _add_marker(self, marker: Marker) -> None:
        """Hold a key press back while a trigger before it may still be on its way in the EEG."""
        roles = self.cutter.cues.roles
        if self._cues_ride_on_eeg and roles.trial and roles.role(marker.text) in roles.classes:
            self._early_presses.append(marker)
            self._release_presses(self.cutter.newest_local_s)
        else:
            self.cutter.add_marker(marker)

    def _release_presses(self, until_s: float) -> None:
        waiting, self._early_presses = self._early_presses, []
        for marker in waiting:
            if marker.time_s <= until_s - REPEAT_S:  # a trigger is seen two samples late
                self.cutter.add_marker(marker)
            else:
                self._early_presses.append(marker)

    def _follow(self, window: Window, sink: TrialSink | None, sliders: list[Slider]) -> None:
        self.cutter.use(window, sink)
        self.cutter.sliders = sliders

    def _plan(
        self, predictor: Predictor | None, layout: Layout | None
    ) -> tuple[Window, TrialSink | None, list[Slider]]:
        control, sliders = self._control, []
        if control.state_rate:
            source = (predictor, layout, self._adaptation) if predictor and layout else None
            sliders.append(States(self.session, control.state_rate, source, control.submit).slider)
        if predictor is None:
            sfreq_hz = layout.sfreq_hz if layout else MAX_SFREQ_HZ
            window = Window.from_seconds(*self._window_s, sfreq_hz)
            return window, _Collecting(self._answers, layout), sliders
        window = predictor.model.window
        if layout is None:
            return window, None if control.self_paced else _Collecting(self._answers, None), sliders
        if control.self_paced and predictor.sliding:
            self._scorer = WindowScorer(predictor.sliding, layout, self._notify)
            scorer = WindowScorer(predictor.sliding, layout, None)
            deciding = SelfPaced(predictor.model, scorer, self._scorer, self._answers.decide)
            return window, None, [deciding.slider, *sliders]
        self._scorer = scorer = WindowScorer(predictor, layout, self._notify)
        early = self._early(predictor, layout)
        sink = _Deciding(self._answers, scorer, self._adaptation, early, self.failures, layout)
        return window, sink, sliders

    def _early(self, predictor: Predictor, layout: Layout) -> Early | None:
        least, part = self._control.early, predictor.model.sliding
        if not (least and part and part.looks and predictor.sliding):
            return None
        scorer = WindowScorer(predictor.sliding, layout, None)
        return Early(part, scorer, max(least, predictor.min_confidence), self._early_adaptation)


def _fault_of_signal(window: RawSamples | Reason, layout: Layout | None) -> Reason | None:
    if isinstance(window, str):
        return window
    if layout is None:
        return "no_signal"
    columns = [at for at, channel in enumerate(layout.channels) if channel.kind == "eeg"]
    return fault_for_any_model(window[:, columns] if columns else window, layout.sfreq_hz)


class _Collecting:
    """Answers trials while there is no model, or no source."""

    def __init__(self, answers: Answers, layout: Layout | None) -> None:
        self._answers = answers
        self._layout = layout

    def begin(self, trial: Trial, head: RawSamples) -> None:
        """Do nothing ahead of time."""

    def close(self, trial: Trial, window: RawSamples | Reason) -> None:
        fault = _fault_of_signal(window, self._layout)
        self._answers.predict(trial, verdict_fields(fault or "calibrating"), has_signal=not fault)

    def press(self, trial: Trial, truth: str, time_s: float) -> None:
        self._answers.reveal(trial, truth, time_s)


@dataclass(frozen=True)
class _Deciding:
    """Scores the trials of one model on one source."""

    answers: Answers
    scorer: WindowScorer
    adaptation: Adaptation
    early: Early | None
    failures: Mapping[float, Reason]
    layout: Layout

    @property
    def looks(self) -> Sequence[tuple[int, int]]:
        return self.early.looks if self.early else ()

    def look(self, trial: Trial, part: RawSamples | Reason) -> None:
        if self.early and (fields := self.early.look(trial, part)):
            self.answers.predict(trial, fields)

    def begin(self, trial: Trial, head: RawSamples) -> None:
        trial.work = self.scorer.begin(head)

    def close(self, trial: Trial, window: RawSamples | Reason) -> None:
        """Score a trial that was answered early too, so that adaptation misses none."""
        if self.early:
            self.early.close(trial)
        given = self.failures.get(trial.marker.time_s, window)
        begun, trial.work = trial.work, None  # the trial lives on, for its key press
        verdict = given if isinstance(given, str) else self.scorer.finish(begun, given)
        if isinstance(verdict, str):
            has_signal = not _fault_of_signal(window, self.layout)
            self.answers.predict(trial, verdict_fields(verdict), has_signal=has_signal)
            return
        verdict = self.adaptation(verdict, trial.marker.time_s + trial.window.end_s)
        self.answers.predict(trial, self.scorer.fields(verdict, self.adaptation.factor))

    def press(self, trial: Trial, truth: str, time_s: float) -> None:
        self.answers.reveal(trial, truth, time_s)
