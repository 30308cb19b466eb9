"""Errors and warnings that are meant for the user."""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass


class InputError(ValueError):
    """Bad input. The message gives the cause, what was found, and the remedy."""


class UnusableTrialsError(InputError):
    """Trials that cannot be cut or trained on. A control that meets it tells only the ``cause``."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause}. {remedy}" if remedy else cause)
        self.cause = cause


class IncompleteError(RuntimeError):
    """A run has ended, and something of it could not be saved."""


@dataclass(frozen=True)
class Notice:
    """A warning: ``code`` is for programs, ``message`` for people."""

    code: str
    message: str


Notify = Callable[[Notice], None]


def described(error: BaseException) -> str:
    """Put another program's error on one line, for a message of ours."""
    return " ".join(f"{type(error).__name__}: {error}".split())[:400].rstrip(".: ")


def listing(items: Iterable[object], most: int = 20) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    return ", ".join(words) or "none"


def joined(words: Sequence[str], last: str) -> str:
    """Give ``a, b and c``, with ``last`` before the last word."""
    return f"{listing(words[:-1])} {last} {words[-1]}" if words[:-1] else words[0]


def in_plain_words(complaint: str) -> str:
    """Make pydantic's complaint about a value fit into a sentence of ours."""
    return complaint.removeprefix("Value error, ").replace("Input", "it")


def install_advice(*packages: str) -> str:
    """Name the packages themselves and this very Python, since bci-rt is in no package index."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f"Run `{python} -m pip install {' '.join(packages)}`."
