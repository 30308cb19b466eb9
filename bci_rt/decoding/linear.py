"""Recipes that weigh features. Each states its features once, for training and live alike."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.window import Window
from bci_rt.decoding.decoder import Array, Decoder, Parameters
from bci_rt.decoding.measures import Measure
from bci_rt.decoding.recipe import TrainingSet

_TRIALS_AT_ONCE = 32  # an hour's covariances would not fit in memory several times over


class Linear(Parameters):
    """The first class scores 0, and each later one ``weights[k] @ features + bias[k]``."""

    weights: Array = np.empty((0, 0))
    bias: Array = np.empty(0)

    @abstractmethod
    def measure(self, window: Window) -> Measure:
        """Say what to measure on ``channels``."""

    def features(self, measured: Floats) -> Floats:
        """Turn the measure's value into features. Leading axes, such as the trial's, must stay."""
        return measured

    def fitted(self, estimator: Any, trials: TrainingSet) -> Self:
        """Take the weights from a linear classifier. The training scores get a size of 1."""
        values = self.values(trials)[trials.rows]
        weights, bias = fit_weights(estimator, values, trials.labels)
        size = score_size(weigh(values, weights, bias)) or 1.0
        return self.with_weights(weights / size, bias / size)

    def with_weights(self, weights: Floats, bias: Floats) -> Self:
        return self.model_copy(update={"weights": weights, "bias": bias})

    def values(self, trials: TrainingSet) -> Floats:
        """Give the features of all rows, ``(row, feature)``. Nothing mixes the rows."""

        def compute() -> Floats:
            windows, measure = trials.windows, self.measure(trials.window)
            picks, rows = self.columns(windows.channels), np.array(windows.rows)
            parts = np.split(rows, range(_TRIALS_AT_ONCE, len(rows), _TRIALS_AT_ONCE))
            found = [self.features(measure.of_trials(windows, part, picks)) for part in parts]
            return np.concatenate(found).reshape(len(rows), -1)

        key = [
            value.tobytes() if isinstance(value, np.ndarray) else value
            for name, value in self
            if name not in {"weights", "bias"}
        ]
        return trials.once(type(self), key, compute)

    def scores(self, trials: TrainingSet, rows: Indices) -> Floats:
        return weigh(self.values(trials)[rows], self.weights, self.bias)

    def bin_span(self, window: Window) -> tuple[int, ...]:
        return self.measure(window).bin_span

    def compile(self, window: Window, channels: Sequence[str]) -> Decoder:
        return _LinearDecoder(self, window, self.columns(channels))


class _LinearDecoder:
    def __init__(self, parameters: Linear, window: Window, picks: Indices) -> None:
        self._measure = parameters.measure(window)
        self._tail_basis = self._measure.basis(window.n_head)
        self._features = parameters.features
        self._picks = picks
        self._weights, self._bias = parameters.weights, np.r_[0.0, parameters.bias]
        if len(self._weights) != len(parameters.bias) or self._weights.ndim != 2:
            raise ValueError("the weights do not match the bias")

    def begin(self, head: Floats) -> Floats:
        return self._measure.coefficients(head.take(self._picks, axis=1))

    def finish(self, begun: Floats, tail: Floats) -> Floats:
        coefficients = self._tail_basis.dot(tail.take(self._picks, axis=1))
        coefficients += begun
        values = self._features(self._measure.value(coefficients)).ravel()
        scores: Floats = self._bias.copy()
        scores[1:] += self._weights.dot(values)
        return scores


def weigh(values: Floats, weights: Floats, bias: Floats) -> Floats:
    """Give the scores ``(trial, class)`` of features ``(trial, feature)``."""
    return np.column_stack((np.zeros(len(values)), values @ weights.T + bias))


def score_size(scores: Floats) -> float:
    """Give the root mean square of the difference between two classes' scores."""
    return float(np.sqrt(2 * scores.var(axis=1, ddof=1).mean()))


def fit_weights(estimator: Any, values: Floats, labels: Indices) -> tuple[Floats, Floats]:
    """Fit a linear classifier of scikit-learn, and give its weights relative to the first class."""
    estimator.fit(values, labels)
    weights, bias = estimator.coef_, estimator.intercept_
    return (weights, bias) if len(bias) == 1 else (weights[1:] - weights[0], bias[1:] - bias[0])


def shrinkage_lda(trials: TrainingSet) -> Any:
    """Give an LDA in which all classes weigh the same."""
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    priors = np.full(len(trials.classes), 1 / len(trials.classes))
    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=priors)
