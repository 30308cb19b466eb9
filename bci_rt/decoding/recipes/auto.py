"""``auto``: a weighted sum of other recipes, with weights from an inner cross-validation."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.window import MIN_SAMPLES, Window
from bci_rt.decoding.decoder import AnyParameters, Decoder, Parameters, Part
from bci_rt.decoding.linear import Linear, score_size
from bci_rt.decoding.measures import Band
from bci_rt.decoding.recipe import FEW_PERMUTATIONS, Recipe, TrainingSet, span
from bci_rt.decoding.recipes import csp, riemann, slow
from bci_rt.dsp.reference import Referencing

_MU = Recipe("mu", "", partial(riemann.fit, most_copies=1), (10.0, 15.0))
_THETA = Recipe("theta", "", partial(riemann.fit, most_copies=1), (5.0, 11.0))
_EARLY = Recipe("early", "", partial(riemann.fit, most_copies=1, share=0.5), (8.0, 32.0))
#: What tells the hands apart in most people. These share the weight until the trials disagree.
_EXPECTED = (riemann.RECIPE, replace(csp.RECIPE, band_hz=(8.0, 32.0)), _MU, _EARLY)
_OF_OTHER_BANDS = (_THETA, Recipe("gamma", "", csp.fit, (32.0, 200.0)))
_MEMBERS = (*_EXPECTED, *_OF_OTHER_BANDS, slow.RECIPE)
#: A shorter window cannot resolve a narrow band, or spare half of itself.
_OF_LONG_WINDOWS, _LONG_WINDOW_S = (_MU, _THETA, _EARLY), 1.0
_PENALTY = 6.0
_LEAST_SHARE = 0.03  # below it, a member is not worth its time
_INNER_FOLDS = 5
_FEWEST_PER_CLASS = 3  # so that every inner fold has two to train on


class Member(Part):
    """A classifier in a sum. ``share`` only describes: it is its part of the evidence."""

    recipe: str
    weight: float
    share: float
    classifier: AnyParameters


class Sum(Parameters):
    """Adds the members' scores, each times its weight."""

    kind: str = "sum"
    members: tuple[Member, ...] = Field(min_length=1, max_length=16)

    @model_validator(mode="after")
    def _check(self) -> Self:
        # Or a file could slip in code that nobody was asked to trust.
        if not all(isinstance(one.classifier, Linear) for one in self.members):
            raise ValueError("a sum holds only linear classifiers")
        return self

    def compile(self, window: Window, channels: Sequence[str], reference: Referencing) -> Decoder:
        members = [
            (one.weight, one.classifier.compile(window, channels, reference))
            for one in self.members
        ]
        return _SumDecoder(members)

    def scores(self, trials: TrainingSet, rows: Indices) -> Floats:
        parts = (one.weight * one.classifier.scores(trials, rows) for one in self.members)
        return np.asarray(sum(parts))

    def span_hz(self, window: Window) -> Band | None:
        spans_hz = (one.classifier.span_hz(window) for one in self.members)
        return span(filter(None, spans_hz))

    def parts(self) -> list[tuple[str, float, Parameters]]:
        members = sorted(self.members, key=lambda one: -one.share)
        return [(one.recipe, one.share, one.classifier) for one in members]


class _SumDecoder:
    def __init__(self, members: list[tuple[float, Decoder]]) -> None:
        self._weights = np.array([weight for weight, _ in members])
        self._members = [decoder for _, decoder in members]

    def begin(self, head: Floats) -> list[Any]:
        return [decoder.begin(head) for decoder in self._members]

    def finish(self, begun: list[Any], tail: Floats) -> Floats:
        pairs = zip(self._members, begun, strict=True)
        scores: Floats = self._weights.dot([one.finish(part, tail) for one, part in pairs])
        return scores


