"""``f1`` and ``f2``: the method of Gonzalez et al. (2006).

That is multitaper power, selection by discriminative power, and a linear SVM.
"""

from functools import partial

from pydantic import Field

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.window import DEFAULT_BAND_HZ, Window
from bci_rt.decoding.discriminative import Selection, select_features
from bci_rt.decoding.linear import Linear, fit_weights
from bci_rt.decoding.measures import LogPower
from bci_rt.decoding.recipe import Recipe, TrainingSet


class Spectral(Linear):
    """The features are the log10 power at each of ``bins``, on each channel."""

    kind: str = "multitaper"
    bins: tuple[int, ...] = Field(min_length=1)

    def measure(self, window: Window) -> LogPower:
        return LogPower(window, self.bins)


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
    bins = tuple(range(*trials.bins))
    power = trials.windows.measured(LogPower(trials.window, bins))
    freqs, picks = select_features(power, trials.labels, selection, rows=trials.rows)
    chosen = Spectral(
        channels=tuple(trials.channels[at] for at in picks), bins=tuple(bins[at] for at in freqs)
    )
    return chosen.with_weights(*fit_svm(chosen.values(trials)[trials.rows], trials.labels))


F1 = Recipe("f1", "the paper's method at one frequency", partial(_fit, "f1"), DEFAULT_BAND_HZ)
F2 = Recipe("f2", "the paper's method on five channels", partial(_fit, "f2"), DEFAULT_BAND_HZ)
