"""Finding the channels that a model cannot do without, by repairing them in held-out windows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.core.arrays import Flags, Floats, Indices
from bci_rt.decoding.model import ModelFile
from bci_rt.engine.scorer import WindowScorer
from bci_rt.evaluation.fitting import trial_scorer
from bci_rt.evaluation.trials import Signal, TrialSet

_WINDOWS_PER_CLASS = 40
_MOST_LOST = 1 / 3  # of the accuracy above chance, that a repair may cost
_BY_CHANCE = 2.5  # standard deviations of a sign test


@dataclass(frozen=True)
class _Window:
    """A held-out window, with the scorer of the fold that never saw it."""

    scorer: WindowScorer
    signal: Signal
    stop: int
    label: int

    @property
    def values_uv(self) -> Floats:
        part = slice(self.stop - self.scorer.model.window.n_samples, self.stop)
        return np.asarray(self.signal.values_uv[part] + self.signal.offset_uv)

    def is_right(self, lost: Sequence[str]) -> bool:
        model = self.scorer.model
        repairable = model.repair.channels if model.repair else ()
        bad = tuple(model.channels.index(name) for name in lost if name in repairable)
        verdict = self.scorer.score_without(self.values_uv, bad)
        return not isinstance(verdict, str) and int(verdict.argmax()) == self.label


def essential_channels(
    model: ModelFile,
    trial_set: TrialSet,
    tests: Sequence[tuple[ModelFile, Indices]],
    stops: Sequence[int],
) -> tuple[str, ...]:
    """Take each fold's model and ``tests``, whose windows end at the samples ``stops``.

    Channels are tried in groups as large as the model can repair, and a group that does harm is
    halved. So a large cap takes hardly more tries than a small one.
    """
    windows = list(_held_out(trial_set, tests, stops)) if model.repair else []
    if not (model.repair and windows):
        return ()
    was_right = np.array([window.is_right(()) for window in windows])

    def harmful(group: Sequence[str]) -> list[str]:
        is_right = np.array([window.is_right(group) for window in windows])
        if not _is_harmed(was_right, is_right, 1 / len(model.classes)):
            return []
        return [*group] if len(group) == 1 else harmful(group[::2]) + harmful(group[1::2])

    names = model.repair.channels
    n_groups = math.ceil(len(names) / model.repair.most)
    found = {name for first in range(n_groups) for name in harmful(names[first::n_groups])}
    return tuple(name for name in names if name in found)


def _is_harmed(was_right: Flags, is_right: Flags, chance: float) -> bool:
    n_lost, n_gained = int((was_right & ~is_right).sum()), int((is_right & ~was_right).sum())
    n_above_chance = was_right.sum() - chance * len(was_right)
    least = max(_MOST_LOST * n_above_chance, _BY_CHANCE * math.sqrt(n_lost + n_gained))
    return bool(n_lost - n_gained > least)


def _held_out(
    trial_set: TrialSet, tests: Sequence[tuple[ModelFile, Indices]], stops: Sequence[int]
) -> Iterator[_Window]:
    """Give sound windows of each class, spread over the folds and through the trials."""
    every = [
        _Window(scorer, signal, stop, int(trial_set.labels[at]))
        for model, test in tests
        for scorer in [trial_scorer(model, trial_set)]
        for at in test
        if isinstance(signal := trial_set.trials[at].signal, Signal)
        for stop in stops
    ]
    random = np.random.default_rng(0)
    for label in range(len(trial_set.classes)):
        own = [window for window in every if window.label == label]
        for at in sorted(random.permutation(len(own))[:_WINDOWS_PER_CLASS]):
            scorer = own[at].scorer
            with np.errstate(invalid="ignore"):
                verdict = scorer.score(own[at].values_uv)
            if not (isinstance(verdict, str) or scorer.losses.repaired):
                yield own[at]
