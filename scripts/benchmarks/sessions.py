"""Predict each session from the earlier ones: accuracy, probabilities, and short calibrations.

Usage: sessions.py FOLDER [next] [prior], where FOLDER holds the real recordings that
docs/figures.md describes. Our models are trained as `train` does it, and decode by replay.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from peers import PEERS, accuracy, peer_scores
from real_data import Case, by_person, cases, for_each, paired, print_table

from bci_rt.core.errors import InputError
from bci_rt.core.messages import Prediction
from bci_rt.core.recording import Recording
from bci_rt.decoding.adaptation import Recentring
from bci_rt.decoding.model import ModelFile
from bci_rt.evaluation.study import Study
from bci_rt.evaluation.training import final_model
from bci_rt.playback.replay import Replay

OURS = {
    "`f2`": {"recipe": "f2"},
    "`csp`": {"recipe": "csp"},
    "`riemann`": {"recipe": "riemann"},
    "`auto`": {"recipe": "auto"},
    "`auto --adapt`": {"recipe": "auto", "adapt": True},
}
SURE = 0.7
N_CALIBRATION = (10, 20)
FEWEST_TO_TEST = 30


def predictions(recording: Recording, model: ModelFile) -> list[Prediction]:
    return list(Replay(recording, model, model.markers, lambda notice: None).messages())


def next_sessions(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Give the accuracies, and for ours the counts of all, sure, claimed and right trials."""
    hits, claims = 0, 0
    for number in range(1, len(case.sessions)):
        earlier, (today,) = case.open(*range(number)), case.open(number)
        ours, sure = [], []
        for options in OURS.values():
            study = Study(earlier, case.settings(**options))
            found = predictions(today, final_model(study, study.cross_validate(), []))
            is_right = np.array([one.label == one.truth for one in found])
            odds = np.array([max((one.probabilities or {"": 0}).values()) for one in found])
            ours.append(is_right.sum())
            sure.append(
                [
                    len(found),
                    sum(odds >= SURE),
                    odds @ (odds >= SURE),
                    is_right @ (1.0 * (odds >= SURE)),
                ]
            )
        both = Study([*earlier, today], case.settings())
        is_today = np.array([trial.run == len(earlier) for trial in both.trial_set.trials])
        split, labels = (np.flatnonzero(~is_today), np.flatnonzero(is_today)), both.trial_set.labels
        theirs = [scores[is_today] for scores in peer_scores(both, [split])]
        theirs += [recentred(scores) for scores in theirs]
        n_right = [accuracy(scores, labels[is_today]) * len(scores) for scores in theirs]
        hits, claims = hits + np.array(ours + n_right), claims + np.array(sure)
    return hits / claims[0, 0], claims


def recentred(scores: np.ndarray) -> np.ndarray:
    recentre = Recentring()
    return np.array([one if np.isnan(one[0]) else recentre(one) for one in scores])


def print_next_sessions(every: list[Case]) -> None:
    found, claims = map(np.array, zip(*for_each(next_sessions, every), strict=True))
    groups = {
        name: np.array([one.data == name for one in every]) for name in (one.data for one in every)
    }
    groups["**all**"] = np.ones(len(every), bool)
    rows, n_ours, n_peers = [], len(OURS), len(PEERS)
    for name, own in groups.items():
        people = by_person(np.array(every)[own], found[own])
        plain, adapted = people[:, n_ours:-n_peers], people[:, -n_peers:]
        best, best_adapted = (one[:, one.mean(axis=0).argmax()] for one in (plain, adapted))
        leads = (paired(people[:, n_ours - 1] - peer) for peer in (best, best_adapted))
        rows.append(
            [name, len(people), *people[:, :-n_peers].mean(axis=0), best_adapted.mean(), *leads]
        )
    leads = ("`auto --adapt` less the best peer", "less the best one re-centred")
    print_table(("Data", "People", *OURS, *PEERS, "Best peer, re-centred", *leads), rows)
    rows = [
        [
            name,
            *(
                "{:.0f} / {:.0f} ({:.0f})".format(
                    *100 * np.array([claimed, right]) / max(1, n), 100 * n / n_all
                )
                for n_all, n, claimed, right in claims[own].sum(axis=0)
            ),
        ]
        for name, own in groups.items()
    ]
    print_table(("Claimed / right (share of trials)", *OURS), rows)


def short_calibrations(job: tuple[Case, list[Case]]) -> np.ndarray:
    """Give the accuracy alone, with the earlier days, and with other people, by calibration."""
    case, others = job
    hits, n_tested = np.zeros((3, len(N_CALIBRATION))), 0
    for number in range(1, len(case.sessions)):
        (today,), settings = case.open(number), case.settings(recipe="auto")
        markers = [one for one in today.markers if settings.roles().starts_trial(one.text)]
        if len(tested := markers[max(N_CALIBRATION) :]) < FEWEST_TO_TEST:
            continue
        n_tested += len(tested)
        priors = [], case.open(*range(number)), [run for one in others for run in one.open(0)]
        for column, count in enumerate(N_CALIBRATION):
            for row, prior in enumerate(priors):
                start = replace(today, markers=tuple(markers[:count]), marker_choices={})
                try:
                    model = Study([start], settings, earlier=prior).fitter.fit(np.arange(count))
                except InputError:  # too few trials of a class
                    hits[row, column] = np.nan
                    continue
                found = predictions(today, model)[max(N_CALIBRATION) :]
                hits[row, column] += sum(one.label == one.truth for one in found)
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
        print_next_sessions(every)
    if "prior" in parts or not parts:
        print_priors(every, pool)


if __name__ == "__main__":
    main(*sys.argv[1:])
