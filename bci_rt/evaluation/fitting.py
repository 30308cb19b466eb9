"""Fitting a model to some of a set's trials, and scoring others as the live service would."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.channels import Channel, Layout
from bci_rt.core.errors import InputError, listing
from bci_rt.core.messages import Reason
from bci_rt.core.settings import RecipeName, Settings
from bci_rt.decoding.adaptation import Recentring
from bci_rt.decoding.bands import Band
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.predictor import Predictor
from bci_rt.decoding.recipes import make_learner
from bci_rt.decoding.recipes.base import Features, Learner
from bci_rt.dsp.reference import rereference
from bci_rt.engine.scorer import WindowScorer
from bci_rt.engine.screening import Screening, screen
from bci_rt.engine.window_check import SILENT_SHARE, window_fault
from bci_rt.evaluation.trials import Signal, TrialSet

_MIN_TO_FIT = 2  # of each hand


@dataclass(frozen=True)
class Screened:
    """What some trials show without their labels. ``faults`` is by trial number."""

    screening: Screening
    faults: dict[int, Reason]
    kept: Indices
    features: Features


class Screener:
    """Finds the bad channels and trials from the given trials alone."""

    def __init__(self, trial_set: TrialSet, artifact_uv: float | None) -> None:
        self.trial_set = trial_set
        self._artifact_uv = artifact_uv
        self._signals = {
            index: trial.signal
            for index, trial in enumerate(trial_set.trials)
            if isinstance(trial.signal, Signal)
        }
        # A trial's features depend only on the reference, which most folds share.
        self._features: Features | None = None
        self._faults: dict[tuple[int, float, float], Reason | None] = {}

    def screen(self, indices: Sequence[int]) -> Screened:
        names = self.trial_set.channels
        qualities = [self._signals[index].quality for index in indices if index in self._signals]
        if not qualities:
            raise InputError("A fold has no trials to train on. Give a shorter --window.")
        screening = screen(qualities, self._artifact_uv)
        good = [at for at in range(len(names)) if at not in screening.faults]
        if not good:
            counts = Counter(screening.faults.values())
            raise InputError(
                f"No channel is usable ({listing(f'{n} {fault}' for fault, n in counts.items())}). "
                "Check the recording with `bci-rt info`, and the electrodes before recording again."
            )
        channels = tuple(names[column] for column in good)
        if self._features is None or self._features.channels != channels:
            window, count = self.trial_set.window, len(self.trial_set.trials)
            self._features = Features(window, channels, count, lambda at: self._finite(at, good))
            self._faults = {}
        found = {index: self._fault(index, good, screening) for index in indices}
        faults = {index: fault for index, fault in found.items() if fault}
        kept = np.array([index for index in indices if index not in faults], np.intp)
        return Screened(screening, faults, kept, self._features)

    @np.errstate(all="ignore")
    def _fault(self, index: int, good: list[int], screening: Screening) -> Reason | None:
        signal, sfreq_hz = self.trial_set.trials[index].signal, self.trial_set.window.sfreq_hz
        if isinstance(signal, str):
            return signal
        least_uv = SILENT_SHARE * screening.level_uv
        if signal.quality.level_uv > least_uv:
            least_uv = 0.0  # it cannot matter, and then most folds can share the result
        if (key := (index, least_uv, screening.artifact_uv)) not in self._faults:
            values_uv = signal.values_uv.take(good, axis=1).astype(np.float64)
            self._faults[key] = window_fault(values_uv, sfreq_hz, np.arange(len(good)), *key[1:])
        return self._faults[key]

    def _referenced(self, index: int, good: list[int]) -> Floats:
        return rereference(self._signals[index].values_uv.take(good, axis=1).astype(np.float64))

    def _finite(self, index: int, good: list[int]) -> Floats:
        """Give zeros for a trial without a signal. Nothing is learnt from it, or said of it."""
        if index in self._signals and not self._signals[index].quality.nan[good].any():
            return self._referenced(index, good)
        return np.zeros((self.trial_set.window.n_samples, len(good)))


class Fitter:
    """Every choice, from the bad channels on, is made from the given trials alone."""

    def __init__(
        self, screener: Screener, settings: Settings, bands_hz: Mapping[RecipeName, Band]
    ) -> None:
        self._screener = screener
        self._set = screener.trial_set
        self._settings = settings
        self._bands_hz = bands_hz

    def prepare(self, indices: Indices) -> tuple[Screened, Learner]:
        """Do all of a fit that needs no label."""
        screened = self._screener.screen(indices.tolist())
        is_left = self._set.is_left[screened.kept]
        if min(is_left.sum(), (~is_left).sum()) < _MIN_TO_FIT:
            raise InputError(
                f"A fold has only {is_left.sum()} left and {(~is_left).sum()} right trials to "
                "train on, without those that overlap its test trials. Record more trials, or "
                "give a shorter --window."
            )
        recipe = self._settings.recipe
        return screened, make_learner(recipe, self._bands_hz, screened.features, screened.kept)

    def fit(self, indices: Indices) -> ModelFile:
        trial_set, window = self._set, self._set.window
        screened, learner = self.prepare(indices)
        screening = screened.screening
        ends_hz = [end for band in self._bands_hz.values() for end in band]
        return ModelFile(
            recipe=self._settings.recipe,
            markers=trial_set.roles,
            trigger=trial_set.trigger,
            sfreq_hz=window.sfreq_hz,
            window_s=(window.start_s, window.end_s),
            band_hz=(min(ends_hz), max(ends_hz)) if ends_hz else None,
            channels=screened.features.channels,
            left_out={trial_set.channels[at]: fault for at, fault in screening.faults.items()},
            n_numbered=trial_set.n_numbered,
            level_uv=screening.level_uv,
            artifact_uv=screening.artifact_uv,
            adapt=self._settings.adapt,
            slope=0.0,
            validation=None,
            warnings=(),
            classifier=learner.fit(screened.kept, trial_set.is_left[screened.kept]).classifier(),
        )

    def score(self, model: ModelFile, indices: Indices) -> list[float | Reason]:
        channels = tuple(map(Channel, self._set.channels))
        layout = Layout("the trials", model.sfreq_hz, channels, unit_is_certain=True)
        scorer = WindowScorer(Predictor(model), layout, None)
        recentre: Callable[[float], float] = Recentring() if model.adapt else float
        verdicts: list[float | Reason] = []
        for index in indices:
            signal = self._set.trials[index].signal
            verdict: float | Reason = (
                scorer.score(signal.values_uv) if isinstance(signal, Signal) else signal
            )
            if not isinstance(verdict, str):
                verdict = recentre(verdict)
            verdicts.append(verdict)
        return verdicts
