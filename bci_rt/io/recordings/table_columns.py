"""What each column of a table of samples holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from bci_rt.core.channels import channel_kind, unit_name
from bci_rt.io.tables.numbers import Numbers, is_blank, is_number
from bci_rt.io.tables.numeric import NumericTable

#: ``clock`` is a time of day as text. ``events`` may hold texts and blanks.
Use = Literal["signal", "events", "time", "clock", "counter", "nothing"]

CLOCK = re.compile(r"(?:(\d{1,2}):)?(\d\d):(\d\d(?:[.,]\d+)?)(?!\d)", re.ASCII)
TIME_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
#: Too coarse to be guessed, so they must be stated.
LONG_UNITS_S = {"min": 60.0, "h": 3600.0, "d": 86_400.0}

_WITH_UNIT = re.compile(r"(.*?\S)(?:\s*[\[(]([^\[\]()]*)[\])]|[ _/]+(\w+))")
_TIME_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us \N{GREEK SMALL LETTER MU}s usec micros microsecond microseconds",
    "ns": "ns nanosecond nanoseconds",
    "min": "min mins minute minutes",
    "h": "h hr hour hours",
    "d": "day days",
}
_TIME = re.compile(r"(\w+[ _])?(time|date[ _]?time)([ _]?stamp)?s?\b.*|t|zeit|temps|seconds|ms")
_COUNTER = re.compile(
    r"((sample|packet|row)s?[ _]?)?(index|idx|counter|count|cnt|number|num|no\.?|nr\.?|#|id)"
    r"|samples?|rows?|n|unnamed: 0"
)
_FRACTION = re.compile(r"[.,]\d*[1-9]")
_FIRST_UNIX_S = 1e9
_FEWEST_ARRIVALS, _FEWEST_READINGS = 50, 3
_MOST_MARKERS_A_ROW = 0.08


@dataclass(frozen=True)
class Column:
    """``unit`` is a key of ``UNITS`` for a signal, and a unit of time for a time."""

    at: int
    title: str
    use: Use
    unit: str | None = None
    kind: str = ""

    @property
    def name(self) -> str:
        """What to call it in a message."""
        return self.title or f"number {self.at + 1}"


def describe_columns(table: NumericTable, numbers: Numbers) -> list[Column]:
    """Give the columns. Of several times or counters, the first one is used."""
    columns = [_describe(table, at, numbers) for at in range(len(table.titles))]
    taken: set[str] = set()
    for at in sorted(range(len(columns)), key=lambda at: columns[at].use != "time"):
        use = "time" if columns[at].use == "clock" else columns[at].use
        if use == "counter" and use in taken and not _COUNTER.fullmatch(columns[at].title.lower()):
            columns[at] = replace(columns[at], use="signal", kind="misc")
        elif use in taken:
            columns[at] = replace(columns[at], use="nothing")
        elif use in {"time", "counter"}:
            taken.add(use)
    return columns


def _time_unit(text: str) -> str | None:
    word = text.strip("[]() ").casefold()
    return next((unit for unit, known in _TIME_SPELLINGS.items() if word in known.split()), None)


def _split_unit(title: str, below: str) -> tuple[str, str | None, str | None]:
    """Give the name without its unit, and that unit as a voltage or as a time."""
    found = _WITH_UNIT.fullmatch(title)
    text = (found[2] or found[3] or "") if found else ""
    volts = unit_name(text) if text.isalpha() else None  # a number is part of the name
    if found and (volts or _time_unit(text)):
        return found[1], volts, _time_unit(text)
    return title, unit_name(below.strip("[]()")), _time_unit(below) or _time_unit(title)


def _describe(table: NumericTable, at: int, numbers: Numbers) -> Column:
    title, volts, seconds = _split_unit(table.titles[at].strip("'"), table.units[at])
    key, cells = title.casefold(), table.head_of(at)
    filled = [cell for cell in cells if not is_blank(cell)]
    is_numeric = 2 * sum(map(is_number, filled)) > len(cells)
    is_dense = 2 * len(filled) > len(cells)
    if not is_numeric and is_dense and all(CLOCK.search(cell) for cell in filled):
        return Column(at, title, "clock")
    if channel_kind(title) == "stim":
        return Column(at, title, "events", kind="stim")
    if not is_numeric:
        return _of_texts(Column(at, title, "events", volts), cells)
    if _TIME.fullmatch(key) and not re.match("response|reaction", key):
        return Column(at, table.titles[at], "time", seconds)
    if _COUNTER.fullmatch(key):
        return Column(at, title, "counter" if len(set(filled)) > 1 else "nothing")
    values = np.array([numbers.one(cell) for cell in filled], np.float64)
    use = _by_values(values, is_first=at == 0, is_named=bool(title) and not title.isdigit())
    return Column(at, title, use, seconds if use == "time" else volts)


def _of_texts(column: Column, cells: Sequence[str]) -> Column:
    """Describe one that has mostly texts or blanks, and no name for markers."""
    filled = [cell for cell in cells if not is_blank(cell)]
    if _are_readings(cells):
        return replace(column, use="signal", kind="misc")
    if len(set(filled)) > max(10, len(cells) / 2) or not (column.title or filled):
        return replace(column, use="nothing", unit=None)
    is_lost_signal = not filled and any(cells)  # NaN so far, where markers would be empty
    return replace(column, use="signal") if is_lost_signal else column


def _are_readings(cells: Sequence[str]) -> bool:
    """Tell the numbers of a slow sensor, with blanks between them, from markers."""
    filled = [cell for cell in cells if not is_blank(cell)]
    if len(filled) < _FEWEST_READINGS or not all(map(is_number, filled)):
        return False
    n_runs = sum(is_blank(before) and not is_blank(cell) for before, cell in pairwise(cells))
    is_measured = len(set(filled)) == len(filled) and all(map(_FRACTION.search, filled))
    return is_measured or n_runs > _MOST_MARKERS_A_ROW * len(cells)


def _by_values(values: np.ndarray, *, is_first: bool, is_named: bool) -> Use:
    """Recognise a time or a counter that has no such name."""
    steps = np.diff(values)
    if len(steps) < 2 or not np.isfinite(steps).all() or steps.max() <= 0:
        return "signal"
    if steps.min() >= -0.05 and values.min() >= _FIRST_UNIX_S and not is_named:
        return "time"
    usual = np.median(steps)
    if (values % 1 == 0).all():
        is_counter = usual > 0 and (steps == usual).mean() > 0.9 and (is_first or usual == 1)
        return "counter" if is_counter else "signal"
    if is_named and not is_first:
        return "signal"
    line = np.linspace(values[0], values[-1], len(values))
    is_even = (
        np.abs(values - line).max() < 0.05 * np.ptp(values) or np.isclose(steps, usual).mean() > 0.9
    )
    is_in_bursts = len(steps) >= _FEWEST_ARRIVALS and usual < steps.mean() / 2 and usual > 0
    return "time" if steps.min() >= 0 and (is_even or is_in_bursts) else "signal"
