"""Fitting the recipes ``f1`` and ``f2``: selection, scaling and a linear SVM."""

from collections.abc import Sequence

from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from bci_rt.core.arrays import Flags, Floats, Indices
from bci_rt.core.settings import RecipeName
from bci_rt.decoding.discriminative import select_features
from bci_rt.decoding.model import SpectralClassifier


def fit_recipe(
    recipe: RecipeName, log_power: Floats, is_left: Flags, bins: Indices, channels: Sequence[str]
) -> SpectralClassifier:
    """Fit to ``log_power`` ``(trial, frequency, channel)``, whose axes the last two name."""
    freqs, picks = select_features(log_power, is_left, recipe)
    features = log_power[:, freqs][:, :, picks].reshape(len(log_power), -1)
    scaler = StandardScaler().fit(features)
    # Fixed rather than searched for: calibrations are too small to tune on. Dividing by the
    # number of features keeps the penalty alike for every band and cap.
    svm = LinearSVC(C=1 / features.shape[1], class_weight="balanced", dual=False)
    svm.fit(scaler.transform(features), ~is_left)
    weights = svm.coef_[0] / scaler.scale_  # the scaling is folded in
    return SpectralClassifier(
        channels=tuple(channels[pick] for pick in picks),
        bins=tuple(bins[freqs].tolist()),
        weights=weights.reshape(len(freqs), len(picks)).tolist(),
        bias=float(svm.intercept_[0] - weights @ scaler.mean_),
    )
