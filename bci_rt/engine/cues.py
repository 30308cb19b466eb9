"""From markers to trials: which cues are one event, and which key press belongs to which trial."""

import math
from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

from bci_rt.core.errors import Notice, Notify
from bci_rt.core.markers import DIRECT_SOURCES, TRIAL, Marker, MarkerRoles, option_for

#: A cue that one source sends again within this time was written twice.
REPEAT_S = 0.020
#: Two sources may tell of one cue this far apart, as a trigger cable and a program do.
ECHO_S = 0.2
_FAR_ECHO_S = 0.05
_MOST_MISSED = 0.25  # of the cues that two sources share
_MOST_RECENT = 64


@dataclass(eq=False)
class Cue:
    """One event, however often it was sent. ``heard_s`` has the latest time from each source."""

    key: Hashable
    marker: Marker
    heard_s: dict[str, float] = field(default_factory=dict)
    press: tuple[str, float] | None = None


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


@dataclass(frozen=True)
class Clash:
    """Two sources use one marker for different events: side by side, or one after the other."""

    notice: Notice
    is_side_by_side: bool


class CueSources:
    """Notes which sources sent each event, to tell two experiments from one that is sent twice."""

    def __init__(self) -> None:
        self._open: list[Cue] = []
        self._times_s: dict[Hashable, dict[frozenset[str], list[float]]] = defaultdict(dict)
        self._clash: Clash | None = None

    def add(self, cue: Cue) -> None:
        self._open.append(cue)
        if len(self._open) > 2 * _MOST_RECENT:  # nobody asks offline, and each cue keeps its trial
            self._settle(self._open[_MOST_RECENT].marker.time_s)

    def _settle(self, before_s: float) -> None:
        for cue in (one for one in self._open if one.marker.time_s < before_s):
            senders = frozenset(cue.heard_s) - DIRECT_SOURCES
            self._times_s[cue.key].setdefault(senders, []).append(cue.marker.time_s)
        self._open = [cue for cue in self._open if not cue.marker.time_s < before_s]

    def clash(self, before_s: float) -> Clash | None:
        """Judge by the events before that time, whose echoes must all have come."""
        if any(cue.marker.time_s < before_s for cue in self._open):
            self._settle(before_s)
            clashes = (
                self._compare(role, *pair)
                for role, groups in self._times_s.items()
                for pair in combinations(sorted(set[str]().union(*groups)), 2)
            )
            self._clash = max(
                filter(None, clashes), key=lambda one: one.is_side_by_side, default=None
            )
        return self._clash

    def _compare(self, role: Hashable, one: str, other: str) -> Clash | None:
        def sent_by(*senders: str) -> list[float]:
            groups = self._times_s[role].items()
            return [
                at for all_, times in groups if all_ & {one, other} == {*senders} for at in times
            ]

        own_s, others_s = sent_by(one), sent_by(other)
        if min(len(own_s), len(others_s)) <= _MOST_MISSED * len(sent_by(one, other)):
            return None
        message = (
            f"The sources {one!r}, {other!r} each send the marker of {option_for(str(role))}, at "
            "different times. If one belongs to another experiment, choose yours with --markers "
            "or --trigger."
        )
        overlap = min(own_s) < max(others_s) and min(others_s) < max(own_s)
        return Clash(Notice("markers_clash", message), overlap)


