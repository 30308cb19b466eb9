"""Improving a linear model after each labelled trial.

A ridge regression on the model's own features learns what the model gets wrong. With centred
features ``X``, the classes' targets ``Y`` and the model's scaled scores ``S``, its weights are

    W = X' (X X' + penalty I)^-1 (Y - S)

This dual form costs little however many features there are. The model's scores and this
correction are then mixed by how well each has predicted trials before their labels came. So a
correction that does not help gets no say, and the probabilities are calibrated.

Only the latest trials are kept, so time and memory are bounded. The result is again linear.
"""

import math
from collections import Counter
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.errors import InputError
from bci_rt.decoding.adaptation import Recentring
from bci_rt.decoding.decoder import Decoder, Parameters
from bci_rt.decoding.linear import Linear, score_size
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.recipes.auto import Sum
from bci_rt.decoding.recipes.slow import Slow
from bci_rt.dsp.reference import referencing

_MOST_TRIALS = 240
_PENALTY = 0.7  # in units of the features' total variance
_KNOWN_TRIALS = 100  # of training double the penalty
_INTERCEPT = 0.02  # for classes that are not equally common
_CENTRE_TRIALS = 60
#: That of a model which has not been tested on this person, and how many trials it counts for.
_USUAL_ACCURACY, _USUAL_TRIALS = 0.68, 5
#: The log odds for each unit of the model's scores and of the correction, before any label.
_MIX, _MIX_SPREAD = np.array([1.4, 0.3]), np.array([0.6, 0.6])
_LEAST_MIX = 0.01
_NEWTON_STEPS = 3


def no_features_error() -> InputError:
    return InputError(
        "--learn works on the features of bci-rt's own recipes, and not with a pipeline. Use "
        "--retrain N instead."
    )


def linear_parts(model: ModelFile) -> list[tuple[float, Linear]]:
    """Give the classifiers whose weighted sum the model is, or refuse one that cannot learn."""
    own = model.classifier
    parts = (
        [(part.weight, part.classifier) for part in own.members]
        if isinstance(own, Sum)
        else [(1.0, own)]
    )
    linear = [(weight, part) for weight, part in parts if isinstance(part, Linear)]
    if not linear:
        raise no_features_error()
    return linear


class FeatureDecoder:
    """Gives the features of all parts in a row, in the place of scores."""

    def __init__(self, model: ModelFile) -> None:
        shape = model.window, model.channels, referencing(model.reference, model.channels)
        self._parts: list[Decoder] = [
            part.compile(*shape, weighs=False) for _, part in linear_parts(model)
        ]

    def begin(self, head: Floats) -> list[Any]:
        return [part.begin(head) for part in self._parts]

    def finish(self, begun: list[Any], tail: Floats) -> Floats:
        pairs = zip(self._parts, begun, strict=True)
        return np.concatenate([part.finish(work, tail) for part, work in pairs])


@dataclass(frozen=True)
class Weighting:
    """What has been learnt so far. The classes' log odds are ``weights @ features + bias``."""

    weights: Floats
    bias: Floats

    def scores(self, features: Floats) -> Floats:
        return np.asarray(self.weights @ features + self.bias)


@dataclass(frozen=True)
class Lesson:
    """A trial that awaits its label, with its centred ``features`` and the ``scores`` that it got.

    ``opinions`` are ``(class, 2)``: the model's own scores, and the correction.
    """

    features: Floats
    opinions: Floats
    scores: Floats


