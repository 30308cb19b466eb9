"""Training a second classifier on the short windows that slide through each trial."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.errors import InputError
from bci_rt.core.window import MIN_SAMPLES, Window
from bci_rt.decoding.decoder import winner
from bci_rt.decoding.evidence import rest_index
from bci_rt.decoding.model import SUBWINDOWS_PER_LENGTH, ModelFile, Subwindow
from bci_rt.decoding.probabilities import fit_slope
from bci_rt.decoding.verdict import Verdict
from bci_rt.engine.continuous import no_rest_error
from bci_rt.engine.screening import measure
from bci_rt.evaluation.fitting import Fitter, trial_scorer
from bci_rt.evaluation.screener import Screener
from bci_rt.evaluation.statistics import usual_size
from bci_rt.evaluation.study import HeldOut, Study
from bci_rt.evaluation.trials import LabelledTrial, Signal

_USUAL_S = 1.0
_LONG_TRIAL_S = 1.5
_TRAINED_PER_LENGTH = 2


@dataclass(frozen=True)
class Fold:
    """A ``model`` of the ``train`` trials, and ``test``'s scores ``(trial, subwindow, class)``."""

    train: Indices
    test: Indices
    model: ModelFile
    scores: Floats


def is_asked_for(study: Study) -> bool:
    settings = study.settings
    wishes = settings.sliding, settings.false_activations, settings.self_paced, settings.early
    return any(wishes) or settings.refractory is not None


def sliding_window(study: Study) -> Window | None:
    """Give the window that ``--sliding`` asks for, or that the trials call for."""
    settings, window, classes = study.settings, study.trial_set.window, study.trial_set.classes
    has_rest = rest_index(classes) is not None
    if not has_rest and (settings.false_activations or settings.self_paced):
        raise no_rest_error(classes)
    length_s = settings.sliding
    # A user's pipeline may take long, or suit only one length.
    if length_s is None and (is_asked_for(study) or not study.recipe.runs_code):
        is_long = window.length_s >= _LONG_TRIAL_S and window.sfreq_hz * _USUAL_S >= MIN_SAMPLES
        length_s = _USUAL_S if is_long else window.length_s * has_rest
    if not length_s:
        return None
    n_samples = round(length_s * window.sfreq_hz)
    if not MIN_SAMPLES <= n_samples <= window.n_samples + 1:
        raise InputError(
            f"--sliding cannot be {length_s:g} s here. Give from "
            f"{MIN_SAMPLES / window.sfreq_hz:.3g} s up to the trials' window of "
            f"{window.length_s:.3g} s, or a longer --window."
        )
    return Window(window.sfreq_hz, 0, min(n_samples, window.n_samples))


