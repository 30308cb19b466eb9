"""A client for stimulus programs: every prediction once and in order, whatever restarts.

This file needs only pyzmq and Python 3.8, so it can be copied beside an experiment.
"""

from __future__ import annotations

import json
import math
import os
import time
import warnings
from collections import defaultdict, deque
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import zmq

__all__ = ["Client", "Prediction", "ServiceError"]

_ASK_AGAIN_S = (0.2, 1.0)  # before and after the subscription is known to be in
_MOST_UNANSWERED = 5
_SILENT_S = 2.5
_SAME_ONSET_S = 1e-6
_ASK_TIME_S = (2.0, 0.05)  # as a rule, and while an age is in doubt
_MOST_DRIFT = 1e-3  # of two clocks' rates; NTP steers each by up to 0.05 %
_N_STALE_ONSETS = 1000
_N_RECENT = 20


class ServiceError(RuntimeError):
    """The service refused a request, or did not answer it, or is too old for ``max_age``."""


@dataclass(frozen=True)
class Prediction:
    """A trial's answer. ``label`` is its class, or None with a ``reason``.

    ``hand`` is the same if that class is "left" or "right", and otherwise None.
    """

    session: str
    seq: int
    onset: float
    hand: str | None
    score: float | None
    p_left: float | None
    truth: str | None
    reason: str | None
    label: str | None = None
    probabilities: dict[str, float] | None = field(default=None, hash=False)
    repaired: list[str] = field(default_factory=list, hash=False)
    early_s: float | None = None
    sent_s: float | None = field(default=None, compare=False)
    age_s: float | None = field(default=None, compare=False)


class _ServiceClock:
    """What one session's clock can read by now, at the least and at the most.

    A reply is stamped after its request was sent, however long either has waited. So the service's
    clock reads at most the reply's ``now_s`` plus the time since the request was sent. It reads at
    least the newest stamp of any message plus the time since that was received.
    """

    def __init__(self) -> None:
        self.has_replied = False
        self.met_s = self._received_s = time.perf_counter()
        self._newest_s = -math.inf
        self._round_trips: list[tuple[float, list[float]]] = []  # only the tightest is kept

    def note(self, stamp_s: float | None, asked: list[float] | None = None) -> None:
        """Take a message's stamp, and for a reply the ``_moment`` before its request was sent."""
        if stamp_s is None:
            return
        if stamp_s > self._newest_s:
            self._newest_s, self._received_s = stamp_s, time.perf_counter()
        if asked:
            self.has_replied = True
            self._round_trips.append((stamp_s, asked))
        # A later stamp disproves a bound if our clocks stood still, as in a paused virtual machine.
        sound = [trip for trip in self._round_trips if self._at_most_s(trip) >= self._newest_s]
        self._round_trips = sorted(sound, key=self._at_most_s)[:1]

    def is_fresh(self, sent_s: float | None, age_s: float | None, max_age_s: float) -> bool | None:
        """Tell whether a message is young enough, or give None while that is in doubt."""
        if sent_s is None or age_s is None:
            return False
        expires_s = sent_s - age_s + max_age_s
        if self._newest_s + time.perf_counter() - self._received_s > expires_s:
            return False
        return any(self._at_most_s(trip) <= expires_s for trip in self._round_trips) or None

    @staticmethod
    def _at_most_s(round_trip: tuple[float, list[float]]) -> float:
        stamp_s, (steady_s, wall_s) = round_trip
        # The steady clock may stop while this computer sleeps, and the wall clock may be set back.
        elapsed_s = max(time.perf_counter() - steady_s, time.time() - wall_s)
        return stamp_s + elapsed_s * (1 + _MOST_DRIFT)


