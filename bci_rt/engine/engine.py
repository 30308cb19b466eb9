"""The engine: one prediction for every trial, and an outcome for every key press."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout
from bci_rt.core.errors import Notice, Notify, listing
from bci_rt.core.journal import ClockOffset, Connected, Entry, GaveUp, Samples, Stopped
from bci_rt.core.limits import MAX_SFREQ_HZ
from bci_rt.core.markers import TRIAL, Marker, MarkerRoles
from bci_rt.core.messages import Outcome, Prediction, Reason, new_session
from bci_rt.core.window import DEFAULT_WINDOW_S, Window
from bci_rt.decoding.adaptation import Recentring, Tempering
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.cues import REPEAT_S
from bci_rt.engine.cutter import Trial, TrialCutter, TrialSink
from bci_rt.engine.lost_channels import LostChannels
from bci_rt.engine.scorer import WindowScorer
from bci_rt.engine.triggers import TriggerDetector
from bci_rt.engine.verdict import verdict_fields
from bci_rt.engine.window_check import fault_for_any_model

Emit = Callable[[Prediction | Outcome], None]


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
    ) -> None:
        self.session = new_session()
        self.layout: Layout | None = None
        self.predictor: Predictor | None = None
        #: The model's adaptation, which lasts through outages.
        self.recentring: Recentring | None = None
        self.tempering = Tempering(None)
        #: For a replay: the trials, by onset, on which the live run's decoder failed.
        self.failures: dict[float, Reason] = {}
        self._answers = _Answers(self.session, emit)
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
        self.recentring = Recentring() if predictor.model.adapt else None
        self.tempering = Tempering(predictor.model.usual_size)
        self.cutter.use(*self._plan(predictor, self.layout))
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
        self.cutter.use(*plan)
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

    def _plan(self, predictor: Predictor | None, layout: Layout | None) -> tuple[Window, TrialSink]:
        if predictor is None:
            sfreq_hz = layout.sfreq_hz if layout else MAX_SFREQ_HZ
            window = Window.from_seconds(*self._window_s, sfreq_hz)
            return window, _Collecting(self._answers, layout)
        if layout is None:
            return predictor.model.window, _Collecting(self._answers, None)
        self._scorer = scorer = WindowScorer(predictor, layout, self._notify)
        return predictor.model.window, _Deciding(
            self._answers, scorer, self.recentring, self.tempering, self.failures, layout
        )


class _Answers:
    """Numbers the predictions, across models and streams."""

    def __init__(self, session: str, emit: Emit) -> None:
        self._session = session
        self._emit = emit
        self._seq = 0
        self.without_signal: set[int] = set()

    def predict(self, trial: Trial, fields: Mapping[str, Any], *, has_signal: bool = True) -> None:
        self._seq += 1
        if not has_signal:
            self.without_signal.add(self._seq)
        trial.work = Prediction(
            session=self._session,
            seq=self._seq,
            onset=trial.marker.time_s,
            truth=trial.truth,
            **fields,
        )
        self._emit(trial.work)

    def reveal(self, trial: Trial, truth: str, time_s: float) -> None:
        prediction: Prediction = trial.work
        response_s = time_s - prediction.onset
        self._emit(
            Outcome(
                session=self._session,
                seq=prediction.seq,
                onset=prediction.onset,
                hand=prediction.hand,
                label=prediction.label,
                truth=truth,
                correct=None if prediction.label is None else prediction.label == truth,
                response_s=round(response_s, 6),
                lead_s=round(response_s - trial.window.end_s, 6),
            )
        )


def _fault_of_signal(window: RawSamples | Reason, layout: Layout | None) -> Reason | None:
    if isinstance(window, str):
        return window
    if layout is None:
        return "no_signal"
    columns = [at for at, channel in enumerate(layout.channels) if channel.kind == "eeg"]
    return fault_for_any_model(window[:, columns] if columns else window, layout.sfreq_hz)


class _Collecting:
    """Answers trials while there is no model, or no source."""

    def __init__(self, answers: _Answers, layout: Layout | None) -> None:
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

    answers: _Answers
    scorer: WindowScorer
    recentring: Recentring | None
    tempering: Tempering
    failures: Mapping[float, Reason]
    layout: Layout

    def begin(self, trial: Trial, head: RawSamples) -> None:
        trial.work = self.scorer.begin(head)

    def close(self, trial: Trial, window: RawSamples | Reason) -> None:
        given = self.failures.get(trial.marker.time_s, window)
        verdict = given if isinstance(given, str) else self.scorer.finish(trial.work, given)
        if isinstance(verdict, str):
            has_signal = not _fault_of_signal(window, self.layout)
            self.answers.predict(trial, verdict_fields(verdict), has_signal=has_signal)
            return
        if self.recentring:
            verdict = self.recentring(verdict)
        self.answers.predict(trial, self.scorer.fields(verdict, self.tempering(verdict)))

    def press(self, trial: Trial, truth: str, time_s: float) -> None:
        self.answers.reveal(trial, truth, time_s)
