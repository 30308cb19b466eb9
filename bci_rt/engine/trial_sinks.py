"""Answering cued trials: without a model, and with one."""

from bci_rt.core.arrays import RawSamples
from bci_rt.core.channels import Layout
from bci_rt.core.markers import FASTEST_PLAUSIBLE_S
from bci_rt.core.messages import Reason
from bci_rt.decoding.decision import DecisionRule
from bci_rt.engine.answers import Answers
from bci_rt.engine.cutter import Trial
from bci_rt.engine.scorer import WindowScorer
from bci_rt.engine.window_check import fault_for_any_model
from bci_rt.engine.withholding import Withholding


class Collecting:
    """Answers trials while there is no model, or no source."""

    def __init__(self, answers: Answers, layout: Layout | None) -> None:
        self._answers = answers
        self._layout = layout

    def begin(self, trial: Trial, head: RawSamples) -> None:
        """Do nothing ahead of time."""

    def close(self, trial: Trial, window: RawSamples | Reason) -> None:
        fault = _fault_of_signal(window, self._layout)
        self._answers.predict(trial, {"reason": fault or "calibrating"}, has_signal=not fault)

    def press(self, trial: Trial, truth: str, time_s: float) -> None:
        self._answers.reveal(trial, truth, time_s)


class Deciding:
    """Scores the trials of one model on one source. ``early_scorer`` is for their subwindows."""

    def __init__(
        self,
        answers: Answers,
        rule: DecisionRule,
        layout: Layout,
        scorer: WindowScorer,
        early_scorer: WindowScorer | None,
        withholding: Withholding,
    ) -> None:
        self._answers = answers
        self._rule = rule
        self._layout = layout
        self._scorer = scorer
        self._early_scorer = early_scorer
        self._withholding = withholding
        self.subwindows: list[tuple[int, int]] = []
        if rule.early and early_scorer:
            length = early_scorer.model.window.n_samples
            self.subwindows = [(part.stop - length, part.stop) for part in rule.early.subwindows]

    def take_subwindow(self, trial: Trial, part: RawSamples | Reason) -> None:
        """Answer early if the rule can. After a fault, the trial waits for its window's end."""
        scorer, scores = self._early_scorer, trial.subwindow_scores
        if scorer is None or len(scores) < trial.n_subwindows:
            return
        name = f"subwindow {trial.n_subwindows}", trial.marker.time_s
        verdict = part if isinstance(part, str) else self._withholding.score(*name, scorer, part)
        if isinstance(verdict, str) or {*scorer.repaired} & {*self._scorer.model.essential}:
            return
        scores.append(verdict)
        trial.subwindow_repairs += [
            name for name in scorer.repaired if name not in trial.subwindow_repairs
        ]
        if trial.answer is None and (fields := self._rule.decide_early(scores)):
            self._answers.predict(trial, fields | {"repaired": list(trial.subwindow_repairs)})

    def begin(self, trial: Trial, head: RawSamples) -> None:
        trial.work = self._scorer.begin(head)

    def close(self, trial: Trial, window: RawSamples | Reason) -> None:
        """Score a trial that was answered early too, so that adaptation misses none."""
        if self.subwindows:
            self._rule.adapt_early(trial.subwindow_scores)
        begun, trial.work = trial.work, None  # the trial lives on, for its key press
        onset_s = trial.marker.time_s
        verdict = (
            window
            if isinstance(window, str)
            else self._withholding.finish("trial", onset_s, self._scorer, begun, window)
        )
        fields = self._rule.decide(verdict, onset_s + trial.window.end_s)
        is_lost = isinstance(verdict, str) and _fault_of_signal(window, self._layout)
        fields = self._scorer.with_repairs(fields, verdict)
        self._answers.predict(trial, fields, has_signal=not is_lost)
        teach = self._rule.teacher()
        if teach and trial.truth:
            teach(trial.truth)
        else:
            trial.work = teach

    def press(self, trial: Trial, truth: str, time_s: float) -> None:
        self._answers.reveal(trial, truth, time_s)
        teach, trial.work = trial.work, None
        if teach and time_s - trial.marker.time_s >= FASTEST_PLAUSIBLE_S:
            teach(truth)


def _fault_of_signal(window: RawSamples | Reason, layout: Layout | None) -> Reason | None:
    if isinstance(window, str):
        return window
    if layout is None:
        return "no_signal"
    columns = [at for at, channel in enumerate(layout.channels) if channel.kind == "eeg"]
    return fault_for_any_model(window[:, columns] if columns else window, layout.sfreq_hz)
