"""Time ``train --recipe auto`` beside SciPy's filter and five folds of pyRiemann's tangent space.

The data is simulated imagery: 60 trials of 3 s, at 128 channels and 2048 Hz. All figures are CPU
time. Ours is the whole command, with Python's start, reading the file, the sliding classifier and
the controls. The peer starts with its libraries loaded and its epochs in memory.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import psutil
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.study import Study
from bci_rt.evaluation.training import train_then_check
from bci_rt.io.recordings import open_recording
from bci_rt.simulation.simulator import write_simulation

SFREQ_HZ, WINDOW_S = 2048, (0.5, 3.5)


def peer_s(path: Path) -> float:
    trial_set = Study([open_recording(path, Settings())], Settings(window=WINDOW_S)).trial_set
    epochs = np.array([trial.signal.values_uv.T for trial in trial_set.trials], np.float64)
    pipeline = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    with threadpool_limits(1):
        started_s = time.process_time()
        sections = signal.butter(4, (8, 32), "bandpass", fs=SFREQ_HZ, output="sos")
        cross_val_score(pipeline, signal.sosfiltfilt(sections, epochs), trial_set.labels, cv=5)
        return time.process_time() - started_s


def command_s(path: Path) -> float:
    words = (
        "train",
        path,
        "--recipe",
        "auto",
        "--window",
        *WINDOW_S,
        "-o",
        path.with_suffix(".json"),
    )
    before_s = sum(psutil.Process().cpu_times()[2:4])
    subprocess.run(
        [sys.executable, "-m", "bci_rt", *map(str, words)], check=True, capture_output=True
    )
    return sum(psutil.Process().cpu_times()[2:4]) - before_s


def until_takeover_s(path: Path) -> float:
    started_s, settings = time.process_time(), Settings(recipe="auto", window=WINDOW_S)
    next(train_then_check([open_recording(path, Settings())], settings))
    return time.process_time() - started_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--n-channels", type=int, default=128)
    arguments = parser.parse_args()
    contenders = {
        "the peer": peer_s,
        "the whole command": command_s,
        "until a calibration's model takes over, without imports": until_takeover_s,
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "imagery.xdf")
        size = {"sfreq": SFREQ_HZ, "n_channels": arguments.n_channels, "trials": 60}
        write_simulation(Simulation(task="imagery", **size), path)
        rounds = [[run(path) for run in contenders.values()] for _ in range(arguments.rounds)]
    times_s = list(map(median, zip(*rounds, strict=True)))
    for name, time_s in zip(contenders, times_s, strict=True):
        print(f"| {name} | {time_s:.1f} s | {time_s / times_s[0]:.2f} |")


if __name__ == "__main__":
    main()
