"""A service that is held up: its marks keep their times, and its backlog is not lost."""

import json
import signal
import sys
import threading

import numpy as np
import pytest
import zmq

from bci_rt.core.settings import Settings
from bci_rt.io.recordings import open_recording
from bci_rt.io.zeromq import open_ports, request_address
from bci_rt.live.requests import Mark, RequestServer
from bci_rt.live.stop import Stop
from tests.lab import PATIENCE_S, ended, replay_of, stopped, with_patch
from tests.support import samples_of

needs_sigstop = pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")

SLOW_ENGINE = """
import time
from bci_rt.io.lsl import inlets
from bci_rt.live.session import Session
add = Session.add_samples
Session.add_samples = lambda *arguments: (time.sleep(0.2), add(*arguments))
inlets.DRAIN_S = 0.5
"""


def test_a_mark_is_stamped_while_another_request_is_being_handled():
    is_busy, is_stamped, stop = threading.Event(), threading.Event(), Stop()
    now_s = [1.0]

    def clock():
        time_s = now_s[0]
        if is_busy.is_set():
            is_stamped.set()
        return time_s

    def handle(request, arrived_s):
        if not isinstance(request, Mark):
            is_busy.set()
            assert is_stamped.wait(PATIENCE_S)
            now_s[0] = 2.0
        return {"arrived_s": arrived_s}

    server = RequestServer("", [], clock, handle)
    with open_ports("0") as ports, zmq.Context() as context:
        thread = threading.Thread(target=server.serve, args=[ports.responder, stop])
        thread.start()
        with context.socket(zmq.REQ) as slow, context.socket(zmq.REQ) as marking:
            for client in (slow, marking):
                client.rcvtimeo, client.linger = 1000 * PATIENCE_S, 0
                client.connect(request_address(ports.publisher.address))
            try:
                slow.send(b'{"request":"retrain"}')
                assert is_busy.wait(PATIENCE_S)
                marking.send(b'{"request":"mark"}')
                reply = json.loads(marking.recv())
            finally:
                stop.request()
                thread.join()
    assert (reply["arrived_s"], reply["now_s"]) == (1.0, 2.0)


@needs_sigstop
def test_what_is_queued_at_ctrl_c_is_decoded_and_recorded(lab, model_path, calibration, tmp_path):
    process = lab.connect(model_path, calibration, "--record", path := tmp_path / "a.xdf")
    lab.wait_for_status(lambda status: status["eeg"])
    process.send_signal(signal.SIGSTOP)
    lab.push_markers(calibration.markers)
    lab.push_samples(calibration)
    process.send_signal(signal.SIGINT)
    process.send_signal(signal.SIGCONT)
    assert ended(process).returncode == 0
    recording = open_recording(path, Settings())
    assert np.array_equal(samples_of(recording), samples_of(calibration))
    live = [prediction["reason"] for prediction in lab.take("prediction", 80)]
    assert live == [prediction["reason"] for prediction in replay_of(path)]
    assert "stopped" not in live


@pytest.mark.parametrize("event", ["the run stopped", "the stream closed"])
def test_what_cannot_be_read_is_reported(lab, model_path, calibration, tmp_path, event):
    words = "--record", (path := tmp_path / "a.xdf")
    process = lab.connect(model_path, calibration, *words, command=with_patch(SLOW_ENGINE))
    lab.push_samples(calibration)
    lab.wait_for_status(lambda status: status["n_samples"] > 500)
    if event == "the stream closed":
        lab.eeg = None
        lab.wait_for_problem("unread")
    result = stopped(process)
    assert (result.returncode, "is incomplete" in result.stderr) == (1, True)
    notices = {notice.code: notice.message for notice in open_recording(path, Settings()).notices}
    assert event in notices["unread"]
    assert "At least" in notices["unread"]


@needs_sigstop
def test_the_amplifier_is_not_blamed_for_a_suspension(lab, model_path, session):
    process = lab.connect(model_path, session, "--state-rate", 10)
    lab.stream(session)
    lab.wait_for_state("running")
    process.send_signal(signal.SIGSTOP)
    n_before, n_seen = lab.n_streamed, len(lab.of("status"))
    lab.wait_until(lambda: lab.n_streamed > n_before + 1000)
    process.send_signal(signal.SIGCONT)
    lab.wait_for_status(lambda status: status["n_samples"] > n_before + 1200)
    assert {status["state"] for status in lab.of("status")[n_seen:]} == {"running"}
    assert "sends nothing" not in stopped(process).stderr
