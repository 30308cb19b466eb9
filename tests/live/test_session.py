"""The lock around the engine, and an amplifier on another clock."""

import math
import threading
import time

import numpy as np
import pytest

from bci_rt.core.journal import Connected, Started
from bci_rt.core.markers import Marker
from bci_rt.core.messages import Prediction
from bci_rt.io.zeromq import open_ports
from bci_rt.live.events import EventBus
from bci_rt.live.session import Session
from tests.lab import free_address, with_patch
from tests.support import answers, replayed, samples_of

CALLS = {
    "samples": lambda one, model: one.add_samples(np.zeros((1, 12)), np.array([99.0])),
    "marker": lambda one, model: one.add_marker(Marker(5.0, "left")),
    "offset": lambda one, model: one.set_clock_offset(0.0),
    "expire": lambda one, model: one.expire(-math.inf),
    "newest": lambda one, model: one.newest(10),
    "model": lambda one, model: one.use_model(model, 1.0),
    "close": lambda one, model: one.close(),
}


@pytest.mark.parametrize("call", CALLS)
def test_no_thread_enters_the_engine_while_another_is_in_it(call, model, session):
    events = []

    def listen(message):
        if isinstance(message, Prediction) and not events:
            events.append("inside")
            other.start()
            other.join(0.2)  # time enough to get in, were there no lock
            events.append("leaving")

    with open_ports(free_address()) as ports:
        live = Session(
            Started(model.markers, model.window_s),
            ports.publisher,
            bus := EventBus(),
            time.monotonic,
        )
        other = threading.Thread(target=lambda: (CALLS[call](live, model), events.append(call)))
        bus.listeners.append(listen)
        live.connect(Connected("amp", session.layout), 0.0)
        live.add_marker(Marker(0.1, "left"))
        live.add_samples(samples_of(session)[:250], session.stamps_s[:250])
        other.join()
    assert events == ["inside", "leaving", call]


# LSL's time correction is what must be added to a sender's stamps to get local time.
AMPLIFIER_AHEAD = """
import pylsl
measure = pylsl.StreamInlet.time_correction
def ahead(inlet, *timeout):
    return measure(inlet, *timeout) * 0 - 1000 * (inlet.channel_count > 1)
pylsl.StreamInlet.time_correction = ahead
"""


def test_an_amplifier_whose_clock_is_ahead_of_the_markers(lab, model, model_path, session):
    lab.connect(model_path, session, command=with_patch(AMPLIFIER_AHEAD))
    lab.push_markers(session.markers[:3])
    lab.start_s += 1000
    lab.push_samples(session, np.s_[:2000])
    lab.take("prediction", 3)
    expected = answers(replayed(session, model))
    assert lab.answers(3)[:3] == expected[:3]
    time.sleep(2.5)  # the offset is measured again
    lab.push_samples(session, np.s_[2000:])
    lab.start_s -= 1000
    lab.push_markers(session.markers[-2:])
    assert lab.answers(5)[3:] == expected[-2:]
