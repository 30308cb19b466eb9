"""Time each recipe's training, and its prediction beside the same steps in scikit-learn.

The data is simulated: 300 trials of 64 channels at 500 Hz. Run it while nothing else is running.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace

import mne
import numpy as np
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.ensemble import StackingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import LinearSVC
from threadpoolctl import threadpool_limits

from bci_rt import DPSelector, MultitaperPower
from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.linear import shrinkage_lda
from bci_rt.decoding.measures import SHRINKAGE
from bci_rt.decoding.predictor import Predictor
from bci_rt.decoding.recipe import TrainingSet
from bci_rt.decoding.recipes.csp import octaves
from bci_rt.dsp.covariance import BinRange, tukey
from bci_rt.engine.scorer import WindowScorer
from bci_rt.evaluation.study import Study
from bci_rt.evaluation.training import train_model
from bci_rt.simulation.simulator import simulate


def covariances(epochs: np.ndarray, band: BinRange) -> np.ndarray:
    tapered = (epochs - epochs.mean(axis=2, keepdims=True)) * tukey(epochs.shape[2])
    spectra = np.fft.rfft(tapered)[..., slice(*band)]
    found = (spectra @ spectra.conj().swapaxes(1, 2)).real
    mean_variance = np.trace(found, axis1=1, axis2=2) / found.shape[1]
    return found + SHRINKAGE * mean_variance[:, None, None] * np.eye(found.shape[1])


def segment_means(epochs: np.ndarray) -> np.ndarray:
    first, *later = (part.mean(axis=2) for part in np.array_split(epochs, 5, axis=2))
    return np.hstack([part - first for part in later])


def pipelines(trials: TrainingSet) -> dict[str, Pipeline]:
    """Give each recipe for referenced epochs ``(trial, channel, time)``."""

    def at_band(recipe: str) -> TrainingSet:
        return replace(trials, band_hz=trials.bands_hz[recipe])

    def in_band(band: BinRange) -> FunctionTransformer:
        return FunctionTransformer(covariances, kw_args={"band": band})

    bank = [make_pipeline(in_band(one), CSP(4)) for one in octaves(at_band("csp"))]
    return {
        "f2": make_pipeline(
            MultitaperPower(trials.window.sfreq_hz),
            DPSelector(),
            StandardScaler(),
            LinearSVC(C=0.005),
        ),
        "csp": make_pipeline(make_union(*bank), shrinkage_lda(trials)),
        "riemann": make_pipeline(
            in_band(at_band("riemann").bins),
            TangentSpace({"mean": "logeuclid", "map": "riemann"}),
            LogisticRegression(),
        ),
        "slow": make_pipeline(FunctionTransformer(segment_means), shrinkage_lda(trials)),
    }


def median_ms(predict: Callable[[np.ndarray], object], inputs: np.ndarray) -> float:
    times_s = []
    for one in inputs:
        started = time.perf_counter()
        predict(one)
        times_s.append(time.perf_counter() - started)
    return 1000 * float(np.median(times_s))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--window", type=float, default=0.25, help="its length in seconds")
    length_s = parser.parse_args().window
    mne.set_log_level("error")
    recording = simulate(Simulation(n_channels=64, trials=300, interval=max(1.5, length_s + 1)))
    study = Study([recording], Settings(window=(0, length_s), recipe="auto"))
    trial_set = study.trial_set
    windows = np.array([trial.signal.values_uv for trial in trial_set.trials], np.float64)
    epochs = (windows - windows.mean(axis=2, keepdims=True)).transpose(0, 2, 1).copy()
    peers = pipelines(study.fitter.prepare(study.whole.kept)[1])
    print(
        "| Recipe | Training | Prediction | In scikit-learn | Times faster |\n" + "|---" * 5 + "|"
    )
    for recipe in (*peers, "auto"):
        started = time.perf_counter()
        model = train_model([recording], Settings(window=(0, length_s), recipe=recipe))
        training_s = time.perf_counter() - started
        with threadpool_limits(1):
            if recipe == "auto":
                members = [(one.recipe, peers[one.recipe]) for one in model.classifier.members]
                peer = StackingClassifier(members, cv="prefit", stack_method="decision_function")
            else:
                peer = peers[recipe]
            peer.fit(epochs, trial_set.labels)
            ours_ms = median_ms(
                WindowScorer(Predictor(model), recording.layout, print).score, windows
            )
            peer_ms = median_ms(peer.decision_function, epochs[:, None])
        times = (
            f"{training_s:.1f} s | {ours_ms:.2f} ms | {peer_ms:.2f} ms | {peer_ms / ours_ms:.1f}"
        )
        print(f"| `{recipe}` | {times} |", flush=True)


if __name__ == "__main__":
    main()