class CueReader:
    """Reads an experiment's markers as they come. A key press goes by its stamp, not its turn."""

    def __init__(self, roles: MarkerRoles, notify: Notify = lambda notice: None) -> None:
        self.roles = roles
        self.sources = CueSources()
        self._notify = notify
        self._repeats = Repeats()
        self._trials: deque[Cue] = deque(maxlen=_MOST_RECENT)
        self._spare_presses: deque[tuple[str, float]] = deque(maxlen=_MOST_RECENT)
        self._warned: set[str] = set()
        self._untagged: dict[str, str] = {}
        self._first_tagged: dict[str, str] = {}

    def read(self, marker: Marker) -> Cue | None:
        """Give the cue that a marker starts, repeats, or is the key press of."""
        if notice := ambiguity(self.roles, marker.text):
            self._warn(notice)
        if (role := self.roles.role(marker.text)) is None or self._is_other_event(
            role, marker.text
        ):
            return None
        cue, is_repeat = self._repeats.find(role, marker)
        if is_new := not is_repeat and len(cue.heard_s) == 1:
            self.sources.add(cue)
        if role != TRIAL and self.roles.trial:
            return self._pressed(role, marker.time_s)
        if not is_new:
            self._warn_of_copy(cue.marker, marker, is_repeat)
        elif role == TRIAL:
            self._trials.append(cue)
            early = (one for one in self._spare_presses if self._trial_at(one[1]) is cue)
            cue.press = min(early, key=lambda press: press[1], default=None)
        return cue

    def _is_other_event(self, role: str, text: str) -> bool:
        """Where `left` itself is sent, `feedback/left` is no second name for it."""
        if not self.roles.is_by_tag(text):
            self._untagged[role] = text
            return False
        if role in self._untagged:
            message = (
                f"There are markers {self._untagged[role]!r}, so from the first of them on, "
                f"{text[:200]!r} does not count. If it should, add {option_for(role, text[:200])}."
            )
            self._warn(Notice("tagged_marker", message))
        elif (first := self._first_tagged.setdefault(role, text)) != text:
            message = (
                f"Both {first[:200]!r} and {text[:200]!r} count for {option_for(role)}, by their "
                "tags. If only one of them should, give its whole name."
            )
            self._warn(Notice("tagged_marker", message))
        return role in self._untagged

    def _trial_at(self, time_s: float) -> Cue | None:
        begun = (cue for cue in self._trials if cue.marker.time_s <= time_s)
        return max(begun, key=lambda cue: cue.marker.time_s, default=None)

    def _pressed(self, truth: str, time_s: float) -> Cue | None:
        if (cue := self._trial_at(time_s)) is None or cue.press:
            self._spare_presses.append((truth, time_s))  # its trial's marker may be under way
            return None
        cue.press = truth, time_s
        return cue

    def _warn_of_copy(self, first: Marker, copy: Marker, is_repeat: bool) -> None:
        if is_repeat:
            message = (
                f"The cue {copy.text!r} came twice within {REPEAT_S * 1000:g} ms, first at "
                f"{first.time_s:.3f} s. Each such pair is one trial. If that is not meant, check "
                "the program that writes the markers."
            )
            self._warn(Notice("repeated_marker", message))
        elif (apart_s := abs(copy.time_s - first.time_s)) > _FAR_ECHO_S + 1e-6:
            message = (
                f"The sources {first.stream!r} and {copy.stream!r} send the same cue "
                f"{1000 * apart_s:.0f} ms apart. That is one trial. So that its window lies as in "
                "training, give the same --markers or --trigger in training and in decoding."
            )
            self._warn(Notice("markers_apart", message))

    def _warn(self, notice: Notice) -> None:
        if notice.code not in self._warned:
            self._warned.add(notice.code)
            self._notify(notice)


def ambiguity(roles: MarkerRoles, text: str) -> Notice | None:
    if len(claims := roles.claims(text)) < 2:
        return None
    message = (
        f"The marker {text[:200]!r} matches both {option_for(claims[0])} and "
        f"{option_for(claims[1])}, so it names no class. Make those patterns narrower."
    )
    return Notice("ambiguous_marker", message)


def unclear_markers(markers: Sequence[Marker], roles: MarkerRoles) -> tuple[Notice | None, bool]:
    """Find markers with two meanings, and tell whether they leave the trials in doubt."""
    texts = dict.fromkeys(marker.text for marker in markers)
    if notice := next(filter(None, (ambiguity(roles, text) for text in texts)), None):
        return notice, True
    cues = CueReader(roles)
    for marker in markers:
        cues.read(marker)
    clash = cues.sources.clash(math.inf)
    return (clash.notice, clash.is_side_by_side) if clash else (None, False)


def response_times(markers: Iterable[Marker], roles: MarkerRoles) -> list[float]:
    """Give the time from each trial's marker to its key press."""
    cues = dict.fromkeys(map(CueReader(roles).read, markers))
    return [cue.press[1] - cue.marker.time_s - roles.delay_s for cue in cues if cue and cue.press]
