"""A sample of each format version must keep opening. Add samples here; never change one."""

import json
from pathlib import Path

import numpy as np
import pytest

from bci_rt import load_model
from bci_rt.core.config import load_settings
from bci_rt.core.run_options import RunOptions
from bci_rt.core.settings import Settings
from bci_rt.decoding.model import parse_model, read_model
from bci_rt.engine.model_settings import like_model
from bci_rt.io.keys import read_key
from bci_rt.io.recordings import open_recording
from bci_rt.playback.replay import Replay
from bci_rt.web.texts import load_texts

HERE = Path(__file__).parent


def test_a_version_1_model_decodes_a_version_1_recording_as_it_always_did():
    predictions = load_model(HERE / "model-v1.json").predict(HERE / "recording-v1.xdf")
    lines = (HERE / "predictions-v1.jsonl").read_text().splitlines()
    for prediction, line in zip(predictions, lines, strict=True):
        expected, found = json.loads(line), json.loads(prediction.to_json())
        del expected["session"]
        assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_a_version_1_model_with_every_kind_of_classifier():
    predictions = load_model(HERE / "model-v1-sum.json").predict(HERE / "recording-v1.xdf")
    expected = json.loads((HERE / "scores-v1-sum.json").read_text())
    assert [one.score for one in predictions] == pytest.approx(expected)


@pytest.mark.parametrize("recipe", ["f1", "f2", "csp", "riemann", "slow", "auto"])
def test_a_version_1_model_of_each_recipe_keeps_its_scores_when_saved_again(recipe, tmp_path):
    stored = json.loads((HERE / "recipes-v1.json").read_text())[recipe]
    (path := tmp_path / "model.json").write_text(json.dumps(stored["model"]))
    for _ in range(2):
        model = load_model(path)
        found = [[one.score, one.p_left] for one in model.predict(HERE / "recording-v1.xdf")]
        np.testing.assert_allclose(found, stored["answers"], rtol=1e-9)
        model.save(path)


def test_a_version_2_model_and_run():
    recording, notices = open_recording(HERE / "run-v2.xdf", Settings()), []
    model = read_model(HERE / "model-v2.json")
    replay = Replay(recording, model, model.markers, notices.append)
    assert [message.reason for message in replay.messages()] == [None, None]
    assert (replay.n_confirmed, {one.code for one in notices}) == (2, {"unit"})
    assert {marker.stream for marker in recording.markers} == {"Trig1", "cues"}
    assert model.n_numbered == 4


def test_a_version_2_model_with_three_classes_and_a_reference():
    with pytest.warns(UserWarning, match="feet=feet"):
        predictions = load_model(HERE / "model-v2-classes.json").predict(HERE / "recording-v1.xdf")
    expected = json.loads((HERE / "probabilities-v2-classes.json").read_text())
    assert [one.probabilities for one in predictions] == list(map(pytest.approx, expected))


def test_a_version_2_model_with_every_kind_of_member_that_repairs_a_channel():
    model = load_model(HERE / "model-v2-auto.json")
    with pytest.warns(UserWarning, match="Repairing O1"):
        predictions = model.predict(HERE / "recording-v1.xdf", exclude="O1", min_confidence=0)
    expected = json.loads((HERE / "probabilities-v2-auto.json").read_text())
    assert [one.probabilities for one in predictions] == list(map(pytest.approx, expected))


@pytest.mark.parametrize(("name", "n_answers"), [("self-paced", 3), ("early", 3)])
def test_a_version_2_run_with_a_model_of_sliding_windows(name, n_answers):
    recording, notices = open_recording(HERE / f"run-v2-{name}.xdf", Settings()), []
    replay = Replay(recording, None, recording.roles, notices.append, RunOptions(state_rate=1))
    n_states = len(list(replay.messages())) - n_answers
    assert (replay.n_confirmed, replay.n_confirmed_states, notices) == (n_answers, n_states, [])
    assert n_states == int(recording.duration_s)


def test_a_version_2_config():
    settings = load_settings(HERE / "config-v2.toml")
    assert (settings.markers, settings.marker_channel) == (("stimuli", "keys"), "2")
    assert (settings.classes, settings.reference) == ({"rest": ("T0",)}, ("M1", "M2"))


def test_a_version_3_config():
    settings = load_settings(HERE / "config-v3.toml")
    assert (settings.max_age, settings.allow_origin) == (0.5, ("http://localhost:8000",))
    assert (settings.serial, settings.serial_code) == ("COM3", {"left": 4, "right": 8})
    assert (settings.aux, settings.emg) == (("arms",), ("EXG1", "EXG2"))
    assert (settings.marker_delay, settings.export.amplifier) == (0.03, "BioSemi")


def test_a_version_1_run_replays_to_the_answers_that_it_holds():
    recording, notices = open_recording(HERE / "run-v1.xdf", Settings()), []
    replay = Replay(recording, None, recording.run.roles, notices.append)
    reasons = {message.reason for message in replay.messages()}
    assert reasons == {"calibrating", None, "no_signal"}
    assert (replay.n_confirmed, notices) == (len(recording.run.predictions), [])


def test_a_version_1_key_file():
    assert read_key(HERE / "key-v1.json", "client").secret == "0" * 40  # a key to nothing


def test_a_version_1_config_with_every_key():
    settings = load_settings(HERE / "config-v1.toml")
    assert (settings.left, settings.exclude, settings.recipe) == (
        ("left", "2"),
        ("Fp1", "Fp2"),
        "f1",
    )
    assert (settings.simulate.task, settings.simulate.mains) == ("reaction", 60)


def test_a_calibration_after_a_version_1_auto_model_gets_the_usual_bands():
    stored = json.loads((HERE / "recipes-v1.json").read_text())["auto"]["model"]
    assert like_model(Settings(), parse_model(stored, "m")).band is None


def test_a_version_3_model_and_run():
    recording, notices = open_recording(HERE / "run-v3.xdf", Settings()), []
    model = read_model(HERE / "model-v3.json")
    replay = Replay(recording, model, model.markers, notices.append)
    assert [message.reason for message in replay.messages()] == [None, "channel_lost"]
    assert (replay.n_confirmed, {notice.code for notice in notices}) == (2, {"channel_lost"})
    assert (model.essential, len(model.spectrum.levels_db)) == (("C3", "C4"), 8)


def test_a_version_3_run_that_learnt_and_was_resumed_and_its_model():
    recording = open_recording(path := HERE / "run-v3-resumed.xdf", Settings())
    replay = Replay(recording, None, recording.roles, [].append)
    assert [answer.reason for answer in replay.messages()] == [None, "cut_short", None, None]
    assert replay.n_confirmed == 4
    scores = [answer.score for answer in load_model(HERE / "model-v3-learnt.json").predict(path)]
    assert scores == pytest.approx([-1.55168012, None, 2.03551311, 1.14778844])


def test_a_version_3_study_and_version_1_texts():
    settings = load_settings(HERE / "config-v3-study.toml", subject="02")
    assert (settings.learn, settings.task.trials, settings.texts) == (True, 40, "de")
    texts = load_texts(str(HERE / "texts-v1.toml"))
    assert {"Öffnen Sie die linke Hand", "Willkommen"} <= set(texts.values())
