"""A model's own steps in MNE, pyRiemann and scikit-learn, to compare the time that they take.

They are fitted to noise, since the time does not depend on the weights.
"""

from collections.abc import Callable

import numpy as np
from mne.time_frequency import psd_array_multitaper
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy.signal import windows
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import LinearSVC


def _covariances(sfreq_hz: float, band_hz: list, delays_s: tuple = (0,)) -> FunctionTransformer:
    def transform(epochs: np.ndarray) -> np.ndarray:
        freqs_hz = np.fft.rfftfreq(epochs.shape[2], 1 / sfreq_hz)
        inside = (freqs_hz >= band_hz[0]) & (freqs_hz <= band_hz[1])
        spectra = np.fft.rfft(epochs * windows.tukey(epochs.shape[2], 0.25))[..., inside]
        turns = (np.exp(-2j * np.pi * freqs_hz[inside] * delay_s) for delay_s in delays_s)
        spectra = np.concatenate([spectra * turn for turn in turns], axis=1)
        found = (spectra @ spectra.conj().swapaxes(1, 2)).real
        return found + 0.05 * found.diagonal(0, 1, 2).mean() * np.eye(found.shape[1])

    return FunctionTransformer(transform)


def _segment_means(epochs: np.ndarray) -> np.ndarray:
    first, *later = (part.mean(axis=2) for part in np.array_split(epochs, 5, axis=2))
    return np.hstack([part - first for part in later])


def _steps(model: dict, part: dict) -> list:
    """Give the steps for referenced epochs ``(trial, channel, time)``."""
    sfreq_hz = model["sfreq_hz"]
    if part["kind"] == "multitaper":

        def power(epochs: np.ndarray) -> np.ndarray:
            options = {"normalization": "full", "verbose": False}
            found, _ = psd_array_multitaper(epochs, sfreq_hz, *model["band_hz"], **options)
            return np.log10(found).reshape(len(epochs), -1)

        return [FunctionTransformer(power), StandardScaler(), LinearSVC()]
    if part["kind"] == "band_power":
        bank = (make_pipeline(_covariances(sfreq_hz, band), CSP(4)) for band in part["bands_hz"])
        return [make_union(*bank), RidgeClassifier()]
    if part["kind"] == "delay_tangent":
        filters = np.array(part["filters"])
        return [
            FunctionTransformer(lambda epochs: filters @ epochs[..., : part["n_used"]]),
            _covariances(sfreq_hz, part["band_hz"], part["delays_s"]),
            TangentSpace(),
            RidgeClassifier(),
        ]
    return [FunctionTransformer(_segment_means), RidgeClassifier()]


def own_pipeline(model: dict) -> Callable[[np.ndarray], float]:
    """Take a model file's content, and give a function of a window ``(time, channel)``."""
    classifier, names = model["classifier"], model["channels"]
    picks = [names.index(name) for name in classifier["channels"]]
    parts = [one["classifier"] for one in classifier.get("members", [{"classifier": classifier}])]
    shape = 20, len(picks), round(np.ptp(model["window_s"]) * model["sfreq_hz"])
    noise, labels = np.random.default_rng(0).normal(size=shape), np.arange(20) % 2
    pipelines = [make_pipeline(*_steps(model, part)).fit(noise, labels) for part in parts]

    def decode(window: np.ndarray) -> float:
        referenced = window[:, picks] - window.mean(axis=1, keepdims=True)
        epochs = (referenced - referenced[0]).T[None].astype(np.float64)
        return float(sum(one.decision_function(epochs)[0] for one in pipelines))

    return decode
