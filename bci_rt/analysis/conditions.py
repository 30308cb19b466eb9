"""Which markers, in which recordings, make up each condition."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch

from bci_rt.core.errors import InputError, listing
from bci_rt.core.markers import marker_text, matches, same_marker
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings

LEFT, RIGHT = "left", "right"
_MOST_BY_DEFAULT = 6


@dataclass(frozen=True)
class Condition:
    """``files`` is a pattern for the names of its recordings."""

    name: str
    markers: tuple[str, ...]
    files: str = "*"

    def is_in(self, recording: Recording) -> bool:
        return fnmatch(recording.layout.name, self.files)

    def count(self, recording: Recording) -> int:
        counts = recording.marker_counts() if self.is_in(recording) else {}
        return sum(
            n for text, n in counts.items() if any(matches(one, text) for one in self.markers)
        )


def find_conditions(recordings: Sequence[Recording], settings: Settings) -> list[Condition]:
    options = settings.analyze
    seen = {marker.text for recording in recordings for marker in recording.markers}
    events = [_event(text, seen) for text in options.event]
    if not events or options.lateral:
        hands = ((LEFT, settings.left), (RIGHT, settings.right))
        events = [Condition(hand, markers) for hand, markers in hands if markers] + events
    events = events or _every_marker(recordings[0])
    conditions = events
    if options.condition:
        conditions = [
            Condition(name if len(events) == 1 else f"{name}/{event.name}", event.markers, files)
            for name, files in map(_files, options.condition)
            for event in events
        ]
    names = [condition.name for condition in conditions]
    if len(set(names)) < len(names):
        raise InputError(f"The conditions {listing(names)} repeat a name. Give each once.")
    if options.lateral and not {LEFT, RIGHT} <= set(names):
        raise InputError(
            "--lateral compares the two hands. Give --left and --right, and no --condition."
        )
    return conditions


def _event(text: str, seen: Collection[str]) -> Condition:
    """Read ``MARKER`` or ``NAME=MARKER,MARKER``. A marker may itself hold those signs."""
    name, is_named, markers = text.partition("=")
    if not is_named or any(same_marker(text, other) for other in seen):
        return Condition(text, (text,))
    return Condition(name.strip(), tuple(map(marker_text, markers.split(","))))


def _files(text: str) -> tuple[str, str]:
    name, _, files = text.partition("=")
    if not name or not files:
        raise InputError(
            f"--condition {text} is not NAME=PATTERN. Give one such as 'rest=*_rest.edf'."
        )
    return name, files


def _every_marker(recording: Recording) -> list[Condition]:
    """Take each kind of marker where that cannot be wrong: in epochs, or if there is only one."""
    texts = list(dict.fromkeys(marker.text for marker in recording.markers))
    if len(texts) == 1 or (recording.epoch_s and len(texts) <= _MOST_BY_DEFAULT):
        return [Condition(text, (text,)) for text in texts]
    if not texts:
        raise InputError(
            f"{recording.layout.name} has no events to analyse. Give a table of them with "
            "--events, or their channel with --trigger."
        )
    raise InputError(
        f"{recording.layout.name} has the markers {recording.describe_markers()}. Name the one to "
        "analyse with --event, once for each condition."
    )
