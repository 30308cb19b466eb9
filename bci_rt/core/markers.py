"""Markers, and which of them start a trial or name a hand."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import Decimal
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import combinations, product
from typing import Literal

from bci_rt.core.errors import InputError, listing
from bci_rt.core.senders import pattern

Hand = Literal["left", "right"]
Role = Literal["left", "right", "trial"]

#: Starts a trial in any experiment, without naming its hand.
ANY_TRIAL = "bci-rt-trial"
#: Starts a trial of the reaction task, in the simulator and on the task page.
FLASH = "flash"
#: The ``stream`` of the task page's markers.
TASK_PAGE = "task page"
#: The ``stream`` of `mark` requests.
REQUESTS = "requests"
#: The sources that hand their markers to the service, and wait for each trial's onset.
DIRECT_SOURCES = frozenset({REQUESTS, TASK_PAGE})

_NUMBER = re.compile(r"[+-]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})([eE][+-]\d{1,2})?")
# MNE puts the BrainVision marker type in front; the live stream of the same amplifier does not.
_BRAINVISION = re.compile(r"(stimulus|response|comment|event|toggle|optic)/(.+)")


@dataclass(frozen=True)
class Marker:
    """An event on the local clock. A trigger channel also knows the exact ``sample``.

    ``stream`` names its source: a marker stream, or a trigger channel.
    """

    time_s: float
    text: str
    sample: int | None = None
    stream: str = field(default="", compare=False)


def marker_text(value: object) -> str:
    """Spell a marker one way: ``2``, ``2.0`` and ``"2.000000"`` all become ``"2"``."""
    text = str(value).strip(" \t\r\n\0")
    if prefix := pattern("marker_prefix").match(text):
        text = text[prefix.end() :].lstrip()
    if _NUMBER.fullmatch(text):
        return format(Decimal(text).normalize() + 0, "f")
    return text


def same_marker(one: str, other: str) -> bool:
    """Compare markers as users mean them: by value, without case or spaces."""
    (kind, key), (other_kind, other_key) = _parts(one), _parts(other)
    return key == other_key and (kind == other_kind or not kind or not other_kind)


def matches(wanted: str, text: str) -> bool:
    """Tell whether a marker is the one that an option names, where ``*`` stands for any text."""
    if same_marker(wanted, text):
        return True
    if "*" not in wanted:
        return False
    only_stars = re.sub(r"[?[]", r"[\g<0>]", _squeezed(wanted))
    return any(fnmatchcase(one, only_stars) for one in (_squeezed(text), _parts(text)[1]))


def _squeezed(text: str) -> str:
    return "".join(text.casefold().split())


@lru_cache(maxsize=1024)
def _parts(text: str) -> tuple[str, str]:
    key = _squeezed(text)
    typed = _BRAINVISION.fullmatch(key)
    return (typed[1], marker_text(typed[2])) if typed else ("", marker_text(key))


@dataclass(frozen=True)
class MarkerRoles:
    """The markers of an experiment.

    Without ``trial`` markers, a left or right marker starts a trial and names its hand. With
    them, it is the key press that ends the latest trial.
    """

    left: tuple[str, ...] = ("left",)
    right: tuple[str, ...] = ("right",)
    trial: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.left or not self.right:
            raise InputError("Each hand needs a marker. Give both --left and --right.")
        for (role, texts), (other_role, others) in combinations(self._by_role(), 2):
            for text, other in product(texts, others):
                if same_marker(text, other):
                    raise InputError(
                        f"--{role} {text} and --{other_role} {other} are the same marker. "
                        "Give each role a marker of its own."
                    )

    def claims(self, text: str) -> list[Role]:
        """Give the roles that want a marker. Only patterns can make them more than one."""
        for test in (same_marker, matches):
            if found := [
                role for role, texts in self._by_role() if any(test(one, text) for one in texts)
            ]:
                return found
        return ["trial"] if text == ANY_TRIAL else []

    def role(self, text: str) -> Role | None:
        """Give a marker's role. One that several roles claim names no hand."""
        claims = self.claims(text)
        if len(claims) > 1:
            return "trial" if "trial" in claims or not self.trial else None
        return claims[0] if claims else None

    def starts_trial(self, text: str) -> bool:
        role = self.role(text)
        return role == "trial" if self.trial else role is not None

    @property
    def texts(self) -> tuple[str, ...]:
        return *self.left, *self.right, *self.trial

    def absent_from(self, seen: Collection[str]) -> list[str]:
        """Give the markers, as flags, that match none of ``seen``."""
        return [
            f"--{role} {text}"
            for role, texts in self._by_role()
            for text in texts
            if not any(matches(text, other) for other in seen)
        ]

    def describe(self) -> str:
        return "; ".join(f"{role}: {listing(texts)}" for role, texts in self._by_role() if texts)

    def _by_role(self) -> tuple[tuple[Role, tuple[str, ...]], ...]:
        return ("left", self.left), ("right", self.right), ("trial", self.trial)
