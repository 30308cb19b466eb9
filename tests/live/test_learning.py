"""The starter, and learning from each labelled trial."""

import json
import subprocess
import sys
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest
from sklearn.linear_model import Ridge

import bci_rt
from bci_rt.core.channels import Channel
from bci_rt.core.errors import InputError
from bci_rt.core.markers import Marker
from bci_rt.core.messages import Prediction
from bci_rt.core.run_options import RunOptions
from bci_rt.core.sequential import SequentialTest
from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding import learning, starter
from bci_rt.decoding.model import read_model
from bci_rt.evaluation.training import train_model
from bci_rt.live.starter_cap import for_cap
from bci_rt.playback.replay import Replay
from bci_rt.simulation.simulator import simulate
from tests.stepped import check_replay, check_whole, stepped_run
from tests.support import ROOT, assert_refused, changed, cli, in_memory, samples_of, write_xdf

STARTER = Path("starter")


def imagining(seed=0, trials=30, **options):
    options = {"sfreq": 128, "n_channels": 32, "interval": 5} | options
    return in_memory(simulate(Simulation(task="imagery", trials=trials, seed=seed, **options)))


def decoded(recording, model, roles=None, **options):
    replay = Replay(recording, model, roles or model.markers, [].append, RunOptions(**options))
    return [message for message in replay.messages() if isinstance(message, Prediction)], replay


def accuracy(answers):
    return np.mean([answer.label == answer.truth for answer in answers])


def swapped(recording, start=0):
    other = {"left": "right", "right": "left"}
    later = [replace(cue, text=other.get(cue.text, cue.text)) for cue in recording.markers[start:]]
    return replace(recording, markers=(*recording.markers[:start], *later))


@pytest.mark.parametrize(("sfreq", "n_channels"), [(100, 4), (250, 8), (512, 32), (2048, 64)])
def test_the_starter_decodes_any_cap_at_any_rate(sfreq, n_channels):
    recording = imagining(trials=16, sfreq=sfreq, n_channels=n_channels, effect=2)
    answers, _ = decoded(recording, starter.open_model(STARTER))
    assert all(answer.label for answer in answers)
    assert accuracy(answers) > 0.85


def test_the_starter_goes_by_names_or_places_and_refuses_a_cap_without_them(session):
    def fitted(channels, exclude=()):
        layout = replace(session.layout, channels=tuple(channels))
        return for_cap(starter.open_model(STARTER), layout, exclude).channels

    assert fitted(map(Channel, ["C4", "O1", "c3", "FC1", "Cz"])) == ("c3", "Cz", "C4")
    assert fitted(map(Channel, ["C3", "C4", "CP3", "CP4"]), ["cp4"]) == ("C3", "C4")
    for names, phrase in (
        (["Fp1", "Cz", "C3", "O1"], "has only Cz, C3"),
        (["Ch1", "Ch2", "Ch3"], "has none"),
        ([f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)], "has none"),
    ):
        with pytest.raises(InputError, match=f"C3 and C4.*{phrase}"):
            fitted(map(Channel, names))
    places = mne.channels.make_standard_montage("biosemi128").get_positions()["ch_pos"]
    found = fitted(Channel(name, position_m=tuple(place)) for name, place in places.items())
    assert {"D19", "B22"} <= set(found)  # BioSemi's names for C3 and C4
    assert "C3" not in found


def test_the_starter_minds_no_gain_and_repairs_a_dead_electrode():
    recording, model = imagining(effect=2, n_channels=64), starter.open_model(STARTER)
    samples, notices = samples_of(recording) * 5, []
    samples[:, recording.layout.names.index("CP1")] = 0
    replay = Replay(changed(recording, samples), model, model.markers, notices.append)
    answers = list(replay.messages())
    assert accuracy(answers) > 0.85
    assert {notice.code for notice in notices} == {"repaired"}


@pytest.mark.parametrize("recipe", ["starter", "f2", "auto"])
def test_learning_turns_a_wrong_model_round_and_the_saved_one_stays_so(recipe, calibration):
    if recipe == "starter":
        model, days = (
            starter.open_model(STARTER),
            [imagining(seed, 60, effect=2) for seed in (1, 2)],
        )
    else:
        model = train_model([calibration], Settings(recipe=recipe))
        options = {"n_channels": 12, "interval": 0.8, "trials": 100, "effect": 2}
        days = [in_memory(simulate(Simulation(**options, seed=seed))) for seed in (3, 4)]
    assert accuracy(decoded(swapped(days[0]), model)[0]) < 0.2
    answers, replay = decoded(swapped(days[0]), model, learn=True)
    assert accuracy(answers[-25:]) > 0.8
    saved = type(model).model_validate_json(replay.learnt().model_dump_json())
    assert accuracy(decoded(swapped(days[1]), saved)[0]) > 0.8
    assert saved.validation.accuracy == accuracy(answers)
    assert "passed" not in {control.result for control in saved.controls}


def test_no_label_touches_its_own_prediction_and_noise_teaches_no_confidence():
    recording, model = imagining(trials=200, effect=0, n_channels=8), starter.open_model(STARTER)
    true, false = (
        decoded(own, model, learn=True)[0] for own in (recording, swapped(recording, 10))
    )
    scores = [[answer.score for answer in own] for own in (true, false)]
    assert scores[0][:11] == scores[1][:11]
    assert scores[0][11] != scores[1][11]
    assert accuracy(true) < 0.6
    assert np.mean([abs(answer.p_left - 0.5) > 0.2 for answer in true[100:]]) < 0.05


