"""The client's ``max_age``, over real ZeroMQ, against a service whose clock the test sets.

Minutes pass by moving the clocks, so the limit is long and a busy machine changes nothing.
"""

import json
import time
from types import SimpleNamespace

import pytest

import bci_rt.client
from bci_rt.client import Client, ServiceError
from bci_rt.core.messages import Prediction
from bci_rt.io.zeromq import Publisher, Responder
from tests.lab import PATIENCE_S, free_address

MAX_AGE_S = 100


class Clocks:
    """How far the true time and the client's two clocks have been moved."""

    true_s = steady_s = wall_s = 0.0

    def advance(self, seconds, *, steady=True, wall=True):
        self.true_s += seconds
        self.steady_s += seconds * steady
        self.wall_s += seconds * wall


class MockService:
    """Answers requests only when told to."""

    def __init__(self, address, clocks, offset_s, session="a", has_stamps=True):
        self.clocks, self.offset_s = clocks, offset_s
        self.session, self.has_stamps, self.predictions = session, has_stamps, []
        self.publisher = Publisher(address)
        self.responder = Responder(self.publisher)

    def close(self):
        self.responder.close()
        self.publisher.close()

    def stamps(self, key, **others):
        now_s = time.perf_counter() + self.clocks.true_s + self.offset_s
        return {"session": self.session} | ({key: now_s, **others} if self.has_stamps else {})

    def publish(self, topic, content):
        self.publisher.send(f"{topic} {json.dumps(content)}".encode())

    def predict(self, age_s=0.0):
        seq = len(self.predictions) + 1
        unknown = dict.fromkeys(("hand", "score", "p_left", "truth"))
        content = json.loads(
            Prediction(session="", seq=seq, onset=seq, reason="gap", **unknown).to_json()
        )
        del content["sent_s"], content["age_s"]
        self.predictions.append(content | self.stamps("sent_s", age_s=age_s))
        self.publish("prediction", self.predictions[-1])

    def serve(self, timeout_s=0.01):
        """Answer one request in this thread, so that the test decides when."""
        if (router := self.responder._socket).poll(1000 * timeout_s):
            *envelope, request = router.recv_multipart()
            predictions = self.predictions[json.loads(request)["seq"] :]
            reply = self.stamps("now_s") | {"predictions": predictions}
            router.send_multipart([*envelope, json.dumps(reply).encode()])

    def until(self, call, *, serves=True):
        deadline_s = time.monotonic() + PATIENCE_S
        while not (result := call()):
            assert time.monotonic() < deadline_s
            self.serve() if serves else time.sleep(0.005)
        return result

    def meet(self, client):
        """Go on until a state gets through, which takes a subscription and a round trip."""

        def is_through():
            self.publish("state", self.stamps("sent_s", age_s=0.0))
            return (client.latest("state") or {}).get("session") == self.session

        self.until(is_through)


@pytest.fixture
def clocks(monkeypatch):
    moved = Clocks()
    as_the_client_sees_it = SimpleNamespace(
        monotonic=lambda: time.monotonic() + moved.steady_s,
        perf_counter=lambda: time.perf_counter() + moved.steady_s,
        time=lambda: time.time() + moved.wall_s,
    )
    monkeypatch.setattr(bci_rt.client, "time", as_the_client_sees_it)
    return moved


@pytest.fixture
def address():
    return free_address()


@pytest.fixture
def start(address, clocks):
    services = []

    def restart(*arguments, **options):
        if services:
            services.pop().close()
        services.append(MockService(address, clocks, *arguments, **options))
        return services[0]

    yield restart
    services.pop().close()


@pytest.fixture(params=[-1e6, 1.8e9], ids=["behind", "ahead"])
def service(start, request):
    return start(request.param)


@pytest.fixture
def client(address):
    with Client(address, max_age=MAX_AGE_S) as client:
        yield client


def test_a_late_client_skips_old_predictions_only_with_max_age(service, clocks, address):
    for _ in range(5):
        service.predict()
        clocks.advance(40)
    with Client(address, max_age=MAX_AGE_S) as careful, Client(address) as default:
        assert [service.until(careful.poll).seq for _ in range(2)] == [4, 5]
        assert [service.until(default.poll).seq for _ in range(5)] == [1, 2, 3, 4, 5]
        assert (careful.n_stale, careful.n_missed, default.n_stale) == (3, 0, 0)


