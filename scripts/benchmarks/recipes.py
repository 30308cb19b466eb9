"""Print the accuracy of every recipe within a session, beside four peers in the same folds.

Usage: recipes.py [FOLDER]. FOLDER holds the real recordings that docs/figures.md describes.
Without it, the simulations are run instead.
"""

import sys
from pathlib import Path

import numpy as np
from peers import PEERS, accuracy, peer_scores
from real_data import Case, by_person, cases, for_each, paired, print_table

from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.study import Study
from bci_rt.simulation.simulator import simulate

RECIPES = ("f1", "f2", "csp", "riemann", "auto")
HEADER = ("Data", "People", *(f"`{name}`" for name in RECIPES), *PEERS, "`auto` less the best peer")
USABLE = 0.7
FEWEST_TRIALS = 30


def accuracies(study: Study, peer_band_hz: tuple[float, float] = (8, 32)) -> list[float]:
    ours = [study.varied(recipe=name).cross_validate().validation.accuracy for name in RECIPES]
    theirs = peer_scores(study, study.folds.splits, peer_band_hz)
    return ours + [accuracy(scores, study.trial_set.labels) for scores in theirs]


def of_case(case: Case) -> np.ndarray:
    """Pool a person's sessions, each cross-validated alone. Last comes `auto` with the gaze."""
    rows, counts = [], []
    for number in range(len(case.sessions)):
        runs = case.without_gaze(number)
        if sum(len(run.markers) for run in runs) >= FEWEST_TRIALS:
            study = Study(runs, case.settings())
            unfiltered = Study(case.open(number), case.settings(recipe="auto")).cross_validate()
            rows.append([*accuracies(study), unfiltered.validation.accuracy])
            counts.append(len(study.trial_set.trials))
    return np.average(rows, axis=0, weights=counts)


def of_simulation(simulation: Simulation) -> list[float]:
    return accuracies(Study([simulate(simulation)], Settings()), (30, 200))


def row(name: str, people: np.ndarray) -> list:
    best = len(RECIPES) + people[:, len(RECIPES) :].mean(axis=0).argmax()
    lead = paired(people[:, RECIPES.index("auto")] - people[:, best])
    return [name, len(people), *people.mean(axis=0), lead]


def print_real(folder: Path) -> None:
    every = np.array(list(cases(folder)))
    found = np.array(for_each(of_case, every))
    groups = {case.data: np.array([own.data == case.data for own in every]) for case in every}
    is_imagery = ~(groups["openbci-days with rest"] | groups["eegmmidb-feet"])
    groups["**left or right imagery**"] = is_imagery & ~groups["finger-tapping"]
    rows = []
    for name, own in groups.items():
        people = by_person(every[own], found[own])
        rows.append([*row(name, people[:, :-1]), people[:, -1].mean()])
    print_table((*HEADER, "`auto`, unfiltered"), rows)
    auto = people[:, RECIPES.index("auto")]
    print(
        f"Quartiles of `auto` over people: {np.percentile(100 * auto, range(0, 101, 25)).round()}"
    )
    print(f"{sum(auto >= USABLE)} of {len(auto)} people reach {USABLE:.0%}.")


def main(folder: str | None = None) -> None:
    if folder:
        return print_real(Path(folder).resolve())
    rows = []
    for effect in (0, 0.5, 1):
        seeds = [Simulation(effect=effect, seed=seed) for seed in range(10)]
        rows.append(
            row(f"simulated, `--effect {effect}`", np.array(for_each(of_simulation, seeds)))
        )
    return print_table(HEADER, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
