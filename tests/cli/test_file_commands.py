import json
import os
import sys

import numpy as np
import pytest

from bci_rt.core.config import load_settings
from bci_rt.core.markers import Marker
from tests.lab import ended, without_session
from tests.support import ROOT, assert_refused, changed, cli, samples_of, write_xdf


def test_the_papers_experiment_from_its_config(tmp_path):
    recording, model = tmp_path / "séance 1.xdf", tmp_path / "m.json"
    config = "--config", ROOT / "configs/paper.toml"
    assert not cli("simulate", recording, *config, "--trials", 40, "--n-channels", 16).returncode
    trained = json.loads(cli("train", recording, "-o", model, *config, "--json").stdout)
    assert (trained["n_trials"], trained["warnings"]) == (40, [])
    assert trained["interval"][0] < trained["accuracy"] <= trained["interval"][1]
    assert 0.22 <= trained["window"][1] < 0.27
    lines = cli("replay", recording, "--model", model, "--json").stdout.splitlines()
    assert [json.loads(line)["seq"] for line in lines] == list(range(1, 41))
    assert cli("replay", recording, "--model", model).stdout.count("ms ahead") == 40


def test_the_other_configs_load():
    assert load_settings(ROOT / "configs/motor-imagery.toml").window == (0.5, 3.5)
    assert load_settings(ROOT / "configs/high-density.toml").simulate.sfreq == 2048


def test_train_prints_its_evidence_and_warns_on_stderr(session_path, tmp_path):
    options = "--band", 30, 400, "--window", -0.05, 0.25, "--exclude", "fp1,fp2"
    result = cli("train", session_path, "-o", tmp_path / "m.json", *options)
    for phrase in ("95 % interval", "12 (6 left, 6 right)", "-0.05 to 0.25 s", "of 10 good"):
        assert phrase in result.stdout
    assert "clipped to 30-250 Hz" in result.stderr


def test_info(session, session_path):
    found = json.loads(cli("info", session_path, "--json").stdout)
    assert (found["sfreq"], found["n_samples"]) == (500, len(session.stamps_s))
    assert (found["markers"], found["warnings"]) == ({"left": 6, "right": 6}, [])
    assert [(one["name"], one["type"]) for one in found["channels"]] == [
        (name, "eeg") for name in session.layout.names
    ]
    stds = [one["std_uv"] for one in found["channels"]]
    assert stds == pytest.approx(samples_of(session).std(axis=0))


def test_info_names_problems_and_keeps_text_as_text(session, tmp_path):
    samples = samples_of(session)
    samples[:, 0], samples[:, 1] = np.nan, 5
    recording = changed(session, samples, markers=(Marker(1.0, "[red]\x1b[2J"),))
    path = write_xdf(recording, tmp_path / "a.xdf")
    text = cli("info", path).stdout
    assert "C3 (missing), C4 (flat)" in text
    assert "[red]\\x1b[2J" in text
    assert json.loads(cli("info", path, "--json").stdout)["channels"][0]["std_uv"] is None


def test_the_shipped_recording_replays_with_its_model():
    folder = ROOT / "replay_data"
    result = cli("replay", folder / "simulated.xdf", "--model", folder / "model.json", "--json")
    predictions = list(map(json.loads, result.stdout.splitlines()))
    assert len(predictions) == 30
    assert sum(one["hand"] == one["truth"] for one in predictions) > 22


def test_replay_publishes_to_a_waiting_subscriber(lab, session_path, model_path):
    options = "--publish", lab.address, "--speed", 20, "--json"
    result = ended(lab.start("replay", session_path, "--model", model_path, *options))
    published, printed = lab.take("prediction", 12), map(json.loads, result.stdout.splitlines())
    assert without_session(published) == without_session(printed)
    assert {answer["age_s"] for answer in published} == {0}


@pytest.mark.parametrize(
    ("words", "phrases"),
    [
        ("info nowhere.edf", ["nowhere.edf does not exist"]),
        ("info {model}", ["no format", "XDF"]),
        ("train {rec} -o old.json --left T1 --right T2", ["T1", "'left' (6)", "--left"]),
        ("train {rec} -o old.json --right T2", ["no right trial"]),
        ("train {rec} -o old.json --recipe f3", ["--recipe", "slow, auto"]),
        ("train {rec} -o old.json --config nowhere.toml", ["Cannot read the config"]),
        ("train {rec} -o {rec}", ["named like a recording"]),
        ("train {rec} -o nowhere/m.json", ["folder nowhere does not exist"]),
        ("train {rec}", ["--output"]),
        ("replay {rec} --model old.json", ["not valid JSON"]),
        ("replay {rec} --model {model} --speed 0", ["--speed"]),
        ("replay {rec} --model {model} --trial go", ["No marker", "trial: go"]),
        ("simulate a.edf", ["a.xdf"]),
        ("simulate a.xdf --n-channels 999", ["--n-channels", "256"]),
    ],
)
def test_bad_input(tmp_path, session_path, model_path, words, phrases):
    (old := tmp_path / "old.json").write_text("old")
    words = [word.format(rec=session_path, model=model_path) for word in words.split()]
    assert_refused(cli(*words, cwd=tmp_path), *phrases)
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(old, "old")]


def test_without_liblsl_only_the_live_commands_fail(lab, session_path, model_path):
    script = "import sys; sys.modules['pylsl'] = None; from bci_rt.cli.main import main; main()"
    command = [sys.executable, "-c", script]
    assert not ended(
        lab.start("replay", session_path, "-m", model_path, command=command)
    ).returncode
    assert_refused(ended(lab.run(model_path, command=command)), "liblsl", "install")


def test_a_wrong_lsl_config_path_does_not_fall_back_to_multicast():
    environment = {**os.environ, "LSLAPICFG": "nowhere.cfg"}
    assert_refused(cli("streams", env=environment), "LSLAPICFG", "nowhere.cfg")