def test_a_fresh_prediction_needs_no_round_trip_and_a_skipped_one_no_timeout(service, client):
    service.meet(client)
    service.predict(age_s=MAX_AGE_S + 1)
    service.predict()
    assert client.wait(1e6, onset=1) is None
    assert (client.wait(PATIENCE_S).seq, client.n_stale) == (2, 1)


@pytest.mark.parametrize(
    "running",
    [{}, {"steady": False}, {"wall": False}],
    ids=["busy", "the computer slept", "the wall clock was set back"],
)
def test_predictions_age_in_the_queue_and_in_the_socket(service, client, clocks, running):
    service.meet(client)
    service.predict()
    service.predict()
    assert client.wait(PATIENCE_S, onset=2)
    service.predict()
    clocks.advance(MAX_AGE_S + 1, **running)
    assert (client.wait(0.1), client.latest("state")) == (None, None)
    service.predict()
    assert (service.until(client.poll).seq, client.n_stale) == (4, 2)


def test_a_reply_that_waited_in_the_socket_makes_nothing_look_fresh(service, client, clocks):
    service.predict()
    service.until(lambda: client.poll() or service.responder._socket.poll(0), serves=False)
    service.serve()
    assert client._fetcher.poll(1000 * PATIENCE_S)
    clocks.advance(MAX_AGE_S + 1)
    assert client.wait(0.2) is None
    assert service.until(lambda: client.poll() or client.n_stale) == 1


def test_a_request_that_waited_in_a_stalled_service_costs_no_prediction(service, client, clocks):
    client.wait(0.2)
    clocks.advance(2 * MAX_AGE_S)
    service.serve()
    service.predict()
    assert (service.until(client.poll).seq, client.n_stale) == (1, 0)


def test_a_long_pause_costs_no_fresh_prediction(service, client, clocks):
    service.meet(client)
    clocks.advance(1e6)
    service.predict()
    assert (service.until(client.poll).seq, client.n_stale) == (1, 0)


def test_a_bound_that_a_later_stamp_disproves_is_dropped(service, client, clocks):
    service.meet(client)
    clocks.advance(500, steady=False, wall=False)
    service.predict()
    clocks.advance(500, steady=False, wall=False)
    assert client.wait(0.2) is None
    assert service.until(lambda: client.poll() or client.n_stale) == 1


@pytest.mark.parametrize("step_s", [-5000, 5000])
def test_each_session_is_judged_on_its_own_clock(start, client, step_s):
    first = start(0)
    first.meet(client)
    first.predict()
    first.predict()
    assert client.wait(PATIENCE_S, onset=2)
    second = start(step_s, session="b")
    second.predict(age_s=MAX_AGE_S + 1)
    second.predict()
    second.meet(client)
    given = [second.until(client.poll) for _ in range(2)]
    assert [(trial.session, trial.seq) for trial in given] == [("a", 1), ("b", 2)]
    assert client.n_stale == 1


def test_an_old_state_is_not_given(service, client):
    service.meet(client)
    service.publish("state", service.stamps("sent_s", age_s=MAX_AGE_S + 1))
    service.predict()
    assert client.wait(PATIENCE_S)
    assert client.latest("state") is None


def test_without_replies_nothing_is_given_and_a_warning_says_why(service, client, clocks):
    assert service.publisher.wait_for_subscriber(PATIENCE_S)
    service.predict()
    service.until(lambda: client.poll() or client.session, serves=False)
    clocks.advance(MAX_AGE_S + 1)
    with pytest.warns(UserWarning, match="port is blocked"):
        assert (client.poll(), client.n_stale) == (None, 1)


def test_an_older_service_is_refused_until_it_is_replaced(start, client, address):
    older = start(0, has_stamps=False)
    older.predict()
    with pytest.raises(ServiceError, match="Update bci-rt there, or leave max_age out"):
        older.until(client.poll)
    with Client(address) as default:
        assert older.until(default.poll).age_s is None
    newer = start(0, session="b")
    newer.predict()

    def poll():
        try:
            return client.poll()
        except ServiceError:
            return None

    assert (newer.until(poll).session, client.n_stale) == ("b", 1)
