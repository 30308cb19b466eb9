"""The analysis of Gonzalez et al. (2006): its protocol, and the spectra behind its figures."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import ranksums

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.errors import InputError
from bci_rt.decoding.decoder import winner
from bci_rt.decoding.discriminative import class_pairs, highest_dp, select_features
from bci_rt.decoding.linear import weigh
from bci_rt.decoding.measures import LogPower
from bci_rt.decoding.recipes.spectral import fit_svm
from bci_rt.dsp.multitaper import band_bins
from bci_rt.evaluation.study import Study

_TOP_HZ = 250.0  # the paper's Nyquist frequency
_MOST_BINS = 250
_FEWEST_IN_A_HALF = 3


@dataclass(frozen=True)
class PaperRow:
    """A row of the paper's Table 1, and our own estimates for the same recipes and band."""

    mean_rt_ms: float | None
    best_frequency_hz: float
    f1: float
    f2: float
    n_tested: int
    strict_f1: float
    strict_f2: float


@dataclass(frozen=True)
class Spectra:
    """Measures ``(frequency, channel)`` over all usable trials. They describe, and test nothing.

    ``dp`` and ``p_values`` are of the pair of classes that differs most, and the latter are
    corrected for the number of pairs.
    """

    freqs_hz: Floats
    channels: tuple[str, ...]
    dp: Floats
    p_values: Floats
    power_db: dict[str, Floats]


def paper_protocol(study: Study) -> PaperRow:
    """Select on the first half of each class's trials, and leave one out in the second half."""
    trial_set, window, kept = study.trial_set, study.trial_set.window, study.whole.kept
    labels = trial_set.labels
    by_class = [kept[labels[kept] == label] for label in range(len(trial_set.classes))]
    if min(map(len, by_class)) < 2 * _FEWEST_IN_A_HALF:
        raise InputError(
            f"The paper's protocol needs {2 * _FEWEST_IN_A_HALF} usable trials of each class, and "
            f"there are {trial_set.describe(kept)}. Give more recordings."
        )
    first = np.sort(np.concatenate([own[: len(own) // 2] for own in by_class]))
    second = np.setdiff1d(kept, first)
    band_hz = (0.0, window.sfreq_hz / 2)
    bins = band_bins(window.n_samples, window.sfreq_hz, band_hz)
    power = study.whole.windows.measured(LogPower(window, tuple(bins.tolist())))
    dp = highest_dp(power[first], labels[first])
    best = int(dp.max(axis=1).argmax())  # the lowest of equals, as in Table 1
    _, picks = select_features(power[first], labels[first], "f2")
    responses_s = [one.response_s for one in trial_set.trials if one.response_s is not None]
    strict = [
        study.varied(recipe=recipe, band=band_hz, adapt=False).cross_validate().validation.accuracy
        for recipe in ("f1", "f2")
    ]
    return PaperRow(
        mean_rt_ms=1000 * float(np.mean(responses_s)) if responses_s else None,
        best_frequency_hz=best * window.sfreq_hz / window.n_samples,
        f1=_leave_one_out(power[second, best], labels[second]),
        f2=_leave_one_out(power[second][..., picks].reshape(len(second), -1), labels[second]),
        n_tested=len(second),
        strict_f1=strict[0],
        strict_f2=strict[1],
    )


def _leave_one_out(values: Floats, labels: Indices) -> float:
    n_correct = 0
    for at in range(len(values)):
        weights, bias = fit_svm(np.delete(values, at, axis=0), np.delete(labels, at))
        n_correct += int(winner(weigh(values[[at]], weights, bias))[0] == labels[at])
    return n_correct / len(values)


def spectra(study: Study) -> Spectra:
    window, whole = study.trial_set.window, study.whole
    bins = band_bins(window.n_samples, window.sfreq_hz, (0.0, _TOP_HZ))
    bins = bins[:: -(-len(bins) // _MOST_BINS)]
    power = whole.windows.measured(LogPower(window, tuple(bins.tolist())))[whole.kept]
    labels = study.trial_set.labels[whole.kept]
    p_values = [
        [ranksums(power[one, at], power[other, at]).pvalue for at in range(len(bins))]
        for one, other in class_pairs(labels)
    ]
    return Spectra(
        freqs_hz=bins * window.sfreq_hz / window.n_samples,
        channels=whole.windows.channels,
        dp=highest_dp(power, labels),
        p_values=np.minimum(len(p_values) * np.min(p_values, axis=0), 1.0),
        power_db={
            name: 10 * power[labels == label].mean(axis=0)
            for label, name in enumerate(study.trial_set.classes)
        },
    )
