"""Publishing and receiving messages over ZeroMQ."""

import ipaddress
import re
from typing import Self

import zmq

from bci_rt.core.errors import InputError
from bci_rt.core.messages import Message

_TCP = re.compile(r"(?:tcp://)?(?:(?P<host>[^/\s]+):)?(?P<port>\d{1,5})")
_QUEUE_MESSAGES = 100_000  # a day's worth: ZeroMQ silently drops what does not fit
_LINGER_MS = 250  # the default would hang the exit on a stalled subscriber


def full_address(address: str) -> str:
    """Complete ``5556`` or ``host:5556`` to a ZeroMQ address."""
    if address.startswith("ipc://"):
        return address
    match = _TCP.fullmatch(address)
    if not match or int(match["port"]) > 65535:
        raise InputError(
            f"{address!r} is not a ZeroMQ address. Give one like tcp://127.0.0.1:5556, or a port."
        )
    host = "127.0.0.1" if match["host"] in {None, "localhost"} else match["host"]
    return f"tcp://{host}:{match['port']}"


def _is_local(address: str) -> bool:
    match = _TCP.fullmatch(address)
    try:
        return not match or ipaddress.ip_address(match["host"].strip("[]")).is_loopback
    except ValueError:
        return False


class _Socket:
    def __init__(self, kind: int, address: str) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(kind)
        self._socket.hwm = _QUEUE_MESSAGES
        self._socket.ipv6 = "[" in address
        self._socket.linger = _LINGER_MS

    def close(self) -> None:
        self._socket.close()
        self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Publisher(_Socket):
    """Sends each message as one frame, and never waits for a subscriber. Port 0 takes any."""

    def __init__(self, address: str, *, allow_open_port: bool = False) -> None:
        address = full_address(address)
        if not allow_open_port and not _is_local(address):
            raise InputError(
                f"On {address}, anyone on the network could read the predictions. Publish on "
                "127.0.0.1, or accept that with --allow-open-port."
            )
        super().__init__(zmq.XPUB, address)  # unlike PUB, it shows when a subscription is in
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            in_use = error.errno == zmq.EADDRINUSE
            cause = "the port is in use, perhaps by another bci-rt" if in_use else error.strerror
            remedy = "Stop that program, or give" if in_use else "Give"
            raise InputError(
                f"Cannot publish on {address}: {cause}. {remedy} another address with --publish."
            ) from error
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, message: Message) -> None:
        self._socket.send(message.to_frame())

    def wait_for_subscriber(self, timeout_s: float) -> bool:
        """Tell whether a subscription came since the last call, which also clears them."""
        subscribed = False
        while self._socket.poll(0 if subscribed else round(timeout_s * 1000)):
            subscribed |= self._socket.recv().startswith(b"\x01")
        return subscribed

    def linger(self, seconds: float) -> None:
        """Allow this long, on closing, for queued messages to go out."""
        self._socket.linger = round(seconds * 1000)


class Subscriber(_Socket):
    """Receives the given topics, or all. It connects and reconnects by itself."""

    def __init__(self, address: str, topics: tuple[str, ...] = ()) -> None:
        self.address = full_address(address)
        super().__init__(zmq.SUB, self.address)
        self._socket.linger = 0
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
