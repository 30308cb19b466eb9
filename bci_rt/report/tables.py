"""Tables, for the terminal, pages and CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

Cell = str | int | float | None

_STARTS_A_FORMULA = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Table:
    """``name`` is the stem of its file."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def to_csv(self) -> bytes:
        text = io.StringIO()
        csv.writer(text).writerows(map(_for_spreadsheet, row) for row in (self.header, *self.rows))
        return text.getvalue().encode("utf-8-sig", "replace")  # Excel needs the mark to read UTF-8

    def shown(self) -> list[list[str]]:
        return [["-" if cell is None else str(cell) for cell in row] for row in self.rows]


def _for_spreadsheet(cell: Cell) -> Cell:
    """Keep a name that looks like a formula from being run as one."""
    if isinstance(cell, str) and (
        cell.lstrip().startswith(_STARTS_A_FORMULA) or cell[:1] in "\t\r"
    ):
        return f"'{cell}" if cell else cell
    return cell


def per_cent(share: float) -> float:
    return round(100 * share, 1)


def confusion_table(confusion: Mapping[str, Mapping[str, int]]) -> Table:
    rows: list[list[Cell]] = [[truth, *counts.values()] for truth, counts in confusion.items()]
    return Table("confusion", ("True class", *(f"Said {name}" for name in confusion), "None"), rows)


def paper_table(papers: Mapping[str, Mapping[str, Any]]) -> Table:
    """Lay out rows like the paper's Table 1, with our estimates beside them."""
    shares = ("f1", "f2", "strict_f1", "strict_f2")
    values = {
        name: [one["mean_rt_ms"], one["best_frequency_hz"], *(100 * one[key] for key in shares)]
        for name, one in papers.items()
    }
    rows = list(values.items())
    if len(rows) > 1:
        columns = (
            [one for one in column if one is not None]
            for column in zip(*values.values(), strict=True)
        )
        rows.append(("Mean", [fmean(column) if column else None for column in columns]))
    header = ("Subject", "Mean RT (ms)", "Best frequency (Hz)", "F1 (%)", "F2 (%)")
    return Table(
        "paper-table-1",
        (*header, "Strict F1 (%)", "Strict F2 (%)"),
        [[name, *(one if one is None else round(one, 1) for one in row)] for name, row in rows],
    )


def comparison_table(compared: Sequence[Mapping[str, Any]], name: str = "compare") -> Table:
    rows: list[list[Cell]] = []
    for own in compared:
        cells: list[Cell] = [None] * 4
        if found := own["difference"]:
            cells = [
                *map(per_cent, (found["mean"], *found["interval"])),
                round(found["p_value"], 4),
            ]
        rows.append([own["recipe"], per_cent(own["balanced_accuracy"]), *cells])
    return Table(name, ("Recipe", "Balanced (%)", "Difference", "From", "To", "p"), rows)


def people_table(people: Sequence[Mapping[str, Any]]) -> Table:
    """Give a row for each entry of a cohort's ``people``."""
    header = ("Person", "Files", "Trials", "Accuracy (%)", "From", "To", "p", "Raised", "Not run")
    rows: list[list[Cell]] = []
    for one in people:
        cells: list[Cell] = [None] * (len(header) - 1)
        if "accuracy" in one:
            codes = (
                " ".join(item["code"] for item in one["controls"] if item["result"] == result)
                for result in ("raised", "not_run", "inconclusive")
            )
            shares = map(per_cent, (one["accuracy"], *one["interval"]))
            cells = [one["n_trials"], *shares, one["p_value"] and round(one["p_value"], 4), *codes]
        balanced = per_cent(one["balanced_accuracy"]) if "accuracy" in one else None
        last = len(one["errors"]), balanced, cells.pop()  # readers may go by a column's place
        rows.append([one["person"], len(one["files"]), *cells, *last])
    return Table("people", (*header, "Errors", "Balanced (%)", "Inconclusive"), rows)
