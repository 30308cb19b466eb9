"""From markers to trials: which cues are one event, and which key press belongs to which trial."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from bci_rt.core.errors import Notice, Notify, listing
from bci_rt.core.markers import REQUESTS, TASK_PAGE, Hand, Marker, MarkerRoles, Role

#: A cue that one source sends again within this time was written twice.
REPEAT_S = 0.020
#: Two sources may tell of one cue this far apart, as a trigger cable and a program do.
ECHO_S = 0.2
_MOST_RECENT = 64


@dataclass(eq=False)
class Cue:
    """One event, however often it was sent. ``heard_s`` has the latest time from each source."""

    key: Hashable
    marker: Marker
    heard_s: dict[str, float] = field(default_factory=dict)
    press: tuple[Hand, float] | None = None


class Repeats:
    """Recognises an event that was sent twice, whatever the order in which the two come."""

    def __init__(self) -> None:
        self._recent: deque[Cue] = deque(maxlen=_MOST_RECENT)

    def find(self, key: Hashable, marker: Marker) -> tuple[Cue, bool]:
        """Give the marker's event, and whether the same source had sent that already."""
        source, time_s = marker.stream, marker.time_s
        alike = [one for one in self._recent if one.key == key]
        own = [(abs(time_s - one.heard_s[source]), one) for one in alike if source in one.heard_s]
        others = [
            (abs(time_s - one.marker.time_s), one) for one in alike if source not in one.heard_s
        ]
        repeated = _nearest(own, REPEAT_S)
        if (cue := repeated or _nearest(others, ECHO_S)) is None:
            self._recent.append(cue := Cue(key, marker))
        cue.heard_s[source] = time_s
        return cue, repeated is not None


def _nearest(cues: list[tuple[float, Cue]], most_s: float) -> Cue | None:
    distance_s, cue = min(cues, key=lambda pair: pair[0], default=(0.0, None))
    return cue if distance_s <= most_s + 1e-6 else None


class CueReader:
    """Reads an experiment's markers in the order in which they come."""

    def __init__(self, roles: MarkerRoles, notify: Notify = lambda notice: None) -> None:
        self.roles = roles
        self._notify = notify
        self._repeats = Repeats()
        self._awaiting_press: Cue | None = None
        self._warned: set[str] = set()
        # For each role and source, the first few events that no other source has told of.
        self._lone: dict[Role, dict[str, list[Cue]]] = defaultdict(lambda: defaultdict(list))

    def read(self, marker: Marker) -> Cue | None:
        """Give the cue that a marker starts, repeats, or is the key press of."""
        if notice := ambiguity(self.roles, marker.text):
            self._warn(notice)
        if (role := self.roles.role(marker.text)) is None:
            return None
        cue, is_repeat = self._repeats.find(role, marker)
        is_new = not is_repeat and len(cue.heard_s) == 1
        if is_new and marker.stream not in {REQUESTS, TASK_PAGE}:
            lone = self._lone[role][marker.stream]
            lone[:] = [one for one in (*lone, cue) if len(one.heard_s) == 1][:_MOST_RECENT]
        if role != "trial" and self.roles.trial:
            return self._pressed(role, marker.time_s)
        if is_new:
            self._awaiting_press = cue if role == "trial" else None
        elif is_repeat:
            message = (
                f"The cue {marker.text!r} came twice within {REPEAT_S * 1000:g} ms, first at "
                f"{cue.marker.time_s:.3f} s. Each such pair is one trial. If that is not meant, "
                "check the program that writes the markers."
            )
            self._warn(Notice("repeated_marker", message))
        return cue

    def clash(self, before_s: float) -> Notice | None:
        """Name the sources that use one marker for different events, by those before that time."""
        for role, by_source in self._lone.items():
            sources = sorted(
                source
                for source, cues in by_source.items()
                if any(len(one.heard_s) == 1 and one.marker.time_s < before_s for one in cues)
            )
            if len(sources) > 1:
                message = (
                    f"The sources {listing(map(repr, sources))} each send the marker of --{role}, "
                    "at different times. Choose one with --markers or --trigger."
                )
                return Notice("markers_clash", message)
        return None

    def _pressed(self, hand: Hand, time_s: float) -> Cue | None:
        cue = self._awaiting_press
        if cue is None or time_s < cue.marker.time_s:
            return None
        self._awaiting_press, cue.press = None, (hand, time_s)
        return cue

    def _warn(self, notice: Notice) -> None:
        if notice.code not in self._warned:
            self._warned.add(notice.code)
            self._notify(notice)


def ambiguity(roles: MarkerRoles, text: str) -> Notice | None:
    if len(claims := roles.claims(text)) < 2:
        return None
    message = (
        f"The marker {text[:200]!r} matches both --{claims[0]} and --{claims[1]}, so it names no "
        "hand. Make those patterns narrower."
    )
    return Notice("ambiguous_marker", message)


def response_times(markers: Iterable[Marker], roles: MarkerRoles) -> list[float]:
    """Give the time from each trial's marker to its key press."""
    cues = dict.fromkeys(map(CueReader(roles).read, markers))
    return [cue.press[1] - cue.marker.time_s for cue in cues if cue and cue.press]
