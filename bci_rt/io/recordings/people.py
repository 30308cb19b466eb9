"""Finding a person's name in a recording's path."""

import re
from pathlib import Path

from bci_rt.core.errors import InputError

BIDS_NAME = re.compile(r"sub-[A-Za-z0-9]+")


def person_pattern(pattern: str, flag: str = "--person") -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except re.error as error:
        raise InputError(
            f"{flag} {pattern} is not a regular expression ({error}). Give one like 'S[0-9]+'."
        ) from error


def matched_name(path: Path, expression: re.Pattern[str], flag: str = "--person") -> str:
    found = expression.search(path.as_posix())
    if not found or not found[0]:
        raise InputError(
            f"{flag} {expression.pattern} finds no name in {path}. Correct it, or leave that "
            "file out."
        )
    return found[0]
