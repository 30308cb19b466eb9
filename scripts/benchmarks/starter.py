"""Decode each person's first session with no calibration, free of gaze and in shuffled order.

Usage: starter.py FOLDER, where FOLDER holds the real recordings that docs/figures.md describes.
A person of PhysioNet gets a starter that was built without them.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from real_data import (
    MOTOR_STRIP,
    Case,
    by_person,
    cases,
    claimed_and_right,
    for_each,
    groups_of,
    paired,
    print_table,
    replayed,
    shuffled,
)

from bci_rt.core.channels import name_key
from bci_rt.core.errors import InputError
from bci_rt.decoding import starter
from bci_rt.evaluation.study import Study

sys.path.append(str(Path(__file__).parent.parent))
import build_starter

N_FIRST, N_ORDERS = 20, 4
NAMED = ("graz-2b", "eegmmidb")  # the other sets do not name their electrodes


def measure(job: tuple[Case, starter.StarterFile]) -> tuple[list[float], np.ndarray]:
    case, content = job
    long = (case.without_gaze(number) for number in range(len(case.sessions)))
    runs = next(runs for runs in long if sum(len(run.markers) for run in runs) > 1.5 * N_FIRST)
    study = Study(runs, case.settings())
    names = {name_key(name): name for name in study.trial_set.channels}
    channels = {place: names[name_key(place)] for place in MOTOR_STRIP if name_key(place) in names}
    model = starter.starter_model(channels, study.trial_set.window, content)
    rows, learnt = [], []
    for seed in range(2 * N_ORDERS):
        recording = shuffled(study, seed)
        first = replace(recording, markers=recording.markers[:N_FIRST])
        try:
            calibrated = Study([first], case.settings(recipe="auto")).fit()
        except InputError:  # too few trials of a class
            continue
        learnt.append(replayed(recording, model, case, learn=True))
        ways = replayed(recording, model, case), learnt[-1], replayed(recording, calibrated, case)
        early, late = np.split(np.array(ways)[..., 0], [N_FIRST], axis=1)
        rows.append([*early[:2].mean(axis=1), *late.mean(axis=1)])
        if len(rows) == N_ORDERS:
            break
    return np.mean(rows, axis=0).tolist(), np.concatenate(learnt)


def main(folder: str) -> None:
    every = [case for case in cases(Path(folder).resolve()) if case.data in NAMED]
    people, packaged = build_starter.read_people(Path(folder)), starter.packaged()

    def without(person: str) -> starter.StarterFile:
        others = {who: own for who, own in people.items() if f"physionet {int(who[1:])}" != person}
        return build_starter.fit(others, packaged.slope, packaged.usual_size)

    jobs = [(case, without(case.person)) for case in every]
    found, trials = zip(*for_each(measure, jobs), strict=True)
    rows = []
    for name, own in groups_of(every).items():
        means = by_person(np.array(every)[own], np.array(found)[own])
        claims = claimed_and_right(np.concatenate([trials[at] for at in np.flatnonzero(own)]))
        lead = paired(means[:, 3] - means[:, 4])
        rows.append([name, len(means), *means.mean(axis=0), lead, claims])
    early, late = ("Trials 1-20", "with `--learn`"), ("From trial 21", "with `--learn`")
    others = "`auto` after 20", "`--learn` less `auto`", "Claimed / right"
    print_table(("Data", "People", *early, *late, *others), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
