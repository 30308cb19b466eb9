"""The client, against real services."""

import subprocess
import sys
import time
from dataclasses import asdict

import numpy as np
import pytest

from bci_rt.client import Client, ServiceError
from bci_rt.core.messages import Prediction
from bci_rt.io.zeromq import Publisher
from tests.lab import stopped
from tests.support import ROOT, answers, replayed


def next_ones(client, count):
    return [client.wait(20) for _ in range(count)]


def test_early_late_and_restarted_clients_get_each_prediction_once(lab, model_path, session):
    with Client(lab.address) as early:
        assert (early.poll(), early.wait(0.05), early.latest("status")) == (None, None, None)
        lab.connect(model_path, session)
        lab.push_samples(session)
        lab.push_markers(session.markers[:5])
        fifth = next_ones(early, 5)[-1]
        lab.push_markers(session.markers[5:8])
        lab.take("prediction", 8)
        with (
            Client(lab.address) as late,
            Client(lab.address, after=(fifth.session, fifth.seq)) as restarted,
            Client(lab.address, after="now") as fresh,
        ):
            while not fresh.latest("status"):
                assert fresh.wait(0.05) is None
            lab.push_markers(session.markers[8:])
            published = lab.take("prediction", 12)
            for client, n_seen in ((early, 5), (late, 0), (restarted, 5), (fresh, 8)):
                received = [{"v": 1, **asdict(one)} for one in next_ones(client, 12 - n_seen)]
                assert received == published[n_seen:]
                assert (client.wait(0.3), client.n_restarts, client.n_missed) == (None, 0, 0)


def test_a_restarted_service_is_noticed_and_no_mark_waits_for_it(lab, model_path, session):
    lab.offer_eeg(session.layout.names)
    lab.stream(session)
    words = model_path, "--markers", "none"
    process = lab.run(*words, markers=False)
    with Client(lab.address) as client:
        assert client.wait_until_running(20)
        onsets = [client.mark("left"), client.mark(np.str_("right"), ago=np.float32(0))]
        assert client.wait(20, onset=onsets[1]).truth == "right"
        first = client.wait(20)
        assert (first.onset, first.seq) == (onsets[0], 1)
        with pytest.raises(ServiceError, match="`ago`"):
            client.mark(ago=100)
        lab.take("status", len(lab.of("status")) + 2)  # these wait unread in the client
        process.kill()
        process.wait()
        time.sleep(0.3)
        assert not client.wait_until_running(0)
        with pytest.raises(ServiceError, match="No answer"):
            client.mark("left", timeout=0.3)
        process = lab.run(*words, markers=False)
        lab.ask(request="mark", marker="right")
        again = client.wait(20)
        assert (again.seq, again.truth, client.n_restarts) == (1, "right", 1)
        assert client.status()["session"] == again.session != first.session
    with Client(lab.address, after=(first.session, 2)) as resumed:
        assert (resumed.wait(20), resumed.n_restarts) == (again, 1)
    stopped(process)


def test_a_client_catches_up_with_a_replay(lab, model, model_path, session, session_path):
    lab.start("replay", session_path, "-m", model_path, "--publish", lab.address, "--speed", 3)
    lab.take("prediction", 2)
    with Client(lab.address, max_age=100) as client:
        assert [one.score for one in next_ones(client, 12)] == answers(replayed(session, model))


def test_a_gap_that_cannot_be_filled_is_counted_and_does_not_block():
    fields = dict.fromkeys(("hand", "score", "p_left", "truth"), None)
    with Publisher("0") as publisher, Client(publisher.address) as client:
        assert publisher.wait_for_subscriber(5)

        def publish_until_one_is_given():
            for seq in range(3, 100):
                sent = Prediction(session="a", seq=seq, onset=seq, reason="gap", **fields)
                publisher.send(sent.to_frame())
                if given := client.wait(0.2):
                    return given
            return None

        with pytest.warns(UserWarning, match="2 prediction.* could not be fetched"):
            assert publish_until_one_is_given().seq == 3
        assert (client.poll().seq, client.n_missed) == (4, 2)


@pytest.mark.parametrize(
    "options",
    [{"address": "x"}, {"after": "then"}, {"key": __file__}]
    + [{"max_age": value} for value in (0, -1, float("nan"), "1", True)],
)
def test_bad_arguments(options):
    with pytest.raises(ValueError, match="Give"):
        Client(**options)


def test_it_needs_only_pyzmq():
    script = "import sys, bci_rt.client; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT).split()
    assert [name for name in modules if name.startswith("bci_rt")] == ["bci_rt", "bci_rt.client"]
    assert not {"numpy", "pydantic", "pylsl"} & set(modules)
