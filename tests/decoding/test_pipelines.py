"""A user's estimator as a recipe."""

import base64
import json
import os
import shutil
import sys
import zipfile
from io import BytesIO

import mne
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import bci_rt
from bci_rt.core.settings import Simulation
from bci_rt.decoding.model import parse_model
from bci_rt.simulation.simulator import simulate
from tests import pipelines
from tests.lab import replay_of, stopped, without_session
from tests.support import ROOT, assert_refused, cli, in_memory, to_raw, write_xdf

pytest.importorskip("skops")


@pytest.fixture(autouse=True)
def _quiet():
    with mne.use_log_level("error"):
        yield


@pytest.fixture(scope="module")
def days():
    options = {"n_channels": 8, "interval": 0.8, "classes": "feet"}
    return [in_memory(simulate(Simulation(trials=n, seed=n, **options))) for n in (45, 24)]


def epochs_of(recording, reference="average"):
    raw = to_raw(recording).set_eeg_reference(reference)
    volts = mne.Epochs(raw, tmin=0, tmax=0.248, baseline=None).get_data()
    return volts, [marker.text for marker in recording.markers]


@pytest.mark.parametrize("name", ["tangent", "csp", "with_offsets", "votes"])
def test_the_live_labels_are_scikit_learns_own(lab, days, tmp_path, name):
    make, path = getattr(pipelines, name), tmp_path / "m.json"
    bci_rt.train(to_raw(days[0]), classes="feet", recipe=make(), output=path)
    expected = make().fit(*epochs_of(days[0])).predict(epochs_of(days[1])[0])
    words = "--trust", "--record", tmp_path / "a.xdf", "--pipeline-timeout", 10
    process = lab.connect(path, days[1], *words)
    lab.push_markers(days[1].markers)
    lab.push_samples(days[1])
    live = lab.take("prediction", 24)
    assert [one["label"] for one in live] == expected.tolist()
    assert all(
        max(one["probabilities"].items(), key=lambda p: p[1])[0] == one["label"] for one in live
    )
    assert stopped(process).returncode == 0
    assert replay_of(tmp_path / "a.xdf", "--trust") == without_session(live)
    assert_refused(cli("replay", tmp_path / "a.xdf"), "sklearn.pipeline.Pipeline", "--trust")


class Witness(pipelines.Moody):
    seen = ()

    def fit(self, trials, labels):
        Witness.seen = max(Witness.seen, trials, key=len)
        return super().fit(trials, labels)


@pytest.mark.parametrize(
    ("reference", "in_mne"), [("average", "average"), ("none", []), ("cz,Pz", ["Cz", "Pz"])]
)
def test_it_gets_the_volts_that_mne_would_give(days, monkeypatch, reference, in_mne):
    monkeypatch.setattr(Witness, "seen", ())
    monkeypatch.setitem(sys.modules, Witness.__module__, sys.modules[__name__])
    bci_rt.train(to_raw(days[0]), classes="feet", recipe=Witness(), reference=reference)
    np.testing.assert_allclose(Witness.seen, epochs_of(days[0], in_mne)[0], rtol=0, atol=1e-10)


@pytest.fixture
def moody(tmp_path, session_path):
    """A model from a module beside it, which leaves a file behind whenever it is imported."""
    code = (ROOT / "tests/pipelines.py").read_text() + "\nopen(__file__ + '.ran', 'w').close()\n"
    (tmp_path / "mine.py").write_text(code)
    words = "--recipe", "mine:Moody", "-o", "m.json", "--json"
    result = cli("train", session_path, *words, cwd=tmp_path)
    assert json.loads(result.stdout)["recipe"] == "mine:Moody"  # and none of its prints
    (tmp_path / "mine.py.ran").unlink()
    return tmp_path / "m.json"


