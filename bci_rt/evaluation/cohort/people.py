"""Which recordings of a folder belong to whom."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from bci_rt.core.errors import InputError, listing
from bci_rt.io.recordings.formats import is_recording, is_table
from bci_rt.io.recordings.people import BIDS_NAME, matched_name, person_pattern

_BIDS_SESSION = re.compile(r"(?<![A-Za-z0-9])ses-[A-Za-z0-9]+")
_NOT_RAW = {"derivatives", "sourcedata"}  # in BIDS, other forms of the same recordings


@dataclass(frozen=True)
class Person:
    """Each path is one run. ``sessions`` has the name of the session that each belongs to."""

    name: str
    paths: tuple[Path, ...]
    sessions: tuple[str, ...] = ()

    def session_of(self, path: Path) -> str:
        return self.sessions[self.paths.index(path)] if self.sessions else path.stem


def _natural(text: str) -> list[int | str]:
    """Sort run 2 before run 10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", text))]


def find_people(
    folder: Path, pattern: str | None, wanted: Sequence[str], session: str | None = None
) -> list[Person]:
    """Group by the first match of ``pattern`` in a path, or by subfolder, BIDS name or file."""
    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder. Give one with a subfolder or a recording for each person."
        )
    expression = person_pattern(pattern) if pattern else None
    every = [path.relative_to(folder) for path in folder.rglob("*")]
    paths = [
        path
        for path in sorted(every, key=lambda path: _natural(path.as_posix()))
        if path.parts[0] not in _NOT_RAW and not any(part[0] == "." for part in path.parts)
        if not wanted or any(fnmatch(path.name, glob) for glob in wanted)
        if is_recording(folder / path)
    ]
    if not paths:
        matching = f" that matches {listing(wanted)}" if wanted else ""
        raise InputError(f"{folder} holds no recording{matching}. Check the folder and --files.")
    groups: dict[str, list[Path]] = {}
    for path in paths:
        groups.setdefault(_whose(path, expression), []).append(path)
    of_session, people = person_pattern(session, "--session") if session else None, []
    for name, own in groups.items():
        # Beside other recordings, a table is a log or an export of them.
        runs = [path for path in own if not is_table(folder / path)] or own
        sessions = tuple(_session(path, of_session) for path in runs)
        people.append(Person(name, tuple((folder / path).absolute() for path in runs), sessions))
    return people


def _session(path: Path, expression: re.Pattern[str] | None) -> str:
    """Without a pattern or a BIDS name, each file is a session."""
    if expression:
        return matched_name(path, expression, "--session")
    if found := _BIDS_SESSION.search(path.as_posix()):
        return found[0]
    return "/".join(path.with_suffix("").parts[1:]) or path.stem


def _whose(path: Path, expression: re.Pattern[str] | None) -> str:
    if expression is None:
        if len(path.parts) > 1:
            return path.parts[0]
        return found[0] if (found := BIDS_NAME.match(path.name)) else path.stem
    return matched_name(path, expression)
