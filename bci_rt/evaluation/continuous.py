"""The part of a model that serves continuous control, and how well it does."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from bci_rt.core.errors import InputError, Notice
from bci_rt.core.recording import Progress
from bci_rt.decoding.adaptation import Adaptation
from bci_rt.decoding.decoder import winner
from bci_rt.decoding.evidence import rest_index
from bci_rt.decoding.model import Sliding
from bci_rt.decoding.probabilities import probabilities
from bci_rt.engine.continuous import NOT_EARLY, little_rest
from bci_rt.evaluation import self_paced
from bci_rt.evaluation.activations import SelfPacedResult
from bci_rt.evaluation.sliding import SlidingStudy, is_asked_for, sliding_window
from bci_rt.evaluation.study import HeldOut, Stages, Study


@dataclass(frozen=True)
class EarlyResult:
    """What ``--early`` would give. ``mean_s`` is the time from the cue to the answer."""

    probability: float
    share_early: float
    accuracy_of_early: float | None
    accuracy: float
    mean_s: float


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
            calibrated = {"slope": slope, "usual_size": sliding.usual_size(folds)}
            self.part = Sliding(
                model=model.model_copy(update=calibrated),
                accuracy=sliding.accuracy,
                looks=sliding.looks(folds),
                detection=detection,
            )

    def self_paced(self, progress: Progress) -> SelfPacedResult | None:
        if self._sliding and self.part and self.part.detection:
            with self._attempt("Self-paced control could not be tested."):
                return self_paced.cross_validate(self._sliding, progress)
        return None

    def early(self, held_out: HeldOut) -> EarlyResult | None:
        """Follow the engine's rule, with each fold's probabilities fitted to the other folds."""
        study, sliding, least = self._study, self._sliding, self._study.settings.early
        if least is None or not (sliding and self.part and self.part.looks):
            study.notices += [NOT_EARLY] * (least is not None)
            return None
        window, labels = study.trial_set.window, study.trial_set.labels
        said = np.where(held_out.answered, winner(held_out.scores), -1)
        stops = np.full(len(said), window.n_samples)
        for fold in sliding.folds:
            others = [one for one in sliding.folds if one is not fold]
            looks = sliding.looks(others)
            adaptation = Adaptation(study.settings.adapt, sliding.usual_size(others))
            for at, scores in zip(fold.test, fold.scores, strict=True):
                for count, look in enumerate(looks, 1):
                    mean = scores[:count].mean(axis=0) - adaptation.centre
                    if max(probabilities(mean.tolist(), adaptation.factor * look.slope)) >= least:
                        said[at], stops[at] = winner(mean), look.stop
                        break
                if not np.isnan(mean := scores[: len(looks)].mean(axis=0)).any():
                    adaptation(mean)
        is_early, is_right = stops < window.n_samples, said == labels
        return EarlyResult(
            probability=least,
            share_early=float(is_early.mean()),
            accuracy_of_early=float(is_right[is_early].mean()) if is_early.any() else None,
            accuracy=float(is_right.mean()),
            mean_s=float(window.start_s + stops.mean() / window.sfreq_hz),
        )

    @contextmanager
    def _attempt(self, outcome: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if is_asked_for(self._study):
                raise
            self._study.notices.append(Notice("no_sliding", f"{outcome} {error}"))
