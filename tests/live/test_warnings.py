"""What ``run`` says of a stream that cannot be taken at its word, and runs without a model."""

import json
import signal
import sys
import time
from datetime import UTC, datetime
from urllib.request import urlopen

import numpy as np
import pylsl
import pytest
import pyxdf

from bci_rt.core.markers import Marker
from tests.lab import ended, replay_of, stopped, without_session
from tests.support import answers, assert_refused, changed, cli, replayed, samples_of


def test_another_gain_is_named_until_it_is_mended(lab, model_path, session):
    lab.connect(model_path, session)
    lab.stream(session, lambda chunk: chunk / 24)
    lab.wait_for_state("running")
    lab.trial()
    assert "times smaller than in training" in lab.wait_for_problem("gain")
    lab.stream(session)
    time.sleep(0.3)
    for _ in range(3):
        lab.trial()
    lab.wait_for_status(lambda status: all(one["code"] != "gain" for one in status["problems"]))


def test_a_stated_rate_that_the_stamps_belie(lab, model, model_path, session):
    process = lab.connect(model_path, session)
    lab.push_samples(changed(session, stamps_s=session.stamps_s / 2))
    assert "mostly run at 1000 Hz" in lab.wait_for_problem("rate")
    stopped(process)

    lab.offer_eeg(session.layout.names, sfreq=250)
    assert_refused(ended(lab.run(model_path)), "250 Hz", "--sfreq")
    lab.offer_markers()
    lab.run(model_path, "--sfreq", 500)
    lab.wait_for_readers()
    lab.push_markers(session.markers)
    lab.push_samples(session)
    assert lab.answers(12) == answers(replayed(session, model))


def test_stamps_that_drift_into_the_future(lab, model_path, session, tmp_path):
    process = lab.connect(model_path, session, "--record", tmp_path / "a.xdf")
    samples, started_s = samples_of(session), pylsl.local_clock()
    lab.markers.push_sample(["left"], started_s + 0.05)
    for start in range(0, 4000, 10):  # the amplifier is faster than the driver believes
        time.sleep(max(0, started_s + (start + 10) / 540 - pylsl.local_clock()))
        stamps_s = started_s + np.arange(start, start + 10) / 500
        lab.eeg.push_chunk(samples[start : start + 10], stamps_s.tolist())
    assert "into the future" in lab.wait_for_problem("lag")
    stopped(process)
    assert "into the future" in cli("info", tmp_path / "a.xdf").stdout


def test_markers_that_are_ahead_of_the_eeg(lab, model_path, session):
    lab.connect(model_path, session)
    lab.stream(session)
    lab.push_markers([Marker(100.0, "left")])
    assert "ahead of the EEG" in lab.wait_for_problem("markers_outside")


def test_stamps_that_jump_back(lab, model, model_path, session):
    lab.connect(model_path, session)
    lab.push_markers(session.markers[:6])
    time.sleep(0.5)
    jump_s = session.markers[5].time_s + 0.26
    lab.push_samples(
        changed(session, stamps_s=session.stamps_s - 900 * (session.stamps_s > jump_s))
    )
    assert lab.answers(6) == answers(replayed(session, model))[:6]
    assert "jump back by 900 s" in lab.wait_for_problem("clock_step")


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_stall_of_the_service_itself_costs_no_trial(lab, model_path, session):
    process = lab.connect(model_path, session)
    lab.stream(session)
    lab.wait_for_state("running")
    for count in range(2, 12, 2):
        lab.markers.push_sample(["left"], pylsl.local_clock() + 0.2)
        time.sleep(0.15)
        process.send_signal(signal.SIGSTOP)
        lab.markers.push_sample(["right"], pylsl.local_clock() + 0.4)
        time.sleep(1.2)
        process.send_signal(signal.SIGCONT)
        lab.take("prediction", count)
    assert [one["reason"] for one in lab.of("prediction")] == [None] * 10


def test_a_run_without_a_model_records_with_its_date_and_unit(lab, model_path, session, tmp_path):
    lab.offer_eeg(session.layout.names, value_format="double64")  # volts, labelled microvolts
    lab.offer_markers()
    process = lab.run(None, "--record", path := tmp_path / "a.xdf", "--monitor", 0)
    url = next(line for line in process.stderr if "operator's page" in line).split()[5]
    lab.stream(session, lambda chunk: chunk * 1e-6)
    lab.wait_for_readers()
    with urlopen(url, timeout=20) as page:
        assert page.status == 200
    assert lab.trial()["reason"] == "calibrating"
    assert "read as V" in lab.wait_for_problem("unit")
    assert stopped(process).returncode == 0

    streams, header = pyxdf.load_xdf(path, dejitter_timestamps=False)
    age = datetime.now(UTC) - datetime.fromisoformat(header["info"]["datetime"][0])
    assert 0 < age.total_seconds() < 120
    (eeg,) = (one for one in streams if one["info"]["type"] == ["EEG"])
    assert eeg["info"]["desc"][0]["channels"][0]["channel"][0]["unit"] == ["volts"]
    assert 10 < json.loads(cli("info", path, "--json").stdout)["channels"][0]["std_uv"] < 50
    assert replay_of(path) == without_session(lab.of("prediction"))
    assert replay_of(path, "--model", model_path)[0]["hand"]
