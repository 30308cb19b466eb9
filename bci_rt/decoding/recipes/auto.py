"""``auto``: a weighted sum of other recipes, with weights from an inner cross-validation."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.window import Window
from bci_rt.decoding.decoder import AnyParameters, Decoder, Parameters, Part
from bci_rt.decoding.linear import Linear, score_size
from bci_rt.decoding.recipe import FEW_PERMUTATIONS, Recipe, TrainingSet
from bci_rt.decoding.recipes import csp, riemann, slow, spectral

_MEMBERS = (spectral.F2, csp.RECIPE, riemann.RECIPE, slow.RECIPE)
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

    def compile(self, window: Window, channels: Sequence[str]) -> Decoder:
        members = [(one.weight, one.classifier.compile(window, channels)) for one in self.members]
        return _SumDecoder(members)

    def scores(self, trials: TrainingSet, rows: Indices) -> Floats:
        parts = (one.weight * one.classifier.scores(trials, rows) for one in self.members)
        return np.asarray(sum(parts))

    def bin_span(self, window: Window) -> tuple[int, ...]:
        ends = [end for one in self.members for end in one.classifier.bin_span(window)]
        return (min(ends), max(ends)) if ends else ()

    def describe(self) -> str:
        members = sorted(self.members, key=lambda one: -one.share)
        return f" ({', '.join(f'{100 * one.share:.0f} % {one.recipe}' for one in members)})"


class _SumDecoder:
    def __init__(self, members: list[tuple[float, Decoder]]) -> None:
        self._members = members

    def begin(self, head: Floats) -> list[Any]:
        return [decoder.begin(head) for _, decoder in self._members]

    def finish(self, begun: list[Any], tail: Floats) -> Floats:
        pairs = zip(self._members, begun, strict=True)
        return np.asarray(sum(weight * one.finish(part, tail) for (weight, one), part in pairs))


def stacking_weights(scores: Floats, labels: Indices) -> Floats:
    """Weigh members by their held-out ``scores`` ``(trial, class, member)``.

    This is logistic regression with a ridge penalty of 1, no intercept and no negative weight: a
    member that was wrong by chance is dropped, not turned round. All classes weigh the same.
    """
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    n_trials, n_classes, n_members = scores.shape
    truth = np.eye(n_classes)[labels]
    emphasis = (n_trials / n_classes / np.bincount(labels)[labels])[:, None]

    def loss(weights: Floats) -> tuple[float, Floats]:
        log_p = log_softmax(scores @ weights, axis=1)
        gradient = weights + np.tensordot(emphasis * (np.exp(log_p) - truth), scores)
        return weights @ weights / 2 - (emphasis * truth * log_p).sum(), gradient

    found = minimize(loss, np.full(n_members, 0.1), jac=True, bounds=[(0, None)] * n_members)
    return np.asarray(found.x)


def _weigh(recipes: Sequence[Recipe], trials: TrainingSet) -> tuple[Floats, Floats]:
    """Give each member's weight, for scores that are divided by the size that comes with it."""
    from sklearn.model_selection import StratifiedKFold

    equal, rows, labels = np.ones(len(recipes)), trials.rows, trials.labels
    if (n_scarcest := np.bincount(labels).min()) < _FEWEST_PER_CLASS:
        return equal / len(equal), equal
    held_out = np.empty((len(rows), len(trials.classes), len(recipes)))
    for train, test in StratifiedKFold(min(_INNER_FOLDS, n_scarcest)).split(rows, labels):
        for at, recipe in enumerate(recipes):
            held_out[test, :, at] = recipe.train(trials.part(train)).scores(trials, rows[test])
    sizes = np.maximum([score_size(held_out[..., at]) for at in range(len(recipes))], 1e-12)
    shares = stacking_weights(held_out / sizes, labels)
    return (shares if shares.any() else 0.01 * equal), sizes


def _fit(trials: TrainingSet) -> Sum:
    """Combine rather than choose, which a few dozen trials cannot do reliably."""
    recipes = [one for one in _MEMBERS if one.band_hz is None or one.name in trials.bands_hz]
    shares, sizes = _weigh(recipes, trials)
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
    channels = dict.fromkeys(name for one in members for name in one.classifier.channels)
    return Sum(channels=tuple(channels), members=members)


RECIPE = Recipe(
    "auto", "the best mix of f2, csp, riemann and slow", _fit, None, _MEMBERS, FEW_PERMUTATIONS
)
