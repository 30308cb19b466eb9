"""A study's names and defaults."""

import json

import pytest

import bci_rt
from bci_rt.core.config import load_settings
from bci_rt.core.errors import InputError
from bci_rt.core.settings import Simulation
from bci_rt.decoding.model import read_model
from bci_rt.live.planning import Arguments, plan_run
from bci_rt.simulation.simulator import simulate
from tests.stepped import stepped_run
from tests.support import assert_refused, cli, in_memory

pytestmark = pytest.mark.usefixtures("training_here")


@pytest.fixture
def study(tmp_path):
    (folder := tmp_path / "study").mkdir()
    config = "calibrate = 12\n[task]\ntrials = 8\n[subjects.08]\ncalibrate = 14\ntask.rest = 3"
    (folder / "study.toml").write_text(config)
    return folder


def attend(study, subject, seed, n_trials=18, **options):
    recording = in_memory(simulate(Simulation(n_channels=8, trials=18, effect=2, seed=seed)))
    with stepped_run(None, recording.layout, study=study, subject=subject, **options) as run:
        run.play(recording, recording.markers[n_trials - 1].time_s + 0.5)
    return run


def planned(study, subject, confirm=None, **arguments):
    settings = load_settings(subject=subject)
    return plan_run(settings, ["subject"], Arguments(study=study, **arguments), confirm)


def test_each_session_starts_from_the_last_model_and_learns_from_the_earlier(study):
    first, second = attend(study, "07", 1), attend(study, "07", 2)
    assert [run.predictions[0].reason for run in (first, second)] == ["calibrating", None]
    path = study / "sub-07/ses-02/sub-07_ses-02-model.json"
    assert (read_model(path).subject, read_model(path).prior) == ("07", {"sub-07_ses-01.xdf": 18})
    plan = planned(study, "07")
    assert (plan.model, plan.record_path.name) == (read_model(path), "sub-07_ses-03.xdf")
    other = planned(study, "sub-08")
    assert (other.model, other.settings.calibrate, other.record_path.parent.name) == (
        None,
        14,
        "ses-01",
    )
    assert (other.settings.task.trials, other.settings.task.rest) == (8, 3)
    with pytest.raises(InputError, match="model of subject 07, and this is subject 09"):
        planned(study, "09", model=path)
    assert not (study / "sub-09").exists()
    trained = cli("train", path.with_name("sub-07_ses-02.xdf"), "-o", study / "m.json", "--json")
    assert json.loads(trained.stdout)["subject"] == "07"


def test_an_unfinished_session_is_offered_and_a_useless_one_is_no_prior(study):
    attend(study, "07", 1, n_trials=1)
    assert_refused(
        cli("run", "--study", study, "--subject", "07"),
        *("stopped in its calibration, after 1 trial", "--resume", "--new-session"),
    )
    assert planned(study, "07", lambda question: True).past.scan.tally.n_trials == 1
    for plan in (
        planned(study, "07", lambda question: False),
        planned(study, "07", new_session=True),
    ):
        assert (plan.past, plan.record_path.parent.name, plan.settings.prior) == (
            None,
            "ses-02",
            (),
        )
        assert "will not use session 1" in plan.news[-1].message
    with pytest.raises(InputError, match="`new_session=True`"):
        bci_rt.Service(study=study, subject="07")


def test_slips_are_refused_before_a_folder_is_made(study, tmp_path):
    (study / "sub-07").mkdir()
    for words, phrase in (
        (("--study", study), "So far it has 07"),
        (("--study", study, "--subject", 7), "Give --subject 07"),
        (("--study", study, "--subject", "../x"), "only letters and digits"),
        (("--study", tmp_path, "--subject", 1), "has no study.toml"),
        (("--study", study, "--subject", 1, "--record", "a.xdf"), "Leave out"),
        (("--study", study, "--subject", 1, "--texts", "de"), "--monitor"),
    ):
        assert_refused(cli("run", *words), phrase)
    assert sorted(path.name for path in study.rglob("*")) == ["study.toml", "sub-07"]


def test_an_export_adds_the_new_sessions_and_names_one_that_fails(study, tmp_path):
    bids = tmp_path / "bids"
    attend(study, "07", 1)
    assert cli("export", study, bids).returncode == 0
    attend(study, "08", 2)
    (study / "sub-07/ses-02").mkdir()
    (study / "sub-07/ses-02/sub-07_ses-02.xdf").write_bytes(b"XDF:")
    result = cli("export", study, bids)
    assert (result.returncode, "sub-07_ses-01 is in" in result.stdout) == (1, True)
    assert "lacks sub-07_ses-02" in result.stderr
    headers = sorted(path.name for path in bids.rglob("*.vhdr"))
    assert headers == ["sub-07_ses-01_task-bci_eeg.vhdr", "sub-08_ses-01_task-bci_eeg.vhdr"]
    assert_refused(cli("export", study, study / "bids"), "outside the study")
    assert_refused(cli("export", study, bids, "--session", 1), "for a single recording")
