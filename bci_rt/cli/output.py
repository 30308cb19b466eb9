"""Printing: results to stdout; progress, warnings and errors to stderr.

``--version`` and ``--help`` load this file, so it imports Rich and pydantic only on use.
"""

import json
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from bci_rt.cli.shell import command_line
from bci_rt.core.errors import Notice, listing
from bci_rt.core.markers import HANDS

if TYPE_CHECKING:
    from bci_rt.report.page import Page

_PLAIN_PROGRESS_EVERY_S = 5.0
_results: TextIO | None = None  # stdout, while others' prints are kept from it


def printable(text: str) -> str:
    """Show control characters as escapes: names and markers must not steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def result(line: str = "") -> None:
    print(printable(line), file=_results, flush=True)


def result_json(content: object) -> None:
    print(json.dumps(content, allow_nan=False), file=_results, flush=True)


@contextmanager
def results_only() -> Iterator[None]:
    """Send what a library or a user's pipeline prints to stderr, where it spoils no result."""
    global _results
    if _results or sys.stdout.isatty():
        yield
        return
    _results = sys.stdout
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _results = None


def facts(pairs: Sequence[tuple[str, str]]) -> None:
    for name, value in pairs:
        result(f"{name:10}{value}")


def say(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def warn(notice: Notice) -> None:
    say(f"Warning: {notice.message}")


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    cells = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        result("  ".join(map(str.ljust, row, widths)).rstrip())


def with_command(page: "Page") -> "Page":
    return replace(page, command=command_line(["bci-rt", *sys.argv[1:]]))


def save_page(page: "Page", report: Path | None, folder: Path | None) -> None:
    from bci_rt.report.page import export, write_page

    page = with_command(page)
    if report:
        write_page(page, report)
        say(f"Wrote {report}")
    if folder:
        export(page, folder)
        say(f"Wrote the figures and tables into {folder}")


def message_line(topic: str, content: Mapping[str, Any]) -> str:
    """Put a published message into words."""
    if topic == "prediction":
        start = f"trial {content['seq']:>3}  at {content['onset']:9.3f} s  "
        if content["reason"] == "calibrating":
            return f"{start}calibrating" + (f" ({content['truth']})" if content["truth"] else "")
        if _label(content) is None:
            return f"{start}no prediction: {content['reason']}"
        score = "" if content["score"] is None else f"  score {content['score']:+.3f}"
        outcome = f"  {_verdict(content)}" if content["truth"] else ""
        repaired = f"  (repaired {listing(names)})" if (names := content.get("repaired")) else ""
        early = f"  (early, at {early_s:.2f} s)" if (early_s := content.get("early_s")) else ""
        return f"{start}{_answer(content)}{score}{outcome}{early}{repaired}"
    if topic == "outcome":
        lead_s = content["lead_s"] if content["sent_lead_s"] is None else content["sent_lead_s"]
        line = f"trial {content['seq']:>3}  {content['truth']} key after "
        line += f"{content['response_s'] * 1000:.0f} ms"
        if _label(content) is None:
            return line
        timing = f"{abs(lead_s) * 1000:.0f} ms {'ahead' if lead_s >= 0 else 'behind'}"
        return f"{line}: {_verdict(content)}, {timing}"
    if topic == "state":
        verdict = _label(content) and _answer(content)
        return f"state      at {content['time']:9.3f} s  {verdict or content['reason']}"
    if topic == "status":
        streams = f"EEG: {content['eeg'] or 'none'}, markers: {content['markers'] or 'none'}"
        state = content["state"].replace("_", " ")
        return f"status: {state}" + ("" if state == "stopped" else f" ({streams})")
    return f"{topic} {json.dumps(content)}"


def _label(content: Mapping[str, Any]) -> str | None:
    label: str | None = content.get("label") or content["hand"]  # an older service has no label
    return label


def _answer(content: Mapping[str, Any]) -> str:
    label, found = _label(content), content.get("probabilities")
    if found and tuple(found) != HANDS:
        return f"{label:<{max(map(len, found))}}  p {found[label]:.2f}"
    return f"{label:<5}  p_left {content['p_left']:.2f}"


def _verdict(content: Mapping[str, Any]) -> str:
    return "correct" if _label(content) == content["truth"] else f"wrong (was {content['truth']})"


def status_tally(status: Mapping[str, Any]) -> str:
    from bci_rt.core.live_accuracy import tally_line

    keys = "seq", "n_unanswered", "n_labelled", "n_answered", "n_correct"
    return tally_line(*(status[key] for key in keys))


@contextmanager
def progress(stage: str) -> Iterator[Callable[[str, float], None]]:
    """Show a stage and its share done: as a bar on a terminal, and else now and then as a line."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if not console.is_terminal:
        due = time.monotonic() + _PLAIN_PROGRESS_EVERY_S

        def report(stage: str, share: float) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + _PLAIN_PROGRESS_EVERY_S
                say(f"{stage}: {min(share, 1):.0%}")

        with results_only():
            yield report
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with (
        results_only(),
        Progress(
            *columns,
            TimeElapsedColumn(),
            console=console,
            transient=True,
            redirect_stdout=not _results,
        ) as bar,
    ):
        task = bar.add_task(printable(stage), total=None)
        yield lambda stage, share: bar.update(
            task, description=printable(stage), total=1.0, completed=min(share, 0.999)
        )
