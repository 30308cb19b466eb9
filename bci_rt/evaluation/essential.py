"""Finding the channels that a model cannot do without, by repairing them in held-out windows."""

import math
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, islice

import numpy as np

from bci_rt.core.arrays import Floats, Indices
from bci_rt.decoding.model import ModelFile
from bci_rt.engine.scorer import WindowScorer
from bci_rt.evaluation.fitting import trial_scorer
from bci_rt.evaluation.trials import Signal, TrialSet

_WINDOWS_PER_CLASS = 40
# Most groups cost nothing. After so many windows, one that has lost at most so many is let off.
_FIRST_TRIES = ((12, 0), (30, 2))
_MOST_LOST = 1 / 3  # of the accuracy above chance, that a repair may cost
_BY_CHANCE = 1.65  # standard deviations of a sign test: 5 %, as a miss costs wrong answers

Group = tuple[str, ...]


@dataclass(frozen=True)
class _Window:
    """A held-out window, with the scorer of the fold that never saw it."""

    scorer: WindowScorer
    signal: Signal
    stop: int
    label: int

    def hits(self, groups: Sequence[Group]) -> list[bool]:
        """Tell for each group whether the window is decoded rightly without those channels."""
        model, values_uv = self.scorer.model, self.values_uv()
        repairable = model.repair.channels if model.repair else ()
        hits = []
        for group in groups:
            bad = tuple(model.channels.index(name) for name in group if name in repairable)
            verdict = self.scorer.score_without(values_uv, bad)
            hits.append(not isinstance(verdict, str) and int(verdict.argmax()) == self.label)
        return hits

    def values_uv(self) -> Floats:
        part = slice(self.stop - self.scorer.model.window.n_samples, self.stop)
        return np.asarray(self.signal.values_uv[part] + self.signal.offset_uv)


class _Drawn:
    """Scores a window only when it is asked for, since most tries end after the first few."""

    def __init__(self, windows: Iterator[tuple[_Window, bool]]) -> None:
        self._windows = windows
        self._known: list[tuple[_Window, bool]] = []

    def first(self, count: int) -> list[tuple[_Window, bool]]:
        self._known += islice(self._windows, max(0, count - len(self._known)))
        return self._known[:count]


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
    if model.repair is None:
        return ()
    windows = _Drawn(_held_out(trial_set, tests, stops))
    names, found = model.repair.channels, set[str]()
    n_groups = math.ceil(len(names) / model.repair.most)
    groups = [names[first::n_groups] for first in range(n_groups)]
    while groups and windows.first(1):
        harmful = _harmful(groups, windows, 1 / len(model.classes))
        found.update(group[0] for group in harmful if len(group) == 1)
        groups = [group[half::2] for group in harmful if len(group) > 1 for half in (0, 1)]
    return tuple(name for name in names if name in found)


def _harmful(groups: list[Group], drawn: _Drawn, chance: float) -> list[Group]:
    is_right = np.empty((0, len(groups)), bool)
    for n_windows, n_spare in (*_FIRST_TRIES, (sys.maxsize, 0)):
        windows, were_right = zip(*drawn.first(n_windows), strict=True)
        more = [window.hits(groups) for window in windows[len(is_right) :]]
        is_right, was_right = np.vstack([is_right, *more]), np.array(were_right)
        is_suspect = (was_right[:, None] & ~is_right).sum(axis=0) > n_spare
        groups, is_right = list(compress(groups, is_suspect)), is_right[:, is_suspect]
        if not groups:
            return []
    n_lost = (was_right[:, None] & ~is_right).sum(axis=0)
    n_gained = (~was_right[:, None] & is_right).sum(axis=0)
    n_above_chance = was_right.sum() - chance * len(was_right)
    least = np.maximum(_MOST_LOST * n_above_chance, _BY_CHANCE * np.sqrt(n_lost + n_gained))
    return list(compress(groups, n_lost - n_gained > least))


def _held_out(
    trial_set: TrialSet, tests: Sequence[tuple[ModelFile, Indices]], stops: Sequence[int]
) -> Iterator[tuple[_Window, bool]]:
    """Draw sound windows of each class in random order, and tell which are decoded rightly."""
    every = [
        _Window(scorer, signal, stop, int(trial_set.labels[at]))
        for model, test in tests
        for scorer in [trial_scorer(model, trial_set)]
        for at in test
        if isinstance(signal := trial_set.trials[at].signal, Signal)
        for stop in stops
    ]
    counts = Counter[int]()
    for at in np.random.default_rng(0).permutation(len(every)):
        if counts[(window := every[at]).label] < _WINDOWS_PER_CLASS:
            with np.errstate(invalid="ignore"):
                verdict = window.scorer.score(window.values_uv())
            if not (isinstance(verdict, str) or window.scorer.repaired):
                counts[window.label] += 1
                yield window, bool(verdict.argmax() == window.label)
