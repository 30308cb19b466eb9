"""Moving what a run records between its clock and its recording's one timeline.

The two differ after a reboot, by the ``shift_s`` of ``Resumed``.
"""

from dataclasses import fields, replace
from typing import Any, TypeVar

Timed = TypeVar("Timed")

#: The fields that hold a moment, in any entry or message.
_MOMENTS = frozenset({"time", "time_s", "stamps_s", "onset", "onset_s", "sent_s"})


def moved(item: Timed, shift_s: float) -> Timed:
    """Give an entry or a message with all its moments ``shift_s`` later."""
    if not shift_s:
        return item
    content: Any = item
    moments = {
        field.name: value + shift_s
        for field in fields(content)
        if field.name in _MOMENTS and (value := getattr(item, field.name)) is not None
    }
    later: Timed = replace(content, **moments)
    return later


def as_recorded(item: Timed, shift_s: float) -> Timed:
    """Round its moments as the recording will, so that a replay meets the very same numbers."""
    return moved(moved(item, shift_s), -shift_s)
