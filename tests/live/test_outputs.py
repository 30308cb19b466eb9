"""Requests, and the optional outputs."""

import json
import signal
import sys
import threading
import time

import numpy as np
import pylsl
import pytest
import zmq

from bci_rt.core.markers import Marker
from bci_rt.io.zeromq import Publisher, request_address
from tests.lab import ANY_AGE, PATIENCE_S, ended, flood, replay_of, stopped, without_session
from tests.support import answers, assert_refused, replayed

BAD_REQUESTS = [
    ([b""], "not a JSON object"),
    ([b"\xff\xfe"], "not a JSON object"),
    ([b"[" * 4000], "not a JSON object"),
    ([b"[]"], "not a JSON object"),
    ([b"{}"], "since, status, mark"),
    ([b'{"request":["since"]}'], "since, status, mark"),
    ([b'{"request":"since"}'], "`seq`: it is missing"),
    *(
        ([b'{"request":"since","seq":%b}' % seq], "`seq`")
        for seq in (b"-1", b"1.5", b'"1"', b"true", b"NaN", b"1e999")
    ),
    ([b'{"request":"mark","hand":"left"}'], 'no key "hand"'),
    ([b'{"request":"mark","marker":{}}'], "`marker`"),
    ([b'{"request":"mark","marker":" "}'], "is empty"),
    ([b'{"request":"mark","marker":"\\ud800"}'], "not a JSON object"),
    ([b'{"request":"mark","ago":60}'], "`ago`"),
    ([b'{"request":"status"}', b"more"], "2 frames"),
    ([b'{"request":"mark","marker":"%b"}' % (b"x" * 10**7)], "the limit is 4096"),
]


def test_since_status_and_bad_requests(lab, model_path, session):
    lab.connect(model_path, session)
    assert lab.ask(request="since", seq=0)["predictions"] == []
    for frames, phrase in BAD_REQUESTS:
        assert phrase in lab.ask(*frames)["error"], frames[0][:60]
    lab.push_markers(session.markers)
    lab.push_samples(session)
    published = lab.take("prediction", 12)
    for seq in (0, 7.0, 12, 10**30):
        assert lab.ask(request="since", seq=seq)["predictions"] == published[int(seq) :]
    status = lab.ask(request="status")
    assert status.keys() == lab.of("status")[-1].keys()
    assert (status["session"], status["seq"]) == (published[0]["session"], 12)


def test_marks_start_trials_without_a_marker_stream_and_replay(lab, model_path, session, tmp_path):
    lab.offer_eeg(session.layout.names)
    process = lab.run(model_path, "--record", tmp_path / "a.xdf", markers=False)
    lab.stream(session)
    lab.wait_for_status(lambda status: status["n_samples"] > 500)
    before_s = pylsl.local_clock()
    replies = [
        lab.ask(request="mark", marker="right", ago=0.5),
        lab.ask(request="mark", marker="break"),
        lab.ask(request="mark"),
    ]
    assert before_s < replies[0]["onset"] + 0.5 < replies[2]["onset"] < pylsl.local_clock()
    assert [reply["trial"] for reply in replies] == [True, False, True]
    live = lab.take("prediction", 2)
    assert [(one["onset"], one["truth"], one["reason"]) for one in live] == [
        (replies[0]["onset"], "right", None),
        (replies[2]["onset"], None, None),
    ]
    assert lab.wait_for_state("running")["markers"] == "requests"
    lab.offer_markers()  # a mark does not shut out a stream that comes later
    assert lab.markers.wait_for_consumers(20)
    onset_s = lab.ask(request="mark", marker="left")["onset"]
    lab.markers.push_sample(["left"], onset_s)
    lab.wait_for_problem("marked_twice")
    again = lab.ask(request="mark", marker="left", ago=pylsl.local_clock() - onset_s + 0.01)
    live = lab.take("prediction", 3)
    assert again["onset"] == live[2]["onset"] == onset_s
    stopped(process)
    assert replay_of(tmp_path / "a.xdf") == without_session(live)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_mark_that_waited_for_a_paused_service_is_refused(lab, model_path):
    process = lab.run(model_path, "--wait", "inf")
    lab.ask(request="status")
    process.send_signal(signal.SIGSTOP)
    threading.Timer(1.5, process.send_signal, [signal.SIGCONT]).start()
    time.sleep(0.1)
    assert "paused" in lab.ask(request="mark")["error"]


def test_clients_that_never_read_hold_up_no_other(lab, model_path, calibration):
    lab.connect(model_path, calibration)
    with zmq.Context() as context:
        deaf, greedy = context.socket(zmq.SUB), context.socket(zmq.DEALER)
        for socket, address in ((deaf, lab.address), (greedy, request_address(lab.address))):
            socket.rcvhwm, socket.rcvbuf = 1, 1024
            socket.connect(address)
        deaf.subscribe("")
        lab.push_samples(calibration)
        lab.push_markers(flood(3000))
        lab.take("prediction", 3000)
        for _ in range(200):  # 100 MB of replies
            greedy.send(b'{"request":"since","seq":0}')
        lab.push_markers(calibration.markers[-1:])
        assert lab.take("prediction", 3001)[-1]["hand"]
        assert len(lab.ask(request="since", seq=0)["predictions"]) == 3001
        context.destroy(linger=0)


def test_a_request_port_in_use(lab, model_path):
    with Publisher(address := request_address(lab.address)):
        assert_refused(ended(lab.run(model_path)), address, "in use", "--publish")


def test_predictions_as_an_lsl_stream_that_is_not_taken_for_markers(
    lab, model, model_path, session
):
    lab.offer_eeg(session.layout.names)
    lab.run(model_path, "--lsl-out", "hands", markers=False)
    (found,) = pylsl.resolve_byprop("name", "hands", timeout=PATIENCE_S)
    inlet = pylsl.StreamInlet(found, recover=False)
    inlet.open_stream(20)
    time.sleep(1)
    lab.offer_markers()
    lab.wait_for_readers()
    lab.push_markers(session.markers)
    lab.push_samples(session)
    assert [json.loads(inlet.pull_sample(20)[0][0]) for _ in range(12)] == lab.take(
        "prediction", 12
    )
    assert (found.type(), lab.answers(12)) == ("Markers", answers(replayed(session, model)))


def test_state_scores_the_newest_window_and_never_an_old_one(lab, model, model_path, session):
    lab.connect(model_path, session, "--state-rate", 20, *ANY_AGE)
    stop = 1500
    lab.push_samples(session, np.s_[:stop])
    last_s = lab.start_s + session.stamps_s[stop - 1]
    lab.wait_until(lambda: any(one["time"] == last_s for one in lab.of("state")))
    state = lab.of("state")[-1]
    start_s = session.stamps_s[stop - model.window.n_samples]
    lab.push_markers([Marker(start_s, "left")])
    (prediction,) = lab.take("prediction", 1)
    assert [state[key] for key in ("hand", "score", "p_left")] == [
        prediction[key] for key in ("hand", "score", "p_left")
    ]
    later = lab.take("state", len(lab.of("state")) + 5)[-5:]
    assert [one["reason"] for one in later] == ["no_signal"] * 5
    lab.push_samples(session, np.s_[stop + 100 : stop + 150])
    lab.wait_until(lambda: lab.of("state")[-1]["reason"] == "gap")
