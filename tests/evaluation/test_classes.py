"""More classes than the two hands, from the options to the report."""

import json
from dataclasses import replace
from itertools import combinations

import mne
import numpy as np
import pytest
from scipy.stats import entropy
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import brier_score_loss, confusion_matrix
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import bci_rt
from bci_rt.core.config import load_settings
from bci_rt.core.markers import MarkerRoles
from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.discriminative import select_features
from bci_rt.decoding.recipes import RECIPES
from bci_rt.decoding.verdict import verdict_fields
from bci_rt.evaluation.assessment import assess
from bci_rt.evaluation.study import Study
from bci_rt.evaluation.training import train_model
from bci_rt.simulation.simulator import simulate
from tests.support import assert_refused, cli, in_memory, replayed, to_raw, write_xdf

FOUR = ["left", "right", "feet", "rest"]


def simulated(classes=FOUR, **options):
    usual = {"n_channels": 8, "trials": 20 * len(classes), "interval": 0.8, "effect": 2}
    return in_memory(simulate(Simulation(classes=classes, **usual | options)))


@pytest.fixture(scope="module")
def four():
    return simulated()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"classes": ["rest=T0"]}, {"left": ("left",), "right": ("right",), "rest": ("T0",)}),
        ({"classes": {"rest": 0}, "right": 2}, {"right": ("2",), "rest": ("0",)}),
        ({"classes": ["b=1", "a", "b=x=y"]}, {"b": ("1", "x=y"), "a": ("a",)}),
        ({"classes": ["Right=2", "LEFT=1"]}, {"left": ("1",), "right": ("2",)}),
    ],
)
def test_which_classes_the_options_name(options, expected):
    assert list(load_settings(**options).roles().classes.items()) == list(expected.items())


def test_a_config_keeps_the_spelling_of_names_and_a_model_keeps_its_classes(tmp_path):
    (path := tmp_path / "a.toml").write_text('[classes]\nBoth-Feet = [7, "x"]')
    roles = load_settings(path).roles()
    assert roles.classes["Both-Feet"] == ("7", "x")
    renamed = Settings(left="1", right="2").roles(roles, keeps_all=True)
    assert renamed == MarkerRoles(roles.classes | {"left": ("1",), "right": ("2",)})


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        (["=T0"], "needs a name"),
        (["none=T0"], "another meaning"),
        (["rest=left"], "--class rest=left are the same marker"),
        (["rest=T0"], "Correct --class rest"),
        (list("abcdefghi"), "the limit is 8"),
    ],
)
def test_bad_classes(session_path, words, phrase):
    flags = [word for one in words for word in ("--class", one)]
    assert_refused(cli("evaluate", session_path, *flags), phrase)


@pytest.mark.parametrize("recipe", RECIPES)
def test_every_recipe_decodes_another_day_as_its_fit_would(four, recipe):
    study = Study([four], Settings(classes=FOUR, recipe=recipe, band=(60, 160)))
    trials, model = study.fitter.prepare(rows := np.arange(80))[1], study.fitter.fit(rows)
    scores = study.fitter.score(model, rows)
    assert np.array(scores) == pytest.approx(study.recipe.train(trials).scores(trials, rows))
    accuracy = np.mean([one.label == one.truth for one in replayed(simulated(seed=1), model)])
    assert accuracy < 0.4 if recipe == "slow" else accuracy > 0.7  # nothing slow is planted


def test_slow_is_scikit_learns_ridge_classifier(four):
    model = Study([four], Settings(classes=FOUR, recipe="slow")).fitter.fit(np.arange(80))

    def features(recording):
        samples = to_raw(recording).set_eeg_reference(verbose="error").get_data()
        starts = [round(500 * marker.time_s) for marker in recording.markers]
        means = np.array([samples[:, at : at + 125].reshape(8, 5, 25).mean(2) for at in starts])
        return (means[..., 1:] - means[..., :1]).reshape(len(starts), -1)

    lda = make_pipeline(StandardScaler(), RidgeClassifier(alpha=4 * 8))  # the number of features
    lda.fit(features(four), [marker.text for marker in four.markers])
    later = simulated(seed=1)
    assert [one.label for one in replayed(later, model)] == lda.predict(features(later)).tolist()


