"""Predict each session from the earlier ones: accuracy, probabilities, and short calibrations.

Usage: sessions.py FOLDER [next] [prior], where FOLDER holds the real recordings that
docs/figures.md describes. Our models are trained as `train` does it, and decode by replay.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from peers import accuracy, peer_scores
from real_data import (
    EXECUTED,
    IMAGINED,
    PHYSIONET,
    Case,
    by_person,
    cases,
    claimed_and_right,
    for_each,
    groups_of,
    paired,
    physionet_runs,
    print_table,
    replayed,
    shuffled,
)

from bci_rt.core.errors import InputError
from bci_rt.decoding.adaptation import Recentring
from bci_rt.evaluation.study import Study
from bci_rt.evaluation.training import fitted_model

OURS = ("`auto`", "with `--adapt`", "with `--learn`")
N_CALIBRATION = (10, 20)
FEWEST_TO_TEST = 30


def next_sessions(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Give the accuracies of ours and the peers, and the trials of each of ours."""
    ours, theirs = [], []
    for number in range(1, len(case.sessions)):
        earlier = case.without_gaze(*range(number))
        try:
            today = shuffled(Study(case.without_gaze(number), case.settings()), number)
        except InputError:  # a short day lacks a class
            continue
        study = Study(earlier, case.settings(recipe="auto", adapt=True))
        model = fitted_model(study, study.cross_validate(), None)
        fixed = model.model_copy(update={"adapt": False})
        ways = (fixed, {}), (model, {}), (model, {"learn": True})
        ours.append([replayed(today, own, case, **options) for own, options in ways])
        both = Study([*earlier, today], case.settings())
        is_today = np.array([trial.run == len(earlier) for trial in both.trial_set.trials])
        split, labels = (np.flatnonzero(~is_today), np.flatnonzero(is_today)), both.trial_set.labels
        found = [recentred(scores[is_today]) for scores in peer_scores(both, [split])]
        theirs.append([accuracy(scores, labels[is_today]) * len(scores) for scores in found])
    trials = np.concatenate(ours, axis=1)
    return np.r_[trials[..., 0].mean(axis=1), np.sum(theirs, axis=0) / trials.shape[1]], trials


def recentred(scores: np.ndarray) -> np.ndarray:
    recentre = Recentring()
    return np.array([one if np.isnan(one[0]) else recentre(one) for one in scores])


def print_next_sessions(every: list[Case]) -> None:
    found, trials = zip(*for_each(next_sessions, every), strict=True)
    rows = []
    for name, own in groups_of(every).items():
        people = by_person(np.array(every)[own], np.array(found)[own])
        pooled = np.concatenate([trials[at] for at in np.flatnonzero(own)], axis=1)
        means, gain = people.mean(axis=0), paired(people[:, 2] - people[:, 1])
        claims = map(claimed_and_right, pooled[1:])
        rows.append([name, len(people), *means[:3], gain, means[3:].max(), *claims])
    claims = (f"Claimed / right {name}" for name in OURS[1:])
    print_table(("Data", "People", *OURS, "Gain", "Best peer, re-centred", *claims), rows)


def short_calibrations(job: tuple[Case, list[Case]]) -> np.ndarray:
    """Give the accuracy alone, with the earlier days, and with other people, by calibration."""
    case, others = job
    hits, n_tested = np.zeros((3, len(N_CALIBRATION))), 0
    for number in range(1, len(case.sessions)):
        (today,), settings = case.without_gaze(number), case.settings(recipe="auto")
        markers = [one for one in today.markers if settings.roles().starts_trial(one.text)]
        if len(tested := markers[max(N_CALIBRATION) :]) < FEWEST_TO_TEST:
            continue
        n_tested += len(tested)
        strangers = [run for one in others for run in one.without_gaze(0)]
        priors = [], case.without_gaze(*range(number)), strangers
        for column, count in enumerate(N_CALIBRATION):
            for row, prior in enumerate(priors):
                start = replace(today, markers=tuple(markers[:count]), marker_choices={})
                try:
                    model = Study([start], settings, earlier=prior).fit()
                except InputError:  # too few trials of a class
                    hits[row, column] = np.nan
                    continue
                hits[row, column] += replayed(today, model, case)[max(N_CALIBRATION) :, 0].sum()
    return hits / n_tested


def print_priors(every: list[Case], pool: list[Case]) -> None:
    every = [one for one in every if "rest" not in one.data]
    jobs = [
        (one, [other for other in pool if other.data == one.data and other != one]) for one in every
    ]
    found = np.array(for_each(short_calibrations, jobs))
    rows = [
        [name, *found[:, at].mean(axis=0), paired(found[:, at, 0] - found[:, 0, 1])]
        for at, name in ((1, "earlier days"), (2, "other people's first day"))
    ]
    header = ("`--prior`", *(f"{count} trials" for count in N_CALIBRATION), "10 less 20 without")
    print_table(header, [["none", "", found[:, 0, 1].mean(), ""], *rows])


def main(folder: str, *parts: str) -> None:
    pool = list(cases(Path(folder).resolve()))
    every = [case for case in pool if len(case.sessions) > 1]
    if "next" in parts or not parts:
        first, second = (physionet_runs(Path(folder), runs) for runs in (EXECUTED, IMAGINED))
        tasks = [Case("eegmmidb", who, [first[who], second[who]], PHYSIONET) for who in first]
        print_next_sessions(every + tasks)
    if "prior" in parts or not parts:
        print_priors(every, pool)


if __name__ == "__main__":
    main(*sys.argv[1:])
