"""Print what dead and loose electrodes cost, with the repair and without it.

Usage: lost_electrodes.py [FOLDER], as for recipes.py. A tenth of the channels fail in every test
trial. They are drawn from the half of the cap that is furthest from C3 and C4, or are C3 alone.
"""

import sys
from pathlib import Path

import numpy as np
from real_data import Case, cases, for_each, print_table

from bci_rt.core.channels import Channel, Layout
from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.scorer import WindowScorer
from bci_rt.evaluation.study import Study
from bci_rt.io.electrodes import directions
from bci_rt.simulation.simulator import simulate

RECIPES = ("f2", "csp", "riemann", "auto")
FAULTS = ("none", "dead", "loose", "slightly loose", "C3 dead")


def damaged(
    window_uv: np.ndarray, fault: str, columns: list[int], sfreq_hz: float, seed: int
) -> np.ndarray:
    """Add noise of 15 µV, or else of 50 µV with a drift and 100 µV of mains."""
    noise = np.random.default_rng(seed).normal(size=(len(window_uv), len(columns)))
    mains = np.sin(2 * np.pi * 50 * np.arange(len(noise))[:, None] / sfreq_hz + noise[0])
    result = window_uv.copy()
    if fault.endswith("dead"):
        result[:, columns] = 0
    elif fault == "loose":
        result[:, columns] += 50 * noise + 5 * noise.cumsum(axis=0) + 100 * mains
    elif fault == "slightly loose":
        result[:, columns] += 15 * noise
    return result


def accuracies(study: Study) -> np.ndarray:
    """Give ``(fault, with the repair or without)``."""
    trial_set, names = study.trial_set, study.trial_set.channels
    hands = np.array(list(directions([Channel("C3"), Channel("C4")]).values()))
    nearness = np.array([hands @ study.places[name] for name in names])
    far = np.argsort(nearness.max(axis=1))[: len(names) // 2]
    layout = Layout("", trial_set.window.sfreq_hz, tuple(map(Channel, names)), unit_is_certain=True)
    hits = np.zeros((len(FAULTS), 2))
    for fold, (train, test) in enumerate(study.folds.splits):
        model = study.fitter.fit(train)
        lost = np.random.default_rng(fold).permutation(far)[: max(1, len(names) // 10)].tolist()
        for column, one in enumerate((model, model.model_copy(update={"repair": None}))):
            scorer = WindowScorer(Predictor(one), layout, None)
            for at in np.intersect1d(test, study.whole.kept):
                signal = trial_set.trials[at].signal
                for row, fault in enumerate(FAULTS):
                    columns = [nearness[:, 0].argmax()] if fault == "C3 dead" else lost
                    window = signal.values_uv + signal.offset_uv
                    found = scorer.score(damaged(window, fault, columns, layout.sfreq_hz, at))
                    hits[row, column] += (
                        not isinstance(found, str) and found.argmax() == trial_set.labels[at]
                    )
    return hits / len(trial_set.trials)


def of_each_recipe(source: Case | Simulation) -> list[np.ndarray]:
    if isinstance(source, Case):
        study = Study(source.open(0), source.settings())
    else:
        study = Study([simulate(source)], Settings())
    return [accuracies(study.varied(recipe=recipe)) for recipe in RECIPES]


def main(folder: str | None = None) -> None:
    real = list(cases(Path(folder).resolve())) if folder else []
    groups: dict[str, list] = {"finger-tapping": [one for one in real if "tapping" in one.data]}
    for count in (8, 32):
        seeds = [Simulation(n_channels=count, trials=200, seed=seed) for seed in range(4)]
        groups[f"simulated, {count} channels"] = seeds
    rows = []
    for name, sources in filter(lambda group: group[1], groups.items()):
        found = 100 * np.mean(for_each(of_each_recipe, sources), axis=0)
        for recipe, by_fault in zip(RECIPES, found, strict=True):
            rows.append(
                [name, f"`{recipe}`", *("{:.1f} / {:.0f}".format(*one) for one in by_fault)]
            )
    print_table(("Data", "Recipe", *FAULTS), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
