"""What held-out scores say beyond the accuracy."""

import math
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

import numpy as np

from bci_rt.core.arrays import Floats, Indices
from bci_rt.decoding.decision import DecisionRule, EarlyStop
from bci_rt.decoding.linear import score_size
from bci_rt.decoding.probabilities import fit_slope
from bci_rt.evaluation.study import HeldOut, Study

_N_BINS = 5


@dataclass(frozen=True)
class TrialResult:
    """One trial, as the model of the other folds answered it. The keys are a prediction's."""

    recording: str
    onset_s: float
    truth: str
    label: str | None = None
    probabilities: dict[str, float] | None = None
    hand: str | None = None
    score: float | None = None
    p_left: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class ReliabilityBin:
    """Trials with a similar probability: its mean, and the share in which it came true."""

    n_trials: int
    probability: float
    share: float


@dataclass(frozen=True)
class Reliability:
    """``brier`` is half the squared error of the probabilities, summed over the classes.

    ``bins`` are of the first class's probability with two classes, and else of the predicted one's.
    """

    brier: float | None
    bins: tuple[ReliabilityBin, ...]


@dataclass(frozen=True)
class Answered:
    """What a ``--min-confidence`` leaves: the share of all trials, and the accuracy on those."""

    min_confidence: float
    share: float
    accuracy: float | None


@dataclass(frozen=True)
class TransferRate:
    """Wolpaw's information transfer rate. Cut epochs have no pace, and so no rate a minute."""

    bits_per_trial: float
    bits_per_minute: float | None


def usual_size(study: Study, scores: Floats) -> float | None:
    """Give the size of held-out scores, for ``Tempering``. The paper's method has none."""
    return None if study.recipe.is_papers or not len(scores) else score_size(scores) or None


def fold_rule(
    study: Study,
    held_out: HeldOut,
    test: Indices,
    min_confidence: float = 0.0,
    early: EarlyStop | None = None,
) -> DecisionRule:
    """Give the rule for a fold's ``test`` trials, with probabilities that were fitted to others."""
    if study.training:
        model, _ = held_out.tests[0]
        slope, size = model.slope, model.usual_size
    else:
        others = np.setdiff1d(np.flatnonzero(held_out.answered), test)
        scores = held_out.scores[others]
        slope, size = fit_slope(scores, study.trial_set.labels[others]), usual_size(study, scores)
    return DecisionRule(
        study.trial_set.classes,
        slope,
        size,
        adapts=study.settings.adapt,
        min_confidence=min_confidence,
        early=early,
    )


def trial_results(study: Study, held_out: HeldOut) -> tuple[TrialResult, ...]:
    """Answer every trial, however unsure. ``answered`` tells what a least confidence leaves."""
    results = {}
    for _, test in held_out.tests:
        rule = fold_rule(study, held_out, test)
        for at in test.tolist():
            trial = study.trial_set.trials[at]
            name = study.recordings[trial.run].layout.name
            fields = rule.decide(held_out.verdicts[at])
            results[at] = TrialResult(name, trial.onset_s, trial.truth, **fields)
    return tuple(results[at] for at in sorted(results))


def confusion(
    trials: tuple[TrialResult, ...], classes: tuple[str, ...]
) -> dict[str, dict[str, int]]:
    """Count by true class, and then by answer."""
    counts = {truth: dict.fromkeys((*classes, "none"), 0) for truth in classes}
    for trial in trials:
        counts[trial.truth][trial.label or "none"] += 1
    return counts


def reliability(probabilities: Floats, labels: Indices) -> Reliability:
    """Take ``(trial, class)``, of the trials that were answered."""
    if not len(labels):
        return Reliability(None, ())
    n_classes = probabilities.shape[1]
    claimed = probabilities.argmax(axis=1) * (n_classes > 2)
    claims, came_true = probabilities[np.arange(len(labels)), claimed], labels == claimed
    places = np.minimum(claims * _N_BINS, _N_BINS - 1).astype(int)
    bins = tuple(
        ReliabilityBin(int(own.sum()), float(claims[own].mean()), float(came_true[own].mean()))
        for own in (places == place for place in np.unique(places))
    )
    errors = np.square(probabilities - np.eye(n_classes)[labels]).sum(axis=1)
    return Reliability(float(errors.mean() / 2), bins)


def answered(trials: tuple[TrialResult, ...], min_confidence: float) -> Answered:
    hits = [
        one.label == one.truth
        for one in trials
        if one.probabilities and max(one.probabilities.values()) >= min_confidence
    ]
    return Answered(min_confidence, len(hits) / len(trials), fmean(hits) if hits else None)


def bits_per_trial(accuracy: float, n_classes: int) -> float:
    if accuracy <= 1 / n_classes:
        return 0.0
    spread = (1 - accuracy) * math.log2((1 - accuracy) / (n_classes - 1)) if accuracy < 1 else 0.0
    return math.log2(n_classes) + accuracy * math.log2(accuracy) + spread


def transfer_rate(study: Study, accuracy: float) -> TransferRate:
    trials, bits = study.trial_set.trials, bits_per_trial(accuracy, len(study.trial_set.classes))
    waits_s = [
        later.onset_s - earlier.onset_s
        for earlier, later in pairwise(trials)
        if earlier.run == later.run and not study.recordings[later.run].epoch_s
    ]
    pace_s = float(np.median(waits_s)) if waits_s else 0.0
    return TransferRate(bits, 60 * bits / pace_s if pace_s > 0 else None)
