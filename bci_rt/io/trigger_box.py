"""Predictions as pulses for a trigger box: a class's byte, and 0 after 10 ms."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from queue import Empty, Full, Queue
from typing import Literal, Protocol

from bci_rt.core.errors import Notify
from bci_rt.core.markers import Marker
from bci_rt.core.messages import Message, Prediction
from bci_rt.core.recording import Pulse
from bci_rt.io.serial_port import BlockedError, PortError, SerialPort

PULSE_S = 0.01
AT_ONCE_S = 0.1  # a pulse that has waited longer is dropped, whatever --max-age allows
_CHECK_EVERY_S = 0.1
_MOST_WAITING = 100

Skip = Literal["old", "held_up", "pause"]


@dataclass(frozen=True)
class PulseRules:
    """A class without a code sends nothing. The pause runs from a pulse's end to the next."""

    codes: Mapping[str, int]
    pause_s: float
    max_age_s: float


class BoxListener(Protocol):
    """Is told, in the box's thread, what happens."""

    def pulsed(self, pulse: Pulse) -> None: ...

    def skipped(self, prediction: Prediction, why: Skip) -> None: ...

    def port_changed(self, fault: str | None) -> None: ...


class TriggerBox:
    """``send`` only queues, and ``run`` does the rest in a thread of the caller's."""

    def __init__(self, port: SerialPort) -> None:
        self.port = port
        self.is_on = False
        #: That of the predictions' ``sent_s``.
        self.clock: Callable[[], float] = time.monotonic
        self._waiting: Queue[tuple[Prediction, float]] = Queue(_MOST_WAITING)
        self._fault: str | None = None
        self._free_s = -math.inf

    def send(self, message: Message | Marker) -> None:
        if self.is_on and isinstance(message, Prediction) and message.label:
            with suppress(Full):  # it could not go out at once
                self._waiting.put_nowait((message, self.clock()))

    def run(self, rules: PulseRules, listener: BoxListener, stopped: Callable[[], bool]) -> None:
        """Pulse until stopped, and leave the port at 0 however that ends."""
        self._tend(self.port.set_zero, listener)
        try:
            while not stopped():
                try:
                    prediction, given_s = self._waiting.get(timeout=_CHECK_EVERY_S)
                except Empty:
                    prediction = None
                if self._fault:  # and a prediction from before its end is not sent after it
                    self._tend(self.port.set_zero, listener)
                    self._free_s = max(self._free_s, self.clock() + PULSE_S)
                    continue
                self._tend(self.port.check, listener)
                if prediction and not self._fault and not stopped():
                    self._offer(prediction, given_s, rules, listener)
        finally:
            self._tend(self.port.set_zero, listener)

    def _offer(
        self, prediction: Prediction, given_s: float, rules: PulseRules, listener: BoxListener
    ) -> None:
        label = prediction.label or ""
        if not (self.is_on and (code := rules.codes.get(label))):
            return
        sent_s = given_s if prediction.sent_s is None else prediction.sent_s
        now_s = self.clock()
        if now_s - min(sent_s, given_s) > AT_ONCE_S:
            listener.skipped(prediction, "held_up")
        elif (prediction.age_s or 0.0) + now_s - sent_s > rules.max_age_s:
            listener.skipped(prediction, "old")
        elif given_s < self._free_s:
            listener.skipped(prediction, "pause")
        else:
            pulse = Pulse(now_s, prediction.seq, label, code)
            self._tend(lambda: self._pulse(pulse, rules.pause_s, listener), listener)

    def _pulse(self, pulse: Pulse, pause_s: float, listener: BoxListener) -> None:
        self.port.write(pulse.code)
        is_taken_back = False
        try:
            time.sleep(PULSE_S)
            is_taken_back = self.port.take_back()
            self.port.set_zero()
        finally:
            # Even without a pause, the 0 must last long enough to be seen.
            self._free_s = self.clock() + max(pause_s, PULSE_S)
            if not is_taken_back:
                listener.pulsed(pulse)
        if is_taken_back:
            raise BlockedError

    def _tend(self, work: Callable[[], None], listener: BoxListener) -> None:
        try:
            work()
            fault = None
        except PortError as error:
            fault = str(error)
        if fault != self._fault:
            self._fault = fault
            listener.port_changed(fault)


@contextmanager
def open_trigger_box(name: str, notify: Notify, allow_open_port: bool) -> Iterator[TriggerBox]:
    """Set it to 0 at once, since a run that was killed may have left a code there."""
    with closing(SerialPort(name)) as port:
        with suppress(PortError):  # `run` tries again, and reports it
            port.set_zero()
        yield TriggerBox(port)
