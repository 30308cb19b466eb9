"""``run --aux`` and ``run --montage``, over real LSL."""

import json
import secrets

import mne
import numpy as np
import pylsl
import pytest
import pyxdf

import bci_rt
from bci_rt.core.channels import Channel
from bci_rt.core.settings import Simulation
from bci_rt.decoding.model import read_model
from bci_rt.simulation.simulator import simulate
from tests.lab import PATIENCE_S, replay_of, stopped, without_session
from tests.support import answers, assert_refused, changed, cli, in_memory, replayed


def offer_device(name, kind="EMG", sfreq=1000):
    info = pylsl.StreamInfo(name, kind, 2, sfreq, "float32", secrets.token_hex(3))
    info.set_channel_labels(["arm", "grip"])
    info.set_channel_units(["microvolts", "newtons"])
    return pylsl.StreamOutlet(info)


def wait_for_device(lab, state):
    return lab.wait_for_status(lambda status: status["aux"][0]["state"] == state)


def test_a_device_comes_late_falls_silent_leaves_and_returns(
    lab, model, model_path, session, tmp_path
):
    name, path = f"arms-{secrets.token_hex(3)}", tmp_path / "a.xdf"
    process = lab.connect(model_path, session, "--aux", name, "--record", path, "--eog", "arm")
    lab.push_markers(session.markers)
    lab.push_samples(session)
    live = lab.take("prediction", 12)
    assert [answer["score"] for answer in live] == answers(replayed(session, model))
    assert wait_for_device(lab, "waiting")
    for n_before, from_s in ((0, 1), (2000, 6)):
        device = offer_device(name)
        assert device.wait_for_consumers(PATIENCE_S)
        times_s = from_s + np.arange(2000) / 1000
        values = np.column_stack((np.sin(2 * np.pi * 5 * times_s), times_s)).astype(np.float32)
        device.push_chunk(values, (lab.start_s + times_s).tolist())
        lab.wait_for_status(lambda status, n=n_before: status["aux"][0]["n_samples"] == n + 2000)
        lab.wait_for_problem("aux_silent", name)
        device = None
        lab.wait_for_problem("aux_missing", "has gone")
    assert stopped(process).returncode == 0

    assert replay_of(path) == without_session(live)
    run = bci_rt.read_run(path)
    (stored,) = run.aux
    assert (stored["types"], stored["units"]) == (["eog", "misc"], ["V", "newtons"])
    np.testing.assert_allclose(stored["times"], stored["data"][1], atol=1 / 500)
    grip = run.raw.get_data("grip")[0]
    assert np.isnan(grip[[100, 2000]]).all()
    np.testing.assert_allclose(grip[[750, 3500]], run.raw.times[[750, 3500]], atol=1 / 500)
    assert [stream["info"]["name"] for stream in pyxdf.load_xdf(path)[0]].count([name]) == 2

    assert cli("export", path, tmp_path / "bids").returncode == 0
    table = next(tmp_path.rglob("*_channels.tsv")).read_text("utf-8-sig").splitlines()
    assert [line.split("\t")[:3] for line in table[-2:]] == [
        ["arm", "EOG", "\N{MICRO SIGN}V"],
        ["grip", "MISC", "newtons"],
    ]


def test_a_device_of_type_eeg_is_not_decoded_and_twins_end_no_run(
    lab, model_path, session, tmp_path
):
    name = f"arms-{secrets.token_hex(3)}"
    devices = [offer_device(name, "EEG"), offer_device(name, "EEG")]
    lab.offer_eeg(session.layout.names)
    lab.offer_markers()
    words = "--publish", lab.address, "--aux", name, "--record", tmp_path / "a.xdf", "--wait", 60
    process = lab.start("run", "-m", model_path, *words, "--markers", lab.marker_name)
    lab.wait_for_readers()
    lab.stream(session)
    assert lab.wait_for_state("running")["eeg"] == lab.eeg_name
    codes = {"aux_refused", "aux_twin"}
    lab.wait_for_status(lambda status: codes & {one["code"] for one in status["problems"]})
    assert (stopped(process).returncode, len(devices)) == (0, 2)


@pytest.mark.parametrize("words", [("--aux", "arms"), ("--montage", "biosemi64")])
def test_what_would_do_nothing_is_refused(model_path, words):
    assert_refused(cli("run", "-m", model_path, *words), words[0], "--record")


def test_an_egi_net_gets_its_controls_in_a_calibration(lab, tmp_path):
    recording = in_memory(simulate(Simulation(n_channels=125, trials=10, interval=0.8, sfreq=250)))
    recording = changed(recording, channels=[Channel(f"E{number + 1}") for number in range(125)])
    (config := tmp_path / "egi.toml").write_text('montage = "GSN-HydroCel-128"')
    words = "--calibrate", 10, "--config", config, "--record", (path := tmp_path / "a.xdf")
    process = lab.connect(None, recording, *words)
    lab.push_markers(recording.markers)
    lab.push_samples(recording)
    lab.wait_for_status(
        lambda status: (
            status["calibration"]["state"] == "done" and not status["calibration"]["is_checking"]
        )
    )
    assert stopped(process).returncode == 0
    assert "not_run" not in {one.result for one in read_model(tmp_path / "a-model.json").controls}
    assert cli("export", path, tmp_path / "a_raw.fif").returncode == 0
    assert len(mne.io.read_info(tmp_path / "a_raw.fif", verbose="error")["dig"]) == 125


def test_a_played_simulation_gives_a_calibration_its_emg(lab, tmp_path):
    words = "--sensors", "--confound", "forearms", "--n-channels", 8, "--trials", 30
    assert cli("simulate", tmp_path / "a.xdf", *words, "--interval", 0.8).returncode == 0
    lab.start("play", tmp_path / "a.xdf", "--speed", 8, "--name", lab.eeg_name, "--wait", "inf")
    lab.marker_name = f"{lab.eeg_name}-markers"
    lab.run(None, "--calibrate", 30, "--aux", "sensors", "-o", tmp_path / "m.json")
    status = lab.wait_for_status(lambda status: "EMG" in json.dumps(status["calibration"]))
    assert "muscle" in {warning["code"] for warning in status["calibration"]["warnings"]}


def test_a_device_needs_a_name(session_path):
    assert_refused(cli("info", session_path, "--aux", ""), "--aux", "cannot be empty")
