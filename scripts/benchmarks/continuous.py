"""Cross-validate self-paced control and early answers with `auto`.

Usage: continuous.py FOLDER, where FOLDER holds PhysioNet's runs as docs/figures.md describes.
"""

import sys
from pathlib import Path

import numpy as np
from real_data import (
    EXECUTED,
    HELD_BACK,
    IMAGERY_S,
    IMAGINED,
    MOTOR_STRIP,
    for_each,
    paired,
    physionet_runs,
    print_table,
)

from bci_rt.core.settings import Settings
from bci_rt.evaluation.activations import rate_interval
from bci_rt.evaluation.continuous import Continuous
from bci_rt.evaluation.study import Study, quietly
from bci_rt.io.recordings import open_recording

EARLY = 0.8
CLASSES = {
    "one switch": {"move": ["T1", "T2"], "rest": "T0"},
    "left and right": {"left": "T1", "right": "T2", "rest": "T0"},
}
HEADER = (
    *("Data", "Hits", "less chance", "Wrong class", "False a minute", "Over people", "Delay, s"),
    *("People above chance", "Answered early", "Correct among those"),
)


def measure(job: tuple[list[Path], dict]) -> list[float]:
    paths, classes = job
    settings = Settings(
        classes=classes, channels=MOTOR_STRIP, window=IMAGERY_S, recipe="auto", early=EARLY
    )
    study = Study([open_recording(path, settings) for path in paths], settings)
    continuous, held_out = Continuous(study), study.cross_validate()
    continuous.train(quietly)
    result, early = continuous.self_paced(quietly), continuous.early(held_out)
    found = result.found
    return [
        *(found.hits, found.hits - result.chance.hits, found.wrong, result.n_false),
        *(result.rest_minutes, found.median_delay_s or np.nan, result.p_value <= 0.05),
        *(early.share_early, early.share_early * (early.accuracy_of_early or 0)),
    ]


def row(name: str, people: np.ndarray) -> list:
    hits, gains, wrong, n_false, minutes, delays_s, is_above, early, early_right = people.T
    low, high = rate_interval(int(n_false.sum()), minutes.sum())
    rates = n_false / minutes
    return [
        *(name, hits.mean(), paired(gains), wrong.mean()),
        f"{n_false.sum() / minutes.sum():.2f} ({low:.2f}-{high:.2f})",
        *(f"{rates.min():.1f}-{rates.max():.1f}", f"{np.nanmedian(delays_s):.1f}"),
        *(f"{is_above.sum():.0f} of {len(people)}", early.mean(), early_right.sum() / early.sum()),
    ]


def main(folder: str) -> None:
    rows = []
    for kind, classes in CLASSES.items():
        for task, runs in (("executed", EXECUTED), ("imagined", IMAGINED)):
            people = physionet_runs(Path(folder), runs)
            found = np.array(for_each(measure, [(paths, classes) for paths in people.values()]))
            rows.append(row(f"{kind}, {task}", found))
            rows.append(row("held back", found[[who in HELD_BACK for who in people]]))
    print_table(HEADER, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
