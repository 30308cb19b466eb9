"""What the tables of options share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from bci_rt.core.markers import HANDS, TRIAL, marker_text

_LONGEST_NAME = 40


def _marker_list(value: Any) -> tuple[str, ...]:
    values = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(item, bool | dict | list) or not marker_text(item) for item in values):
        raise ValueError("a marker is a text or a number")
    return tuple(marker_text(item) for item in values)


def _class_table(value: Any) -> dict[str, tuple[str, ...]]:
    """Take a table of markers by class, or texts like NAME=MARKER. NAME alone is its own marker."""
    if isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        texts = value if isinstance(value, list | tuple) else [value]
        parts = [str(text).partition("=") for text in texts]
        pairs = [(name, marker if sign else name) for name, sign, marker in parts]
    table: dict[str, tuple[str, ...]] = {}
    for given, markers in pairs:
        name = str(given).strip()
        name = name.lower() if name.lower() in HANDS else name
        if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
            raise ValueError(
                f"a class needs a name of 1 to {_LONGEST_NAME} characters, as in rest=T0"
            )
        if name in {TRIAL, "none"}:
            raise ValueError(f"the name {name} has another meaning, so no class can have it")
        table[name] = table.get(name, ()) + _marker_list(markers)
    return table


def _code_table(value: Any) -> dict[str, int]:
    """Take a table of bytes by class, or texts like CLASS=BYTE."""
    table = {}
    for name, texts in _class_table(value).items():
        if len(texts) != 1 or not texts[0].isdecimal() or not 0 < int(texts[0]) < 256:
            raise ValueError("each class takes one byte from 1 to 255, as in left=1")
        table[name] = int(texts[0])
    return table


Codes = Annotated[dict[str, int], BeforeValidator(_code_table)]
Classes = Annotated[dict[str, tuple[str, ...]], BeforeValidator(_class_table)]
Lowered = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
Markers = Annotated[tuple[str, ...], BeforeValidator(_marker_list)]
Texts = Annotated[
    tuple[str, ...], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)
]
#: Paths, and from Python also MNE's objects.
Recordings = Annotated[
    tuple[Any, ...], BeforeValidator(lambda one: one if isinstance(one, list | tuple) else [one])
]


Pair = tuple[float, float]
#: In a table of its own, an option is for `all` of that table's commands, or named by `some`.
Topic = Literal[
    "markers", "training", "control", "statistics", "streams", "devices", "files", "lsl", "live",
    "all", "some",
]  # fmt: skip


@dataclass(frozen=True)
class Flag:
    """``name`` is the flag, where that is not the key. ``kind`` is the type of its words."""

    topic: Topic
    metavar: str
    help: str
    name: str | None
    kind: Any = str


def option(
    topic: Topic,
    metavar: str,
    text: str,
    default: Any = None,
    name: str | None = None,
    **limits: Any,
) -> Any:
    """Make a config key a flag and a keyword too, of every command that takes its ``topic``."""
    field = Field(default, **limits)
    field.metadata.append(Flag(topic, metavar, text, name))
    return field


def _kind(annotation: Any) -> Any:
    """Give the type of a flag's words. A list repeats."""
    types = annotation, *get_args(annotation)
    if any(one in types for one in (Markers, Texts, Classes, Codes, Recordings)):
        return list[str]
    return next((one for one in (Pair, bool, int, float) if one in types), str)


class Options(BaseModel):
    """A table of a config file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def flags(cls, *wanted: str) -> dict[str, Flag]:
        """Give the options with these topics or names, in the table's order."""
        return {
            name: replace(flag, kind=_kind(cls.__annotations__[name]))
            for name, field in cls.model_fields.items()
            for flag in field.metadata
            if isinstance(flag, Flag) and {name, flag.topic} & set(wanted)
        }