class SlidingStudy:
    """All windows of a trial are on one side of every split, as the splits are of trials."""

    def __init__(self, study: Study, window: Window) -> None:
        self.study, self.window = study, window
        self._recipe = study.recipe.for_sliding or study.recipe
        self._bands_hz = self._recipe.bands(study.settings.band, window, lambda notice: None)
        trial_set = study.trial_set
        self.stops = self._stops(SUBWINDOWS_PER_LENGTH)
        self._n_each = len(stops := self._stops(_TRAINED_PER_LENGTH))
        self._pieces = replace(
            trial_set,
            window=window,
            trials=tuple(piece for one in trial_set.trials for piece in self._cut(one, stops)),
            prior=tuple(piece for one in trial_set.prior for piece in self._cut(one, stops)),
        )
        self._screener = Screener(self._pieces, study.settings.artifact_uv)

    def fit(self, train: Indices) -> ModelFile:
        """Keep to the channels that the trials' classifier would, so that both fit one cap."""
        used = self.study.screener.screen(train.tolist()).windows.channels
        if used != self._screener.trial_set.used_channels:
            pieces = replace(self._pieces, used_channels=used)
            self._screener = Screener(pieces, self.study.settings.artifact_uv)
        fitter = Fitter(self._screener, self._recipe, self._bands_hz, self.study.settings.adapt)
        return fitter.fit(np.add.outer(train * self._n_each, range(self._n_each)).ravel())

    def fold(self, train: Indices, test: Indices) -> Fold:
        return self.tested_by(self.fit(train), train, test)

    @np.errstate(invalid="ignore")
    def tested_by(self, model: ModelFile, train: Indices, test: Indices) -> Fold:
        trial_set, length = self.study.trial_set, self.window.n_samples
        scorer = trial_scorer(model, trial_set)
        scores = np.full((len(test), len(self.stops), len(trial_set.classes)), np.nan)
        for own, at in zip(scores, test, strict=True):
            if isinstance(signal := trial_set.trials[at].signal, Signal):
                values_uv = signal.values_uv + signal.offset_uv
                for number, stop in enumerate(self.stops):
                    verdict = scorer.score(values_uv[stop - length : stop])
                    own[number] = np.nan if isinstance(verdict, str) else verdict
        return Fold(train, test, model, scores)

    @cached_property
    def folds(self) -> list[Fold]:
        return [self.fold(*split) for split in self.study.folds.splits]

    @property
    def by_trial(self) -> HeldOut:
        """Each trial's held-out verdict, from the mean of its windows that have scores."""
        verdicts: dict[int, Verdict] = {}
        for fold in self.folds:
            for at, scores in zip(fold.test.tolist(), fold.scores, strict=True):
                known = scores[~np.isnan(scores[:, 0])]
                verdicts[at] = known.mean(axis=0) if len(known) else "no_signal"
        in_order = tuple(verdicts[at] for at in sorted(verdicts))
        return HeldOut(in_order, (), self.study.trial_set, self.study.folds.description)

    def slope(self, folds: Sequence[Fold]) -> float:
        """Calibrate the probabilities of single windows."""
        return fit_slope(*_answered(*self._held_out(folds)))

    def subwindows(self, folds: Sequence[Fold]) -> tuple[Subwindow, ...]:
        """Calibrate those of the mean of a trial's windows so far, before its last one."""
        scores, labels = self._held_out(folds)
        means = (
            scores[:, :count].mean(axis=1, keepdims=True) for count in range(1, len(self.stops))
        )
        slopes = (fit_slope(*_answered(mean, labels)) for mean in means)
        return tuple(
            Subwindow(stop=stop, slope=slope)
            for stop, slope in zip(self.stops, slopes, strict=False)
        )

    def usual_size(self, folds: Sequence[Fold]) -> float | None:
        """Give the size of the mean that an early answer rests on."""
        scores, labels = self._held_out(folds)
        mean = scores[:, : max(1, len(self.stops) - 1)].mean(axis=1, keepdims=True)
        return usual_size(self.study, _answered(mean, labels)[0])

    @property
    def accuracy(self) -> float:
        """The balanced accuracy of single windows. Those without a score count as wrong."""
        scores, labels = self._held_out(self.folds)
        hits = ((winner(scores) == labels[:, None]) & ~np.isnan(scores[..., 0])).mean(axis=1)
        return float(np.mean([hits[labels == label].mean() for label in np.unique(labels)]))

    def _held_out(self, folds: Sequence[Fold]) -> tuple[Floats, Indices]:
        labels = self.study.trial_set.labels[np.concatenate([one.test for one in folds])]
        return np.concatenate([one.scores for one in folds]), labels

    def _stops(self, per_length: int) -> list[int]:
        """Spread windows evenly from the start of the trial's window to its end."""
        length, total = self.window.n_samples, self.study.trial_set.window.n_samples
        count = 1 + round(per_length * (total - length) / length)
        return [round(stop) for stop in np.linspace(length, total, count)]

    @np.errstate(all="ignore")
    def _cut(self, trial: LabelledTrial, stops: Sequence[int]) -> list[LabelledTrial]:
        if isinstance(whole := trial.signal, str):
            return [trial] * len(stops)
        values_uv, pieces = whole.values_uv, []
        for stop in stops:
            part = slice(stop - self.window.n_samples, stop)

            def read(part: slice = part, whole: Signal = whole) -> Floats:
                own = whole.values_uv[part]
                return np.asarray(own - own[0])

            offset_uv = whole.offset_uv + (first_uv := values_uv[part.start])
            quality = measure(values_uv[part] - first_uv, offset_uv, self.window.sfreq_hz)
            pieces.append(replace(trial, signal=Signal(read, offset_uv, quality)))
        return pieces


def _answered(scores: Floats, labels: Indices) -> tuple[Floats, Indices]:
    """Give a row for each window that has scores, and its trial's label."""
    trials, subwindows = np.nonzero(~np.isnan(scores[..., 0]))
    return scores[trials, subwindows], labels[trials]
