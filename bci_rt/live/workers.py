"""Threads whose failures cannot go unseen."""

import threading
import time
from collections.abc import Callable

from bci_rt.core.errors import InputError, Notice
from bci_rt.live.events import EventBus
from bci_rt.live.stop import Stop


class Workers:
    """Posts every failure at once, and keeps it for ``raise_first``.

    A thread that decoding cannot do without also stops the service. Any other leaves it running,
    since the experiment is worth more than that part.
    """

    def __init__(self, bus: EventBus, stop: Stop) -> None:
        self._bus = bus
        self._stop = stop
        self._threads: list[threading.Thread] = []
        self._failures: list[Exception] = []

    def start(self, name: str, work: Callable[[], None], *, is_vital: bool = False) -> None:
        def guarded() -> None:
            try:
                work()
            except Exception as error:  # noqa: BLE001 - `raise_first` raises it
                self.fail(name, error, is_vital=is_vital)

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        self._threads.append(thread)
        thread.start()

    def fail(self, name: str, error: Exception, *, is_vital: bool = False) -> None:
        self._failures.append(error)
        if not (is_vital and isinstance(error, InputError)):  # that one is its own message
            outlook = "The service stops" if is_vital else "Decoding goes on without it"
            message = f"The {name} thread failed ({type(error).__name__}: {error}). {outlook}."
            self._bus.report(Notice(f"{name.lower()}_failed", message))
        if is_vital:
            self._stop.request()

    def join(self, timeout_s: float, but: str = "") -> None:
        deadline = time.monotonic() + timeout_s
        for thread in self._threads:
            if thread.name != but:
                thread.join(max(0.0, deadline - time.monotonic()))

    def wait_for(self, name: str, timeout_s: float) -> None:
        for thread in self._threads:
            if thread.name == name:
                thread.join(timeout_s)

    def raise_first(self) -> None:
        if self._failures:
            raise self._failures[0]
