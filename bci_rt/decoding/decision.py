"""From scores to an answer: following drift, learning, asking for confidence, and stopping early.

The engine and the evaluation both decide here, so a reported result is the one that a run gives.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.run_options import RunOptions
from bci_rt.core.window import Window
from bci_rt.decoding.adaptation import PRIOR_TRIALS, Adaptation, Recentring
from bci_rt.decoding.evidence import rest_index
from bci_rt.decoding.learning import Learner, Lesson, Weighting
from bci_rt.decoding.model import ModelFile, Subwindow
from bci_rt.decoding.verdict import Fields, Verdict, verdict_fields

_PRIOR_S, _MEMORY_S = 20.0, 120.0  # of the running mean that `--adapt` takes from the states
_TRIALS_IN_A_CHUNK = 30


@dataclass(frozen=True)
class EarlyStop:
    """Answer once the mean of a trial's ``subwindows`` so far gives a class this ``probability``.

    ``window`` is the trial's, and ``usual_size`` that of such means in training.
    """

    probability: float
    window: Window
    subwindows: Sequence[Subwindow]
    usual_size: float | None


class DecisionRule:
    """Answers one trial after another, and learns from each without its label."""

    #: With one, a trial's verdict is its features and not its scores.
    learner: Learner | None = None

    def __init__(
        self,
        classes: tuple[str, ...],
        slope: float = 0.0,
        usual_size: float | None = None,
        *,
        adapts: bool = False,
        centre_trials: float = PRIOR_TRIALS,
        min_confidence: float = 0.0,
        early: EarlyStop | None = None,
    ) -> None:
        self.classes = classes
        self.min_confidence = min_confidence
        self.early = early
        self._slope = slope
        self._adaptation = Adaptation(adapts, usual_size, centre_trials)
        self._early_adaptation = Adaptation(adapts, early.usual_size if early else None)

    @staticmethod
    def of(model: ModelFile, options: RunOptions) -> "DecisionRule":
        early, sliding, least = None, model.sliding, options.min_confidence
        if options.early and sliding and sliding.looks:
            early = EarlyStop(options.early, model.window, sliding.looks, sliding.model.usual_size)
        rule = partial(LearningRule, Learner(model)) if options.learn else DecisionRule
        return rule(
            model.classes,
            model.slope,
            model.usual_size,
            adapts=model.adapt,
            centre_trials=model.centre_trials,
            min_confidence=model.min_confidence if least is None else least,
            early=early,
        )

    def adapt(self, scores: Floats, time_s: float = 0.0) -> Floats:
        """Learn from a trial whose window ended at ``time_s``, and give its scores re-centred."""
        return self._adaptation(scores, time_s)

    def decide(self, verdict: Verdict, time_s: float = 0.0) -> Fields:
        """Answer a trial at the end of its window. Call it for one that was answered early too."""
        if not isinstance(verdict, str):
            verdict = self._adaptation(verdict, time_s)
        slope = self._adaptation.factor * self._slope
        return verdict_fields(verdict, self.classes, slope, self.min_confidence)

    def teacher(self) -> Callable[[str], None] | None:
        """Give what takes the class of the trial that was just decided, if that is of use."""
        return None

    def decide_early(self, scores: Sequence[Floats]) -> Fields | None:
        """Take the scores of a trial's first subwindows, and give an answer if there can be one."""
        early, adaptation = self.early, self._early_adaptation
        assert early
        latest = early.subwindows[len(scores) - 1]
        fields = verdict_fields(
            np.mean(scores, axis=0) - adaptation.centre,
            self.classes,
            adaptation.factor * latest.slope,
            max(early.probability, self.min_confidence),
        )
        early_s = (early.window.first + latest.stop) / early.window.sfreq_hz
        return fields | {"early_s": early_s} if "label" in fields else None

    def adapt_early(self, scores: Sequence[Floats]) -> None:
        """Learn from a finished trial's subwindows, unless a fault cut them short."""
        if self.early and len(scores) == len(self.early.subwindows):
            self._early_adaptation(np.mean(scores, axis=0))

    def forget_times(self) -> None:
        """Keep what was learnt, but not when: the times to come may be on another clock."""
        self._adaptation.forget_times()

    def as_of(self, time_s: float) -> Callable[[Verdict], Fields]:
        """Give the rule as it stood at ``time_s``. Using it teaches this one nothing."""
        return partial(self._decide_with, *self._adaptation.as_of(time_s))

    def _decide_with(self, centre: Floats | float, factor: float, verdict: Verdict) -> Fields:
        centred = verdict if isinstance(verdict, str) else verdict - centre
        return verdict_fields(centred, self.classes, factor * self._slope, self.min_confidence)


class LearningRule(DecisionRule):
    """Learns from each trial's label too, but only once that trial has its answer."""

    learner: Learner

    def __init__(self, learner: Learner, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.learner = learner
        self._lesson: Lesson | None = None
        self._weighting = learner.weighting
        self._past: deque[tuple[float, Weighting]] = deque(maxlen=_TRIALS_IN_A_CHUNK)

    def decide(self, verdict: Verdict, time_s: float = 0.0) -> Fields:
        self._lesson = None
        if not isinstance(verdict, str):
            self._past.append((time_s, self._weighting))
            self._lesson = self.learner.score(verdict)
            verdict = self._lesson.scores
        return verdict_fields(verdict, self.classes, 1.0, self.min_confidence)

    def teacher(self) -> Callable[[str], None] | None:
        self._weighting = self.learner.weighting  # here, so that the answer has not waited for it
        return partial(self._teach, self._lesson) if self._lesson else None

    def _teach(self, lesson: Lesson, truth: str) -> None:
        self.learner.teach(lesson, truth)
        self._weighting = self.learner.weighting

    def forget_times(self) -> None:
        self._past.clear()

    def as_of(self, time_s: float) -> Callable[[Verdict], Fields]:
        earlier = (weighting for until_s, weighting in self._past if until_s > time_s)
        return partial(self._decide_by, next(earlier, self._weighting))

    def _decide_by(self, weighting: Weighting, verdict: Verdict) -> Fields:
        scores = verdict if isinstance(verdict, str) else weighting.scores(verdict)
        return verdict_fields(scores, self.classes, 1.0, self.min_confidence)


class SlidingRule:
    """Answers the windows of a model's ``sliding`` part, which come at ``rate_hz``."""

    def __init__(self, model: ModelFile, min_confidence: float, rate_hz: float) -> None:
        self._model = model
        self._min_confidence = min_confidence
        # Most of the time is rest, so with that class the running mean would be no centre.
        adapts = model.adapt and rest_index(model.classes) is None
        self._recentring = Recentring(_PRIOR_S * rate_hz, _MEMORY_S * rate_hz) if adapts else None

    def decide(self, verdict: Verdict) -> Fields:
        if self._recentring and not isinstance(verdict, str):
            verdict = self._recentring(verdict)
        return verdict_fields(verdict, self._model.classes, self._model.slope, self._min_confidence)
