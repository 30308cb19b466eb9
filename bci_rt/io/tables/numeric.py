"""Tables of numbers: which separator they use, and where their header and their data are."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bci_rt.core.errors import InputError
from bci_rt.core.limits import MAX_CHANNELS
from bci_rt.io.tables.numbers import is_blank, is_number
from bci_rt.io.tables.rows import (
    DELIMITERS,
    HEAD_CHARACTERS,
    HEAD_LINES,
    Line,
    read_head,
    read_lines,
)

_N_TYPICAL = 20
_UNIT = re.compile(r"[\[(]?(?:[mnuµμ]?[vs]|\w*volts?|sec\w*|g|hz|a\.?u\.?)[\])]?", re.IGNORECASE)
_EVENT_ROW = re.compile(
    r'.{0,30}?:\d\d:[\d.]+[ "]*([,;\t])(?:[ "]*+\1){3,}+[ "]*+[^\d,;\t\s][^,;\t]*[,;\t "]*'
)
_WHOLE = re.compile(r"\d{1,9}", re.ASCII)


@dataclass(frozen=True)
class NumericTable:
    """``titles`` and ``units`` have a text for each column, which may be empty.

    ``head`` has the first rows of data, and ``preamble`` the lines above them.
    """

    path: Path
    delimiter: str | None
    preamble: tuple[str, ...]
    titles: tuple[str, ...]
    units: tuple[str, ...]
    head: tuple[tuple[str, ...], ...]
    first_line: int

    def lines(self) -> Iterator[Line]:
        for line in read_lines(self.path):
            if line.number >= self.first_line and not line.is_comment:
                yield line

    def head_of(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.head]


def is_event_row(line: Line) -> bool:
    """Tell a row that has only a time of day and a text, as Mind Monitor puts between samples."""
    return _EVENT_ROW.fullmatch(line.text) is not None


def open_numeric(path: Path) -> NumericTable:
    head = read_head(path, is_event_row)
    typical = [line for line in head if not line.is_comment][-_N_TYPICAL:]
    delimiter = max(DELIMITERS, key=lambda one: _share_of_numbers(typical, one))
    rows = [_trimmed(line.cells(delimiter)) for line in typical]
    n_columns = max(map(len, rows), default=0)
    is_whole = head and sum(len(line.text) for line in head) < HEAD_CHARACTERS
    if n_columns > 2 * MAX_CHANNELS or (is_whole and len(head) < HEAD_LINES < n_columns):
        raise InputError(
            f"{path.name} has {n_columns} columns, too many for channels. If each row is a "
            "channel, transpose it so that each row is a sample."
        )
    rows = rows[len(rows) // 2 :]  # of a short table, the first half may be its title
    counts = Counter(at for row in rows for at, cell in enumerate(row) if is_number(cell))
    numeric = [at for at, count in counts.items() if 2 * count > len(rows)]
    cells = [[] if line.is_comment else _trimmed(line.cells(delimiter)) for line in head]
    start = next((at for at in range(len(head)) if _is_data(cells[at : at + 2], numeric)), None)
    if start is None:
        raise InputError(
            f"{path.name} holds no table of numbers. Give a file with a row for each sample and a "
            "column for each channel."
        )
    data = tuple(tuple(row) for row in cells[start:] if row)
    width = Counter(map(len, data)).most_common(1)[0][0]
    preamble = tuple(line.text for line in head[:start])
    blank = ("",) * max(map(len, data))
    table = NumericTable(path, delimiter, preamble, blank, blank, data, head[start].number)
    return _with_header(table, head[:start], width)


def _trimmed(cells: Sequence[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _share_of_numbers(lines: Sequence[Line], delimiter: str | None) -> float:
    """Rate a separator. A wrong one leaves cells that are several numbers, or halves of them."""
    rows = [line.cells(delimiter) for line in lines[len(lines) // 2 :]]
    if not rows or 2 * sum(len(row) > 1 for row in rows) < len(rows):
        return 0.0
    cells = [cell for row in rows for cell in row[:64] if not is_blank(cell)]
    share = sum(map(is_number, cells)) / max(1, len(cells))
    return share + (share > 0 and delimiter in {"\t", ";", "|"})  # numbers never hold these


def _is_data(rows: Sequence[Sequence[str]], numeric: Sequence[int]) -> bool:
    """Tell whether the first of two rows is data, and not text or columns called 0, 1, 2."""
    row = rows[0]
    numbers = [row[at] for at in sorted(numeric) if at < len(row) and is_number(row[at])]
    if 2 * len(numbers) <= len(numeric):
        return False
    has_titles = any(
        at < len(row) and not (is_number(row[at]) or is_blank(row[at])) for at in numeric
    )
    if has_titles and all(map(_WHOLE.fullmatch, numbers)) and "." in "".join(rows[-1]):
        return False  # some of the channels have numbers for names
    try:
        values = list(map(float, numbers))
    except ValueError:
        return True
    is_counting = any(values == list(range(at, at + len(values))) for at in (0, 1))
    if len(values) < 3 and not all(map(_WHOLE.fullmatch, numbers)):
        return True
    goes_on_whole = all(map(_WHOLE.fullmatch, rows[-1])) and len(numbers) == len(row) < 3
    return not is_counting or goes_on_whole


def _with_header(table: NumericTable, above: Sequence[Line], width: int) -> NumericTable:
    name, delimiter = table.path.name, table.delimiter
    rows = [
        _trimmed(replace(line, text=line.text.lstrip("#% ")).cells(delimiter))
        if line.is_comment and not line.text.startswith(f"#{delimiter}")
        else _trimmed(line.cells(delimiter))
        for line in above[-2:]
    ]
    units: list[str] = []
    if len(rows) == 2 and all(_UNIT.fullmatch(cell) or is_blank(cell) for cell in rows[1]):
        units, above = rows.pop(), above[:-1]
    titles = rows[-1] if rows else []
    if above and above[-1].is_comment and len(titles) != width:
        titles = []
    if len(titles) == width - 1 and _counts_up(table.head_of(0)):
        titles = ["", *titles]  # R leaves the row names without a title
    if delimiter == "," and width == 2 and len(titles) < 2 and _may_be_halves(table):
        raise InputError(
            f"The rows of {name} may be one number with a decimal comma, or two whole numbers. "
            "Save it with decimal points, or give it a header line that names both columns."
        )
    if 1 < len(titles) < width and not _has_unnamed_end(above[-1], delimiter, width):
        raise InputError(
            f"Line {above[-1].number} of {name} names {len(titles)} columns, and the rows below "
            f"have {width}. Give each column a name; if the numbers have decimal commas, save "
            "it with semicolons between them."
        )
    if len(titles) == 1 < width:
        titles = []  # a title, not a header
    size = max(len(titles), len(above[-1].cells(delimiter))) if titles else len(table.titles)
    padded = (tuple(one[:size] + [""] * (size - len(one))) for one in (titles, units))
    return replace(table, titles=next(padded), units=next(padded))


def _has_unnamed_end(header: Line, delimiter: str | None, width: int) -> bool:
    return len(header.cells(delimiter)) >= width


def _counts_up(cells: Sequence[str]) -> bool:
    is_whole = cells[0] in {"0", "1"} and all(map(_WHOLE.fullmatch, cells))
    return is_whole and all(int(cell) - int(cells[0]) == at for at, cell in enumerate(cells))


def _may_be_halves(table: NumericTable) -> bool:
    firsts, seconds = table.head_of(0), table.head_of(1)
    return not any("." in cell for cell in firsts) and all(cell.isdigit() for cell in seconds)