def test_each_pair_of_classes_chooses_its_channels():
    power, labels = np.random.default_rng(0).normal(size=(60, 4, 40)), np.arange(60) % 3
    masks = [np.isin(labels, pair) for pair in combinations(range(3), 2)]
    by_pairs = {at for one in masks for at in select_features(power[one], labels[one], "f2")[1]}
    assert sorted(select_features(power, labels, "f2")[1]) == sorted(by_pairs)


def test_the_statistics_follow_the_number_of_classes():
    found = assess([simulated(effect=1)], Settings(classes=FOUR, permutations=19, protocol="paper"))
    truths, said = zip(*((one.truth, one.label) for one in found.trials), strict=True)
    summary = found.summary()
    matrix = [[row[name] for name in FOUR] for row in summary["confusion"].values()]
    assert matrix == confusion_matrix(truths, said, labels=FOUR).tolist()
    assert (summary["chance"], summary["counts"]) == (0.25, dict.fromkeys(FOUR, 20))
    wrong = (1 - summary["accuracy"]) / 3
    bits = 2 - entropy([summary["accuracy"], wrong, wrong, wrong], base=2)
    assert summary["itr"]["bits_per_trial"] == pytest.approx(bits)
    errors = [
        brier_score_loss(np.equal(truths, name), [one.probabilities[name] for one in found.trials])
        for name in FOUR
    ]
    assert summary["calibration"]["brier"] == pytest.approx(sum(errors) / 2)
    assert np.mean(found.permutations.accuracies) == pytest.approx(0.25, abs=0.04)
    assert (summary["above_chance"], summary["paper"]["f2"] > 0.4) == (True, True)


def test_a_day_without_one_class_is_still_left_out_whole(four):
    days = [four, simulated(seed=1), simulated(FOUR[:2], seed=2)]
    assert Study(days, Settings(classes=FOUR)).folds.description == "3 folds of whole recordings"


def test_noise_stays_at_chance():
    settings = Settings(classes=FOUR, recipe="csp")
    studies = (Study([simulated(effect=0, seed=seed)], settings) for seed in range(5))
    assert 0.19 < np.mean([one.cross_validate().validation.accuracy for one in studies]) < 0.31


@pytest.mark.parametrize("confound", [None, "eyes", "muscle", "blocks", "pre_cue"])
def test_the_controls(confound):
    classes, effect = FOUR[:3], float(confound in {None, "pre_cue"})
    recording = simulated(classes, n_channels=19, trials=150, effect=effect, confound=confound)
    model = train_model([recording], Settings(classes=classes))
    raised = [control.code for control in model.controls if control.result == "raised"]
    assert confound in raised if confound else not raised


def test_eight_classes_with_any_names_reach_the_report_as_text(tmp_path):
    names = ["<b>x</b>", "=1+1", "$a$", "_b", "é", "f", "g", "h"]
    recording = simulated(list("abcdefgh"), n_channels=19, trials=64, effect=3)
    classes = dict(zip(names, "abcdefgh", strict=True))
    path = write_xdf(recording, tmp_path / "a.xdf")
    outputs = {"report": tmp_path / "r.html", "export": tmp_path / "out"}
    result = bci_rt.evaluate(path, classes=classes, permutations=0, **outputs)
    assert (result.summary["chance"], result.summary["accuracy"] > 0.6) == (1 / 8, True)
    assert "<b>x" not in outputs["report"].read_text("utf-8") + result._repr_html_()
    assert "\n'=1+1," in (tmp_path / "out/confusion.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("classes", "scores", "expected"),
    [
        ("left right rest", [1, 0, 2], ("rest", None, None, "other_class")),
        ("left right rest", [2, 0, 1], ("left", "left", -2, None)),
        ("right feet rest", [3, 0, 2], ("right", "right", 1, None)),
        ("left right", [0, 0], ("right", "right", 0, None)),
    ],
)
def test_an_older_client_sees_a_hand_only_when_there_is_one(classes, scores, expected):
    fields = verdict_fields(np.array(scores, float), classes.split(), 1.0)
    assert tuple(fields.get(key) for key in ("label", "hand", "score", "reason")) == expected
    score = fields.get("score")
    assert fields.get("p_left") == (
        None if score is None else pytest.approx(1 / (1 + np.exp(score)))
    )
    assert sum(fields["probabilities"].values()) == pytest.approx(1)