def stacking_weights(scores: Floats, labels: Indices, emphasis: Floats, expected: Floats) -> Floats:
    """Weigh members by their held-out ``scores`` ``(trial, class, member)``.

    This is logistic regression with a ridge penalty towards the ``expected`` weights, no intercept
    and no negative weight: a member that was wrong by chance is dropped, not turned round.
    """
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    truth, emphasis = np.eye(scores.shape[1])[labels], emphasis[:, None]

    def loss(weights: Floats) -> tuple[float, Floats]:
        log_p, pull = log_softmax(scores @ weights, axis=1), _PENALTY * (weights - expected)
        gradient = pull + np.tensordot(emphasis * (np.exp(log_p) - truth), scores)
        return pull @ (weights - expected) / 2 - (emphasis * truth * log_p).sum(), gradient

    return np.asarray(minimize(loss, expected, jac=True, bounds=[(0, None)] * len(expected)).x)


def _inner_folds(trials: TrainingSet) -> Indices:
    """Give each fold a consecutive stretch of each class, of today and of the earlier trials."""
    groups = 2 * trials.labels + (trials.origins[trials.rows] > 0)
    folds = np.empty(len(groups), np.intp)
    for group in np.unique(groups):
        count = np.count_nonzero(own := groups == group)
        folds[own] = np.arange(count) * _INNER_FOLDS // count
    return folds


def inner_scores(recipes: Sequence[Recipe], trials: TrainingSet) -> Floats | None:
    """Give held-out scores ``(trial, class, recipe)``, or None if the trials are too few."""
    rows, folds = trials.rows, _inner_folds(trials)
    if np.bincount(trials.labels).min() < _FEWEST_PER_CLASS:
        return None
    held_out: Floats = np.empty((len(rows), len(trials.classes), len(recipes)))
    for fold in np.unique(folds):
        rest, test = trials.part(np.flatnonzero(folds != fold)), folds == fold
        for at, recipe in enumerate(recipes):
            held_out[test, :, at] = recipe.train(rest).scores(trials, rows[test])
    return trials.aligned(held_out, centre=0.0)


def _weigh(recipes: Sequence[Recipe], trials: TrainingSet) -> tuple[Floats, Floats]:
    """Give each member's weight, for scores that are divided by the size that comes with it."""
    expected = np.array([one in _EXPECTED for one in recipes], float)
    expected = expected / expected.sum() if expected.any() else expected + 1 / len(expected)
    labels = trials.labels
    if (held_out := inner_scores(recipes, trials)) is None:
        return expected, np.ones(len(recipes))
    sizes = np.maximum([score_size(held_out[..., at]) for at in range(len(recipes))], 1e-12)
    shares = stacking_weights(held_out / sizes, labels, trials.emphasis, expected)
    return (shares if shares.any() else 0.01 * expected), sizes


def _suits(recipe: Recipe, trials: TrainingSet) -> bool:
    """Pass over one that may read the eyes, that the window cannot serve, or that is a repeat."""
    if recipe.band_hz is None:
        return not (trials.has_gaze and trials.bands_hz)
    band_hz, length_s = trials.bands_hz.get(recipe.name), trials.window.length_s
    if band_hz is None or (
        recipe in _OF_OTHER_BANDS and band_hz == trials.bands_hz.get(csp.RECIPE.name)
    ):
        return False
    has_bins = (
        band_hz[1] - band_hz[0]
    ) * length_s >= 2 and trials.window.n_samples >= 2 * MIN_SAMPLES
    return recipe not in _OF_LONG_WINDOWS or (length_s > _LONG_WINDOW_S - 0.01 and has_bins)


def _fit(trials: TrainingSet) -> Sum:
    """Combine rather than choose, which a few dozen trials cannot do reliably."""
    recipes = [one for one in _MEMBERS if _suits(one, trials)]
    shares, sizes = _weigh(recipes, trials)
    shares = np.where(shares < _LEAST_SHARE * shares.sum(), 0, shares)
    members = tuple(
        Member(
            recipe=recipe.name,
            weight=share / size,
            share=share / shares.sum(),
            classifier=recipe.train(trials),
        )
        for recipe, share, size in zip(recipes, shares, sizes, strict=True)
        if share > 0
    )
    return Sum(channels=trials.channels, members=members)


RECIPE = Recipe(
    "auto",
    "the best mix of csp, riemann and slow, with a reference of its own",
    _fit,
    members=_MEMBERS,
    permutations=FEW_PERMUTATIONS,
    reference="auto",
    for_sliding=riemann.RECIPE,
)
