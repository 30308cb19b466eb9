"""Staying with one sender of LSL samples or markers, through its restarts."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Protocol

from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.settings import DEFAULT_WAIT_S, Settings
from bci_rt.io.lsl.discovery import LiveStream, look_time_s, network_hint, visible_streams
from bci_rt.io.lsl.inlets import NoAnswerError, StreamLostError
from bci_rt.live.events import EventBus
from bci_rt.live.session import Session

ShouldStop = Callable[[], bool]

_LONGEST_PAUSE_S = 0.7  # between looks, while no stream is missing
_NAP_S = 0.1
_HINT_AFTER_S = 3.0
MOST_FAILED_CONNECTIONS = 3


class Searcher(Protocol):
    """Takes what discovery sees."""

    @property
    def is_missing(self) -> bool: ...

    def consider(self, streams: Sequence[LiveStream]) -> None: ...


class Devices(Protocol):
    """Gets the first look, so that its streams are never taken for EEG or markers."""

    def take_own(self, streams: Sequence[LiveStream]) -> list[LiveStream]:
        """Give those that are left."""


class StreamDiscovery:
    """Looks for streams, and says what to do about one that does not appear."""

    def __init__(self, settings: Settings, usual_wait_s: float, session: Session) -> None:
        self._settings = settings
        self._wait_s = usual_wait_s if settings.wait is None else settings.wait
        self._session = session
        self._started_s = time.monotonic()

    def run(self, aux: Devices, searchers: Sequence[Searcher], stopped: ShouldStop) -> None:
        """Keep looking, since a sender can be replaced without its stream ever closing."""
        look_s = look_time_s(self._settings.lsl_scope)
        while not stopped():
            streams = visible_streams(look_s)
            others = aux.take_own(streams)
            for searcher in searchers:
                searcher.consider(others)
            for _ in range(math.ceil(_LONGEST_PAUSE_S / _NAP_S)):
                time.sleep(_NAP_S)
                if stopped() or any(searcher.is_missing for searcher in searchers):
                    break

    def not_found(
        self, what: str, streams: Sequence[LiveStream], remedy: str, may_end: bool = True
    ) -> str | None:
        """End the run once it has waited long enough. Until then, give a hint in good time."""
        waited_s, has_trials = time.monotonic() - self._started_s, self._session.cues.has_trials
        hint = (
            f"Streams in sight: {listing(streams)}. {remedy} "
            f"{network_hint(self._settings.lsl_scope)}"
        )
        if waited_s >= self._wait_s and may_end and not has_trials:
            longer = " --wait inf waits without limit." * (self._settings.wait is None)
            raise InputError(f"No {what} appeared within {self._wait_s:g} s. {hint}{longer}")
        is_due = waited_s >= _HINT_AFTER_S and (self._wait_s > DEFAULT_WAIT_S or has_trials)
        return f"Still waiting for the {what}. {hint}" if is_due else None


def no_answer(stream: LiveStream) -> str:
    return (
        f"The stream {stream} from {stream.host} is in sight but does not answer. Restart its "
        "program, and let LSL's ports through the firewall."
    )


class ReconnectingInlet(ABC):
    """Discovery tells it what is in sight, and ``follow`` reads the stream that it picked.

    Until a first connection, a fault of the setup ends the run. After that, none does.
    """

    #: The stream's kind in messages, and the stem of its problems' codes.
    what: str
    code: str
    #: Whether a run cannot start without it.
    is_vital = True

    def __init__(
        self,
        name: str | None,
        remedy: str,
        discovery: StreamDiscovery,
        session: Session,
        bus: EventBus,
    ) -> None:
        #: The stream that is being read.
        self.stream: LiveStream | None = None
        self._name = name
        self._remedy = remedy
        self._discovery = discovery
        self._session = session
        self._bus = bus
        self._first: LiveStream | None = None
        self._wanted: LiveStream | None = None
        self._picked = threading.Event()
        self._closed_uid: str | None = None
        self._refused: set[str] = set()
        self._n_unseen = self._n_failed = 0

    @property
    def is_missing(self) -> bool:
        return self.stream is None

    @abstractmethod
    def _choose(self, streams: Sequence[LiveStream]) -> LiveStream | None:
        """Pick the first stream, or raise if several match."""

    @abstractmethod
    def _read(self, stream: LiveStream, stopped: ShouldStop) -> None:
        """Connect, call ``_connected``, and pass the stream's data on until stopped."""

    @abstractmethod
    def _yields_to(self, rival: LiveStream, *, is_newer: bool, is_unseen: bool) -> bool:
        """Tell whether to leave the present stream, which has not closed, for one of its name."""

    def _may_take_over(self, rival: LiveStream) -> bool:
        """Tell whether a stream of the same name can be the restart of ours."""
        return True

    def _twin_message(self, rival: LiveStream, present: LiveStream) -> str:
        return (
            f"Two {self.what} streams are called {rival.name!r}, and only the "
            f"{'older' if rival.created_s > present.created_s else 'newer'} one is read. Close "
            "the program that is not in use; the one that remains is then read."
        )

    def consider(self, streams: Sequence[LiveStream]) -> None:
        wanted = self._wanted
        is_seen = wanted is not None and any(one.uid == wanted.uid for one in streams)
        self._n_unseen = 0 if is_seen else self._n_unseen + 1
        if self.stream is None and self._n_unseen > 1:
            self._wanted = wanted = None  # it left before it was connected
        closed_uid, self._closed_uid = self._closed_uid, None
        streams = [one for one in streams if one.uid != closed_uid]  # seen just before it closed
        if self._first is None:
            if wanted is None:
                self._find_first(streams)
            return
        rivals = [
            stream for stream in self._namesakes(streams) if not wanted or stream.uid != wanted.uid
        ]
        rivals.sort(key=lambda stream: stream.created_s, reverse=True)
        heir = next(filter(self._may_take_over, rivals), None)
        if not rivals:
            self._resolve("twin")
        elif heir and (
            wanted is None
            or self._yields_to(
                heir, is_newer=heir.created_s > wanted.created_s, is_unseen=self._n_unseen > 1
            )
        ):
            self._pick(heir)
        elif wanted and is_seen and not self.is_missing:
            self._report("twin", self._twin_message(rivals[0], wanted))
        elif self.is_missing and not heir:
            self._pass_over(rivals)

    def _pass_over(self, rivals: Sequence[LiveStream]) -> None:  # noqa: B027 - optional
        """Say why none of these is read in the place of the missing stream."""

    def _namesakes(self, streams: Sequence[LiveStream]) -> list[LiveStream]:
        return [
            stream
            for stream in streams
            if self._first
            and self._is_same_sender(stream, self._first)
            and stream.uid not in self._refused
        ]

    def follow(self, stopped: ShouldStop) -> None:
        while not stopped():
            if self._picked.wait(0.2):
                self._picked.clear()
                if stream := self._wanted:
                    self._attempt(stream, stopped)

    def _attempt(self, stream: LiveStream, stopped: ShouldStop) -> None:
        try:
            self._read(stream, lambda: stopped() or self._wanted is not stream)
        except NoAnswerError:
            self._n_failed += 1
            if self._n_failed == MOST_FAILED_CONNECTIONS:
                self._refuse(no_answer(stream))
        except StreamLostError:
            self._closed_uid, self._n_failed = stream.uid, 0
        except InputError as error:
            self._refused.add(stream.uid)
            self._refuse(str(error))
        if self.stream and not stopped():
            message = (
                f"The {self.what} stream {stream.name!r} has gone. It is read again once it "
                f"returns under that name from {stream.host}; no other stream takes its place."
            )
            self._report("missing", message)
        self.stream = None
        if self._wanted is stream:
            self._wanted = None

    def _connected(self, stream: LiveStream) -> None:
        self.stream, self._first = stream, self._first or stream
        self._resolve("refused")
        self._resolve("missing", f"Connected to the stream {stream.name!r}.")

    def _pick(self, stream: LiveStream) -> None:
        self._wanted, self._n_unseen = stream, 0
        self._picked.set()

    def _is_same_sender(self, one: LiveStream, first: LiveStream) -> bool:
        """Never take another amplifier in the lab for ours, just because it has the same name."""
        has_same_id = bool(first.source_id) and one.source_id == first.source_id
        if self._name == first.id_by_host and one.host != first.host:
            return False
        if self._name == first.source_id != first.name:  # it was chosen by its source ID
            return has_same_id and one.type == first.type
        is_alike = (one.name, one.type) == (first.name, first.type)
        return is_alike and (has_same_id or one.host == first.host)

    def _find_first(self, streams: Sequence[LiveStream]) -> None:
        try:
            found = self._choose([one for one in streams if one.uid not in self._refused])
        except InputError as error:
            self._refuse(str(error))
            return
        if found:
            self._pick(found)
            return
        what = f"{self.what} stream" + ("" if self._name is None else f" called {self._name!r}")
        if hint := self._discovery.not_found(what, streams, self._remedy, self.is_vital):
            self._report("missing", hint)

    def _refuse(self, message: str) -> None:
        if self.is_vital and self._first is None and not self._session.cues.has_trials:
            raise InputError(message)
        self._report("refused", message)

    def _report(self, problem: str, message: str) -> None:
        self._bus.report(Notice(f"{self.code}_{problem}", message), self._name or "")

    def _resolve(self, problem: str, message: str | None = None) -> None:
        self._bus.resolve(f"{self.code}_{problem}", message, self._name or "")