class Client:
    """Follows a service, which may start earlier or later. Use it from one thread.

    ``key`` is the path of ``client.key``. By default the client begins with the session's first
    prediction. With ``after=(session, seq)`` it goes on after that one, and with ``after="now"``
    it leaves out those from before its first contact.

    With ``max_age``, the client gives out no prediction or state whose last sample is more than
    that many seconds old by then. The two computers' clocks need not agree.
    """

    def __init__(
        self,
        address: str | int = "tcp://127.0.0.1:5556",
        *,
        key: str | os.PathLike[str] | None = None,
        after: tuple[str, int] | str | None = None,
        max_age: float | None = None,
    ) -> None:
        #: The service's session, once known.
        self.session: str | None = None
        #: How often the session has changed: the service was restarted, and counts from 1 again.
        self.n_restarts = 0
        #: Predictions that are known to exist, but that the service could no longer give.
        self.n_missed = 0
        #: Predictions that were skipped because of ``max_age``.
        self.n_stale = 0
        self._max_age_s = _checked_max_age(max_age)
        self._clocks: dict[str, _ServiceClock] = defaultdict(_ServiceClock)
        self._stale_onsets: deque[float] = deque(maxlen=_N_STALE_ONSETS)
        self._lacks_stamps = False
        self._seq = self._known_seq = 0
        self._n_resumes: int | None = None
        self._skips_history = after == "now"
        if isinstance(after, str) and not self._skips_history:
            raise ValueError(f'after cannot be {after!r}. Give (session, seq) or "now".')
        if after is not None and not isinstance(after, str):
            self.session, self._seq = str(after[0]), int(after[1])
        self._publishing, self._requesting = _addresses(str(address))
        self._key = None if key is None else _read_key(Path(key))
        self._ready: deque[Prediction] = deque()
        self._held: dict[int, Prediction] = {}
        self._recent: deque[Prediction] = deque(maxlen=_N_RECENT)  # which stepping back may repeat
        self._past: set[str] = set()
        self._latest: dict[str, dict[str, Any]] = {}
        self._heard_s = self._asked_s = self._asked_time_s = -math.inf
        self._n_unanswered = 0
        self._was_connected = False
        self._context = zmq.Context()
        try:
            self._subscriber = self._connect(zmq.SUB, self._publishing)
            self._fetcher = self._connect(zmq.DEALER, self._requesting)
            self._asker = self._connect(zmq.REQ, self._requesting)
        except zmq.ZMQError as error:
            self.close()
            raise ValueError(f"Cannot use the address {address} or its key: {error}.") from error
        self._poller = zmq.Poller()
        for socket in (self._subscriber, self._fetcher):
            self._poller.register(socket, zmq.POLLIN)

    def poll(self) -> Prediction | None:
        """Give the next prediction if there is one. It never blocks, so call it on every frame."""
        self._pump(0.0)
        return self._hand_out(None)

    def wait(self, timeout: float, *, onset: float | None = None) -> Prediction | None:
        """Wait ``timeout`` seconds at most for the next prediction, or for that of ``onset``.

        With ``onset``, the predictions of other trials stay in line for later calls. If ``max_age``
        has skipped that trial's prediction, this gives None at once.
        """
        deadline_s = time.monotonic() + timeout
        self._pump(0.0)
        while True:
            if prediction := self._hand_out(onset):
                return prediction
            is_skipped = onset is not None and any(
                abs(stale - onset) < _SAME_ONSET_S for stale in self._stale_onsets
            )
            if is_skipped or time.monotonic() >= deadline_s:
                return None
            self._pump(deadline_s - time.monotonic())

    def wait_until_running(self, timeout: float) -> bool:
        """Wait ``timeout`` seconds at most until the service has both EEG and markers."""
        deadline_s = time.monotonic() + timeout
        while (self.latest("status") or {}).get("state") != "running":
            if time.monotonic() >= deadline_s:
                return False
            self._pump(deadline_s - time.monotonic())
        return True

    def latest(self, topic: str) -> dict[str, Any] | None:
        """Give the newest ``status``, ``state`` or ``outcome``, or None from a silent service.

        A state that is older than ``max_age`` is None too.
        """
        self._pump(0.0)
        # A message may have waited long for this call, so the connection must still be there too.
        has_left = self._was_connected and not self._fetcher.poll(0, zmq.POLLOUT)
        is_silent = has_left or time.monotonic() - self._heard_s > _SILENT_S
        content = None if is_silent else self._latest.get(topic)
        if content and topic == "state":
            stamps = content.get("sent_s"), content.get("age_s")
            return content if self._is_fresh(content["session"], *stamps) else None
        return content

    def mark(
        self, marker: str | float | None = None, *, ago: float = 0.0, timeout: float = 1.0
    ) -> float:
        """Send a marker that happened ``ago`` seconds back, and give its ``onset``.

        Without a marker, this starts a trial whose class is not known.
        """
        request = {"request": "mark", "marker": None if marker is None else str(marker)}
        return float(self._request(request, timeout, time.perf_counter() - float(ago))["onset"])

    def status(self, timeout: float = 1.0) -> dict[str, Any]:
        """Ask for the service's status."""
        return self._request({"request": "status"}, timeout)

    def retrain(self, timeout: float = 60.0) -> bool:
        """Have a model trained on all labelled trials so far, as in a break between blocks.

        Tell whether it took over within ``timeout`` seconds. If not, it may still do so later.
        """
        deadline_s = time.monotonic() + timeout
        status = before = self._request({"request": "retrain"}, 2.0)
        while status["is_training"] and time.monotonic() < deadline_s:
            time.sleep(0.1)
            status = self.status(2.0)
        return bool(status["n_models"] > before["n_models"])

    def close(self) -> None:
        self._context.destroy(linger=0)

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _hand_out(self, onset: float | None) -> Prediction | None:
        """Take the next prediction, or that of ``onset``, out of the line if it is fresh."""
        for prediction in tuple(self._ready):
            is_fresh = self._is_fresh(prediction.session, prediction.sent_s, prediction.age_s)
            if is_fresh is False:
                self._skip(prediction)
            elif onset is None or abs(prediction.onset - onset) < _SAME_ONSET_S:
                if not is_fresh:
                    return None  # a round trip or the passing time will settle it
                self._ready.remove(prediction)
                return prediction
        return None

    def _is_fresh(self, session: str, sent_s: float | None, age_s: float | None) -> bool | None:
        if self._max_age_s == math.inf:
            return True
        is_fresh = self._clocks[session].is_fresh(sent_s, age_s, self._max_age_s)
        if is_fresh is None and session == self.session:
            self._ask_time(is_in_doubt=True)
        return is_fresh

    def _skip(self, prediction: Prediction) -> None:
        self._ready.remove(prediction)
        self._stale_onsets.append(prediction.onset)
        self.n_stale += 1
        clock = self._clocks[prediction.session]
        if not clock.has_replied and time.perf_counter() - clock.met_s > _SILENT_S:
            warnings.warn(
                f"Predictions are skipped because {self._requesting} does not tell the time, which "
                "max_age needs: the service has stopped, or that port is blocked.",
                stacklevel=4,
            )

    def _connect(self, kind: int, address: str) -> zmq.Socket[bytes]:
        socket = self._context.socket(kind)
        socket.linger = socket.rcvhwm = 0
        socket.ipv6 = "[" in address
        # Without heartbeats, a connection to a computer that lost power would be kept for ever.
        socket.heartbeat_ivl, socket.heartbeat_timeout = 1000, 4000
        if self._key:
            socket.curve_serverkey, socket.curve_publickey, socket.curve_secretkey = self._key
        if kind == zmq.SUB:
            socket.subscribe(b"")
        else:
            socket.immediate = True  # a mark that waited for a later service would be a false one
        socket.connect(address)
        return socket

    def _request(
        self, request: dict[str, Any], timeout_s: float, event_s: float | None = None
    ) -> dict[str, Any]:
        deadline_s, asker = time.monotonic() + timeout_s, self._asker
        if asker.poll(_milliseconds(timeout_s), zmq.POLLOUT):
            if event_s is not None:
                request = {**request, "ago": time.perf_counter() - event_s}
            reply: dict[str, Any] = {}
            asked = _moment()
            try:
                asker.send(json.dumps(request).encode())
                if asker.poll(_milliseconds(deadline_s - time.monotonic())):
                    reply = json.loads(asker.recv())
            finally:
                if not reply:  # a REQ socket would wait for it for ever
                    asker.close()
                    self._asker = self._connect(zmq.REQ, self._requesting)
            if "error" in reply:
                raise ServiceError(reply["error"])
            if reply:
                self._clocks[reply["session"]].note(reply.get("now_s"), asked)
                return reply
        raise ServiceError(
            f"No answer from {self._requesting} within {timeout_s:g} s. Check that `bci-rt run` "
            "is running there, and that both sides use a key or neither does."
        )

    def _pump(self, timeout_s: float) -> None:
        """Take in all that has arrived, and ask for what is missing."""
        self._poller.poll(_milliseconds(min(timeout_s, 0.05)))
        while self._subscriber.poll(0):
            topic, _, body = self._subscriber.recv().decode().partition(" ")
            self._take(topic, json.loads(body))
        while self._fetcher.poll(0):
            *envelope, reply = self._fetcher.recv_multipart()
            self._take_reply(json.loads(reply), json.loads(envelope[0]))
        self._ask()
        if self._max_age_s < math.inf:
            self._watch_clock()

    def _take(self, topic: str, content: dict[str, Any]) -> None:
        if not self._follow(content["session"]):
            return
        if topic == "status":
            self._follow_resumes(content.get("resumes", ()))
        self._heard_s, self._latest[topic] = time.monotonic(), content
        if topic in {"prediction", "state", "status"}:
            self._note_stamp(content, "now_s" if topic == "status" else "sent_s")
        if topic in {"prediction", "status"}:
            if self._skips_history:
                self._seq, self._skips_history = content["seq"] - (topic == "prediction"), False
            self._known_seq = max(self._known_seq, content["seq"])
        if topic == "prediction":
            self._offer(content)
        elif topic == "status" and content["state"] == "stopped":
            self._give_up()

    def _take_reply(self, reply: dict[str, Any], asked: list[float]) -> None:
        if self._follow(reply["session"]):
            self._note_stamp(reply, "now_s", asked)
            self._n_unanswered = 0
            for content in reply.get("predictions", ()):
                if self._skips_history:
                    self._seq = content["seq"]
                self._offer(content)
            self._skips_history = False

    def _note_stamp(
        self, content: dict[str, Any], key: str, asked: list[float] | None = None
    ) -> None:
        self._lacks_stamps = key not in content
        self._clocks[content["session"]].note(content.get(key), asked)

    def _follow(self, session: str) -> bool:
        """Notice a new session. Tell whether a message is from the present one."""
        if session != self.session and session not in self._past:
            if self.session is not None:
                self._give_up()
                self._past.add(self.session)
                self.n_restarts += 1
                self._stale_onsets.clear()
            self.session = session
            self._seq = self._known_seq = self._n_unanswered = 0
            self._heard_s = self._asked_s = self._asked_time_s = -math.inf
            self._latest, self._n_resumes = {}, None
        return session == self.session

    def _follow_resumes(self, resumes: list[int]) -> None:
        """Step back to where a resumed session goes on. A power cut can take its last trial."""
        n_before, self._n_resumes = self._n_resumes, len(resumes)
        if n_before is None or n_before == len(resumes):
            return
        self._seq = self._known_seq = min(self._seq, *resumes[n_before:])
        self._held, self._latest = {}, {}
        for prediction in tuple(self._ready):  # by the clock of before, which a reboot sets back
            if not self._is_fresh(prediction.session, prediction.sent_s, prediction.age_s):
                self._skip(prediction)
        self._clocks.pop(str(self.session), None)

    def _offer(self, content: dict[str, Any]) -> None:
        if content["seq"] > self._seq:
            values: dict[str, Any] = {one.name: content.get(one.name) for one in fields(Prediction)}
            if "label" not in content and content["hand"]:  # an older service knows only the hands
                odds = {"left": content["p_left"], "right": 1 - content["p_left"]}
                values.update(label=content["hand"], probabilities=odds)
            values["repaired"] = content.get("repaired", [])
            self._held[content["seq"]] = Prediction(**values)
        while self._seq + 1 in self._held:
            self._seq += 1
            if (prediction := self._held.pop(self._seq)) not in self._recent:
                self._ready.append(prediction)
                self._recent.append(prediction)

    def _ask(self) -> None:
        now_s = time.monotonic()
        self._was_connected = self._was_connected or bool(self._fetcher.poll(0, zmq.POLLOUT))
        is_subscribed = now_s - self._heard_s < _SILENT_S
        if is_subscribed and self._known_seq <= self._seq:
            self._asked_s, self._n_unanswered = -math.inf, 0
        elif now_s - self._asked_s >= _ASK_AGAIN_S[is_subscribed]:
            is_connected = self._send_since()
            # Only a service that publishes but takes no requests makes this give up.
            self._n_unanswered += is_subscribed and self._heard_s > self._asked_s
            if is_connected or is_subscribed:
                self._asked_s = now_s
            if self._n_unanswered > _MOST_UNANSWERED:
                self._give_up()

    def _send_since(self) -> bool:
        """Ask for the predictions that we lack, if connected. The reply also tells the time."""
        if not self._fetcher.poll(0, zmq.POLLOUT):
            return False
        self._asked_time_s = time.monotonic()
        request = json.dumps({"request": "since", "seq": self._seq}).encode()
        # The envelope comes back with the reply, which so cannot be taken for a later request's.
        self._fetcher.send_multipart([json.dumps(_moment()).encode(), b"", request], zmq.DONTWAIT)
        return True

    def _ask_time(self, *, is_in_doubt: bool) -> None:
        if time.monotonic() - self._asked_time_s >= _ASK_TIME_S[is_in_doubt]:
            self._send_since()

    def _watch_clock(self) -> None:
        """Keep the service's time known, so that a fresh prediction need not wait for it."""
        self._ask_time(is_in_doubt=False)
        if self._lacks_stamps:
            raise ServiceError(
                f"The service at {self._publishing} does not say how old its predictions are, so "
                "max_age cannot work. Update bci-rt there, or leave max_age out."
            )

    def _give_up(self) -> None:
        """Release what was held behind a gap that will not be filled."""
        last_seq = max([self._seq, self._known_seq, *self._held])
        n_missed = last_seq - self._seq - len(self._held)
        self._ready.extend(self._held[seq] for seq in sorted(self._held))
        self._held, self._seq = {}, last_seq
        self.n_missed += n_missed
        if n_missed:
            warnings.warn(
                f"{n_missed} prediction(s) could not be fetched from {self._requesting}: the "
                "service has stopped, or that port is blocked.",
                stacklevel=2,
            )


