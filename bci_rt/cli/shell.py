"""Where Windows' shells differ: they expand no wildcards or ``~``, and they quote otherwise."""

import glob
import os
import re
import shlex
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path

from bci_rt.core.errors import InputError, listing

_ON_WINDOWS = sys.platform == "win32"
_HOME = re.compile(r"~($|[/\\])")
_PLAIN = re.compile(r"[\w.:/\\-]+")
_SPECIAL_IN_POWERSHELL = re.compile(r'[$`"%\u201c-\u201e]')  # `%` for the way it is escaped


def with_home(words: Sequence[str]) -> list[str]:
    """Expand a leading ``~``, where the shell has not."""
    return [
        os.path.expanduser(word) if _ON_WINDOWS and _HOME.match(word) else word  # noqa: PTH111
        for word in words
    ]


def with_wildcards(command: Callable[..., None]) -> Callable[..., None]:
    """Expand wildcards in a command's paths alone. Click would also do ``--files`` and markers."""

    @wraps(command)
    def expanding(**given: object) -> None:
        command(**{name: _expanded(value) for name, value in given.items()})

    return expanding


def _expanded(value: object) -> object:
    if _ON_WINDOWS and isinstance(value, Path):
        first, *others = _matches(value)
        if others:
            raise InputError(f"{value} matches {listing([first, *others], 5)}. Give one of them.")
        return first
    if _ON_WINDOWS and isinstance(value, list) and all(isinstance(one, Path) for one in value):
        return [path for pattern in value for path in _matches(pattern)]
    return value


def _matches(pattern: Path) -> list[Path]:
    """Only ``*`` and ``?`` are wild, since a file's name can hold brackets."""
    found = glob.glob(str(pattern).replace("[", "[[]"), recursive=True)  # noqa: PTH207
    return sorted(map(Path, found)) or [pattern]


def command_line(words: Sequence[str]) -> str:
    """Quote for a Unix shell, or on Windows for cmd.exe and as far as possible for PowerShell."""
    return " ".join(map(_quoted_for_cmd, words)) if _ON_WINDOWS else shlex.join(words)


def needs_cmd(words: Sequence[str]) -> bool:
    """Tell whether PowerShell would misread a ``command_line``; no quoting always suits both."""
    return _ON_WINDOWS and any(map(_SPECIAL_IN_POWERSHELL.search, words))


def _quoted_for_cmd(word: str) -> str:
    if _PLAIN.fullmatch(word):
        return word
    # cmd.exe expands %NAME% even within quotes. Backslashes escape only before a quote.
    parts = [re.sub(r'(\\+)("|\Z)', r"\1\1\2", part).replace('"', '""') for part in word.split("%")]
    return "^%".join(part and f'"{part}"' for part in parts) or '""'
