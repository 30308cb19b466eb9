"""All that a run tells its engine. The same entries in the same order give the same answers."""

from dataclasses import dataclass, field
from typing import Any, Self

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout
from bci_rt.core.markers import Marker, MarkerRoles
from bci_rt.core.messages import Reason
from bci_rt.core.run_options import RunOptions


@dataclass(frozen=True)
class Started(RunOptions):
    """A run's options, its markers, and the window in seconds that it cuts until it has a model."""

    roles: MarkerRoles
    window_s: tuple[float, float]
    self_paced: bool = field(default=False, kw_only=True)

    @classmethod
    def with_options(
        cls, roles: MarkerRoles, window_s: tuple[float, float], options: RunOptions
    ) -> Self:
        return cls(roles, window_s, **vars(options) | {"self_paced": bool(options.self_paced)})


@dataclass(frozen=True)
class ModelUsed:
    """A model took over. ``content`` is that of its file.

    If the run trained it, that was on its first ``n_trials`` labelled trials.
    """

    content: dict[str, Any]
    n_trials: int | None = None


@dataclass(frozen=True)
class ModelChecked:
    """The controls of the model in use have ended. ``findings`` replace those keys of its file."""

    findings: dict[str, Any]


@dataclass(frozen=True)
class Connected:
    """Samples come from a new connection. ``header`` is its sender's own description.

    ``triggers`` are the channels that markers are taken from.
    """

    name: str
    layout: Layout
    triggers: tuple[str, ...] = ()
    header: str = ""


@dataclass(frozen=True)
class ClockOffset:
    """From now on, adding ``offset_s`` to the amplifier's stamps gives local time."""

    offset_s: float


@dataclass(frozen=True)
class Samples:
    """A chunk as it arrived, with the amplifier's stamps."""

    values: RawSamples
    stamps_s: Floats


@dataclass(frozen=True)
class GaveUp:
    """The run stopped waiting for the samples of the trial at ``onset_s``."""

    onset_s: float
    reason: Reason


@dataclass(frozen=True)
class Withheld:
    """A window or an answer was lost, for a ``reason`` that its samples do not show.

    ``what`` says which kind, and ``time_s`` is its onset, or the time of its last sample.
    """

    what: str
    time_s: float
    reason: Reason


@dataclass(frozen=True)
class Stopped:
    """The run ended in good order."""


@dataclass(frozen=True)
class Resumed:
    """A new process goes on after prediction ``seq``. The trials under way are cut short.

    From here on, the recording's times are ``shift_s`` ahead of the local clock, which a reboot
    sets back.
    """

    seq: int
    shift_s: int


Entry = (
    Started | ModelUsed | Connected | ClockOffset | Samples | Marker | GaveUp | Stopped | Resumed
)