class Learner:
    """Scores each trial with what it knew before, and is then taught that trial's class."""

    def __init__(self, model: ModelFile) -> None:
        self.model = model
        #: By class, the trials that it was taught, and those of them that it had got right.
        self.taught: Counter[str] = Counter()
        self.correct: Counter[str] = Counter()
        parts, n_classes = linear_parts(model), len(model.classes)
        weights = np.hstack([weight * part.weights for weight, part in parts])
        bias = sum(weight * part.bias for weight, part in parts)
        centring = (np.eye(n_classes) - 1 / n_classes)[:, 1:]
        self._own_weights, self._own_bias = centring @ weights, centring @ np.asarray(bias)
        self._ends = np.cumsum([0, *(part.weights.shape[1] for _, part in parts)]).tolist()
        self._promise = np.concatenate([_promise(part, len(parts)) for _, part in parts])
        self._targets = 2 * (np.eye(n_classes) - 1 / n_classes)
        self._trust = _trust(model)
        self._penalty = _PENALTY * (1 + model.n_trials / _KNOWN_TRIALS)
        self._own_centring = Recentring(model.centre_trials, _CENTRE_TRIALS)
        self._centring = Recentring(0, _CENTRE_TRIALS)
        self._square, self._n_seen = (model.usual_size or 1.0) ** 2, 1.0
        self._features = np.zeros((_MOST_TRIALS, self._ends[-1]))
        self._grams = np.zeros((len(parts), _MOST_TRIALS, _MOST_TRIALS))
        self._opinions = np.zeros((_MOST_TRIALS, n_classes, 2))
        self._labels = np.zeros(_MOST_TRIALS, np.intp)
        self._correction = Weighting(np.zeros_like(self._own_weights), np.zeros(n_classes))
        self._mix = _MIX

    @property
    def weighting(self) -> Weighting:
        gain, share, correction = self._mix[0] * self._gain, self._mix[1], self._correction
        own_bias = self._own_bias - self._own_centring.centre
        added_bias = correction.bias - (correction.weights * self._centring.centre).sum(axis=1)
        weights = gain * self._own_weights + share * correction.weights
        return Weighting(weights, gain * own_bias + share * added_bias)

    @property
    def usual_size(self) -> float:
        return score_size(self._opinions[: min(self.taught.total(), _MOST_TRIALS)] @ self._mix)

    @property
    def _gain(self) -> float:
        return 2 * self._trust / math.sqrt(self._square)

    def classifier(self) -> Parameters:
        """Give the model's classifier, with all that has been learnt in its weights."""
        found, own = self.weighting, self.model.classifier
        weights, bias = found.weights[1:] - found.weights[0], found.bias[1:] - found.bias[0]
        parts = [
            part.with_weights(weights[:, columns], bias / len(self._slices))
            for (_, part), columns in zip(linear_parts(self.model), self._slices, strict=True)
        ]
        if not isinstance(own, Sum):
            return parts[0]
        members = (
            member.model_copy(update={"weight": 1.0, "classifier": part})
            for member, part in zip(own.members, parts, strict=True)
        )
        return own.model_copy(update={"members": tuple(members)})

    def score(self, features: Floats) -> Lesson:
        """Follow the drift of the features and of the scores' size too, which takes no label."""
        own = self._own_centring(self._own_weights @ features + self._own_bias)
        self._n_seen = min(self._n_seen + 1, _CENTRE_TRIALS)
        self._square += (score_size(own[None]) ** 2 + 1e-12 - self._square) / self._n_seen
        is_first = not self._centring.n_seen
        centred = self._centring(features) * (not is_first)
        opinions = np.column_stack((self._gain * own, self._correction.scores(centred)))
        return Lesson(centred, opinions, opinions @ self._mix)

    def teach(self, lesson: Lesson, truth: str) -> None:
        classes = self.model.classes
        if truth not in classes:
            return
        row = self.taught.total() % _MOST_TRIALS
        self.taught[truth] += 1
        self.correct[truth] += classes[int(lesson.scores.argmax())] == truth
        count = min(self.taught.total(), _MOST_TRIALS)
        self._features[row], self._labels[row] = (
            self._promise * lesson.features,
            classes.index(truth),
        )
        self._opinions[row] = lesson.opinions
        for gram, part in zip(self._grams, self._slices, strict=True):
            own = self._features[:count, part]
            gram[row, :count] = gram[:count, row] = own @ own[row]
        self._refit(count)
        self._mix = _fit_mix(self._opinions[:count], self._labels[:count], self._mix)

    @property
    def _slices(self) -> list[slice]:
        return list(map(slice, self._ends, self._ends[1:]))

    def _refit(self, count: int) -> None:
        """Give each part the same variance, so that none wins by its number of features."""
        grams = self._grams[:, :count, :count]
        variances = np.einsum("pii->p", grams) / count
        shares = np.divide(
            1, variances * np.count_nonzero(variances), out=0 * variances, where=variances > 0
        )
        kernel = np.tensordot(shares, grams, 1) + _INTERCEPT + self._penalty * np.eye(count)
        errors = self._targets[self._labels[:count]] - self._opinions[:count, :, 0]
        duals = np.linalg.solve(kernel, errors)
        scales = self._promise * np.repeat(shares, np.diff(self._ends))
        weights = duals.T @ self._features[:count] * scales
        self._correction = Weighting(weights, _INTERCEPT * duals.sum(axis=0))


def _fit_mix(opinions: Floats, labels: Indices, mix: Floats) -> Floats:
    """Take Newton steps of a logistic regression, with a normal prior and no negative weight."""
    true = opinions[np.arange(len(labels)), labels].sum(axis=0)
    for _ in range(_NEWTON_STEPS):
        scores = opinions @ mix
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        weighted = opinions * (odds / odds.sum(axis=1, keepdims=True))[..., None]
        means = weighted.sum(axis=1)
        gradient = true - means.sum(axis=0) - (mix - _MIX) / _MIX_SPREAD**2
        curvature = np.einsum("tci,tcj->ij", weighted, opinions) - means.T @ means
        step = np.linalg.solve(curvature + np.diag(_MIX_SPREAD**-2), gradient)
        mix = np.maximum(mix + step.clip(-1, 1), _LEAST_MIX)
    return mix


def _promise(part: Linear, n_parts: int) -> Floats:
    """Beside other evidence, slow potentials learn nothing: no control would notice a glance."""
    if part.promise is not None:
        return part.promise
    return np.full(part.weights.shape[1], float(n_parts == 1 or not isinstance(part, Slow)))


def _trust(model: ModelFile) -> float:
    """Give the correlation of the model's scores with the class that its accuracy implies."""
    accuracy = _USUAL_ACCURACY
    if found := model.validation:
        margin = (found.estimate.accuracy - found.estimate.chance) / (1 - found.estimate.chance)
        accuracy += (
            ((1 + margin) / 2 - accuracy) * found.n_trials / (found.n_trials + _USUAL_TRIALS)
        )
    separation = NormalDist().inv_cdf(min(0.95, max(0.55, accuracy)))
    return separation / math.hypot(1, separation)
