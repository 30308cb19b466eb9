"""The lines of a text table, and their cells."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import filterfalse
from pathlib import Path

from bci_rt.core.errors import InputError
from bci_rt.core.files import open_text
from bci_rt.core.limits import MAX_LINE_CHARACTERS

#: In the order of preference. None stands for runs of spaces.
DELIMITERS = ("\t", ";", "|", ",", None)

# What a spreadsheet writes for a failed formula, such as #DIV/0!, is no comment.
_COMMENT = re.compile(r'\s*"?(?:%|//|#(?!n/a|[a-z/0]+[!?]))', re.IGNORECASE)
_EMPTY = re.compile(r'[\s,;|"\x1a\0]*')
HEAD_LINES = 400
HEAD_CHARACTERS = 4 * 2**20


@dataclass(frozen=True, slots=True)
class Line:
    """A line that is not empty. ``is_ended`` is false for a last one that may have been cut."""

    number: int
    text: str
    is_ended: bool

    @property
    def is_comment(self) -> bool:
        return _COMMENT.match(self.text) is not None

    def cells(self, delimiter: str | None) -> list[str]:
        if '"' not in self.text:
            return self.text.split(delimiter)
        text = self.text if delimiter else self.text.strip()
        try:
            return next(csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True))
        except csv.Error:  # a cell beyond the module's limit, which no number is
            return self.text.split(delimiter)


def read_lines(path: Path) -> Iterator[Line]:
    try:
        with open_text(path) as file:
            number = 0
            while text := file.readline(MAX_LINE_CHARACTERS + 1):
                number += 1
                if _EMPTY.fullmatch(text):
                    continue
                if len(text) > MAX_LINE_CHARACTERS or (number == 1 and "\0" in text):
                    raise InputError(
                        f"{path} is not a table: line {number} is binary, or has over "
                        f"{MAX_LINE_CHARACTERS} characters. Save it as text, a row on each line."
                    )
                yield Line(number, text.rstrip("\n\0\x1a"), text.endswith("\n"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def read_head(path: Path, is_passed: Callable[[Line], bool] = lambda line: False) -> list[Line]:
    """Give enough lines to tell a table's layout."""
    head, size = [], 0
    for line in filterfalse(is_passed, read_lines(path)):
        head.append(line)
        size += len(line.text)
        if len(head) >= HEAD_LINES or size >= HEAD_CHARACTERS:
            break
    return head
