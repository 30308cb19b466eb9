"""Markers, and which of them start a trial or name a class."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any, Literal

from bci_rt.core.errors import InputError, listing
from bci_rt.core.senders import pattern

Hand = Literal["left", "right"]
HANDS = ("left", "right")
MAX_CLASSES = 8
MAX_DELAY_S = 0.5
FASTEST_PLAUSIBLE_S = 0.1  # a quicker press cannot be a reaction to the stimulus
#: The role of a marker that starts a trial. Every other role is the name of a class.
TRIAL = "trial"

#: Starts a trial in any experiment, without naming its class.
ANY_TRIAL = "bci-rt-trial"
#: Starts a trial of the reaction task, in the simulator and on the task page.
FLASH = "flash"
#: Starts the annotation of an exported prediction, which must never pass for a marker.
PREDICTED = "bci-rt prediction: "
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
    duration_s: float = field(default=0.0, compare=False)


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


def trigger_code(text: str) -> int | None:
    """Give the whole number that a marker is. BrainVision's ``Stimulus/S 12`` is 12."""
    found = re.fullmatch(r"s?(-?\d{1,15})", _parts(text)[1], re.ASCII)
    return int(found[1]) if found else None


def matches(wanted: str, text: str) -> bool:
    """Tell whether a marker is the one that an option names, by itself, a pattern or a tag."""
    return same_marker(wanted, text) or _fits_pattern(wanted, text) or has_tags(wanted, text)


def has_tags(wanted: str, text: str) -> bool:
    """Match as MNE selects epochs: ``left`` is one of the tags of ``cue/left``.

    A number is a code, and no tag: ``1`` is not meant by ``block/1`` or ``1/40``.
    """
    if "/" not in text or _parts(text)[0] or _NUMBER.fullmatch(wanted):
        return False
    return {*_squeezed(wanted).split("/")} < {*_squeezed(text).split("/")}


def _fits_pattern(wanted: str, text: str) -> bool:
    """``*`` stands for any text."""
    if "*" not in wanted:
        return False
    only_stars = re.sub(r"[?[]", r"[\g<0>]", _squeezed(wanted))
    return any(fnmatchcase(one, only_stars) for one in (_squeezed(text), _parts(text)[1]))


def _squeezed(text: str) -> str:
    return "".join(text.casefold().split())


@lru_cache(maxsize=2**16)
def _parts(text: str) -> tuple[str, str]:
    key = _squeezed(text)
    typed = _BRAINVISION.fullmatch(key)
    return (typed[1], marker_text(typed[2])) if typed else ("", marker_text(key))


def option_for(role: str, text: str = "") -> str:
    """Give the option that gives a role its marker, as it is typed."""
    if role in {*HANDS, TRIAL}:
        return f"--{role} {text}".strip()
    return f"--class {role}={text}".removesuffix("=")


def roles_from_version_1(old: Mapping[str, Any]) -> dict[str, Any]:
    """Convert the JSON of ``MarkerRoles`` from when the two hands were its only classes."""
    return {"classes": {hand: old[hand] for hand in HANDS}, "trial": old.get("trial", ())}


@dataclass(frozen=True)
class MarkerRoles:
    """The markers of an experiment.

    Without ``trial`` markers, a class's marker starts a trial and names its class. With them, it
    is the key press that ends the latest trial. A stimulus appears ``delay_s`` after its marker.
    """

    classes: dict[str, tuple[str, ...]] = field(
        default_factory=lambda: {hand: (hand,) for hand in HANDS}
    )
    trial: tuple[str, ...] = ()
    delay_s: float = 0.0

    def __post_init__(self) -> None:
        if not abs(self.delay_s) <= MAX_DELAY_S:
            raise InputError(f"A marker delay of {self.delay_s:g} s is no display's. Correct it.")
        for name, texts in self.classes.items():
            if not texts:
                raise InputError(f"Each class needs a marker. Give one with {option_for(name)}.")
        earlier: dict[str, list[tuple[str, str]]] = {}
        for role, texts in self._by_role():
            for text in dict.fromkeys(texts):
                alike = earlier.setdefault(_parts(text)[1], [])
                for other_role, other in alike:
                    if other_role != role and same_marker(text, other):
                        raise InputError(
                            f"{option_for(other_role, other)} and {option_for(role, text)} are "
                            "the same marker. Give each role a marker of its own."
                        )
                alike.append((role, text))

    def claims(self, text: str) -> list[str]:
        """Give the roles that want a marker. Only patterns and tags can make them more than one."""
        for test in (same_marker, _fits_pattern, has_tags):
            if found := [
                role for role, texts in self._by_role() if any(test(one, text) for one in texts)
            ]:
                return found
        return [TRIAL] if text == ANY_TRIAL else []

    def is_by_tag(self, text: str) -> bool:
        """Tell whether only its tags give a marker a role."""
        if "/" not in text:
            return False
        return not any(same_marker(one, text) or _fits_pattern(one, text) for one in self.texts)

    def role(self, text: str) -> str | None:
        """Give a marker's role. One that several roles claim names no class."""
        claims = self.claims(text)
        if len(claims) > 1:
            return TRIAL if TRIAL in claims or not self.trial else None
        return claims[0] if claims else None

    def starts_trial(self, text: str) -> bool:
        role = self.role(text)
        return role == TRIAL if self.trial else role is not None

    def text_of_mark(self, given: str | float | None) -> str:
        """Give a program's mark its text. Without one, it starts a trial of unknown class."""
        return next(iter(self.trial), ANY_TRIAL) if given is None else marker_text(given)

    def on_screen(self, marker: Marker, sfreq_hz: float) -> Marker:
        """Move a marker that starts a trial to when its stimulus appeared. A key press stays."""
        if not (self.delay_s and self.starts_trial(marker.text)):
            return marker
        sample = marker.sample
        if sample is not None:
            sample = max(0, sample + round(self.delay_s * sfreq_hz))
        return replace(marker, time_s=marker.time_s + self.delay_s, sample=sample)

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(text for _, texts in self._by_role() for text in texts)

    def absent_from(self, seen: Collection[str]) -> list[str]:
        """Give the markers, as flags, that match none of ``seen``."""
        return [
            option_for(role, text)
            for role, texts in self._by_role()
            for text in texts
            if not any(matches(text, other) for other in seen)
        ]

    def describe(self) -> str:
        return "; ".join(f"{role}: {listing(texts)}" for role, texts in self._by_role() if texts)

    def _by_role(self) -> tuple[tuple[str, tuple[str, ...]], ...]:
        return *self.classes.items(), (TRIAL, self.trial)
