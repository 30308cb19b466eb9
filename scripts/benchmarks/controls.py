"""Count how often each control is raised, over seeded simulations with and without its confound.

Usage: controls.py [RECIPE...]
"""

import sys

import joblib

from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.training import train_model
from bci_rt.simulation.simulator import simulate

CODES = ("eyes", "muscle", "blocks", "pre_cue")
N_SEEDS = 20


def warning_codes(recipe: str, confound: str | None, effect: float, seed: int) -> set[str]:
    recording = simulate(Simulation(confound=confound, effect=effect, seed=seed))
    return {notice.code for notice in train_model([recording], Settings(recipe=recipe)).warnings}


def main(*recipes: str) -> None:
    cases = [(code, 1) for code in CODES] + [(None, effect) for effect in (0, 1, 3)]
    print(f"| Recipe | Planted | `--effect` | {' | '.join(CODES)} | Any warning |\n{'|---' * 8}|")
    for recipe in recipes or ("f2",):
        for confound, effect in cases:
            jobs = (
                joblib.delayed(warning_codes)(recipe, confound, effect, seed)
                for seed in range(N_SEEDS)
            )
            found = joblib.Parallel(-1)(jobs)
            counts = " | ".join(str(sum(code in own for own in found)) for code in CODES)
            n_any = sum(map(bool, found))
            print(
                f"| {recipe} | {confound or 'nothing'} | {effect} | {counts} | {n_any} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
