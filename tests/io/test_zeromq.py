import json

import pytest
import zmq

from bci_rt.core.errors import InputError
from bci_rt.io.zeromq import Publisher, full_address
from tests.support import replayed


def test_a_message_is_one_frame_of_topic_and_json(session, model):
    with Publisher("0") as publisher, zmq.Context() as context, context.socket(zmq.SUB) as client:
        client.rcvtimeo = 5000
        client.subscribe("prediction")
        client.connect(publisher.address)
        assert publisher.wait_for_subscriber(5)
        publisher.send(replayed(session, model)[0].to_frame())
        (frame,) = client.recv_multipart()
    topic, body = frame.decode().split(" ", 1)
    keys = ["v", "session", "seq", "onset", "hand", "score", "p_left", "truth", "reason"]
    keys += ["label", "probabilities", "repaired", "early_s", "sent_s", "age_s"]
    assert (topic, list(json.loads(body))) == ("prediction", keys)


@pytest.mark.parametrize("text", ["5556", "localhost:5556", "tcp://127.0.0.1:5556"])
def test_short_addresses(text):
    assert full_address(text) == "tcp://127.0.0.1:5556"


@pytest.mark.parametrize("text", ["", "tcp://127.0.0.1", "http://127.0.0.1:80", "70000"])
def test_bad_addresses(text):
    with pytest.raises(InputError, match="not a ZeroMQ address"):
        full_address(text)


def test_an_open_port_must_be_asked_for():
    with pytest.raises(InputError, match="--allow-open-port"):
        Publisher("tcp://*:5556")
