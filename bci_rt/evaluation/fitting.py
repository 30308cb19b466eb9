"""Fitting a model to some of a set's trials, and scoring others as the live service would."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bci_rt.core.arrays import Indices
from bci_rt.core.channels import Channel, Layout
from bci_rt.core.errors import InputError, UnusableTrialsError
from bci_rt.decoding.measures import Band
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.predictor import Predictor
from bci_rt.decoding.recipe import Recipe, TrainingSet, span
from bci_rt.decoding.usual_spectrum import UsualSpectrum, learn_spectrum
from bci_rt.decoding.verdict import Verdict
from bci_rt.engine.scorer import WindowScorer
from bci_rt.evaluation.screener import Screened, Screener
from bci_rt.evaluation.trials import Signal, TrialSet

MIN_TO_FIT = 2  # of each class
_TRIALS_FOR_SPECTRUM = 32


def trial_scorer(model: ModelFile, trial_set: TrialSet) -> WindowScorer:
    channels = tuple(map(Channel, trial_set.channels))
    layout = Layout("the trials", model.sfreq_hz, channels, unit_is_certain=True)
    return WindowScorer(Predictor(model), layout, None)


def usual_spectrum(model: ModelFile, trial_set: TrialSet, stop: int) -> UsualSpectrum | None:
    """Learn from the model's windows that end at this sample of a trial's."""
    signals = [trial.signal for trial in trial_set.trials if isinstance(trial.signal, Signal)]
    columns = [trial_set.channels.index(name) for name in model.channels]
    part = slice(stop - model.window.n_samples, stop)
    spread = signals[:: math.ceil(len(signals) / _TRIALS_FOR_SPECTRUM)]
    with np.errstate(all="ignore"):
        return learn_spectrum((signal.values_uv[part, columns] for signal in spread), model.window)


@dataclass(frozen=True)
class Fitter:
    """Every choice, from the bad channels on, is made from the given trials alone."""

    screener: Screener
    recipe: Recipe
    bands_hz: Mapping[str, Band]
    adapt: bool
    #: Tells whether the eyes may give the classes of some trials away.
    has_gaze: Callable[[Indices], bool] | None = None

    def prepare(self, indices: Indices) -> tuple[Screened, TrainingSet]:
        trial_set, screened = self.screener.trial_set, self.screener.screen(indices.tolist())
        rows = np.r_[screened.kept, screened.kept_prior]
        every = trial_set.with_prior
        labels = np.array([trial_set.classes.index(every[at].truth) for at in rows], np.intp)
        if np.bincount(labels, minlength=len(trial_set.classes)).min() < MIN_TO_FIT:
            raise UnusableTrialsError(
                f"A fold has only {trial_set.describe(screened.kept)} trials to train on, without "
                "those that overlap its test trials",
                "Record more, or give a shorter --window.",
            )
        origins = np.array([0] * len(trial_set.trials) + [one.run for one in trial_set.prior])
        trials = TrainingSet(
            screened.windows, trial_set.classes, rows, labels, rows, self.bands_hz, origins
        )
        return screened, replace(trials, has_gaze=bool(self.has_gaze and self.has_gaze(indices)))

    def fit(self, indices: Indices) -> ModelFile:
        trial_set, window = self.screener.trial_set, self.screener.trial_set.window
        screened, trials = self.prepare(indices)
        screening, classifier = screened.screening, self.recipe.train(trials)
        return ModelFile(
            recipe=self.recipe.name,
            classes=trial_set.classes,
            markers=trial_set.roles,
            trigger=trial_set.trigger,
            sfreq_hz=window.sfreq_hz,
            window_s=(window.start_s, window.end_s),
            band_hz=span(self.bands_hz.values()),
            channels=screened.channels,
            reference=trial_set.reference,
            left_out={trial_set.channels[at]: fault for at, fault in screening.faults.items()},
            n_numbered=trial_set.n_numbered,
            level_uv=screening.level_uv,
            artifact_uv=screening.artifact_uv,
            adapt=self.adapt,
            avoids_gaze=trials.has_gaze,
            slope=0.0,
            validation=None,
            warnings=(),
            classifier=classifier.for_file(),
            repair=screened.learn_repair(classifier.span_hz(window)),
        )

    def score(self, model: ModelFile, indices: Indices) -> list[Verdict]:
        trial_set = self.screener.trial_set
        scorer = trial_scorer(model, trial_set)
        verdicts: list[Verdict] = []
        for index in indices:
            signal = trial_set.trials[index].signal
            with np.errstate(invalid="ignore"):
                verdict: Verdict = (
                    scorer.score(signal.values_uv + signal.offset_uv)
                    if isinstance(signal, Signal)
                    else signal
                )
            verdicts.append(verdict)
        if scorer.failure and all(isinstance(one, str) for one in verdicts):
            raise InputError(
                f"{scorer.failure.message} It failed on a whole fold. Make its `predict` work on "
                "an array that holds a single trial."
            )
        return verdicts