def _moment() -> list[float]:
    return [time.perf_counter(), time.time()]


def _checked_max_age(max_age: float | None) -> float:
    if max_age is None:
        return math.inf
    if isinstance(max_age, (str, bool)) or not max_age > 0:
        raise ValueError(f"max_age cannot be {max_age!r}. Give a number of seconds above 0.")
    return float(max_age)


def _milliseconds(seconds: float) -> int:
    return math.ceil(1000 * min(max(0.0, seconds), 1e6))


def _addresses(address: str) -> tuple[str, str]:
    """Give the full addresses for subscribing and for requests."""
    if address.startswith("ipc://"):
        return address, f"{address}-requests"
    host, _, port = address.replace("tcp://", "", 1).rpartition(":")
    if not port.isdecimal() or not 0 < int(port) < 65535 or "/" in host:
        raise ValueError(f"{address!r} is no address. Give one like tcp://127.0.0.1:5556.")
    host = "127.0.0.1" if host in {"", "localhost"} else host
    return f"tcp://{host}:{port}", f"tcp://{host}:{int(port) + 1}"


def _read_key(path: Path) -> tuple[bytes, bytes, bytes]:
    data = (path / "client.key" if path.is_dir() else path).read_bytes()
    try:
        content = json.loads(data)
        if content["role"] == "client":
            return content["peer"].encode(), content["public"].encode(), content["secret"].encode()
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise ValueError(f"{path} is no client's key. Give the client.key that `bci-rt keys` wrote.")
