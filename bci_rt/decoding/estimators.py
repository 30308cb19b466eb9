"""scikit-learn estimators of our recipes and their steps, with MNE's order of axes."""

import math
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.errors import InputError, listing
from bci_rt.core.keywords import naming_keywords, warn
from bci_rt.core.window import DEFAULT_BAND_HZ, MIN_SAMPLES, Window
from bci_rt.decoding.decoder import winner
from bci_rt.decoding.discriminative import F2_CHANNELS, Selection, highest_dp, select_features
from bci_rt.decoding.measures import Windows
from bci_rt.decoding.recipe import TrainingSet
from bci_rt.decoding.recipes import RECIPES
from bci_rt.dsp.multitaper import Multitaper, band_bins, clip_band
from bci_rt.dsp.reference import referencing


class _OfTrials(BaseEstimator):  # type: ignore[misc]
    _needs_labels = True

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.target_tags.required = self._needs_labels
        return tags


class RecipeClassifier(ClassifierMixin, _OfTrials):  # type: ignore[misc]
    """One of our recipes, on unfiltered ``(trials, channels, samples)`` in any unit.

    ``sfreq`` may be left out for MNE's Epochs, whose channels it then finds by name.
    ``reference`` is "average" or "none", and by default the recipe's own. Unlike ``train``, it
    leaves out no bad channel or trial.
    """

    def __init__(
        self,
        sfreq: float | None = None,
        recipe: str = "f2",
        *,
        band: tuple[float, float] | None = None,
        reference: Literal["average", "none"] | None = None,
    ) -> None:
        self.sfreq = sfreq
        self.recipe = recipe
        self.band = band
        self.reference = reference

    @naming_keywords
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        if self.recipe not in RECIPES or self.reference not in {"average", "none", None}:
            raise InputError(
                f"Got recipe={self.recipe!r} and reference={self.reference!r}. Give one of "
                f"{listing(RECIPES)}, and 'average' or 'none'."
            )
        sfreq_hz = self.sfreq or next((one.info["sfreq"] for one in _epochs_in(X)), None)
        if not isinstance(sfreq_hz, int | float | np.number) or not sfreq_hz > 0:
            raise InputError("An array does not say its sampling rate. Give `sfreq` in Hz.")
        eeg = (_good_eeg(one) for one in _epochs_in(X))
        self.channels_: list[str] | None = next(eeg, None)
        trials = _samples(X, float(sfreq_hz), self.channels_ or "eeg")
        self.classes_, labels = _labels(y, len(trials))
        self.n_features_in_ = trials.shape[1]
        self.window_ = Window(float(sfreq_hz), 0, trials.shape[2])
        recipe = RECIPES[self.recipe]
        bands_hz = recipe.bands(self.band, self.window_, warn)
        self.parameters_ = recipe.train(self._as_set(trials, labels, bands_hz))
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """Give a score for each class, or with two classes, the second one's lead."""
        scores = self._scores(X)
        centred: Floats = scores - scores.mean(axis=1, keepdims=True)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else centred

    def predict(self, X: ArrayLike) -> np.ndarray:
        chosen = winner(self._scores(X))
        return np.asarray(self.classes_[chosen])

    def _scores(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        trials = _samples(X, self.window_.sfreq_hz, self.channels_ or "eeg")
        _check_shape(trials, (self.n_features_in_, self.window_.n_samples), "samples")
        unlabelled = self._as_set(trials, np.zeros(len(trials), np.intp), {})
        return self.parameters_.scores(unlabelled, unlabelled.rows)

    def _as_set(self, trials: Floats, labels: Indices, bands_hz: Any) -> TrainingSet:
        names, rows = tuple(map(str, range(trials.shape[1]))), np.arange(len(trials))
        reference = referencing(self.reference or RECIPES[self.recipe].reference, names)
        windows = Windows(
            self.window_,
            names,
            len(trials),
            lambda row: reference(trials[row].T - trials[row, :, 0]),
            lambda row: reference(trials[row, :, 0]),
        )
        classes = tuple(map(str, self.classes_))
        return TrainingSet(windows, classes, rows, labels, rows, bands_hz, np.zeros_like(rows))


class MultitaperPower(TransformerMixin, _OfTrials):  # type: ignore[misc]
    """Seven-taper power: ``(trials, channels, samples)`` to ``(trials, channels, frequencies)``.

    The result is a density in the input's unit squared per Hz, or its log10 if ``log`` is set.
    No reference is applied. After ``fit``, ``freqs_`` holds the frequencies in Hz.
    """

    _needs_labels = False

    def __init__(
        self, sfreq: float, *, band: tuple[float, float] = DEFAULT_BAND_HZ, log: bool = True
    ) -> None:
        self.sfreq = sfreq
        self.band = band
        self.log = log

    @naming_keywords
    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        _, self.n_features_in_, n_samples = _samples(X, self.sfreq).shape
        bins = band_bins(n_samples, self.sfreq, clip_band(self.band, self.sfreq, warn))
        self.n_samples_ = n_samples
        self.freqs_ = bins * self.sfreq / n_samples
        self._spectrum = Multitaper(n_samples, self.sfreq, bins)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        trials = _samples(X, self.sfreq)
        if trials.shape[2] != self.n_samples_:
            raise InputError(
                f"The trials have {trials.shape[2]} samples, and `fit` saw {self.n_samples_}. "
                "Cut them to the same length."
            )
        power = self._spectrum.log_power if self.log else self._spectrum.power
        return np.array([power(self._spectrum.coefficients(x.T - x[:, 0])).T for x in trials])


class DPSelector(TransformerMixin, _OfTrials):  # type: ignore[misc]
    """Selection by discriminative power: ``(trials, channels, frequencies)`` to 2-D features.

    ``recipe="f2"`` keeps all frequencies of the ``n_channels`` best channels, and ``"f1"`` all
    channels at the best frequency. Equal DPs rank by Welch's t. Each pair of classes chooses by
    itself. After ``fit``, ``dp_`` is the highest of any pair, ``(channels, frequencies)``, and
    ``channels_`` and ``frequencies_`` index what was kept.
    """

    def __init__(self, recipe: Selection = "f2", *, n_channels: int = F2_CHANNELS) -> None:
        self.recipe = recipe
        self.n_channels = n_channels

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        power = _trials(X, "frequencies").transpose(0, 2, 1)
        if self.recipe not in {"f1", "f2"} or self.n_channels < 1:
            raise InputError(
                f"Got recipe={self.recipe!r} and n_channels={self.n_channels}. "
                "Give 'f1' or 'f2', and at least one channel."
            )
        _, labels = _labels(y, len(power))
        self.n_features_in_ = power.shape[2]
        self.dp_ = highest_dp(power, labels).T
        self.frequencies_, self.channels_ = select_features(
            power, labels, self.recipe, self.n_channels
        )
        return self

    def transform(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        power = _trials(X, "frequencies")
        _check_shape(power, self.dp_.shape, "frequencies")
        return power[:, self.channels_][:, :, self.frequencies_].reshape(len(power), -1)


def _check_shape(trials: Floats, fitted: tuple[int, ...], last_axis: str) -> None:
    if trials.shape[1:] != fitted:
        raise InputError(
            f"The trials have the shape {trials.shape[1:]}, and `fit` saw {fitted}. Give the same "
            f"channels and {last_axis}."
        )


def _labels(y: ArrayLike, n_trials: int) -> tuple[np.ndarray, Indices]:
    given = np.asarray(y)
    classes, labels, counts = np.unique(given, return_inverse=True, return_counts=True)
    if given.shape != (n_trials,) or len(classes) < 2 or counts.min() < 2:
        raise InputError(
            f"Got {n_trials} trials, and classes with {listing(counts)} labels. Give one label a "
            "trial, in at least two classes of at least two trials."
        )
    check_classification_targets(given)
    return classes, labels


def _epochs_in(values: Any) -> list[Any]:
    """Find MNE's Epochs, which scikit-learn's splitters turn into a list of single ones."""
    parts = values if isinstance(values, list) else [values]
    return [one for one in parts if hasattr(one, "info") and hasattr(one, "get_data")]


def _good_eeg(epochs: Any) -> list[str]:
    kinds = zip(epochs.ch_names, epochs.get_channel_types(), strict=True)
    return [name for name, kind in kinds if kind == "eeg" and name not in epochs.info["bads"]]


def _samples(values: Any, sfreq_hz: float, picks: str | list[str] = "all") -> Floats:
    if epochs := _epochs_in(values):
        for found_hz in {one.info["sfreq"] for one in epochs}:
            if not math.isclose(found_hz, sfreq_hz, rel_tol=1e-3):
                raise InputError(
                    f"The epochs are sampled at {found_hz:g} Hz, and `sfreq` is {sfreq_hz:g}. "
                    f"Give sfreq={found_hz:g}, or resample them."
                )
        values = np.concatenate([one.get_data(picks) for one in epochs])
    trials = _trials(values, "samples")
    if trials.shape[2] < MIN_SAMPLES:
        raise InputError(f"The trials have {trials.shape[2]} samples. Give {MIN_SAMPLES} or more.")
    return trials


def _trials(values: ArrayLike, last_axis: str) -> Floats:
    array = np.asarray(values, dtype=np.float64)
    if array.ndim != 3 or not array.size:
        raise InputError(f"Got the shape {array.shape}. Give (trials, channels, {last_axis}).")
    if not np.isfinite(array).all():
        raise InputError("The trials hold NaN or infinity. Leave those trials out.")
    return array
