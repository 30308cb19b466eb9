"""The part of a model that serves continuous control, and how well it does."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from itertools import takewhile
from statistics import fmean

import numpy as np

from bci_rt.core.errors import InputError, Notice
from bci_rt.core.messages import decided_after_s
from bci_rt.core.recording import Progress
from bci_rt.decoding.decision import EarlyStop
from bci_rt.decoding.evidence import rest_index
from bci_rt.decoding.model import ModelFile, Sliding
from bci_rt.decoding.verdict import Fields
from bci_rt.engine.continuous import NOT_EARLY, little_rest
from bci_rt.evaluation import self_paced
from bci_rt.evaluation.activations import SelfPacedResult
from bci_rt.evaluation.controls.subject import MODEL, SLIDING, Classifier, Subject
from bci_rt.evaluation.essential import essential_channels
from bci_rt.evaluation.fitting import usual_spectrum
from bci_rt.evaluation.sliding import SlidingStudy, is_asked_for, sliding_window
from bci_rt.evaluation.statistics import fold_rule
from bci_rt.evaluation.study import HeldOut, Stages, Study


@dataclass(frozen=True)
class EarlyResult:
    """What ``--early`` would give. ``mean_s`` is the time from the cue to the answer.

    ``accuracy`` counts a trial without a prediction as wrong.
    """

    probability: float
    share_early: float
    accuracy_of_early: float | None
    accuracy: float
    mean_s: float
    share_answered: float
    answered_accuracy: float | None


class Continuous:
    """What nobody asked for must not stop the training, so its failure is only a warning."""

    def __init__(self, study: Study) -> None:
        self.part: Sliding | None = None
        self._study = study
        self._window = sliding_window(study)
        self._sliding: SlidingStudy | None = None

    def train(self, progress: Stages) -> None:
        if self._window is None:
            return
        study, detection = self._study, None
        progress("Training on sliding windows", 0)
        with self._attempt("The model has no classifier for sliding windows."):
            self._sliding = sliding = SlidingStudy(study, self._window)
            folds, model = sliding.folds, sliding.fit(np.arange(len(study.trial_set.trials)))
            slope = sliding.slope(folds)
            if rest_index(model.classes) is not None:
                with self._attempt("The model cannot be used with --self-paced."):
                    progress("Setting the self-paced threshold", 0.5)
                    detection = self_paced.fit_detection(sliding, folds, slope)
                    if is_asked_for(study):  # otherwise, a self-paced run will warn
                        study.notices += filter(None, [little_rest(detection)])
            trial_set, tests = study.trial_set, [(fold.model, fold.test) for fold in folds]
            calibrated = {
                "slope": slope,
                "usual_size": sliding.usual_size(folds),
                "essential": essential_channels(model, trial_set, tests, sliding.stops),
                "spectrum": usual_spectrum(model, trial_set, sliding.stops[0]),
            }
            self.part = Sliding(
                model=model.model_copy(update=calibrated),
                accuracy=sliding.accuracy,
                looks=sliding.subwindows(folds),
                detection=detection,
            )

    def tested_on(self, study: Study, held_out: HeldOut) -> "Continuous":
        """Give the same for the recordings of a test, which ``part`` has never seen."""
        tested = copy(self)
        tested._study = study
        if self._window and self.part:
            tested._sliding = sliding = SlidingStudy(study, self._window)
            model, nothing = self.part.model, np.empty(0, np.intp)
            sliding.folds = [sliding.tested_by(model, nothing, test) for _, test in held_out.tests]
        return tested

    def for_controls(self, model: ModelFile, held_out: HeldOut) -> Subject:
        study, own = self._study, self._study.recipe.for_sliding
        classifiers = {MODEL: Classifier(model, study.settings.recipe, held_out)}
        if self._sliding and self.part:
            recipe = own.name if own else study.settings.recipe
            classifiers[SLIDING] = Classifier(self.part.model, recipe, self._sliding.by_trial)
        return Subject(study.with_slow(), classifiers)  # a rival may use whatever it can

    def self_paced(self, progress: Progress) -> SelfPacedResult | None:
        if self._sliding and self.part and self.part.detection:
            with self._attempt("Self-paced control could not be tested."):
                if self._study.training:
                    return self_paced.judge(
                        self._sliding, self.part.model.slope, self.part.detection
                    )
                return self_paced.cross_validate(self._sliding, progress)
        return None

    def early(self, held_out: HeldOut) -> EarlyResult | None:
        study, least = self._study, self._study.settings.early
        if least is None or not (self.part and self.part.looks):
            study.notices += [NOT_EARLY] * (least is not None)
            return None
        answers, trial_set = self.early_answers(held_out, least), study.trial_set
        pairs = zip(answers, trial_set.trials, strict=True)
        is_right = np.array([answer.get("label") == trial.truth for answer, trial in pairs])
        is_early = np.array(["early_s" in answer for answer in answers])
        is_answered = np.array(["label" in answer for answer in answers])
        end_s = trial_set.window.end_s
        return EarlyResult(
            probability=least,
            share_early=float(is_early.mean()),
            accuracy_of_early=float(is_right[is_early].mean()) if is_early.any() else None,
            accuracy=float(is_right.mean()),
            mean_s=fmean(decided_after_s(answer.get("early_s"), end_s) for answer in answers),
            share_answered=float(is_answered.mean()),
            answered_accuracy=float(is_right[is_answered].mean()) if is_answered.any() else None,
        )

    def early_answers(self, held_out: HeldOut, probability: float) -> list[Fields]:
        """Answer each trial as a run would, with probabilities fitted to the other folds."""
        study, sliding, answers = self._study, self._sliding, {}
        assert sliding
        for fold in sliding.folds:
            if study.training and self.part:
                subwindows, size = self.part.looks, self.part.model.usual_size
            else:
                others = [other for other in sliding.folds if other is not fold]
                subwindows, size = sliding.subwindows(others), sliding.usual_size(others)
            early = EarlyStop(probability, study.trial_set.window, subwindows, size)
            rule = fold_rule(
                study, held_out, fold.test, study.settings.min_confidence or 0.0, early
            )
            for at, scores in zip(fold.test.tolist(), fold.scores, strict=True):
                sound = list(takewhile(lambda row: not np.isnan(row[0]), scores[: len(subwindows)]))
                tries = (rule.decide_early(sound[:count]) for count in range(1, len(sound) + 1))
                first = next(filter(None, tries), None)
                rule.adapt_early(sound)
                at_end = rule.decide(held_out.verdicts[at])
                answers[at] = first or at_end
        return [answers[at] for at in sorted(answers)]

    @contextmanager
    def _attempt(self, outcome: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if is_asked_for(self._study):
                raise
            self._study.notices.append(Notice("no_sliding", f"{outcome} {error}"))
