"""Continuous control over real LSL, ZeroMQ and UDP."""

import json
import math
import shutil
import socket
import subprocess
import warnings

import numpy as np
import pytest
import pyxdf
from pythonosc.osc_message import OscMessage

from bci_rt import read_run
from tests.lab import ANY_AGE, PATIENCE_S, replay_of, stopped, without_session
from tests.support import ROOT, assert_refused, cli


@pytest.fixture
def udp():
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(PATIENCE_S)
        yield receiver


def test_a_self_paced_run_needs_no_markers_and_replays_bit_for_bit(
    lab, imagery_path, imagery, tmp_path, udp
):
    lab.offer_eeg(imagery.layout.names, imagery.layout.sfreq_hz)
    words = "--self-paced", "--state-rate", 4, "--record", (path := tmp_path / "a.xdf")
    words += ANY_AGE
    process = lab.run(imagery_path, *words, "--osc", udp.getsockname()[1], markers=False)
    lab.wait_for_readers()
    lab.stream(imagery)
    lab.wait_for_status(lambda status: (status["state"], status["problems"]) == ("running", []))
    # Of the samples that are pushed at once below, a busy machine may leave out most states.
    lab.wait_until(lambda: sum(bool(state["label"]) for state in lab.of("state")) > 10)
    lab.stop_streaming()
    assert lab.ask(request="mark", marker="left")["trial"] is False
    lab.start_s += lab.n_streamed / imagery.layout.sfreq_hz + 10
    lab.push_samples(imagery)
    lab.wait_for_samples(lab.n_streamed + len(imagery.stamps_s))
    assert stopped(process).returncode == 0
    lab.wait_until(lambda: lab.of("status")[-1]["state"] == "stopped")
    decisions = lab.take("prediction", 5)
    assert replay_of(path) == without_session(decisions)
    assert lab.of("status")[-1]["n_labelled"] == 0

    with warnings.catch_warnings(
        action="ignore"
    ):  # the run may have seen that the stamps ran ahead
        recorded = without_session(read_run(path).states)
    assert len(recorded) > 10
    result = cli("replay", path, "--state-rate", 4, "--json")
    replayed = without_session(map(json.loads, result.stdout.splitlines()))
    assert all(one in replayed for one in recorded)
    assert f"{len(recorded)} states equal" in result.stderr
    (stream,) = [one for one in pyxdf.load_xdf(path)[0] if one["info"]["type"] == ["States"]]
    assert len(stream["time_series"]) == len(recorded)
    assert OscMessage(udp.recv(999)).address == "/bci/state"


def test_an_early_answer_comes_before_the_window_ends(lab, imagery_path, imagery, tmp_path, udp):
    words = "--early", 0.6, "--record", (path := tmp_path / "a.xdf"), "--osc", udp.getsockname()[1]
    process = lab.connect(imagery_path, imagery, *words)
    cue = next(one for one in imagery.markers if one.text == "left")
    lab.push_markers([cue])
    lab.push_samples(imagery, np.s_[: round((cue.time_s + 3.4) * 128)])
    (answer,) = lab.take("prediction", 1)
    assert answer["early_s"] < 3.4
    odds = answer["probabilities"]
    numbers = odds["right"] - odds["left"], *odds.values()
    assert OscMessage(udp.recv(999)).params == pytest.approx(
        [1, answer["label"], odds[answer["label"]], "none", *numbers], abs=1e-6
    )
    assert "early, at" in stopped(process).stdout
    assert lab.wait_for_state("stopped")["seq"] == 1
    assert replay_of(path) == without_session([answer])


def test_a_calibration_goes_over_to_self_paced_control(lab, imagery_calibration, imagery, tmp_path):
    words = "--calibrate", 45, "--class", "rest", "--window", 0.5, 3.5, "--recipe", "csp"
    words += "--self-paced", "--false-activations", 2, "--record", (path := tmp_path / "a.xdf")
    process = lab.connect(None, imagery_calibration, *words, *ANY_AGE)
    lab.push_markers(imagery_calibration.markers)
    # In parts, or the samples could overtake a marker by more than the service's minute of memory.
    for start_s in range(0, math.ceil(imagery_calibration.duration_s), 40):
        lab.push_samples(imagery_calibration, np.s_[128 * start_s : 128 * (start_s + 40)])
        lab.take(
            "prediction", sum(cue.time_s < start_s + 30 for cue in imagery_calibration.markers)
        )
    lab.wait_for_status(lambda status: status["n_models"] == 1)
    lab.start_s += imagery_calibration.duration_s
    lab.push_samples(imagery)
    lab.wait_for_samples(len(imagery_calibration.stamps_s) + len(imagery.stamps_s))
    assert "no cued trials" in lab.ask(request="retrain")["error"]
    assert stopped(process).returncode == 0
    answers = lab.take("prediction", 50)
    assert [one["reason"] for one in answers] == ["calibrating"] * 45 + [None] * (len(answers) - 45)
    assert replay_of(path) == without_session(answers)


def test_osc_stays_on_this_computer_unless_allowed(model_path, session_path):
    replay = "replay", session_path, "-m", model_path, "--osc"
    assert_refused(cli(*replay, "192.0.2.1:9000"), "--allow-open-port")
    assert_refused(cli(*replay, "nine"), "HOST:PORT")


@pytest.mark.skipif(not shutil.which("mcs"), reason="Mono's compiler is not installed")
def test_the_csharp_example_gets_a_runs_predictions(lab, model_path, session, tmp_path, udp):
    port, program = udp.getsockname()[1], tmp_path / "BciOsc.exe"
    subprocess.run(["mcs", f"-out:{program}", ROOT / "examples/BciOsc.cs"], check=True)
    udp.close()
    receiver = lab.start(port, command=["mono", program])
    assert receiver.stdout.readline() == "listening\n"
    lab.connect(model_path, session, "--osc", port, "--state-rate", 1, *ANY_AGE)
    lab.push_markers(session.markers)
    lab.push_samples(session)
    expected = [
        f"prediction {one['seq']} {one['label']} {one['probabilities'][one['label']]:.3f} none\n"
        for one in lab.take("prediction", 12)
    ]
    lines = (line for line in receiver.stdout if not line.startswith("state "))
    assert [next(lines) for _ in expected] == expected
