"""The task page's options, and what a run records of its task."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bci_rt.core.option_types import Lowered, Options

Task = Literal["reaction", "imagery", "cursor"]
Phase = Literal["practice", "calibration", "trial"]
CursorOutcome = Literal["hit", "miss", "timeout"]

_MOST_TRIALS = 10_000
_FLASH_REACH = math.tan(math.radians(4.5))  # 4 degrees to its middle, and half its size
_Count = Annotated[int, Field(ge=0, le=_MOST_TRIALS)]
_Seconds = Annotated[float, Field(ge=0.1, le=60)]


class TaskOptions(Options):
    """The task page's form, and the table ``[task]`` of a config that fills it."""

    task: Annotated[Task | None, Lowered] = None
    order: Annotated[Literal["mixed", "blocks"], Lowered] = "mixed"
    #: The class that moves the cursor against rest.
    target: str | None = Field(default=None, max_length=40)
    trials: _Count = 120
    practice: _Count = 6
    stretch: _Count = Field(default=40, ge=1)
    block: _Count = Field(default=120, ge=1)
    feedback: bool = True
    #: Unless it is given, the accuracy is shown if the feedback is.
    accuracy: bool | None = None
    fullscreen: bool = True
    photodiode: bool = False
    wait_min: _Seconds = 3.0
    wait_max: _Seconds = 4.0
    instruct: _Seconds = 1.0
    imagine: _Seconds = 4.0
    travel: _Seconds = 1.5
    rest: _Seconds = 1.5
    distance: float = Field(default=60.0, ge=20, le=300)
    width: float = Field(default=34.0, ge=15, le=300)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.wait_max < self.wait_min:
            raise ValueError("wait_max is below wait_min")
        if self.task in {None, "reaction"} and _FLASH_REACH * self.distance > self.width / 2:
            raise ValueError("at this distance, the flash would lie off a screen of this width")
        return self


@dataclass(frozen=True)
class TaskBegun:
    """``seed`` fixes the order of the trials. The calibration still needed ``n_calibration``."""

    options: dict[str, str | bool | int | float | None]
    seed: int
    n_calibration: int


@dataclass(frozen=True)
class TaskTrial:
    """The page has shown a trial's stimulus."""

    phase: Phase
    label: str
    onset_s: float


@dataclass(frozen=True)
class TrialResult:
    """The end of the latest ``TaskTrial``. One that is not ``is_done`` was cut short."""

    is_done: bool
    outcome: CursorOutcome | None = None
    response_s: float | None = None


@dataclass(frozen=True)
class TaskEnded:
    """The task was done, or someone ended it."""


TaskEvent = TaskBegun | TaskTrial | TrialResult | TaskEnded


def is_unfinished(events: Sequence[TaskEvent]) -> bool:
    """Tell whether a task has begun, and has not ended."""
    bounds = [event for event in events if isinstance(event, TaskBegun | TaskEnded)]
    return bool(bounds) and isinstance(bounds[-1], TaskBegun)
