"""Recipes that weigh features."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.window import Window
from bci_rt.decoding.decoder import Array, Decoder, Parameters
from bci_rt.decoding.measures import Measure
from bci_rt.decoding.recipe import TrainingSet
from bci_rt.dsp.reference import Referencing


class Linear(Parameters):
    """The first class scores 0, and each later one ``weights[k] @ features + bias[k]``.

    ``promise`` says how much of each feature ``--learn`` should take, if they are not all alike.
    """

    weights: Array = np.empty((0, 0))
    bias: Array = np.empty(0)
    promise: Array | None = None

    @abstractmethod
    def measure(self, window: Window) -> Measure:
        """Say what to measure on ``channels``, or on their ``components``."""

    def components(self) -> Floats | None:
        """Give the spatial filters ``(component, channel)``, if there are any."""
        return None

    def features(self, measure: Measure) -> Callable[[Floats], Floats]:
        """Give the function from the measure's value to features. Leading axes must stay."""
        return np.asarray

    def of_trials(self, measure: Measure, trials: TrainingSet, rows: slice) -> Floats:
        """Give the features of a block of trials, from what training has measured."""
        measured = measure.of_trials(trials.windows, rows, self.columns(trials.channels))
        filters = self.components()
        return self.features(measure)(measured if filters is None else measured @ filters.T)

    def fitted(self, trials: TrainingSet, penalty: float) -> Self:
        return self.with_weights(*fit_ridge(self.values(trials)[trials.rows], trials, penalty))

    def with_weights(self, weights: Floats, bias: Floats) -> Self:
        """Keep the weights in the order of a loaded model, which then rounds its sums alike."""
        return self.model_copy(update={"weights": np.ascontiguousarray(weights), "bias": bias})

    def values(self, trials: TrainingSet) -> Floats:
        """Give the features of all rows, ``(row, feature)``. Nothing mixes the rows."""
        measure = self.measure(trials.window)

        def compute() -> Floats:
            found = [self.of_trials(measure, trials, rows) for rows in trials.windows.blocks()]
            return np.concatenate(found).reshape(trials.windows.n_trials, -1)

        key = [
            value.tobytes() if isinstance(value, np.ndarray) else value
            for name, value in self
            if name not in {"weights", "bias"}
        ]
        # A selection changes the measure with every fit, and filters only the key.
        name = self.kind, None if self.components() is None else measure
        return trials.once(name, compute, key)

    def scores(self, trials: TrainingSet, rows: Indices) -> Floats:
        return weigh(self.values(trials)[rows], self.weights, self.bias)

    def compile(
        self,
        window: Window,
        channels: Sequence[str],
        reference: Referencing,
        *,
        weighs: bool = True,
    ) -> Decoder:
        """Unless it ``weighs`` them, the decoder gives the features themselves."""
        mixing, filters = (
            reference(np.eye(len(channels)))[:, self.columns(channels)],
            self.components(),
        )
        mixing = mixing if filters is None else mixing @ filters.T
        decoder = (_LinearDecoder if weighs else _FeatureDecoder)(self, window, mixing)
        return decoder if decoder.tail_basis.any() else _Ahead(decoder)


class _LinearDecoder:
    """One product with ``mixing`` references the samples, picks the channels and filters them."""

    def __init__(self, parameters: Linear, window: Window, mixing: Floats) -> None:
        self._measure = parameters.measure(window)
        self.tail_basis = self._measure.basis(window.n_head)
        self._features = parameters.features(self._measure)
        self._mixing = np.ascontiguousarray(mixing)
        if len(parameters.weights) != len(parameters.bias) or parameters.weights.ndim != 2:
            raise ValueError("the weights do not match the bias")
        if (
            parameters.promise is not None
            and parameters.promise.shape != parameters.weights.shape[1:]
        ):
            raise ValueError("the promise does not match the weights")
        self._weights = np.pad(parameters.weights, ((1, 0), (0, 0)))
        self._bias = np.r_[0.0, parameters.bias]

    def begin(self, head: Floats) -> Floats:
        if self._mixing.shape[1] < len(self._mixing):
            return self._measure.coefficients(head.dot(self._mixing))
        return np.asarray(self._measure.coefficients(head).dot(self._mixing))  # fewer rows to mix

    def finish(self, begun: Floats, tail: Floats) -> Floats:
        if self._mixing.shape[1] < len(self.tail_basis):
            coefficients = self.tail_basis.dot(tail.dot(self._mixing))
        else:
            coefficients = self.tail_basis.dot(tail).dot(self._mixing)
        coefficients += begun
        return self.score(coefficients)

    def score(self, coefficients: Floats) -> Floats:
        scores: Floats = self._weights.dot(
            self._features(self._measure.value(coefficients)).ravel()
        )
        scores += self._bias
        return scores


class _FeatureDecoder(_LinearDecoder):
    def score(self, coefficients: Floats) -> Floats:
        return self._features(self._measure.value(coefficients)).ravel()


class _Ahead:
    """A decoder that needs nothing of the window's tail, and so is done before it closes."""

    def __init__(self, decoder: _LinearDecoder) -> None:
        self._decoder = decoder

    def begin(self, head: Floats) -> Floats:
        return self._decoder.score(self._decoder.begin(head))

    def finish(self, begun: Floats, tail: Floats) -> Floats:
        return begun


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


def fit_ridge(values: Floats, trials: TrainingSet, penalty: float) -> tuple[Floats, Floats]:
    """Regress the classes on the features of ``trials.rows``, which is a shrinkage LDA.

    ``penalty`` is in units of the features' total variance, so it suits any number of them. The
    training scores get a size of 1.
    """
    from sklearn.linear_model import ridge_regression

    values, emphasis = trials.aligned(values), trials.emphasis
    mean = emphasis @ values / emphasis.sum()
    roots, truth = np.sqrt(emphasis)[:, None], np.eye(len(trials.classes))[trials.labels]
    scaled, targets = (values - mean) * roots, (truth[:, 1:] - truth[:, :1]) * roots
    alpha = penalty * float(np.vdot(scaled, scaled)) / emphasis.sum() or 1.0
    weights = ridge_regression(scaled, targets, alpha, solver="cholesky", check_input=False)
    weights = weights.reshape(targets.shape[1], -1)
    bias = -weights @ mean
    size = score_size(weigh(values, weights, bias)) or 1.0
    return weights / size, bias / size
