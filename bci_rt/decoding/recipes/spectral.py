"""``f1`` and ``f2``: the method of Gonzalez et al. (2006).

That is multitaper power, selection by discriminative power, and a linear SVM.
"""

from functools import partial

import numpy as np
from pydantic import Field

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.window import DEFAULT_BAND_HZ, Window
from bci_rt.decoding.discriminative import Selection, select_features
from bci_rt.decoding.linear import Linear, fit_weights
from bci_rt.decoding.measures import Band, LogPower
from bci_rt.decoding.recipe import Recipe, TrainingSet
from bci_rt.dsp.multitaper import band_bins

_SELECTIONS: dict[Selection, str] = {"f1": "at one frequency", "f2": "on five channels"}


class Spectral(Linear):
    """The features are the log10 power in µV²/Hz, ordered by ``bins`` and then by channel."""

    kind: str = "multitaper"
    bins: tuple[int, ...] = Field(min_length=1)

    def measure(self, window: Window) -> LogPower:
        return LogPower(window, self.bins)

    def span_hz(self, window: Window) -> Band:
        return window.span_hz(min(self.bins), max(self.bins))


def fit_svm(values: Floats, labels: Indices) -> tuple[Floats, Floats]:
    """Give the weights and bias for ``(trial, feature)``, with the scaling folded in."""
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import LinearSVC

    scaler = StandardScaler().fit(values)
    # Fixed rather than searched for: calibrations are too small to tune on. Dividing by the
    # number of features keeps the penalty alike for every band and cap.
    svm = LinearSVC(C=1 / values.shape[1], class_weight="balanced", dual=False)
    weights, bias = fit_weights(svm, scaler.transform(values), labels)
    weights = weights / scaler.scale_
    return weights, bias - weights @ scaler.mean_


def _fit(selection: Selection, trials: TrainingSet) -> Spectral:
    window = trials.window
    bins = tuple(band_bins(window.n_samples, window.sfreq_hz, trials.band_hz).tolist())
    power, rows = trials.windows.measured(LogPower(window, bins)), trials.rows
    if trials.has_prior:
        power, rows = trials.aligned(power[rows]), np.arange(len(rows))
    freqs, picks = select_features(power, trials.labels, selection, rows=rows)
    chosen = Spectral(
        channels=tuple(trials.channels[at] for at in picks), bins=tuple(bins[at] for at in freqs)
    )
    values = trials.aligned(chosen.values(trials)[trials.rows])
    return chosen.with_weights(*fit_svm(values, trials.labels))


F1, F2 = (
    Recipe(name, f"the paper's method {how}", partial(_fit, name), DEFAULT_BAND_HZ, is_papers=True)
    for name, how in _SELECTIONS.items()
)
