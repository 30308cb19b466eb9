"""What the tables of options share."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict

from bci_rt.core.markers import marker_text


def _marker_list(value: Any) -> tuple[str, ...]:
    values = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(item, bool | dict | list) or not marker_text(item) for item in values):
        raise ValueError("a marker is a text or a number")
    return tuple(marker_text(item) for item in values)


Lowered = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
Markers = Annotated[tuple[str, ...], BeforeValidator(_marker_list)]
Texts = Annotated[
    tuple[str, ...], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)
]


Pair = tuple[float, float]
#: In a table of its own, an option is for `all` of that table's commands, or named by `some`.
Topic = Literal[
    "markers", "training", "statistics", "streams", "files", "lsl", "live", "all", "some"
]


@dataclass(frozen=True)
class Flag:
    """Makes a config key a flag and a keyword too, of every command that takes its ``topic``.

    ``kind`` is the type of the flag's words; a list repeats.
    """

    topic: Topic
    metavar: str
    help: str
    kind: Any = str


class Options(BaseModel):
    """A table of a config file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def flags(cls, *wanted: str) -> dict[str, Flag]:
        """Give the options with these topics or names, in the table's order."""
        return {
            name: flag
            for name, field in cls.model_fields.items()
            for flag in field.metadata
            if isinstance(flag, Flag) and {name, flag.topic} & set(wanted)
        }
