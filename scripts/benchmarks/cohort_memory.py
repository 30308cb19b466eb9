"""Compare the peak memory of `cohort` on 1 and on 20 people, each with 12 simulated sessions.

Run it in the repository's folder, as ``python -m scripts.benchmarks.cohort_memory``.
"""

import shutil
import tempfile
from pathlib import Path

from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.training import train_model
from bci_rt.simulation.simulator import simulate
from scripts.benchmarks.long_recordings import measured
from tests.support import in_memory, write_run

N_SESSIONS, N_PEOPLE = 12, 20


def main() -> None:
    first, *days = (
        in_memory(simulate(Simulation(n_channels=16, trials=20, seed=seed)))
        for seed in range(N_SESSIONS + 1)
    )
    model = train_model([first], Settings())
    with tempfile.TemporaryDirectory() as scratch:
        study = Path(scratch, "study")
        for number, day in enumerate(days, 1):
            (folder := study / f"sub-1/ses-{number}").mkdir(parents=True)
            write_run(day, model, folder / "run.xdf")
        for n_people in (1, N_PEOPLE):
            for person in range(2, n_people + 1):
                shutil.copytree(study / "sub-1", study / f"sub-{person}")
            words = "cohort", study, "-o", Path(scratch, f"of-{n_people}"), "--permutations", 0
            found = measured("-m", "bci_rt", *words, "--jobs", 1)
            print(f"{n_people} people: {found['mb']:.0f} MB, {found['seconds']:.0f} s", flush=True)


if __name__ == "__main__":
    main()
