"""``Service``, ``read_run`` and ``evaluate``."""

import json
import sys

import mne
import numpy as np
import pytest

import bci_rt
from bci_rt.client import Client
from bci_rt.core.settings import Simulation
from bci_rt.simulation.simulator import simulate
from tests.lab import PATIENCE_S
from tests.support import ROOT, answers, cli, in_memory, replayed, samples_of

# Samples that are pushed faster than real time get warnings.
unhurried = pytest.mark.filterwarnings("ignore::UserWarning")


def service_for(lab, recording, model=None, **options):
    lab.offer_eeg(recording.layout.names)
    lab.offer_markers()
    streams = {"eeg": lab.eeg_name, "markers": lab.marker_name}
    return bci_rt.Service(model, publish=lab.address, **streams, **options)


@unhurried
def test_it_answers_as_run_does_and_its_recording_opens_in_mne(
    lab, model, model_path, session, tmp_path
):
    interval_s, path = sys.getswitchinterval(), tmp_path / "a.xdf"
    with service_for(lab, session, bci_rt.load_model(model_path), record=path) as service:
        lab.wait_for_readers()
        lab.push_markers(session.markers)
        lab.push_samples(session)
        predictions = [service.wait(PATIENCE_S) for _ in range(12)]
        assert (service.wait(0), service.status["seq"]) == (None, 12)
        with Client(service.address) as client:
            assert client.wait(PATIENCE_S).probabilities == predictions[0].probabilities
        lab.wait_for_samples(len(session.stamps_s))
    assert answers(predictions) == answers(replayed(session, model))
    assert (service.predictions, len(set(predictions))) == (predictions, 12)
    assert (sys.getswitchinterval(), "stopped" in repr(service)) == (interval_s, True)

    run = bci_rt.read_run(path)
    np.testing.assert_allclose(run.raw.get_data().T, 1e-6 * samples_of(session))
    events, _ = mne.events_from_annotations(run.raw, verbose="error")
    samples = [round(500 * marker.time_s) for marker in session.markers]
    assert [one["sample"] for one in run.trials] == events[:, 0].tolist() == samples
    assert [one["label"] for one in run.trials] == [one.hand for one in predictions]
    assert "of 12 correct" in repr(run)


@unhurried
def test_it_calibrates_three_classes_of_a_reaction_task(lab, tmp_path):
    simulation = Simulation(n_channels=8, trials=36, interval=0.8, effect=3, task="reaction")
    recording = in_memory(simulate(simulation.model_copy(update={"classes": {"rest": ("T0",)}})))
    options = {"classes": {"rest": "T0"}, "trial": "flash", "reference": "none", "calibrate": 24}
    split = round(500 * recording.markers[48].time_s)
    with service_for(lab, recording, record=tmp_path / "a.xdf", **options) as service:
        lab.wait_for_readers()
        lab.push_markers(recording.markers[:48])
        lab.push_samples(recording, np.s_[:split])
        lab.wait_for_status(lambda status: status["calibration"]["state"] == "done")
        assert "reference as recorded" in repr(service.model)
        lab.push_markers(recording.markers[48:])
        lab.push_samples(recording, np.s_[split:])
        lab.take("outcome", 36)
    assert (service.status["n_unanswered"], service.status["n_labelled"]) == (0, 12)
    trials = bci_rt.read_run(tmp_path / "a.xdf").trials[24:]
    assert {one["truth"] for one in trials if one["correct"]} == {"left", "right", "rest"}
    assert min(one["response_s"] for one in trials) > 0.2
    assert "36 of them equal" in cli("replay", tmp_path / "a.xdf").stderr


def test_its_errors_name_keywords_and_free_the_ports(lab, model_path):
    with pytest.raises(bci_rt.InputError, match=r"`recipe` is for training.*`calibrate`"):
        bci_rt.Service(model_path, recipe="csp")
    with pytest.raises(bci_rt.InputError, match="Give `model`"):
        bci_rt.Service()
    for _ in range(2):
        service = bci_rt.Service(model_path, eeg=lab.eeg_name, wait=0.1, publish=lab.address)
        with pytest.raises(bci_rt.InputError, match="No EEG stream") as refusal, service:
            service.wait_until_running(PATIENCE_S)
        assert "--" not in str(refusal.value)


def test_a_version_1_run_has_labels_and_its_outage_is_marked(session_path):
    run = bci_rt.read_run(ROOT / "tests/formats/run-v1.xdf")
    assert all(one["label"] == one["hand"] for one in run.trials)
    assert {one["sample"] is None for one in run.trials if one["label"]} == {False}
    with pytest.raises(bci_rt.InputError, match="no predictions"):
        bci_rt.read_run(session_path)


def test_evaluate_gives_what_the_command_prints(session_path, tmp_path):
    result = bci_rt.evaluate(session_path, recipe="csp", permutations=19, band=np.array([60, 160]))
    words = "--recipe", "csp", "--permutations", 19, "--band", 60, 160, "--json"
    assert result.summary == json.loads(cli("evaluate", session_path, *words).stdout)
    assert result.summary["verdict"] in repr(result)
    assert f"{100 * result.model.accuracy:.1f} %" in result.model._repr_html_()
    result.save_report(tmp_path / "a.html")
    assert "Spectra by class" in (tmp_path / "a.html").read_text("utf-8")
