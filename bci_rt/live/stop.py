"""Ending cleanly on Ctrl-C, SIGTERM and a closed terminal."""

import atexit
import signal
import sys
import time
from collections.abc import Callable


class Stop:
    """A flag that threads poll. Unlike an Event it has no lock, so a signal handler can set it."""

    def __init__(self) -> None:
        self._requested = False

    def __call__(self) -> bool:
        return self._requested

    def request(self, *signal_details: object) -> None:
        self._requested = True

    @classmethod
    def on_signals(cls) -> "Stop":
        stop = cls()
        numbers = [signal.SIGINT, signal.SIGTERM]
        # A closed terminal must not cost the end of a recording. Under nohup it stays ignored.
        if sys.platform == "win32":
            _on_console_events(stop.request)
        elif signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
            numbers.append(signal.SIGHUP)
        for number in numbers:
            signal.signal(number, stop.request)
            # Python drops its handlers before it unloads the libraries. A signal in that moment
            # would report finished work as killed.
            atexit.register(signal.signal, number, signal.SIG_IGN)
        return stop


if sys.platform == "win32":
    import ctypes

    _CTRL_C, _CTRL_BREAK = 0, 1  # the others are a close, a logoff and a shutdown

    def _on_console_events(request: Callable[[], None]) -> None:
        """On a close, Windows kills the process once the handler returns, or after five seconds."""
        is_closing = False

        def handle(event: int) -> bool:
            nonlocal is_closing
            if event == _CTRL_C:
                return False  # Python makes a signal of it
            is_closing |= event != _CTRL_BREAK
            request()
            while is_closing:  # in a thread of its own, while the main one finishes and exits
                time.sleep(1)
            return True

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(handle)

        @atexit.register  # which also keeps the handler from being collected
        def remove() -> None:
            if not is_closing:  # or it would wait for the handler
                ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)

        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
