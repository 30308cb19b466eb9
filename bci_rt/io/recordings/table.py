"""Recordings as text, with a row for each sample: CSV, TSV, OpenBCI's and muse-lsl's."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout, channel_kind, describe_channels, name_key, naming_notices
from bci_rt.core.errors import InputError, Notice
from bci_rt.core.limits import MAX_LINE_CHARACTERS, check_channels, check_markers_count, check_rate
from bci_rt.core.markers import Marker, marker_text
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.core.spill import SpillStore
from bci_rt.io.recordings.bursts import without_bursts
from bci_rt.io.recordings.common import check_stated_rate, with_trigger_markers
from bci_rt.io.recordings.table_columns import CLOCK, Column, describe_columns
from bci_rt.io.recordings.table_layouts import possible_rates, with_known_layout
from bci_rt.io.recordings.table_time import timing
from bci_rt.io.tables.keyed import column_key
from bci_rt.io.tables.numbers import Numbers, is_blank
from bci_rt.io.tables.numeric import NumericTable, is_event_row, open_numeric
from bci_rt.io.tables.rows import DELIMITERS, read_head

_BATCH_CELLS = 200_000
_HOUR_S = 3600
_MOST_CODES = 64
_FEWEST_ROWS = 300
_LEAST_BYTES = 2**18
_SIDECAR = re.compile(r"(^|_)(events|channels|electrodes|scans|participants|beh)\.", re.IGNORECASE)
#: The columns that show a table to hold no samples, what it lists, and the option that takes it.
_LISTS = (
    ({"onset", "duration"}, "events", "--events"),
    ({"name", "x", "y", "z"}, "electrodes", "--montage"),
)
_STATED_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|sfreq|srate|fs|time(?=:\d+hz))\b"
    r"[\s\"=:,;]*(?:[\[(]hz[\])]|eeg_)?[\s\"=:,;]*(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)\s*(k?)",
    re.IGNORECASE,
)
_STATED_UNIT = re.compile(
    r"units?[\s\"=:,;]+"
    r"([num\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]?v|(?:nano|micro|milli)?volts?)\b",
    re.IGNORECASE,
)


def holds_samples(path: Path) -> bool:
    """Tell a table of samples from the notes, lists and results that may lie in its folder."""
    try:
        if _SIDECAR.search(path.name) or _as_a_list(path):
            return False
        return len(open_numeric(path).head) >= _FEWEST_ROWS
    except InputError:
        return path.stat().st_size >= _LEAST_BYTES  # so that a damaged one is reported


def _as_a_list(path: Path) -> tuple[str, str] | None:
    rows = (line.cells(one) for line in read_head(path)[:10] for one in DELIMITERS)
    headers = [set(map(column_key, row)) for row in rows]
    return next((one[1:] for one in _LISTS if any(map(one[0].issubset, headers))), None)


def read_table(path: Path, settings: Settings) -> Recording:
    if listed := _as_a_list(path):
        raise InputError(
            f"{path.name} lists {listed[0]}, and holds no samples. Give the recording that it "
            f"belongs to, and this file with {listed[1]}."
        )
    table = open_numeric(path)
    numbers = Numbers(path.name, table.delimiter)
    numbers.learn(chain.from_iterable(table.head))
    columns = with_known_layout(describe_columns(table, numbers), table, numbers)
    check_channels(path.name, sum(column.use == "signal" for column in columns))
    scan = _Scan(table, columns, numbers)
    found = timing(
        path.name,
        scan.n_rows,
        _stated_rate(table, settings),
        possible_rates(columns),
        scan.time(),
        scan.counter(),
        scan.notices.append,
    )
    kept = [at for at, one in enumerate(scan.stored) if one.at not in scan.with_text]
    unit = found_unit[1] if (found_unit := _STATED_UNIT.search("\n".join(table.preamble))) else ""
    stored = (scan.stored[at] for at in kept)
    texts = [(own.title, own.kind, own.unit or unit * _is_eeg(own)) for own in stored]
    check_rate(path.name, found.sfreq_hz, len(kept))
    layout = Layout(path.name, found.sfreq_hz, describe_channels(len(texts), texts))
    recording = Recording(
        layout=layout.corrected(settings.unit, settings.channel_names),
        stamps_s=found.stamps_s,
        splices=found.pauses,
        is_counted=found.is_counted,
        markers=(),
        blocks=lambda: (read()[:, kept] for read in scan.blocks),
        notices=(
            *scan.notices,
            *scan.held_labels(),
            *naming_notices(path.name, texts, settings.channel_names),
        ),
    )
    return _with_markers(without_bursts(recording), scan, settings.trigger)


def _is_eeg(column: Column) -> bool:
    return channel_kind(column.title, column.kind) == "eeg"


def _stated_rate(table: NumericTable, settings: Settings) -> float | None:
    found = _STATED_RATE.search("\n".join(table.preamble))
    if not found or not (stated_hz := float(found[1].replace(",", "."))):
        return settings.sfreq
    if found[2] or re.fullmatch(r"1?\d[.,]\d{3}", found[1]):  # no EEG has 1.024 Hz
        stated_hz = round(1000 * stated_hz, 6)
    check_stated_rate(table.path.name, stated_hz, settings)
    return stated_hz


def _with_markers(recording: Recording, scan: "_Scan", wanted: str | None) -> Recording:
    """Take a column of texts that is named like markers, or else one of codes, or else any."""
    sets = {
        column: tuple(Marker(float(recording.stamps_s[row]), text, row) for row, text in events)
        for column, events in scan.text_events()
    }
    if wanted is not None:
        named = [found for one, found in sets.items() if name_key(one.title) == name_key(wanted)]
        if named:
            return replace(recording, markers=named[0])
        return with_trigger_markers(recording, wanted)
    coded = with_trigger_markers(recording, None)
    choices = {f"the column {one.name}": sets[one] for one in sets if one.kind == "stim"}
    choices |= coded.marker_choices or {f"the column {coded.trigger}": coded.markers}
    choices |= {f"the column {one.name}": found for one, found in sets.items() if len(found) > 1}
    return coded.with_marker_choices(choices)


class _Scan:
    """Parses the text once. The numbers are kept in a spool."""

    def __init__(self, table: NumericTable, columns: Sequence[Column], numbers: Numbers) -> None:
        self.n_rows = 0
        self.blocks: list[Callable[[], RawSamples]] = []
        self.notices: list[Notice] = []
        self.stored = [column for column in columns if column.use in {"signal", "events"}]
        #: The event columns that hold more than codes.
        self.with_text: set[int] = set()
        self._table = table
        self._numbers = numbers
        self._axes: dict[Column, list[Floats]] = {
            column: [] for column in columns if column.use in {"time", "clock", "counter"}
        }
        self._changes: dict[Column, list[tuple[int, str]]] = {
            column: [] for column in columns if column.use == "events"
        }
        needed = [one for one in (*self.stored, *self._axes) if one.use != "events"]
        self._n_needed = 1 + max(one.at for one in needed if one.kind != "misc" or one.at == 0)
        rows, store = self._rows(), SpillStore()
        while batch := list(islice(rows, max(1, _BATCH_CELLS // len(columns)))):
            lines, cells = zip(*batch, strict=True)
            numbers.learn(chain.from_iterable(cells))
            self.blocks.append(store.keep(self._parse(list(zip(*cells, strict=True)), lines)))
            self.n_rows += len(batch)

    def time(self) -> tuple[Column, Floats] | None:
        for column, parts in self._axes.items():
            if column.use == "clock":
                times_s = np.concatenate(parts)
                period_s = _HOUR_S if (times_s < _HOUR_S).all() else 24 * _HOUR_S
                return replace(column, unit="s"), np.unwrap(times_s, period=period_s)
            if column.use == "time":
                return column, np.concatenate(parts)
        return None

    def counter(self) -> Floats | None:
        found = (parts for column, parts in self._axes.items() if column.use == "counter")
        return next(map(np.concatenate, found), None)

    def text_events(self) -> Iterator[tuple[Column, list[tuple[int, str]]]]:
        """Give each change to a text. Where no cell is blank, 0 stands for none."""
        for column, changes in self._changes.items():
            if column.at in self.with_text:
                nothing = "" if any(not text for _, text in changes) else "0"
                events = [
                    (row, one) for row, text in changes if text != nothing for one in _split(text)
                ]
                yield column, events

    def held_labels(self) -> Iterator[Notice]:
        """Warn of a column that goes from one class straight to the next."""
        for column, changes in self._changes.items():
            is_set = [text not in {"", "0"} for _, text in changes]
            n_straight = sum(one and other for one, other in pairwise(is_set))
            if column.kind == "stim" and n_straight > max(2, sum(is_set) / 2):
                message = (
                    f"The column {column.name} of {self._table.path.name} holds each value until "
                    "the next. Only a change is a marker, so trials of one class in a row count "
                    "as one. If there are such, give their onsets with --events."
                )
                yield Notice("held_labels", message)

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        table, width = self._table, len(self._table.titles)
        before: list[str] = []
        events: dict[int, list[str]] = {}
        least = (width, MAX_LINE_CHARACTERS)  # of any row's cells, and of its last cell's letters
        for line in table.lines():
            cells = line.cells(table.delimiter)
            if is_event_row(line):
                at = max(at for at, cell in enumerate(cells) if cell.strip())
                events.setdefault(at, []).append(cells[at].strip())
                continue
            if events and max(events) <= len(cells) <= width:  # they go to the next sample
                cells += [""] * (width - len(cells))
                cells = ["\n".join(events.get(at, [cell])) for at, cell in enumerate(cells)]
                events = {}
            if not line.is_ended and self._is_cut(cells, before, *least):
                message = f"{table.path.name} is cut short, so its last line was left out."
                self.notices.append(Notice("damaged_file", message))
            elif len(cells) == width:
                yield line.number, cells
            elif len(cells) >= self._n_needed and not any(map(str.strip, cells[width:])):
                yield line.number, cells[:width] + [""] * (width - len(cells))
            else:
                raise InputError(
                    f"Line {line.number} of {table.path.name} has {len(cells)} cells, where the "
                    f"table has {width} columns. Correct that line, or remove it."
                )
            before = cells
            least = min(least[0], len(cells)), min(least[1], len(cells[-1]))

    def _is_cut(
        self, cells: Sequence[str], before: Sequence[str], fewest: int, shortest: int
    ) -> bool:
        """Tell whether a last line has less than any before it, or a time that has lost digits."""
        at = len(cells) - 1
        if len(cells) < max(self._n_needed, fewest if before else 0):
            return True
        use = next((one.use for one in (*self._axes, *self._changes) if one.at == at), None)
        if at >= len(before) or use in {None, "counter"}:
            return False
        if use != "time":  # a label may be the first of its kind, and so the shortest
            return len(cells[at]) < shortest and not re.search("[a-z]", cells[at], re.I)
        now, then = (self._numbers.one(row[at]) or 0.0 for row in (cells, before))
        return len(cells[at].strip()) < len(before[at].strip()) and not now > then

    def _parse(self, cells: Sequence[Sequence[str]], lines: Sequence[int]) -> Floats:
        for column, parts in self._axes.items():
            if column.use == "clock":
                parts.append(np.array([_time_of_day_s(cell) for cell in cells[column.at]]))
            else:
                parts.append(self._numbers.column(cells[column.at], lines, column.name))
        return np.column_stack(
            [
                self._codes(column, cells[column.at])
                if column.use == "events"
                else self._numbers.column(cells[column.at], lines, column.name)
                for column in self.stored
            ]
        )

    def _codes(self, column: Column, cells: Sequence[str]) -> Floats:
        values = {cell: self._numbers.one(cell) for cell in set(cells)}
        numbers = np.array([values[cell] for cell in cells], np.float64)
        if not column.kind and None not in values.values() and len(values) > _MOST_CODES:
            self._changes.pop(column, None)  # an electrode after all, which was missing at first
            self.with_text.discard(column.at)
        if (changes := self._changes.get(column)) is None:
            return numbers
        texts = {
            cell: "" if is_blank(cell) else marker_text(cell if value is None else f"{value:.6f}")
            for cell, value in values.items()
        }
        if None in values.values() or (column.kind != "misc" and "" in texts.values()):
            self.with_text.add(column.at)
        last = changes[-1][1] if changes else None
        for row, cell in enumerate(cells, self.n_rows):
            if texts[cell] != last:
                changes.append((row, last := texts[cell]))
        check_markers_count(f"The column {column.name} of {self._table.path.name}", len(changes))
        return np.nan_to_num(numbers) if column.kind else numbers


def _split(text: str) -> list[str]:
    """Part the events of one sample, which OpenViBE writes as in 769:33282."""
    return text.split(":") if re.fullmatch(r"\d{3,}(:\d+)+", text) else text.split("\n")


def _time_of_day_s(cell: str) -> float:
    if not (found := CLOCK.search(cell)):
        return np.nan
    return _HOUR_S * int(found[1] or 0) + 60 * int(found[2]) + float(found[3].replace(",", "."))
