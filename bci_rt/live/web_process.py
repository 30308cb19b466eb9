"""Starting and ending the process that serves the pages."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from bci_rt.core.errors import InputError
from bci_rt.live.child import start_child
from bci_rt.web import link
from bci_rt.web.origins import origin_of

_COMMAND = [sys.executable, "-m", "bci_rt.web"]
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_GOODBYE_S = 0.3


class WebProcess:
    """Holds a port on loopback. The process ends by itself when its input closes."""

    def __init__(self, port: int, allow_origins: Sequence[str] = ()) -> None:
        self.port = port
        self._origins = [origin_of(url) for url in allow_origins]
        self.start()

    @property
    def url(self) -> str:
        return f"http://{link.HOST}:{self.port}/"

    @property
    def invitation(self) -> str:
        return f"The operator's page is at {self.url} and the participant's at {self.url}task"

    def start(self) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - `end` closes it
        self._process = process = start_child(
            [*_COMMAND, str(self.port), *self._origins],
            stderr=self._errors,
            env=os.environ | _ONE_THREAD,
        )
        assert process.stdin
        assert process.stdout
        self._input, self._output = process.stdin, process.stdout
        #: What the process sends, until it ends.
        self.items: Iterator[Any] = link.read(self._output)
        answer = next(self.items, None)
        if isinstance(answer, int):
            self.port = answer
            return
        cause = self.end()
        raise InputError(
            f"Cannot serve the monitor on port {self.port}: {answer or cause}. Stop the program "
            "that has it, perhaps another bci-rt, or give another port with --monitor."
        )

    def send(self, items: list[link.ToWeb]) -> None:
        link.write(self._input, items)

    def kill(self) -> None:
        self._process.kill()

    def end(self) -> str:
        """Let it tell the pages what it has been sent, and give its last words."""
        with suppress(OSError):
            self._input.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_GOODBYE_S)
        self.kill()
        status = self._process.wait()
        self._output.close()
        if self._errors.closed:
            return ""
        with self._errors as errors:
            errors.seek(0)
            lines = errors.read().decode(errors="replace").replace("|", "").strip("+- \n")
        return lines.rpartition("\n")[2].strip() or f"status {status}"


@contextmanager
def open_monitor(
    port: int | None, allow_origins: Sequence[str] = ()
) -> Iterator[WebProcess | None]:
    """Port 0 takes any free one, and None none."""
    if port is None and allow_origins:
        raise InputError(
            "--allow-origin is for /client.js, which the monitor serves. Add --monitor 8765, or "
            "leave it out."
        )
    web = None if port is None else WebProcess(port, allow_origins)
    try:
        yield web
    finally:
        if web:
            web.end()
