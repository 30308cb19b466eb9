"""Predictions and states as Open Sound Control, over UDP."""

import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from bci_rt.core.errors import InputError, Notice, Notify
from bci_rt.core.markers import Marker
from bci_rt.core.messages import Message, Prediction, SlidingScore
from bci_rt.io.zeromq import is_loopback

_ADDRESS = re.compile(r"(?:(?:osc\.)?udp://)?(?:(?P<host>[^/\s]+):)?(?P<port>\d{1,5})")
_NONE = "none"  # which no class may be called. Max and Pure Data have no null


class OscSender:
    """Never waits, and never fails a trial: UDP gives no promise of delivery anyway."""

    def __init__(self, udp: socket.socket, target: tuple[str, int], notify: Notify) -> None:
        from pythonosc.osc_message_builder import build_msg  # or every command would load it

        self._build = build_msg
        self._udp = udp
        self._target = target
        self._notify = notify

    def send(self, message: Message | Marker) -> None:
        if not isinstance(message, Prediction | SlidingScore):
            return
        odds = message.probabilities or {}
        values: list[int | str | float] = [message.seq] if isinstance(message, Prediction) else []
        values += [message.label or _NONE, odds.get(message.label or _NONE, 0.0)]
        values += [_NONE if message.label else str(message.reason)]
        values += [odds.get("right", 0.0) - odds.get("left", 0.0), *odds.values()]
        try:
            self._udp.sendto(self._build(f"/bci/{message.topic}", values).dgram, self._target)
        except OSError as error:
            text = f"An OSC message was not sent ({error.strerror}). Check the address of --osc."
            self._notify(Notice("osc", text))


@contextmanager
def open_osc(address: str, notify: Notify, allow_open_port: bool) -> Iterator[OscSender]:
    found = _ADDRESS.fullmatch(address)
    if not found or not 0 < int(found["port"]) < 2**16:
        raise InputError(f"--osc cannot be {address!r}. Give HOST:PORT, or only a port.")
    host = "127.0.0.1" if found["host"] in {None, "localhost"} else found["host"].strip("[]")
    if not (allow_open_port or is_loopback(host)):
        raise InputError(
            f"--osc would send the predictions to {host} unencrypted. Give 127.0.0.1, or accept "
            "that with --allow-open-port."
        )
    try:
        options = socket.getaddrinfo(host, found["port"], type=socket.SOCK_DGRAM)
        family, *_, target = min(options, key=lambda one: one[0])  # most receivers are on IPv4
        udp = socket.socket(family, socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f"--osc cannot reach {host} ({error}). Give its IP address.") from error
    with udp:
        udp.setblocking(False)
        yield OscSender(udp, (str(target[0]), int(target[1])), notify)
