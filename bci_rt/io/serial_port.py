"""A serial port on which a byte goes out now or never."""

import os
import select
import sys
import time
from contextlib import suppress
from typing import Any

from bci_rt.core.errors import InputError, install_advice, listing

_BAUD = 115_200
_LEAVING_S = 0.05  # a byte needs 0.1 ms, and a USB adapter a few more

if sys.platform == "win32":
    _FAULTS: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    _FAULTS = (OSError, ValueError, termios.error)


class PortError(Exception):
    """Says what is wrong, in words that follow the port's name."""


class BlockedError(PortError):
    """The port is there, and takes no bytes."""

    def __init__(self) -> None:
        super().__init__("is blocked")


class SerialPort:
    """Opens the port, or refuses it. One that is unplugged is opened again by ``set_zero``."""

    def __init__(self, name: str) -> None:
        try:
            import serial
            from serial.tools.list_ports import comports
        except ImportError as error:
            raise InputError(f"--serial needs pyserial. {install_advice('pyserial')}") from error
        self.name = name
        self._port: Any = serial.Serial(baudrate=_BAUD, write_timeout=_LEAVING_S, exclusive=True)
        self._port.port = name
        self._has_zero_waiting = False
        try:
            self._port.open()
        except _FAULTS as error:
            raise InputError(
                f"--serial cannot open {name}: {_cause(error)}. Plug the box in, close other "
                "programs that use it, and check that you may write to it. The serial ports in "
                f"sight: {listing(sorted(port.device for port in comports()))}."
            ) from error

    def check(self) -> None:
        """Raise unless a byte would leave at once. Nothing is sent."""
        if self._n_waiting() or not self._is_writable():
            raise BlockedError

    def write(self, byte: int) -> None:
        self.check()
        try:
            if sys.platform == "win32":
                self._port.write(bytes([byte]))
            else:  # pyserial would try again and again, and so send it late
                os.write(self._port.fileno(), bytes([byte]))
        except _FAULTS as error:
            raise BlockedError if isinstance(error, BlockingIOError) else self._gone() from error

    def take_back(self) -> bool:
        """Discard what has not left yet, and tell whether there was any."""
        if not self._n_waiting():
            return False
        self._discard()
        return True

    def set_zero(self) -> None:
        """Raise unless a 0 has left. One that is stuck stays, to go out as soon as it can."""
        if not self._port.is_open:
            try:
                self._port.open()
            except _FAULTS as error:
                raise self._gone() from error
        if not self._has_zero_waiting:
            self.write(0)
            self._has_zero_waiting = True
        deadline_s = time.monotonic() + _LEAVING_S
        while self._n_waiting():
            if time.monotonic() > deadline_s:
                self.check()
            time.sleep(0.001)
        self._has_zero_waiting = False

    def close(self) -> None:
        """Discard what is stuck first, for which the system would wait half a minute."""
        self._has_zero_waiting = False
        with suppress(*_FAULTS):
            if self._port.is_open and self._port.out_waiting:
                self._port.reset_output_buffer()
        with suppress(*_FAULTS):
            self._port.close()

    def _is_writable(self) -> bool:
        return sys.platform == "win32" or bool(select.select([], [self._port], [], 0)[1])

    def _n_waiting(self) -> int:
        if not self._port.is_open:
            raise self._gone()
        try:
            return int(self._port.out_waiting)
        except _FAULTS as error:
            raise self._gone() from error

    def _discard(self) -> None:
        try:
            self._port.reset_output_buffer()
        except _FAULTS as error:
            raise self._gone() from error

    def _gone(self) -> PortError:
        self.close()  # or the box would return under another name
        return PortError("is unplugged or does not answer")


def _cause(error: Exception) -> str:
    if "exclusively lock" in str(error):
        return "another program has it"
    if "Could not configure" in str(error):
        return "it is not a serial port"
    number = getattr(error, "errno", None)
    return os.strerror(number) if number else str(error).rstrip(".")