def test_the_correction_is_a_ridge_regression_on_the_latest_trials(model, monkeypatch):
    monkeypatch.setattr(learning, "_INTERCEPT", 0.0)
    learner, random, lessons = learning.Learner(model), np.random.default_rng(0), []
    size, labels = model.classifier.weights.shape[1], random.integers(2, size=300)
    for label in labels:
        lessons.append(learner.score(random.normal(label, 1, size)))
        learner.teach(lessons[-1], model.classes[label])
    features = np.array([lesson.features for lesson in lessons[-240:]])
    errors = 2 * labels[-240:] - 1 - [lesson.opinions[1, 0] for lesson in lessons[-240:]]
    penalty = 0.7 * 1.8 * np.square(features).sum(axis=1).mean()
    ridge = Ridge(penalty, fit_intercept=False).fit(features, errors)
    probe = learner.score(random.normal(size=size))
    assert probe.opinions[1, 1] == pytest.approx(ridge.predict([probe.features])[0])
    assert learner._features.shape == (240, size)


@pytest.mark.usefixtures("training_here")
@pytest.mark.parametrize("more", [{}, {"retrain": 14, "subject": "07"}])
def test_a_run_that_learns_replays_exactly_and_lasts_through_a_crash(more, tmp_path):
    recording, path = imagining(n_channels=8), tmp_path / "day.xdf"
    options = {"learn": True, "state_rate": 1, **more}
    with stepped_run(STARTER, recording.layout, tmp_path / "whole.xdf", **options) as whole:
        whole.play(recording, recording.duration_s)
    check_replay(whole, tmp_path / "whole.xdf")
    with stepped_run(STARTER, recording.layout, path, **options) as run:
        run.play(recording, recording.markers[10].time_s - 0.5)
        content = run.written()
    path.write_bytes(content)
    (tmp_path / "day-model.json").unlink()
    with stepped_run(STARTER, recording.layout, resume=path, now_s=run.now_s) as run:
        run.play(recording, recording.duration_s)
    scores = [answer.score for answer in check_whole(path, 1).predictions]
    assert scores[:14] == [answer.score for answer in whole.predictions[:14]]
    saved = read_model(max(tmp_path.glob("day-model*"), key=lambda file: file.stem))
    assert (saved.n_learnt, saved.subject) == (30, more.get("subject"))
    assert saved.recipe == ("auto" if more else "starter")


def test_a_key_press_teaches_unless_it_is_too_fast(model, session):
    markers = []
    for at, cue in enumerate(session.markers):
        markers += [Marker(cue.time_s, "go"), Marker(cue.time_s + (0.05, 0.4)[at % 2], cue.text)]
    roles = replace(model.markers, trial=("go",))
    _, replay = decoded(replace(session, markers=tuple(markers)), model, roles, learn=True)
    assert replay.engine.learner.taught == Counter(cue.text for cue in session.markers[1::2])


def test_from_the_command_line_and_from_python(model_path, tmp_path):
    path, saved = write_xdf(imagining(n_channels=8), tmp_path / "day.xdf"), tmp_path / "m.json"
    result = cli(
        "replay", path, "-m", "starter", "--learn", "--window", 0.5, 3, "-o", saved, "--json"
    )
    model = bci_rt.load_model("starter", window=(0.5, 3))
    with warnings.catch_warnings(action="ignore"):
        scores = [answer.score for answer in model.predict(path, learn=True)]
    assert [json.loads(line)["score"] for line in result.stdout.splitlines()] == scores
    assert bci_rt.load_model(saved).window == (0.5, 3)
    for words, phrase in (
        (("replay", path, "-m", "starter", "-o", tmp_path / "new.json"), "-o is for"),
        (("replay", path, "-m", saved, "--window", 0, 2), "is for the starter"),
        (("run", "-m", "starter", "--window", 0, 0.25), "needs 1 s"),
        (("run", "-m", model_path, "--learn", "--self-paced"), "Give only one"),
        (("run", "--learn", "--record", tmp_path / "x.xdf"), "--model starter"),
        (("run", "--learn", "--calibrate", 20, "--recipe", "sklearn.svm:SVC"), "--retrain"),
    ):
        assert_refused(cli(*words), phrase)


@pytest.mark.parametrize(("p_left", "p_says_left"), [(0.5, 0.5), (0.8, 1.0), (0.7, 0.7)])
def test_looking_after_every_trial_keeps_the_error_rate(p_left, p_says_left):
    def passes(hits, truths):
        test = SequentialTest()
        test.trials += zip(map(str, truths), hits.tolist(), strict=True)
        return test.passed_after(2)

    random = np.random.default_rng(0)
    truths, guesses = (random.random((300, 200)) < share for share in (p_left, p_says_left))
    assert (
        np.mean([bool(passes(*own)) for own in zip(truths == guesses, truths, strict=True)]) < 0.06
    )
    good = [passes(random.random(200) < 0.85, own) or 200 for own in random.random((50, 200)) < 0.5]
    assert np.median(good) < 25


def test_the_script_rebuilds_the_packaged_starter(real_data, tmp_path):
    script, out = ROOT / "scripts/build_starter.py", tmp_path / "starter.json"
    subprocess.run([sys.executable, script, real_data, out], check=True, capture_output=True)
    built, packaged = starter.StarterFile.model_validate_json(out.read_bytes()), starter.packaged()
    assert (built.credit, built.slope) == (packaged.credit, pytest.approx(packaged.slope, abs=0.01))
    for new, old in zip(built.bands, packaged.bands, strict=True):
        assert new.contrast == pytest.approx(old.contrast, abs=1e-4)
