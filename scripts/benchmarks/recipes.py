"""Print the accuracy of every recipe beside two untuned peers, in the same folds.

Usage: recipes.py [FOLDER]. FOLDER holds the real recordings that docs/figures.md describes.
Without it, only simulations are run.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from threadpoolctl import threadpool_limits

from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.study import Study
from bci_rt.io.recordings import open_recording
from bci_rt.simulation.simulator import simulate

RECIPES = ("f1", "f2", "csp", "riemann", "slow", "auto")
MOTOR_STRIP = [row + place for row in ("FC", "C", "CP") for place in "531z246"]
IMAGERY_S = (0.5, 3.5)


def peers() -> dict[str, Pipeline]:
    return {
        "CSP + LDA": make_pipeline(
            mne.decoding.CSP(4, reg="ledoit_wolf"), LinearDiscriminantAnalysis()
        ),
        "pyRiemann": make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression()),
    }


def peer_accuracies(study: Study, band_hz: tuple[float, float]) -> list[float]:
    """Give the peers our windows, channels and folds. Trials without a window count as wrong."""
    trial_set, kept = study.trial_set, study.whole.kept
    columns = [trial_set.channels.index(name) for name in study.whole.windows.channels]
    epochs = np.zeros((len(trial_set.trials), len(columns), trial_set.window.n_samples))
    epochs[kept] = [trial_set.trials[at].signal.values_uv[:, columns].T for at in kept]
    epochs -= epochs.mean(axis=1, keepdims=True) * (trial_set.reference == "average")
    epochs = mne.filter.filter_data(epochs, trial_set.window.sfreq_hz, *band_hz, method="iir")
    accuracies = []
    for peer in peers().values():
        n_correct = 0
        for split in study.folds.splits:
            train, test = (np.intersect1d(part, kept) for part in split)
            peer.fit(epochs[train], trial_set.labels[train])
            n_correct += (peer.predict(epochs[test]) == trial_set.labels[test]).sum()
        accuracies.append(n_correct / len(epochs))
    return accuracies


def real_studies(folder: Path) -> Iterator[tuple[str, list[Study]]]:
    def study(paths: list[Path], **options: object) -> Study:
        settings = Settings(**options)
        return Study([open_recording(folder / path, settings) for path in paths], settings)

    yield "finger-tapping", [study(["finger-tapping/train-epo.fif"], window=(0, 0.5))]
    options = {"left": "T1", "right": "T2", "window": IMAGERY_S, "channels": MOTOR_STRIP}
    for name, runs in (("executed", (3, 7, 11)), ("imagined", (4, 8, 12))):
        people = [[f"eegmmidb/S00{who}R{run:02}.edf" for run in runs] for who in (1, 2, 3)]
        yield f"eegmmidb, {name}", [study(paths, **options) for paths in people]
    yield "graz", [study(["graz/sample.gdf"], left=769, right=770, window=IMAGERY_S)]
    paths = [f"openbci-xdf/run{run}.xdf" for run in (1, 2, 3, 4)]
    yield "openbci-xdf", [study(paths, left=2, right=3, window=IMAGERY_S)]
    paths = [f"graz-2b/p6-s{session}-epo.fif" for session in (3, 4, 5)]
    for reference in ("average", "none"):
        yield (
            f"graz-2b, `--reference {reference}`",
            [study(paths, window=(0, 2.5), reference=reference)],
        )
    paths = [f"eegmmidb-feet/S001R{run:02}.edf" for run in (6, 10, 14)]
    for classes in ({"fists": "T1", "feet": "T2"}, {"fists": "T1", "feet": "T2", "rest": "T0"}):
        options = {"classes": classes, "window": IMAGERY_S, "channels": MOTOR_STRIP}
        yield f"eegmmidb-feet, {len(classes)} classes", [study(paths, **options)]
    people = [sorted(folder.glob(f"openbci-days/p{who}-*")) for who in (1, 2, 3)]
    yield (
        "openbci-days, 3 classes",
        [study(own, classes="rest", window=IMAGERY_S) for own in people],
    )


def print_row(name: str, studies: list[Study], peer_band_hz: tuple[float, float]) -> None:
    changes = [{"recipe": recipe} for recipe in RECIPES] + [{"recipe": "auto", "adapt": True}]
    rows = [
        [study.varied(**change).cross_validate().validation.accuracy for change in changes]
        + peer_accuracies(study, peer_band_hz)
        for study in studies
    ]
    n_trials = sum(len(study.trial_set.trials) for study in studies)
    cells = " | ".join(f"{100 * value:.1f}" for value in np.mean(rows, axis=0))
    counts = [list(study.trial_set.counts().values()) for study in studies]
    chance = np.mean([max(own) / sum(own) for own in counts])
    print(f"| {name} | {n_trials} | {100 * chance:.0f} | {cells} |", flush=True)


def main(folder: str | None = None) -> None:
    mne.set_log_level("error")
    names = [*(f"`{recipe}`" for recipe in RECIPES), "`auto --adapt`", *peers()]
    print(f"| Data | Trials | Chance | {' | '.join(names)} |\n{'|---' * (len(names) + 3)}|")
    with threadpool_limits(1):
        for name, studies in real_studies(Path(folder).resolve()) if folder else ():
            print_row(name, studies, (8, 32))
        for effect in (0, 0.5, 1):
            recordings = [simulate(Simulation(effect=effect, seed=seed)) for seed in range(10)]
            studies = [Study([recording], Settings()) for recording in recordings]
            print_row(f"simulated, `--effect {effect}`", studies, (30, 200))


if __name__ == "__main__":
    main(*sys.argv[1:])
