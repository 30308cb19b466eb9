"""Print the accuracy tables of docs/figures.md.

Usage: accuracy.py [FOLDER], where FOLDER holds S001R03.edf and the other files of subjects 1 to 3
of PhysioNet's EEG Motor Movement/Imagery data set. Without it, only simulations are run.
"""

import sys
from pathlib import Path

import numpy as np

from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings import open_recording
from bci_rt.io.simulator import simulate

EXECUTED, IMAGINED = (3, 7, 11), (4, 8, 12)
WINDOWS_AND_BANDS = [((0.5, 3.5), (30, 80)), ((0.5, 3.5), (8, 32)), ((0, 0.25), (30, 80))]


def cell(sessions: list[list[Recording]], settings: Settings) -> str:
    found = [train_model(runs, settings).validation for runs in sessions]
    percent = [100 * one.accuracy for one in found]
    n_unanswered = sum(sum(one.unanswered.values()) for one in found)
    spread = f"{np.mean(percent):.0f} % ({min(percent):.0f}-{max(percent):.0f})"
    return spread + (f", {n_unanswered} unanswered" if n_unanswered else "")


def main(folder: str | None = None) -> None:
    print("| `--effect` | `f2` | `f1` |")
    for effect in (0, 0.5, 1, 2):
        sessions = [[simulate(Simulation(effect=effect, seed=seed))] for seed in range(10)]
        cells = [cell(sessions, Settings(recipe=recipe)) for recipe in ("f2", "f1")]
        print(f"| {effect} | {' | '.join(cells)} |")
    if folder is None:
        return
    print("\n| Window | Band | Executed | Imagined |")
    for window, band in WINDOWS_AND_BANDS:
        settings = Settings(left="T1", right="T2", window=window, band=band)
        cells = []
        for runs in (EXECUTED, IMAGINED):
            paths = [[Path(folder, f"S00{who}R{run:02}.edf") for run in runs] for who in (1, 2, 3)]
            sessions = [[open_recording(path, settings) for path in each] for each in paths]
            cells.append(cell(sessions, settings))
        print(f"| {window[0]}-{window[1]} s | {band[0]}-{band[1]} Hz | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
