"""What LSL still holds when a run stops: waiting until it is read, and telling of the rest."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from bci_rt.core.errors import Notice
from bci_rt.io.lsl.inlets import DRAIN_S
from bci_rt.live.events import EventBus

_GRACE_S = 2.0  # beyond a reader's own limit, for a connection that was under way
_NAP_S = 0.01


class Backlog:
    """Knows which streams have a reader."""

    def __init__(self, bus: EventBus) -> None:
        self._bus = bus
        self._readers: dict[int, str] = {}

    @contextmanager
    def reading(self, name: str) -> Iterator[None]:
        self._readers[threading.get_ident()] = name
        try:
            yield
        finally:
            del self._readers[threading.get_ident()]

    def wait(self) -> None:
        """Block until the readers, which have been asked to stop, are done."""
        for _ in range(math.ceil((DRAIN_S + _GRACE_S) / _NAP_S)):  # a suspension uses up none
            if not self._readers:
                return
            time.sleep(_NAP_S)
        for name in list(self._readers.values()):
            self.report(name, "The last data", "the run stopped")

    def report(self, name: str, amount: str, event: str) -> None:
        message = (
            f"{amount} of the stream {name!r} had not been read when {event}, and is lost. The "
            "service had fallen behind."
        )
        self._bus.report(Notice("unread", message), f"{name} {event}")
