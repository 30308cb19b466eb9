"""Print the accuracy of every recipe within a session, beside four peers in the same folds.

Usage: recipes.py [FOLDER]. FOLDER holds the real recordings that docs/figures.md describes.
Without it, only simulations are run.
"""

import sys
from pathlib import Path

import numpy as np
from peers import PEERS, accuracy, peer_scores
from real_data import Case, by_person, cases, for_each, paired, print_table

from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.study import Study
from bci_rt.simulation.simulator import simulate

RECIPES = ("f1", "f2", "csp", "riemann", "slow", "auto")
HEADER = ("Data", "People", *(f"`{name}`" for name in RECIPES), *PEERS, "`auto` less the best peer")
FEWEST_TRIALS = 30


def accuracies(study: Study, peer_band_hz: tuple[float, float] = (8, 32)) -> list[float]:
    ours = [study.varied(recipe=name).cross_validate().validation.accuracy for name in RECIPES]
    theirs = peer_scores(study, study.folds.splits, peer_band_hz)
    return ours + [accuracy(scores, study.trial_set.labels) for scores in theirs]


def of_case(case: Case) -> np.ndarray:
    """Pool the trials of a person's sessions, each of which is cross-validated alone."""
    sessions = [case.open(number) for number in range(len(case.sessions))]
    long = [runs for runs in sessions if sum(len(one.markers) for one in runs) >= FEWEST_TRIALS]
    studies = [Study(runs, case.settings()) for runs in long]
    counts = [len(study.trial_set.trials) for study in studies]
    return np.average([accuracies(study) for study in studies], axis=0, weights=counts)


def of_simulation(simulation: Simulation) -> list[float]:
    return accuracies(Study([simulate(simulation)], Settings()), (30, 200))


def row(name: str, people: np.ndarray) -> list:
    best = len(RECIPES) + people[:, len(RECIPES) :].mean(axis=0).argmax()
    lead = paired(people[:, RECIPES.index("auto")] - people[:, best])
    return [name, len(people), *people.mean(axis=0), lead]


def main(folder: str | None = None) -> None:
    rows = []
    if folder:
        every = list(cases(Path(folder).resolve()))
        found = np.array(for_each(of_case, every))
        for name in dict.fromkeys(case.data for case in every):
            own = [at for at, case in enumerate(every) if case.data == name]
            rows.append(row(name, by_person([every[at] for at in own], found[own])))
        rows.append(row("**all real data**", by_person(every, found)))
    for effect in (0, 0.5, 1):
        seeds = [Simulation(effect=effect, seed=seed) for seed in range(10)]
        rows.append(
            row(f"simulated, `--effect {effect}`", np.array(for_each(of_simulation, seeds)))
        )
    print_table(HEADER, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
