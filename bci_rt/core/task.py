"""The task page's options, and what a run records of its task."""

from dataclasses import dataclass

from bci_rt.core.option_types import Options


class TaskOptions(Options):
    """The table ``[task]`` of a config."""


@dataclass(frozen=True)
class TaskEnded:
    """The task was done, or the operator ended it."""


TaskEvent = TaskEnded
#: Each kind by its name in a recording's log.
TASK_EVENTS: dict[str, type[TaskEvent]] = {"task_ended": TaskEnded}


def is_unfinished(events: tuple[TaskEvent, ...]) -> bool:
    """Tell whether a task has begun, and has not ended."""
    return bool(events) and not isinstance(events[-1], TaskEnded)
