"""Starting the process that trains, and taking its results as they come."""

import json
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any

from bci_rt.core.errors import InputError
from bci_rt.live.child import describe_exit, start_child

_COMMAND = [sys.executable, "-m", "bci_rt.evaluation.trainer"]
_POLL_S = 0.05


def results_of(job: dict[str, Any], stopped: Callable[[], bool]) -> Iterator[Any]:
    """Give each result until ``stopped``. Raise the process's last words if it fails."""
    lines: SimpleQueue[bytes] = SimpleQueue()
    with tempfile.TemporaryFile() as errors, start_child(_COMMAND, stderr=errors) as trainer:
        pipes = trainer.stdin, trainer.stdout
        talk = threading.Thread(
            target=_talk, args=[*pipes, job, lines], name="trainer", daemon=True
        )
        talk.start()
        try:
            while not stopped():
                with suppress(Empty):
                    if not (line := lines.get(timeout=_POLL_S)).endswith(b"\n"):
                        _check_exit(trainer.wait(), errors)
                        return
                    yield json.loads(line)
        finally:
            trainer.kill()
            talk.join()


def _talk(sink: IO[bytes], source: IO[bytes], job: object, lines: SimpleQueue[bytes]) -> None:
    with suppress(OSError), sink:
        sink.write(json.dumps(job).encode())
    for line in source:
        lines.put(line)
    lines.put(b"")


def _check_exit(status: int, errors: IO[bytes]) -> None:
    if status:
        errors.seek(0)
        last_line = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        ended = f"The training's process crashed ({describe_exit(status)})."
        raise InputError(last_line if status == 1 and last_line else ended)