def test_a_key_for_each_class_and_adaptation():
    recording = simulated(task="reaction")
    model = train_model([recording], Settings(classes=FOUR, trial="flash", adapt=True))
    outcomes = [one for one in replayed(recording, model) if one.topic == "outcome"]
    assert {one.truth for one in outcomes if one.correct and not one.hand} == {"feet", "rest"}


def test_classes_that_are_left_out_or_unknown_are_named(four, model):
    with pytest.warns(UserWarning, match="left and right were not used"):
        assert bci_rt.train(to_raw(four), classes=["feet", "rest"]).classes == ("feet", "rest")
    recording, notices = simulated(n_channels=12), []
    replayed(recording, model, Settings(classes="rest").roles(), notices)
    assert [one.code for one in notices] == ["unknown_class"]


def test_mnes_tags_name_a_class_unless_the_plain_name_is_sent(calibration, model):
    markers = calibration.markers
    tagged = tuple(replace(one, text=f"cue/{one.text}") for one in markers)
    assert (
        bci_rt.train(to_raw(replace(calibration, markers=tagged))).accuracy
        == model.validation.accuracy
    )
    echoes = [replace(one, time_s=one.time_s + 0.4, text=f"shown/{one.text}") for one in markers]
    both, notices = tuple(sorted([*markers, *echoes], key=lambda one: one.time_s)), []
    assert len(replayed(replace(calibration, markers=both), model, None, notices)) == 80
    assert [one.code for one in notices] == ["tagged_marker"]
    both = tuple(sorted([*tagged, *echoes], key=lambda one: one.time_s))
    assert len(replayed(replace(calibration, markers=both), model, None, notices)) == 160
    assert "Both 'cue/" in notices[-1].message


def test_the_classes_may_be_the_event_id_of_epochs(four):
    epochs = mne.Epochs(to_raw(four), tmin=-0.3, tmax=0.3, verbose="error")
    with pytest.warns(UserWarning, match="the events' codes"):
        model = bci_rt.train(epochs, classes=epochs.event_id)
    assert model.accuracy == bci_rt.train(epochs, classes=model.classes).accuracy


def test_a_rest_class_does_not_hide_real_gaze(real_data):
    paths = [real_data / f"eegmmidb/S001R{run:02}.edf" for run in (4, 8, 12)]
    options = {"left": "T1", "right": "T2", "classes": {"rest": "T0"}, "window": (0.5, 3.5)}
    with (
        pytest.warns(UserWarning, match="against rest, the occipital electrodes alone"),
        pytest.warns(UserWarning, match="For left against right, the electrodes by the eyes"),
    ):
        bci_rt.train(paths, recipe="riemann", **options)


def test_fists_feet_and_rest_in_real_imagery(real_data):
    paths = sorted(real_data.glob("eegmmidb-feet/*.edf"))
    classes = "--class", "fists=T1", "--class", "feet=T2", "--class", "rest=T0"
    words = "--window", 0.5, 3.5, "--recipe", "csp", "--permutations", 0, "--json"
    summary = json.loads(cli("evaluate", *paths, *classes, *words).stdout)
    assert (summary["chance"], summary["above_chance"]) == (0.5, True)
