"""``run --calibrate``: from no model to predictions, in one run."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bci_rt import load_model
from bci_rt.client import Client
from bci_rt.core.markers import Marker
from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.model import read_model
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings import open_recording
from bci_rt.live.plan import like_model
from bci_rt.simulation.simulator import simulate
from tests.lab import PATIENCE_S, ended, replay_of, stopped, with_patch, without_session
from tests.support import (
    ROOT,
    answers,
    assert_refused,
    changed,
    cli,
    in_memory,
    replayed,
    samples_of,
)


@pytest.fixture(autouse=True)
def _own_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))


def wait_for_calibration(lab, state):
    def has_settled(status):
        return (status["calibration"]["state"], status["calibration"]["is_checking"]) == (
            state,
            False,
        )

    return lab.wait_for_status(has_settled)["calibration"]


def push(lab, recording, first, last):
    """Push the markers from number `first` to before `last`, with their samples."""
    times_s = [marker.time_s for marker in recording.markers]
    start, stop = (
        np.searchsorted(recording.stamps_s, [0, *times_s[1:], 1e9][at]) for at in (first, last)
    )
    lab.push_markers(recording.markers[first:last])
    lab.push_samples(recording, np.s_[start:stop])


@pytest.mark.parametrize("task", ["cue", "reaction"])
def test_it_trains_what_train_would_and_the_replay_agrees(lab, tmp_path, task):
    recording = simulate(Simulation(n_channels=8, trials=30, interval=0.8, effect=2, task=task))
    recording = in_memory(recording)  # or markers would wait while their samples are made anew
    each, trial = (1, None) if task == "cue" else (2, ("flash",))
    path, words = tmp_path / "a.xdf", ["--band", 40, 180, *(["--trial", "flash"] if trial else [])]
    process = lab.connect(None, recording, "--calibrate", 20, "--record", path, *words)
    push(lab, recording, 0, 22 * each)  # two more come while it trains
    done = wait_for_calibration(lab, "done")
    push(lab, recording, 22 * each, 30 * each)
    live = lab.take("prediction", 30)
    status = lab.wait_for_samples(len(recording.stamps_s))
    result = stopped(process)

    model = read_model(saved := tmp_path / "a-model.json")
    first_twenty = changed(recording, markers=recording.markers[: 20 * each])
    expected = train_model([first_twenty], Settings(band=(40, 180), trial=trial))
    assert model.classifier == expected.classifier
    assert (done["n_trials"], done["accuracy"]) == (20, expected.validation.accuracy)
    assert f"accuracy: {expected.validation}" in result.stderr
    assert lab.answers(30) == ["calibrating"] * 22 + answers(replayed(recording, model))[22:]
    assert (status["n_labelled"], status["n_unanswered"]) == (8, 0)
    assert replay_of(path) == replay_of(path, "--model", saved) == without_session(live)
    assert np.array_equal(samples_of(open_recording(path, Settings())), samples_of(recording))


def test_an_old_model_decodes_meanwhile_and_no_temporary_file_is_left(
    lab, model, model_path, calibration, tmp_path
):
    words = "--calibrate", 20, "-o", tmp_path / "new.json", "--window", -0.5, 1.0
    lab.connect(model_path, calibration, *words)
    push(lab, calibration, 0, 22)
    wait_for_calibration(lab, "done")
    push(lab, calibration, 22, 30)
    old, new = (answers(replayed(calibration, m)) for m in (model, read_model(words[3])))
    assert lab.answers(29)[:29] == old[:22] + new[22:29]
    lab.wait_for_status(lambda status: [one.name for one in tmp_path.iterdir()] == ["new.json"])


def test_it_goes_on_when_a_hand_is_scarce_or_training_fails(lab, calibration, tmp_path):
    trainer = (
        "import os, pathlib, runpy\n"
        f"if not (flag := pathlib.Path({str(tmp_path / 'crashed')!r})).exists():\n"
        "    flag.touch(); os.kill(os.getpid(), 9)\n"
        "runpy.run_module('bci_rt.evaluation.trainer', run_name='__main__')"
    )
    crash_once = (
        f"from bci_rt.live import trainer_process\ntrainer_process._COMMAND[1:] = '-c', {trainer!r}"
    )
    path = tmp_path / "new.json"
    lab.connect(path, calibration, "--calibrate", 10, command=with_patch(crash_once))
    lab.push_markers([one for one in calibration.markers[:30] if one.text == "left"][:10])
    lab.push_samples(calibration, np.s_[: int(calibration.markers[30].time_s * 500)])
    lab.wait_for_problem("calibration", "short of right")
    push(lab, calibration, 30, 50)
    lab.wait_for_problem("calibration", "Training failed")
    push(lab, calibration, 50, 80)
    wait_for_calibration(lab, "done")
    assert load_model(path).accuracy > 0.5


def test_dead_and_unlabelled_trials_do_not_count(lab, session):
    samples = samples_of(session)
    samples[np.searchsorted(session.stamps_s, session.markers[8].time_s) :] = 0
    lab.connect(None, session, "--calibrate", 10, "--trial", "flash")
    lab.push_markers([replace(marker, text="flash") for marker in session.markers[:4]])
    lab.push_samples(changed(session, samples))
    lab.wait_for_problem("no_labels")
    for marker in session.markers[4:]:
        lab.push_markers([Marker(marker.time_s, "flash"), Marker(marker.time_s + 0.3, "left")])
    assert lab.answers(12) == ["calibrating"] * 8 + ["flat"] * 4
    lab.take("status", len(lab.of("status")) + 2)
    assert (lab.of("status")[-1]["calibration"]["n_trials"]) == 4


def test_it_finishes_though_the_old_model_answers_no_trial(lab, model_path, calibration, tmp_path):
    recording = changed(calibration, samples_of(calibration) * [*[1] * 10, 0, 0])
    lab.connect(model_path, recording, "--calibrate", 20, "-o", tmp_path / "new.json")
    push(lab, recording, 0, 20)
    lab.wait_for_problem("beyond_repair", "F4, P3")
    wait_for_calibration(lab, "done")
    push(lab, recording, 20, 24)
    assert [one["reason"] for one in lab.take("prediction", 24)] == ["flat"] * 20 + [None] * 4
    lab.wait_for_status(lambda status: "beyond_repair" not in str(status["problems"]))


def test_it_retrains_on_request_and_by_count_and_the_replay_agrees(
    lab, calibration, session_path, tmp_path
):
    path, options = tmp_path / "a.xdf", {"recipe": "csp", "adapt": True, "prior": str(session_path)}
    words = "--recipe", "csp", "--adapt", "--prior", session_path, "--min-confidence", 0.6
    process = lab.connect(
        None, calibration, "--calibrate", 10, "--retrain", 30, "--record", path, *words
    )
    assert "not done yet" in lab.ask(request="retrain")["error"]
    push(lab, calibration, 0, 10)
    wait_for_calibration(lab, "done")
    push(lab, calibration, 10, 25)
    lab.take("prediction", 25)
    with Client(lab.address) as client:
        assert client.retrain(2 * PATIENCE_S)
    push(lab, calibration, 25, 55)
    lab.wait_for_status(lambda status: status["n_models"] == 3 and not status["is_training"])
    push(lab, calibration, 55, 65)
    live = lab.take("prediction", 65)
    stopped(process)

    for name, count in (("a-model", 10), ("a-model-2", 25), ("a-model-3", 55)):
        so_far = changed(calibration, markers=calibration.markers[:count])
        expected = train_model([so_far], Settings(**options))
        found = read_model(tmp_path / f"{name}.json")
        np.testing.assert_allclose(found.classifier.weights, expected.classifier.weights, rtol=1e-6)
    assert replay_of(path) == without_session(live)


def test_a_run_retrains_like_its_model_if_it_is_recorded(lab, model_path, session, tmp_path):
    process = lab.connect(model_path, session)
    assert "--record" in lab.ask(request="retrain")["error"]
    stopped(process)
    lab.connect(model_path, session, "--record", tmp_path / "a.xdf")
    assert "short of left, right" in lab.ask(request="retrain")["error"]
    push(lab, session, 0, 12)
    lab.take("prediction", 12)
    assert lab.ask(request="retrain")["is_training"]
    status = lab.wait_for_status(
        lambda status: status["n_models"] == 2 and not status["is_training"]
    )
    assert status["calibration"] is None
    assert read_model(tmp_path / "a-model.json").validation.n_trials == 12


def test_the_trials_of_an_unfinished_calibration_are_kept(lab, session, tmp_path):
    process = lab.connect(None, session, "--calibrate", 50, "-o", tmp_path / "m.json")
    push(lab, session, 0, 12)
    lab.take("prediction", 12)
    kept = Path(re.search(r"are kept in (.*) for", stopped(process).stderr)[1])
    assert (
        json.loads(cli("train", kept, "-o", tmp_path / "m.json", "--json").stdout)["n_trials"] == 12
    )


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ([], "--calibrate N"),
        (["--calibrate", 4], "greater than or equal to 10"),
        (["--calibrate", 20, "--window", 1, 0], "START before END"),
        (["--calibrate", 20, "--band", 300, 400], "250"),
        (["--calibrate", 20, "--channels", "C3,Nope"], "Nope"),
        (["--calibrate", 20, "--prior", "nowhere.xdf"], "nowhere.xdf"),
        (["--calibrate", 20, "--prior", ROOT / "tests/formats/recording-v1.xdf"], "recording-v1"),
        (["--retrain", 20], "--calibrate N"),
        (["--band", 8, 30], "add --calibrate"),
    ],
)
def test_what_training_would_refuse_is_refused_at_the_start(lab, session, tmp_path, words, phrase):
    lab.offer_eeg(session.layout.names)
    assert_refused(ended(lab.run(None, *words)), phrase)
    assert not list(tmp_path.iterdir())


def test_a_model_is_never_overwritten(lab, model_path):
    assert_refused(ended(lab.run(None, "--calibrate", 20, "-o", model_path)), "never overwrites")


@pytest.mark.parametrize(
    "options", [{}, {"band": (8, 30), "reference": "average", "artifact_uv": 300}]
)
def test_a_later_model_is_trained_with_the_options_of_the_first(session, options):
    first = Settings(recipe="auto", **options)
    model = train_model([session], first)
    assert train_model([session], like_model(Settings(), model)) == model
