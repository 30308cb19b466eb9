"""The permutation test: the whole cross-validation again, with shuffled labels."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bci_rt.core.arrays import Flags, Indices
from bci_rt.core.errors import Notice
from bci_rt.core.recording import Progress
from bci_rt.decoding.decision import DecisionRule
from bci_rt.decoding.decoder import DecoderError, winner
from bci_rt.decoding.recipe import TrainingSet
from bci_rt.evaluation.accuracy import Balanced
from bci_rt.evaluation.fitting import MIN_TO_FIT
from bci_rt.evaluation.study import HeldOut, Study

ALPHA = 0.05
FEWEST = round(1 / ALPHA) - 1
_ENOUGH_AS_GOOD = 10


@dataclass(frozen=True)
class Permutations:
    """The balanced accuracies with shuffled labels, and the chance of the true one among them."""

    accuracies: tuple[float, ...]
    p_value: float


def too_few(count: int | None) -> Notice | None:
    if not count or count >= FEWEST:
        return None
    message = (
        f"With {count} permutation(s), p cannot go below {1 / (count + 1):.2g}, so no result can "
        f"be significant. Give --permutations {FEWEST} or more."
    )
    return Notice("few_permutations", message)


def permutation_test(
    study: Study, held_out: HeldOut, most: int, progress: Progress
) -> Permutations:
    """Shuffle within each recording and fold, which keeps every fold's balance of classes.

    Once ten shuffles have done as well as the truth, more could not make it significant, and the
    p-value is ten over their number (Besag and Clifford's sequential test). A test on other
    recordings needs no new model for that, as their labels had no part in it.
    """
    runs = np.array([trial.run for trial in study.trial_set.trials])
    folds, groups = [], []
    splits = [] if study.training else study.folds.splits
    for train, test in splits:
        folds.append((study.fitter.prepare(train)[1], test[held_out.answered[test]]))
    for _, test in held_out.tests:
        usable = np.intersect1d(test, study.whole.kept)
        groups += [usable[runs[usable] == run] for run in np.unique(runs[usable])]

    random = np.random.default_rng(0)
    accuracies: list[float] = []
    n_as_good = 0
    while len(accuracies) < most:
        progress(len(accuracies) / most)
        labels = study.trial_set.labels.copy()
        for group in groups:
            labels[group] = random.permutation(labels[group])
        is_correct = held_out.answered & (winner(held_out.scores) == labels)
        for trials, test in folds:
            is_correct[test] = _hits(study, trials, test, labels)
        accuracies.append(Balanced.of(labels, is_correct).accuracy)
        n_as_good += accuracies[-1] >= held_out.validation.estimate.accuracy - 1e-12
        if n_as_good == _ENOUGH_AS_GOOD:
            return Permutations(tuple(accuracies), n_as_good / len(accuracies))
    return Permutations(tuple(accuracies), (n_as_good + 1) / (most + 1))


def _hits(study: Study, trials: TrainingSet, test: Indices, labels: Indices) -> Flags:
    today = trials.rows[trials.rows < len(labels)]  # the earlier trials keep their labels
    trials = replace(trials, labels=np.r_[labels[today], trials.labels[len(today) :]])
    if test.size and np.bincount(trials.labels, minlength=len(trials.classes)).min() >= MIN_TO_FIT:
        with suppress(DecoderError):
            scores = study.recipe.train(trials).scores(trials, test)
            if study.settings.adapt:
                scores = np.array(
                    list(map(DecisionRule(trials.classes, adapts=True).adapt, scores))
                )
            return np.asarray(winner(scores) == labels[test])
    return np.ones(len(test), bool)  # nothing could be fitted or predicted: err towards a larger p