def test_without_trust_its_types_are_named_and_nothing_runs(moody, session_path):
    for words in (("replay", session_path), ("run",), ("run", "--calibrate", 10)):
        assert_refused(cli(*words, "-m", moody, cwd=moody.parent), "mine.Moody", "--trust")
    with pytest.raises(bci_rt.InputError, match=r"mine\.Moody.*`trust=True`"):
        bci_rt.load_model(moody)
    assert not moody.with_name("mine.py.ran").exists()
    assert len(replay_of(session_path, "-m", moody, "--trust")) == 12
    assert moody.with_name("mine.py.ran").exists()

    content = json.loads(moody.read_text())
    archive = zipfile.ZipFile(BytesIO(base64.b64decode(content["classifier"]["skops"])))
    assert {name.rpartition(".")[2] for name in archive.namelist()} == {"json", "npy"}
    member = {"recipe": "f2", "weight": 1, "share": 1, "classifier": content["classifier"]}
    hidden = {"kind": "sum", "channels": content["channels"], "members": [member]}
    with pytest.raises(bci_rt.InputError, match="only linear"):
        parse_model(content | {"classifier": hidden}, "m")
    moody.with_name("mine.py").unlink()
    assert_refused(cli("replay", session_path, "-m", moody, "--trust"), "No module named 'mine'")


def test_a_run_calibrates_a_stored_pipeline_anew(lab, moody, session, tmp_path):
    words = "--trust", "--calibrate", 12, "-o", tmp_path / "new.json", "--pipeline-timeout", 10
    process = lab.connect(moody, session, *words)
    lab.push_markers(session.markers)
    lab.push_samples(session)
    lab.wait_for_status(lambda status: status["calibration"]["state"] == "done")
    assert stopped(process).returncode == 0
    assert json.loads((tmp_path / "new.json").read_text())["recipe"] == "Moody"


def test_a_cohort_is_evaluated_anew_once_the_module_has_changed(moody, session):
    folder = moody.parent
    (folder / "people").mkdir()
    write_xdf(session, folder / "people/ann.xdf")
    (folder / "a.toml").write_text('recipe = "mine:Moody"\npermutations = 3')
    words = "cohort", folder / "people", "-o", folder / "out", "--config", folder / "a.toml"
    assert json.loads(cli(*words, "--json").stdout)["people"][0]["n_permutations"] == 3
    assert "earlier run" in cli(*words).stderr
    os.utime(folder / "mine.py", (0, 0))
    assert "earlier run" not in cli(*words).stderr


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ("f3", "Give one of f1, f2, csp"),
        ("no_such_module:make", "No module named 'no_such_module'"),
        ("tests.pipelines:nothing", "no attribute 'nothing'"),
        ("json.py:loads", "belongs to"),
        (StandardScaler(), "StandardScaler, which is no scikit-learn classifier"),
        (pipelines.tangent, "Call it"),
        (make_pipeline(mne.decoding.Vectorizer(), Ridge()), "regressor"),
        (LogisticRegression(), r"could not be fitted.*\(9, 12, 125\)"),
        (make_pipeline(FunctionTransformer(lambda x: x.var(2)), LogisticRegression()), "lambda"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(session_path, recipe, message):
    with pytest.raises(bci_rt.InputError, match=message):
        bci_rt.train(session_path, recipe=recipe)


def test_a_change_to_its_code_is_named_wherever_the_model_lies(moody, session_path):
    (moody.parent / "models").mkdir()
    path, code = shutil.move(moody, moody.parent / "models"), moody.with_name("mine.py")
    assert "Warning" not in cli("replay", session_path, "-m", path, "--trust").stderr
    code.write_text(code.read_text().replace(") > trials", ") <= trials"))
    assert (
        "changed since training, in mine,"
        in cli("replay", session_path, "-m", path, "--trust").stderr
    )


def test_a_step_for_another_sampling_rate(session):
    raw = to_raw(session).resample(400)
    with pytest.raises(bci_rt.InputError, match="sfreq=500, but the data is sampled at 400 Hz"):
        bci_rt.train(raw, recipe=bci_rt.RecipeClassifier(500))
    with pytest.warns(UserWarning, match="temporalfilter__sfreq=500"):
        bci_rt.train(raw, recipe=pipelines.tangent())


def test_a_calibration_refuses_at_once_what_cannot_be_stored():
    recipe = make_pipeline(FunctionTransformer(lambda x: x.var(2)), LogisticRegression())
    with pytest.raises(bci_rt.InputError, match="lambda"):
        bci_rt.Service(calibrate=20, recipe=recipe)


def test_one_that_never_predicts_is_refused(session_path, monkeypatch):
    monkeypatch.setenv("MOODS", "raises " * 12)
    with pytest.raises(bci_rt.InputError, match=r"planted, in pipelines.py at line.*single trial"):
        bci_rt.train(session_path, recipe=pipelines.Moody())
