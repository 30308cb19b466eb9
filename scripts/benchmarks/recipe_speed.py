"""Time each recipe's training, and its prediction beside the same steps in scikit-learn.

The data is simulated: 300 trials of 64 channels at 500 Hz. Run it while nothing else is running.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
from own_pipelines import own_pipeline
from threadpoolctl import threadpool_limits

from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.scorer import WindowScorer
from bci_rt.evaluation.study import Study
from bci_rt.evaluation.training import train_model
from bci_rt.simulation.simulator import simulate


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
    recording = simulate(Simulation(n_channels=64, trials=300, interval=max(1.5, length_s + 1)))
    trials = Study([recording], Settings(window=(0, length_s))).trial_set.trials
    windows = np.array([trial.signal.values_uv for trial in trials], np.float64)
    print(
        "| Recipe | Training | Prediction | In scikit-learn | Times faster |\n" + "|---" * 5 + "|"
    )
    for recipe in ("f2", "csp", "riemann", "slow", "auto"):
        started = time.perf_counter()
        model = train_model([recording], Settings(window=(0, length_s), recipe=recipe))
        training_s = time.perf_counter() - started
        with threadpool_limits(1):
            ours_ms = median_ms(
                WindowScorer(Predictor(model), recording.layout, print).score, windows
            )
            peer_ms = median_ms(own_pipeline(model.model_dump(mode="json")), windows)
        times = (
            f"{training_s:.1f} s | {ours_ms:.2f} ms | {peer_ms:.2f} ms | {peer_ms / ours_ms:.1f}"
        )
        print(f"| `{recipe}` | {times} |", flush=True)


if __name__ == "__main__":
    main()
