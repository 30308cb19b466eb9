"""ZeroMQ sockets: publishing, subscribing, and answering requests."""

import ipaddress
import re
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import Self

import zmq

from bci_rt.core.errors import InputError
from bci_rt.io.ipc import obstacle
from bci_rt.io.keys import KeyFile

_TCP = re.compile(r"(?:tcp://)?(?:(?P<host>[^/\s]+):)?(?P<port>\d{1,5})")
_QUEUE_MESSAGES = 100_000  # a day's worth: ZeroMQ silently drops what does not fit
_QUEUE_REQUESTS = 8  # for each client; replies to one that does not read them are dropped
_LARGEST_FRAME = 2**26  # beyond this, ZeroMQ drops the connection instead of filling the memory
_LINGER_MS = 250  # the default would hang the exit on a stalled subscriber
_MOST_UNANSWERED = 10_000  # further requests wait in ZeroMQ
_POLL_S = 0.1
_LAST_ANSWERS_S = 0.1

#: Makes the reply to a request, which may take its time.
Answer = Callable[[], bytes]


class PortInUseError(InputError):
    """Another program has the address."""


def full_address(address: str) -> str:
    """Complete ``5556`` or ``host:5556`` to a ZeroMQ address."""
    if address.startswith("ipc://"):
        return address
    match = _TCP.fullmatch(address)
    if not match or int(match["port"]) > 65534:
        raise InputError(
            f"{address!r} is not a ZeroMQ address. Give one like tcp://127.0.0.1:5556, or a port."
        )
    host = "127.0.0.1" if match["host"] in {None, "localhost"} else match["host"]
    return f"tcp://{host}:{match['port']}"


def request_address(address: str) -> str:
    """Give where the service that publishes on a full ``address`` takes requests."""
    if address.startswith("ipc://"):
        return f"{address}-requests"
    host, _, port = address.rpartition(":")
    return f"{host}:{int(port) + 1}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def _is_local(address: str) -> bool:
    match = _TCP.fullmatch(address)
    return not match or is_loopback(match["host"])


class _Socket:
    def __init__(self, kind: int, address: str, queue: int) -> None:
        self._context = zmq.Context()  # its own I/O thread, so that no socket delays another
        self._socket = self._context.socket(kind)
        self._socket.hwm = queue
        self._socket.ipv6 = "[" in address
        self._socket.linger = _LINGER_MS

    def close(self) -> None:
        self._socket.close()
        self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class _Server(_Socket):
    def __init__(self, kind: int, address: str, queue: int, key: KeyFile | None) -> None:
        doing = "publish" if kind == zmq.XPUB else "take requests"
        if address.startswith("ipc://"):
            if found := obstacle(Path(address.removeprefix("ipc://"))):
                raise InputError(
                    f"Cannot {doing} on {address}: {found}, or give another address with --publish."
                )
        elif kind != zmq.XPUB:
            doing += " (one port above --publish)"
        super().__init__(kind, address, queue)
        self._socket.maxmsgsize = _LARGEST_FRAME
        if key:
            from bci_rt.io.authenticator import admit_only_peer  # asyncio is slow to load

            admit_only_peer(self._context, key)
            self._socket.curve_secretkey = key.secret.encode()
            self._socket.curve_server = True
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            if error.errno == zmq.EADDRINUSE:
                raise PortInUseError(
                    f"Cannot {doing} on {address}: the port is in use, perhaps by another bci-rt, "
                    "which takes two. Stop that program, or give another address with --publish."
                ) from error
            raise InputError(
                f"Cannot {doing} on {address}: {error.strerror}. Give another address with "
                "--publish."
            ) from error
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)


class Publisher(_Server):
    """Sends frames, and never waits for a subscriber. Port 0 takes any."""

    def __init__(
        self, address: str, key: KeyFile | None = None, *, allow_open_port: bool = False
    ) -> None:
        address = full_address(address)
        if not (key or allow_open_port or _is_local(address)):
            raise InputError(
                f"On {address}, anyone on the network could read the predictions and start "
                "trials. Publish on 127.0.0.1, give --key with a file from `bci-rt keys`, or "
                "accept that with --allow-open-port."
            )
        # Unlike PUB, XPUB shows when a subscription is in.
        super().__init__(zmq.XPUB, address, _QUEUE_MESSAGES, key)
        self.send = self._socket.send

    def wait_for_subscriber(self, timeout_s: float) -> bool:
        """Tell whether a subscription came since the last call, which also clears them."""
        subscribed = False
        while self._socket.poll(0 if subscribed else round(timeout_s * 1000)):
            subscribed |= self._socket.recv().startswith(b"\x01")
        return subscribed

    def linger(self, seconds: float) -> None:
        """Allow this long, on closing, for queued messages to go out."""
        self._socket.linger = round(seconds * 1000)


