"""A user's pipeline in a run: whatever it does costs no more than the windows in hand."""

import json
import subprocess
import sys

import mne
import psutil
import pytest

import bci_rt
from bci_rt.core.settings import Settings
from bci_rt.decoding.model import write_model
from bci_rt.evaluation.training import train_model
from tests import pipelines
from tests.lab import PATIENCE_S, ended, replay_of, stopped, without_session
from tests.stepped import check_replay, stepped_run
from tests.support import IMAGERY_OPTIONS, ROOT, assert_refused, cli

pytest.importorskip("skops")

SCRIPT = """
import sys
import bci_rt
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from bci_rt.core.settings import Settings
from bci_rt.decoding.model import read_model
from bci_rt.io.recordings import open_recording
from tests.stepped import stepped_run

class Own(ClassifierMixin, BaseEstimator):
    def fit(self, trials, labels):
        self.classes_ = np.unique(labels)
        return self

    def predict(self, trials):
        return np.zeros(len(trials), int)

path, output = map(__import__("pathlib").Path, sys.argv[1:])
bci_rt.train(path, recipe=Own(), output=output)
recording = open_recording(path, Settings())
with stepped_run(read_model(output, trust=True), recording.layout, pipeline_timeout=10) as run:
    run.play(recording, recording.duration_s)
print(*[answer.label for answer in run.predictions])
"""


@pytest.fixture
def moods(tmp_path, monkeypatch):
    def set_moods(words):
        monkeypatch.setenv("MOODS", words)
        monkeypatch.setenv("MOODS_COUNT", str(tmp_path / "count"))

    return set_moods


def test_an_error_a_crash_and_a_hang_each_cost_one_trial(
    lab, session, session_path, tmp_path, moods, monkeypatch
):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    bci_rt.train(session_path, recipe=pipelines.Moody(), output=(model := tmp_path / "m.json"))
    moods("fine raises fine crashes fine hangs")
    words = "--trust", "--record", tmp_path / "a.xdf", "--pipeline-timeout", 10
    process = lab.connect(model, session, *words)
    lab.push_markers(session.markers)
    lab.push_samples(session)
    live = lab.take("prediction", 12)
    reasons = [None, "decoder_error", None, "decoder_error", None, "decoder_slow", *[None] * 6]
    assert [answer["reason"] for answer in live] == reasons
    lab.wait_for_samples(len(session.stamps_s))
    children = psutil.Process(process.pid).children()
    result = stopped(process)
    assert (result.returncode, "planted" in result.stderr) == (0, True)
    assert "crashed" in result.stderr
    assert children
    assert not psutil.wait_procs(children, PATIENCE_S)[1]
    moods("")
    assert replay_of(tmp_path / "a.xdf", "--trust") == without_session(live)


@pytest.mark.parametrize("options", [{"state_rate": 2}, {"early": 0.6}, {"self_paced": True}])
def test_a_failure_on_a_sliding_window_replays_alike(
    imagery_calibration, imagery, tmp_path, moods, options
):
    settings = Settings(**IMAGERY_OPTIONS | {"recipe": pipelines.Moody()}, false_activations=20)
    model = train_model([imagery_calibration], settings)
    moods("fine fine fine raises raises fine crashes " + "fine raises " * 20)
    path = tmp_path / "a.xdf"
    with stepped_run(model, imagery.layout, path, pipeline_timeout=10, **options) as run:
        run.play(imagery, 40)
        assert "decoder_error" in run.problems
    if run.states:
        assert any(state.reason == "decoder_error" for state in run.states)
        assert run.states[-1].time > 39
    moods("")
    check_replay(run, path, trust=True)


def test_a_class_from_the_main_script_runs_too(session_path, tmp_path):
    command = [sys.executable, "-c", SCRIPT, session_path, tmp_path / "m.json"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)
    assert result.stdout.split() == ["left"] * 12, result.stderr


def test_what_cannot_be_stored_once_fitted_is_refused_before_the_calibration(
    lab, session, tmp_path, monkeypatch
):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    words = "--calibrate", 12, "--recipe", "tests.pipelines:Unstorable", "-o", tmp_path / "m.json"
    lab.offer_eeg(session.layout.names)
    lab.offer_markers()
    result = ended(lab.run(None, *words))
    assert result.returncode == 2
    assert "skops" in result.stderr.splitlines()[-1]


def test_a_pickle_inside_is_named_before_it_is_trusted(session, session_path, tmp_path):
    for recipe, holds_pickle in ((pipelines.Pickling(), True), (pipelines.Moody(), False)):
        model = train_model([session], Settings(recipe=recipe))
        assert ("pickle" in {warning.code for warning in model.warnings}) == holds_pickle
        write_model(model, path := tmp_path / f"{holds_pickle}.json")
        result = cli("replay", session_path, "-m", path)
        assert_refused(result, "--trust")
        assert ("a pickle" in result.stderr) == holds_pickle


@pytest.mark.timeout(600)
def test_eegnet_is_trained_saved_and_run(lab, session, session_path, tmp_path, monkeypatch):
    pytest.importorskip("braindecode")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    path = tmp_path / "m.json"
    with mne.use_log_level("error"), pytest.warns(UserWarning, match="pickle"):
        bci_rt.train(session_path, recipe=pipelines.eegnet(), output=path)
    assert json.loads(path.read_text())["recipe"].endswith("EEGClassifier")
    process = lab.connect(path, session, "--trust", "--pipeline-timeout", 10)
    lab.push_markers(session.markers)
    lab.push_samples(session)
    live = lab.take("prediction", 12)
    assert stopped(process).returncode == 0
    replayed = replay_of(session_path, "-m", path, "--trust")
    assert [answer["score"] for answer in live] == [answer["score"] for answer in replayed]
    assert all(answer["label"] for answer in live)
