"""Cross-validation folds that respect recordings and time."""

from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import StratifiedKFold

from bci_rt.core.arrays import Flags, Indices
from bci_rt.evaluation.trials import TrialSet

_N_FOLDS = 5
_MOST_RUN_FOLDS = 10
_MIN_PER_CLASS = 4  # to train on, for folds by recording


@dataclass(frozen=True)
class Folds:
    """Pairs of training and test trials, and a phrase that says how they were made."""

    splits: list[tuple[Indices, Indices]]
    description: str


def make_folds(trial_set: TrialSet, usable: Flags) -> Folds:
    """Leave out one recording at a time where that works, and else one stretch of time."""
    trials, labels = trial_set.trials, trial_set.labels
    window_s = trial_set.window.end_s - trial_set.window.start_s
    runs = np.array([trial.run for trial in trials])
    onsets_s = np.array([trial.onset_s for trial in trials])

    _, order = np.unique(runs, return_inverse=True)
    n_runs = int(order.max()) + 1
    n_groups = min(n_runs, _MOST_RUN_FOLDS)
    tests = [order * n_groups // n_runs == group for group in range(n_groups)]
    # A recording of one class only would be told apart by whatever changed between recordings.
    if all(
        (usable & ~test & (labels == label)).sum() >= _MIN_PER_CLASS
        and len(np.unique(labels[test])) > 1
        for test in tests
        for label in range(len(trial_set.classes))
    ):
        splits = [(np.flatnonzero(~test), np.flatnonzero(test)) for test in tests]
        return Folds(splits, f"{n_groups} folds of whole recordings")

    # Unshuffled, each fold takes a consecutive stretch of each class's usable trials.
    fold_of = np.zeros(len(trials), int)
    kept = np.flatnonzero(usable)
    n_folds = min(_N_FOLDS, int(np.bincount(labels[kept]).min()))  # fewer only beside a prior
    for fold, (_, test) in enumerate(StratifiedKFold(n_folds).split(kept, labels[kept])):
        fold_of[kept[test]] = fold
    splits = []
    for fold in range(n_folds):
        test = np.flatnonzero(fold_of == fold)
        near = np.abs(onsets_s[:, None] - onsets_s[test]) < window_s - 1e-9
        shares_samples = (near & (runs[:, None] == runs[test])).any(axis=1)
        splits.append((np.flatnonzero(~shares_samples), test))
    return Folds(splits, f"{n_folds} consecutive folds")
