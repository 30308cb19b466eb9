"""Where answers go beside ZeroMQ. Each output has a thread, so none can delay or end a run."""

import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Protocol

from bci_rt.core.errors import Notice, Notify, described
from bci_rt.core.markers import Marker
from bci_rt.core.messages import Message
from bci_rt.core.settings import Settings, flag_of
from bci_rt.io.lsl.outlets import open_lsl_output
from bci_rt.io.osc import open_osc
from bci_rt.io.trigger_box import open_trigger_box

_MOST_WAITING = 100_000
_CLOSING_S = 1.0


class Output(Protocol):
    """Takes each prediction, outcome, state and page's marker, and sends what it has a use for."""

    def send(self, message: Message | Marker) -> None: ...


@dataclass(frozen=True)
class _Kind:
    """``open`` takes the option's value, where to warn, and whether other computers may hear."""

    open: Callable[[str, Notify, bool], AbstractContextManager[Output]]
    in_replay: bool
    #: Whether its ``send`` only queues, for a thread that the service runs.
    has_queue: bool = False


#: By the name of the option that asks for it.
OUTPUTS = {
    "osc": _Kind(open_osc, in_replay=True),
    "lsl_out": _Kind(open_lsl_output, in_replay=False),
    "serial": _Kind(open_trigger_box, in_replay=False, has_queue=True),
}
REPLAY_OUTPUTS = tuple(name for name, kind in OUTPUTS.items() if kind.in_replay)


@contextmanager
def open_outputs(
    settings: Settings, notify: Notify, *, allow_open_port: bool, only: Collection[str] = OUTPUTS
) -> Iterator[list[Output]]:
    with ExitStack() as stack:
        outputs: list[Output] = []
        for name, kind in OUTPUTS.items():
            if name in only and (value := getattr(settings, name)) is not None:
                output = stack.enter_context(kind.open(value, notify, allow_open_port))
                if not kind.has_queue:
                    output = QueuedOutput(flag_of(name), output, notify)
                    stack.callback(output.close)
                outputs.append(output)
        yield outputs


class QueuedOutput:
    """Hands messages on from a bounded queue, and warns once of any that are not sent."""

    def __init__(self, name: str, output: Output, notify: Notify) -> None:
        self._name = name
        self._output = output
        self._notify = notify
        self._has_warned = False
        self._queue: SimpleQueue[Message | Marker | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    def send(self, message: Message | Marker) -> None:
        if self._queue.qsize() < _MOST_WAITING:
            self._queue.put(message)
        else:
            self._warn("it has fallen too far behind")

    def close(self) -> None:
        """Send what is waiting, for as long as that makes progress."""
        self._queue.put(None)
        n_waiting = -1
        while self._thread.is_alive() and n_waiting != (n_waiting := self._queue.qsize()):
            self._thread.join(_CLOSING_S)
        if self._thread.is_alive():
            self._warn("it has stalled")

    def _work(self) -> None:
        while message := self._queue.get():
            try:
                self._output.send(message)
            except Exception as error:  # noqa: BLE001 - the run is worth more than one output
                self._warn(described(error))

    def _warn(self, cause: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            text = f"A message was not sent to {self._name}: {cause}. ZeroMQ is not affected."
            self._notify(Notice("output", text))