class Responder(_Server):
    """Answers REQ and DEALER clients beside a publisher, and never waits for one of them."""

    def __init__(self, publisher: Publisher, key: KeyFile | None = None) -> None:
        super().__init__(zmq.ROUTER, request_address(publisher.address), _QUEUE_REQUESTS, key)

    def serve(
        self,
        take: Callable[[list[bytes]], Answer],
        listened: Callable[[], object],
        stopped: Callable[[], bool],
    ) -> None:
        """Call ``take`` the moment a request arrives, and its result in another thread.

        ``listened`` is called several times a second, for as long as requests are being taken.
        """
        with _Answerer() as answerer:
            poller = zmq.Poller()
            poller.register(answerer.bell, zmq.POLLIN)
            while not stopped():
                has_room = answerer.n_unanswered < _MOST_UNANSWERED
                poller.register(self._socket, zmq.POLLIN if has_room else 0)
                ready = dict(poller.poll(round(_POLL_S * 1000)))
                if ready.pop(self._socket, None):
                    frames = self._socket.recv_multipart()
                    n_envelope = frames.index(b"") + 1 if b"" in frames[:-1] else 1
                    answerer.add(frames[:n_envelope], take(frames[n_envelope:]))
                if has_room:
                    listened()
                if ready:
                    self._socket.send_multipart(answerer.reply())
            poller.register(self._socket, 0)
            deadline_s = time.monotonic() + _LAST_ANSWERS_S
            while answerer.n_unanswered and time.monotonic() < deadline_s:
                if poller.poll(round(_POLL_S * 100)):
                    self._socket.send_multipart(answerer.reply())


class _Answerer:
    """Makes one reply at a time in its thread: each client's in order, and the clients in turn."""

    def __init__(self) -> None:
        self.n_unanswered = 0
        #: Becomes readable when a ``reply`` is ready.
        self.bell, self._clapper = socket.socketpair()
        self._waiting: dict[bytes, deque[tuple[list[bytes], Answer]]] = {}
        self._jobs: SimpleQueue[tuple[list[bytes], Answer] | None] = SimpleQueue()
        self._replies: SimpleQueue[list[bytes] | Exception] = SimpleQueue()

    def __enter__(self) -> Self:
        threading.Thread(target=self._work, name="answers", daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._jobs.put(None)
        self.bell.close()

    def add(self, envelope: list[bytes], answer: Answer) -> None:
        self._waiting.setdefault(envelope[0], deque()).append((envelope, answer))
        self.n_unanswered += 1
        if self.n_unanswered == 1:
            self._begin_next()

    def reply(self) -> list[bytes]:
        self.bell.recv(1)
        if isinstance(frames := self._replies.get(), Exception):
            raise frames
        self.n_unanswered -= 1
        if self._waiting:
            self._begin_next()
        return frames

    def _begin_next(self) -> None:
        client = next(iter(self._waiting))
        requests = self._waiting.pop(client)
        self._jobs.put(requests.popleft())
        if requests:
            self._waiting[client] = requests

    def _work(self) -> None:
        with self._clapper:
            while job := self._jobs.get():
                envelope, answer = job
                try:
                    self._replies.put([*envelope, answer()])
                except Exception as error:  # noqa: BLE001 - `reply` raises it
                    self._replies.put(error)
                with suppress(OSError):  # nobody waits any more
                    self._clapper.send(b"!")


@dataclass(frozen=True)
class Ports:
    """A service's two sockets."""

    publisher: Publisher
    responder: Responder


@contextmanager
def open_ports(
    address: str, key: KeyFile | None = None, *, allow_open_port: bool = False
) -> Iterator[Ports]:
    """Bind ``address`` and the port after it. Port 0 takes any free pair."""
    takes_any = full_address(address).endswith(":0")
    while True:
        with ExitStack() as stack:
            publisher = Publisher(address, key, allow_open_port=allow_open_port)
            stack.enter_context(publisher)
            try:
                responder = stack.enter_context(Responder(publisher, key))
            except PortInUseError:
                if takes_any:
                    continue
                raise
            yield Ports(publisher, responder)
            return


class Subscriber(_Socket):
    """Receives the given topics, or all. It connects and reconnects by itself."""

    def __init__(
        self, address: str, topics: tuple[str, ...] = (), key: KeyFile | None = None
    ) -> None:
        self.address = full_address(address)
        super().__init__(zmq.SUB, self.address, _QUEUE_MESSAGES)
        self._socket.linger = 0
        if key:
            self._socket.curve_serverkey = key.peer.encode()
            self._socket.curve_publickey = key.public.encode()
            self._socket.curve_secretkey = key.secret.encode()
        for prefix in [f"{topic} " for topic in topics] or [""]:
            self._socket.subscribe(prefix)
        try:
            self._socket.connect(self.address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"Cannot connect to {self.address}: {error.strerror}. Give the address that the "
                "service publishes on, such as tcp://127.0.0.1:5556."
            ) from error

    def receive(self, timeout_s: float) -> tuple[str, str] | None:
        """Give the next message's topic and JSON text, or None if none comes in time."""
        if not self._socket.poll(round(timeout_s * 1000)):
            return None
        topic, _, body = self._socket.recv().decode(errors="replace").partition(" ")
        return topic, body
