"""What ``run`` shows: a live view on a terminal, and plain lines anywhere else."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from rich.console import Console, Group
from rich.live import Live
from rich.rule import Rule
from rich.text import Text

from bci_rt.cli.output import message_line, printable, status_tally
from bci_rt.core.errors import Notice, listing
from bci_rt.core.messages import NO_FAULT, Prediction, Status
from bci_rt.live.events import Event, EventBus, News
from bci_rt.live.workers import Workers

_View = Callable[[Console, str], AbstractContextManager[Callable[[Event], None]]]

_REFRESH_S = 0.1
_STATES = {
    "waiting": ("WAITING for the streams", "yellow"),
    "running": ("RUNNING", "green"),
    "no_signal": ("NO SIGNAL: check the amplifier", "red"),
    "no_markers": ("NO MARKERS: check the stimulus program", "red"),
    "stopped": ("STOPPED", "default"),
}


@contextmanager
def showing(bus: EventBus, workers: Workers, title: str) -> Iterator[None]:
    """Show events from a thread of their own, so that a blocked terminal delays no trial."""
    done = threading.Event()
    console = Console(stderr=True, highlight=False)
    view = _terminal_view if console.is_terminal and not console.is_dumb_terminal else _plain_view

    def show_all(view: _View) -> None:
        with view(console, printable(title)) as show:
            while True:
                is_last = done.wait(_REFRESH_S)
                while bus.events:
                    show(bus.events.popleft())
                if is_last:
                    return

    def work() -> None:
        for attempt in (view, _plain_view):
            try:
                show_all(attempt)
            except Exception as error:  # noqa: BLE001 - posted, and raised at the end
                workers.fail("view", error)
            else:
                return

    thread = threading.Thread(target=work, name="view", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(0.2)


def _write(descriptor: int, line: str) -> None:
    # Not through sys.stdout: stuck on a full pipe, its lock would hang the exit.
    with suppress(OSError):  # a reader that left must not end an experiment
        encoding = os.device_encoding(descriptor) or sys.stderr.encoding  # as `print` would
        os.write(descriptor, f"{printable(line)}\n".encode(encoding, "backslashreplace"))


@contextmanager
def _plain_view(console: Console, title: str) -> Iterator[Callable[[Event], None]]:
    last_status = ""

    def show(event: Event) -> None:
        nonlocal last_status
        if isinstance(event, Notice):
            _write(2, f"Warning: {event.message}")
        elif isinstance(event, News):
            _write(2, event.message)
        elif not isinstance(event, Status):
            _write(1, message_line(event.topic, vars(event)))
        elif event.state == "stopped":
            if event.seq:
                _write(2, status_tally(vars(event)))
        elif (line := message_line(event.topic, vars(event))) != last_status:
            _write(2, last_status := line)

    _write(2, f"Publishing the predictions of {title}; Ctrl-C ends it.")
    yield show


@contextmanager
def _terminal_view(console: Console, title: str) -> Iterator[Callable[[Event], None]]:
    """Scroll the trials above a panel that stays in place."""
    counts: deque[tuple[float, int]] = deque(maxlen=5)
    with Live(
        console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
    ) as live:

        def show(event: Event) -> None:
            if isinstance(event, Status):
                counts.append((time.monotonic(), event.n_samples))
                live.update(_panel(title, event, counts), refresh=True)
            elif isinstance(event, Notice):
                console.print(Text(printable(f"Warning: {event.message}"), "yellow"))
            elif isinstance(event, News):
                console.print(Text(printable(event.message), "green"))
            else:
                line = message_line(event.topic, vars(event))
                is_lost = isinstance(event, Prediction) and event.reason not in NO_FAULT
                console.print(Text(line, "yellow" if is_lost else ""))
                if not sys.stdout.isatty():
                    _write(1, line)

        yield show


def _panel(title: str, status: Status, counts: deque[tuple[float, int]]) -> Group:
    words, colour = _STATES[status.state]
    lines = [Text(words, f"bold {colour}"), Text(f"So far   {status_tally(vars(status))}")]
    if status.state != "stopped":
        eeg = status.eeg or "not connected"
        (first_s, first), (last_s, last) = counts[0], counts[-1]
        if status.eeg and status.sfreq and last_s - first_s > 0.5:
            eeg += (
                f", {(last - first) / (last_s - first_s):.0f} of {status.sfreq:g} samples a second"
            )
        lines[0].append("   Ctrl-C ends it", "not bold default")
        lines[1:1] = [
            Text(printable(f"EEG      {eeg}")),
            Text(printable(f"Markers  {status.markers or 'not connected'}")),
            *_storage_lines(status),
        ]
        lines += [Text(printable(f"Problem  {one.message}"), "yellow") for one in status.problems]
    return Group(Rule(Text(title), align="left", style="dim"), *lines)


def _storage_lines(status: Status) -> list[Text]:
    lines = [Text("Disk     not recording", "dim")]
    if file := status.recording:
        text = f"Disk     {file.state}, {file.saved_s // 60:.0f}:{int(file.saved_s % 60):02} saved"
        if file.state != "recording":
            text += f", {file.waiting_s:.0f} s waiting"
        if file.lost_s:
            text += f", {file.lost_s:.0f} s LOST"
        lines = [Text(text, "" if file.state == "recording" and not file.lost_s else "bold red")]
    if progress := status.calibration:
        text = f"calibrating, {progress.n_trials} of {progress.n_wanted} trials"
        if progress.accuracy is not None and progress.interval:
            low, high = (f"{100 * end:.0f}" for end in progress.interval)
            text = f"{100 * progress.accuracy:.0f} % ({low}-{high} %) on {progress.n_trials} trials"
        elif progress.state == "training":
            text = f"training on {progress.n_trials} trials"
        lines.append(Text(f"Model    {text}"))
    if status.repaired:
        lines.append(Text(printable(f"Repaired {listing(status.repaired)}"), "yellow"))
    return lines
