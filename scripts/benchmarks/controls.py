"""Count how often each control is raised, over seeded simulations with and without its confound.

Usage: controls.py [RECIPE...]
"""

import sys
from dataclasses import replace

import joblib

from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.training import train_model
from bci_rt.simulation.simulator import simulate

CODES = ("eyes", "muscle", "visual", "blocks", "pre_cue")
#: The confound, the effect, and whether EMG and EOG are recorded.
CASES = (
    *((confound, 1, False) for confound in (*CODES, "temporalis", "forearms")),
    *((confound, 1, True) for confound in ("temporalis", "forearms", None)),
    *((None, effect, False) for effect in (0, 1, 3)),
)
N_SEEDS = 20


def results(recipe: str, confound: str | None, effect: float, sensors: bool, seed: int) -> dict:
    recording = simulate(Simulation(confound=confound, effect=effect, sensors=sensors, seed=seed))
    blocks = list(recording.blocks())
    model = train_model([replace(recording, blocks=lambda: iter(blocks))], Settings(recipe=recipe))
    return {control.code: control.result for control in model.controls}


def main(*recipes: str) -> None:
    print(f"| Recipe | Planted | Effect | Sensors | {' | '.join(CODES)} | Any | Inconclusive |")
    for recipe in recipes or ("f2",):
        for case in CASES:
            jobs = (joblib.delayed(results)(recipe, *case, seed) for seed in range(N_SEEDS))
            found = joblib.Parallel(-1)(jobs)
            counts = [sum(own[code] == "raised" for own in found) for code in CODES]
            counts += [
                sum(word in own.values() for own in found) for word in ("raised", "inconclusive")
            ]
            print("|", " | ".join(map(str, (recipe, *case, *counts))), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
