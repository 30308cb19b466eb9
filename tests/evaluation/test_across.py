"""Testing on other recordings, comparing recipes, and a cohort's sessions."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn.dummy import DummyClassifier

import bci_rt
from bci_rt.core.errors import InputError
from bci_rt.core.messages import Prediction
from bci_rt.core.run_options import RunOptions
from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.assessment import assess
from bci_rt.evaluation.comparison import Difference, corrected, over_people, paired
from bci_rt.evaluation.training import train_model
from bci_rt.playback.replay import Replay
from bci_rt.simulation.simulator import simulate
from tests.support import (
    IMAGERY,
    IMAGERY_OPTIONS,
    assert_refused,
    changed,
    cli,
    in_memory,
    replayed,
    samples_of,
    write_run,
    write_xdf,
)

QUICK = Settings(permutations=0)


def day(seed, trials=24, **options):
    options = {"n_channels": 12, "interval": 0.8} | options
    return in_memory(simulate(Simulation(trials=trials, seed=seed, **options)))


@pytest.mark.parametrize("options", [{}, {"recipe": "csp", "adapt": True}])
def test_a_test_gives_what_training_and_replaying_would(options, calibration):
    later, settings = [day(5), day(6)], Settings(**options, permutations=39)
    found, model = (
        assess([calibration], settings, tested=later),
        train_model([calibration], settings),
    )
    answers = [answer for recording in later for answer in replayed(recording, model)]
    assert [trial.p_left for trial in found.trials] == pytest.approx(
        [answer.p_left for answer in answers], abs=1e-4
    )
    summary = found.summary()
    assert summary["accuracy"] == np.mean([answer.label == answer.truth for answer in answers])
    assert (summary["n_trials"], summary["training"]["n_trials"]) == (48, 80)
    assert summary["p_value"] == 1 / 40
    assert found.model.classifier == model.classifier


def test_no_label_of_the_test_reaches_the_model(calibration):
    later = day(5)
    other = {"left": "right", "right": "left"}
    swapped = replace(
        later, markers=tuple(replace(cue, text=other[cue.text]) for cue in later.markers)
    )
    true, false = (assess([calibration], QUICK, tested=[own]) for own in (later, swapped))
    assert [trial.score for trial in true.trials] == [trial.score for trial in false.trials]
    assert true.validation.accuracy + false.validation.accuracy == pytest.approx(1)
    assert not false.is_above_chance


def test_the_controls_are_those_of_the_test():
    days = [day(seed, 60, n_channels=32, confound="eyes", effect=0) for seed in (1, 2)]
    found = assess(days[:1], Settings(recipe="slow", permutations=0), tested=days[1:])
    assert "the eyes" in found.verdict
    assert found.findings[0].accuracies["model"].folds == "a test on other recordings"


def test_early_and_self_paced_answers_are_the_finished_models(imagery_calibration):
    later = in_memory(simulate(Simulation(**IMAGERY, trials=18, seed=3)))
    settings = Settings(**IMAGERY_OPTIONS, early=0.8, false_activations=2, permutations=0)
    found = assess([imagery_calibration], settings, tested=[later])

    def answers(**options):
        replay = Replay(later, found.model, found.model.markers, [].append, RunOptions(**options))
        return [message for message in replay.messages() if isinstance(message, Prediction)]

    early = answers(early=0.8)
    assert found.early.share_early == np.mean([answer.early_s is not None for answer in early])
    result = found.self_paced
    n_decisions = round(result.found.wrong * 12) + result.n_hits + result.n_extra + result.n_false
    assert (result.n_movements, n_decisions) == (12, len(answers(self_paced=True)))


def test_a_test_that_would_mislead_is_refused(calibration):
    later = day(5)
    for tested, phrase in (
        (changed(calibration, samples_of(calibration) * 1.0), "hold the same trials"),
        (day(5, sfreq=1000), "1000 Hz"),
        (day(5, 6), "The test needs 5 usable trials"),
    ):
        with pytest.raises(InputError, match=phrase):
            assess([calibration], QUICK, tested=[tested])
    with pytest.raises(InputError, match="--protocol"):
        assess([calibration], Settings(protocol="paper"), tested=[later])


def test_compared_recipes_get_what_each_would_alone(calibration, tmp_path):
    path = write_xdf(calibration, tmp_path / "day.xdf")
    words = "--compare", "f2,slow,sklearn.dummy:DummyClassifier", "--permutations", 0
    result = cli("evaluate", path, *words, "--json", "--report", tmp_path / "report.html")
    first, slow, dummy = json.loads(result.stdout)["compare"]
    for row in (first, slow):
        alone = assess([calibration], Settings(recipe=row["recipe"], permutations=0))
        assert row["accuracy"] == alone.validation.accuracy
    assert first["difference"] is None
    assert dummy["difference"]["mean"] == pytest.approx(0.5 - first["balanced_accuracy"])
    assert dummy["difference"]["interval"][1] < 0
    assert "Recipes compared" in (tmp_path / "report.html").read_text("utf-8")
    assert_refused(cli("evaluate", path, "--compare", "csp,CSP"), "needs two recipes")


def test_paired_intervals_cover_the_truth_and_agree_with_scipy():
    random, labels, n_covered = np.random.default_rng(0), np.repeat([0, 1], [20, 40]), 0
    for _ in range(1000):
        ease = random.random(60)
        before, after = ease < 0.6, (ease < 0.7) ^ (random.random(60) < 0.1)
        low, high = paired(labels, before, after).interval
        n_covered += low <= 0.66 - 0.6 <= high
    assert 930 <= n_covered <= 975
    same = paired(labels, before, before)
    assert (same.mean, same.p_value, same.interval[1] > 0.02) == (0, 1, True)
    differences = random.normal(0.03, 0.05, 9)
    found, test = over_people(differences.tolist()), stats.ttest_1samp(differences, 0)
    assert (found.p_value, *found.interval) == pytest.approx(
        (test.pvalue, *test.confidence_interval())
    )
    holm = corrected([Difference(0, (0, 0), p_value) for p_value in (0.04, 0.01, 0.03)])
    assert [own.p_value for own in holm] == pytest.approx([0.06, 0.03, 0.06])


def test_from_python_with_estimators_and_figures_for_a_notebook(calibration, tmp_path):
    paths = [write_xdf(own, tmp_path / f"{at}.xdf") for at, own in enumerate((calibration, day(5)))]
    with warnings.catch_warnings(action="ignore"):
        found = bci_rt.evaluate(
            paths[0], test=paths[1], compare=["f2", DummyClassifier()], permutations=0
        )
    assert [row["balanced_accuracy"] for row in found.summary["compare"]][1] == 0.5
    assert found._repr_html_().count("<img ") >= 5
    found.save_report(tmp_path / "report.html")
    assert "trained on other recordings" in (tmp_path / "report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def sessions(model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sessions")
    for person in (1, 2):
        for number, effect in ((1, 0), (2, 1), (10, 2)):
            (own := folder / f"sub-{person}/ses-{number}").mkdir(parents=True)
            write_run(day(10 * person + number, effect=effect), model, own / "run.xdf")
    return folder


def test_a_cohort_draws_each_curve_and_predicts_each_session_from_the_earlier(sessions, tmp_path):
    words = "--across", "sessions", "--compare", "f2,slow", "--permutations", 0, "--jobs", 1
    result = cli("cohort", sessions, "-o", tmp_path, *words)
    assert "Live accuracy by session" in result.stdout, result.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    person, paths = summary["people"][0], [sessions / f"sub-1/ses-{n}/run.xdf" for n in (1, 2, 10)]
    assert [own["session"] for own in person["sessions"]] == ["ses-1", "ses-2", "ses-10"]
    for session, path in zip(person["sessions"], paths, strict=True):
        assert session["live"]["n_correct"] == sum(
            row["correct"] for row in bci_rt.read_run(path).trials
        )
    alone = cli("evaluate", *paths[:2], "--test", paths[2], "--permutations", 0, "--json")
    assert [own["session"] for own in person["across"]] == ["ses-2", "ses-10"]
    assert person["across"][1]["accuracy"] == json.loads(alone.stdout)["accuracy"]
    assert [row["recipe"] for row in summary["across"]["compare"]] == ["f2", "slow"]
    assert {"learning-curves.svg", "across.csv", "compare.csv"} <= {
        path.name for path in tmp_path.iterdir()
    }


def test_a_cohort_from_python_predicts_each_person_from_the_others(sessions):
    found = bci_rt.cohort(sessions, across="people", permutations=0, jobs=1)
    assert [person["across"][0]["n_trials"] for person in found.summary["people"]] == [72, 72]
    assert found.summary["across"]["balanced_accuracy"] > 0.6
    assert "people: " in repr(found)
    assert "Live accuracy" in found._repr_html_()
    with pytest.raises(InputError, match="needs two people"):
        bci_rt.cohort(sessions, across="people", person="sub")
