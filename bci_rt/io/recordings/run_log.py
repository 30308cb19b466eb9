"""How a run's journal is laid out in XDF. The order of the chunks is that of the entries."""

import json
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from bci_rt.core.channels import ChannelTypes
from bci_rt.core.errors import Notice
from bci_rt.core.journal import GaveUp, ModelChecked, ModelUsed, Resumed, Started, Stopped, Withheld
from bci_rt.core.markers import roles_from_version_1
from bci_rt.core.messages import to_json
from bci_rt.core.recording import Note, Pulse, Switched
from bci_rt.core.task import TaskBegun, TaskEnded, TaskEvent, TaskTrial, TrialResult

SOURCE = "bci-rt-run"
RECORDING_VERSION = 3
EEG, MARKERS, PREDICTIONS, LOG, STATES = range(1, 6)
TEXT_STREAMS = {
    MARKERS: ("bci-rt-markers", "Markers"),
    PREDICTIONS: ("bci-rt-predictions", "Predictions"),
    LOG: ("bci-rt-log", "Log"),
}
STATE_STREAM = "bci-rt-states", "States"  # only in a run that has them
FIRST_AUX = 100  # each connection to another device is a stream of its own


@dataclass(frozen=True)
class Launched:
    """A process began to record ``session``, with ``options`` that only ``--resume`` reads.

    ``unix_s`` is the calendar's time at the recording's time 0.
    """

    session: str
    subject: str | None
    unix_s: float
    options: dict[str, Any]


@dataclass(frozen=True)
class Connection:
    """What a ``Connected`` entry holds beyond the EEG stream's header.

    ``to_uv`` has the units as they were stated, since that header has the inferred ones.
    Version 1 had neither those nor ``triggers``, but at most one ``trigger``.
    """

    trigger: str | None
    unit_is_certain: bool
    header: str
    triggers: tuple[str, ...] = ()
    to_uv: tuple[float | None, ...] = ()
    positions_m: tuple[tuple[float, ...] | None, ...] = ()


@dataclass(frozen=True)
class MarkerSource:
    """The source of the markers that follow."""

    name: str


@dataclass(frozen=True)
class InferredUnit:
    """The EEG's amplitude says that its stated unit, or else the microvolt, needs this factor."""

    factor: float


@dataclass(frozen=True)
class Lost:
    """Samples that the run decoded, but that found no room on their way to the disk."""

    n_samples: int


Event = (
    Started
    | ModelUsed
    | ModelChecked
    | Connection
    | ChannelTypes
    | MarkerSource
    | InferredUnit
    | GaveUp
    | Withheld
    | Stopped
    | Lost
    | Notice
    | Pulse
    | Switched
    | Launched
    | Resumed
    | Note
    | TaskEvent
)

_KINDS: dict[str, type[Any]] = {
    "started": Started,
    "model": ModelUsed,
    "checked": ModelChecked,
    "connected": Connection,
    "types": ChannelTypes,
    "source": MarkerSource,
    "unit": InferredUnit,
    "gave_up": GaveUp,
    "withheld": Withheld,
    "stopped": Stopped,
    "lost": Lost,
    "warning": Notice,
    "pulse": Pulse,
    "switched": Switched,
    "launched": Launched,
    "resumed": Resumed,
    "note": Note,
    "task_begun": TaskBegun,
    "task_trial": TaskTrial,
    "trial_result": TrialResult,
    "task_ended": TaskEnded,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    return TypeAdapter(_KINDS[name])


def load_json(text: str) -> Any:
    """Read a text of a recording. Any damage raises ValueError."""
    try:
        return json.loads(text, parse_constant=_refuse)
    except RecursionError:
        raise ValueError("nested too deeply") from None


def _refuse(constant: str) -> None:
    raise ValueError(f"{constant} is not JSON")


def event_text(event: Event) -> str:
    return to_json({"event": _NAMES[type(event)], **vars(event)})


def parse_event(text: str) -> Event:
    """Undo ``event_text``. Anything else raises ValueError."""
    content = load_json(text)
    if not isinstance(content, dict) or str(content.get("event")) not in _KINDS:
        raise ValueError("not an event")
    if isinstance(roles := content.get("roles"), dict) and "classes" not in roles:
        content["roles"] = roles_from_version_1(roles)
    event: Event = _adapter(content["event"]).validate_python(content)
    return event
