"""Where a run's markers come from: LSL streams, trigger channels, requests and the task page."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

from bci_rt.core.errors import Notice, listing
from bci_rt.core.markers import REQUESTS, TASK_PAGE, Marker
from bci_rt.core.settings import Settings
from bci_rt.io.lsl.discovery import LiveStream
from bci_rt.io.lsl.inlets import SAME_CLOCK_S, MarkerInlet, NoAnswerError, StreamLostError
from bci_rt.io.lsl.library import local_clock
from bci_rt.io.stream_info import marker_candidates, marker_streams, only_markers
from bci_rt.live.backlog import Backlog
from bci_rt.live.eeg_source import EegSource
from bci_rt.live.events import EventBus
from bci_rt.live.reconnecting import (
    MOST_FAILED_CONNECTIONS,
    ReconnectingInlet,
    ShouldStop,
    StreamDiscovery,
    no_answer,
)
from bci_rt.live.session import Session

NO_MARKER_STREAM = "none"
_EARLY_PULL_S = 0.02

Start = Callable[[Callable[[], None]], None]


class MarkerSources:
    """Reads the streams that ``--markers`` names, or else every marker stream in sight."""

    def __init__(
        self,
        settings: Settings,
        discovery: StreamDiscovery,
        session: Session,
        bus: EventBus,
        backlog: Backlog,
        eeg: EegSource,
        task_url: str | None,
    ) -> None:
        wanted = [
            name for name in dict.fromkeys(settings.markers or ()) if name != NO_MARKER_STREAM
        ]
        #: What else starts trials, once something does, so that no stream need be here.
        self.other = REQUESTS if settings.markers and not wanted else None
        self._session = session
        self._bus = bus
        self._eeg = eeg
        self._discovery = discovery
        self._reads_all = not (settings.markers or settings.trigger)
        self._reader = reader = _Reader(settings.marker_channel, session, bus, backlog, eeg)
        start = f"Start a task at {task_url}, or your" if task_url else "Start the"
        self._remedy = (
            f"{start} stimulus program. If that is running, name its stream with --markers, or a "
            "channel of the EEG stream with --trigger."
        ) + ("" if task_url else " If trials come as `mark` requests, give --markers none.")
        remedy = f"{start} stimulus program, or correct the name."
        self._named = [
            _Named(name, remedy, discovery, session, bus, reader)
            for name in (() if settings.trigger else wanted)
        ]
        self._start: Start = lambda work: None
        self._stopped: ShouldStop = lambda: True
        # The names of sources by their stream's uid: those with a thread, and those connected.
        self._open: dict[str, str] = {}
        self._sources: dict[str, str] = {}
        self._ever_read: set[str] = set()
        self._closed: set[str] = set()
        self._n_failed: Counter[str] = Counter()

    def start(self, start: Start, stopped: ShouldStop) -> None:
        """``start`` runs its argument in a thread."""
        self._start, self._stopped = start, stopped
        for inlet in self._named:
            start(partial(inlet.follow, stopped))

    @property
    def description(self) -> str | None:
        """Name the sources for ``status``, leaving out trigger channels that may be unused."""
        if self.other == TASK_PAGE:
            return TASK_PAGE
        names = [one.stream.name for one in self._named if one.stream]
        names += dict.fromkeys(list(self._sources.values()))
        triggers = self._eeg.triggers if self._eeg.stream else ()
        names += [one for one in triggers if not names or one in self._session.cues.sources]
        return ", ".join(names) or self.other

    @property
    def is_ready(self) -> bool:
        """Tell whether all that should send cues can do so."""
        if self.other == TASK_PAGE or self._session.is_self_paced:
            return True
        is_waiting = any(one.is_missing for one in self._named) and not self.other
        return self.description is not None and not is_waiting and not self._lost()

    @property
    def is_missing(self) -> bool:
        """Tell whether to hurry with discovery, as a first cue may follow its stream at once."""
        if self._reads_all:
            return not (
                (self._session.cues.has_trials or self._session.is_self_paced) and self.is_ready
            )
        return any(one.is_missing for one in self._named)

    def note_other(self, source: str) -> None:
        self.other = source
        self._bus.resolve("markers_missing")

    def consider(self, streams: Sequence[LiveStream]) -> None:
        for inlet in self._named:
            inlet.consider(streams)
        if not self._reads_all:
            return
        closed, self._closed = self._closed, set()  # they may have been seen just before that
        for stream in marker_streams(streams):
            if stream.uid not in self._open and stream.uid not in closed:
                # A restart is the same source, and a namesake that runs beside it is another.
                self._open[stream.uid] = source = stream.source(list(self._open.values()))
                self._start(partial(self._read, stream, source))
        if self._eeg.triggers or self.other or self._ever_read:
            self._report_loss()
        elif (not self._open or self._n_failed) and not self._session.is_self_paced:
            may_end = self._eeg.stream is not None  # or its trigger channel may yet do
            if hint := self._discovery.not_found("marker stream", streams, self._remedy, may_end):
                self._bus.report(Notice("markers_missing", hint))

    def _lost(self) -> str | None:
        """Give the stream that sent the latest cue, if it has closed since."""
        source = self._session.cues.last_source
        return source if source in self._ever_read - set(self._sources.values()) else None

    def _report_loss(self) -> None:
        if self._stopped():
            return
        lost = self._lost()
        is_needed = self.other != TASK_PAGE and not self._session.is_self_paced
        if is_needed and (lost or (self._ever_read and not self.description)):
            names = listing(map(repr, [lost] if lost else sorted(self._ever_read)))
            message = f"The marker stream {names} has gone. It is read again once it returns."
            self._bus.report(Notice("markers_missing", message))
        else:
            self._bus.resolve("markers_missing")

    def _read(self, stream: LiveStream, source: str) -> None:
        def connected() -> None:
            self._sources[stream.uid] = source
            self._ever_read.add(source)
            self._bus.resolve("markers_refused", about=stream.name)
            self._report_loss()
            self._bus.tell(f"Reading the markers of {source!r} from {stream.host}.")

        try:
            self._reader.read(stream, source, self._stopped, connected, is_chosen=False)
        except NoAnswerError:
            self._n_failed[stream.uid] += 1
            if self._n_failed[stream.uid] == MOST_FAILED_CONNECTIONS:
                self._bus.report(Notice("markers_refused", no_answer(stream)), stream.name)
        except StreamLostError:
            self._closed.add(stream.uid)
        finally:
            was_read = self._sources.pop(stream.uid, None)
            del self._open[stream.uid]
        if was_read:
            self._report_loss()


class _Named(ReconnectingInlet):
    """One stream that the user has chosen."""

    what, code = "marker", "markers"

    def __init__(
        self,
        name: str,
        remedy: str,
        discovery: StreamDiscovery,
        session: Session,
        bus: EventBus,
        reader: "_Reader",
    ) -> None:
        super().__init__(name, remedy, discovery, session, bus)
        self._reader = reader

    def _choose(self, streams: Sequence[LiveStream]) -> LiveStream | None:
        return only_markers(marker_candidates(streams, self._name or ""), "in sight")

    def _yields_to(self, rival: LiveStream, *, is_newer: bool, is_unseen: bool) -> bool:
        # Silence says nothing of a marker stream, so it takes firmer evidence than for EEG.
        present = self._wanted
        is_restart = present is not None and present.source_id == rival.source_id != ""
        return is_unseen or (is_newer and is_restart)

    def _read(self, stream: LiveStream, stopped: ShouldStop) -> None:
        source = stream.source([] if self._name == stream.name else [stream.name])
        connected = partial(self._connected, stream)
        self._reader.read(stream, source, stopped, connected, is_chosen=True)


class _Reader:
    """Passes a stream's markers to the session, on the local clock."""

    def __init__(
        self, channel: str | None, session: Session, bus: EventBus, backlog: Backlog, eeg: EegSource
    ) -> None:
        self._backlog = backlog
        self._channel = channel
        self._session = session
        self._bus = bus
        self._eeg = eeg

    def read(
        self,
        stream: LiveStream,
        source: str,
        stopped: ShouldStop,
        connected: Callable[[], None],
        *,
        is_chosen: bool,
    ) -> None:
        inlet = MarkerInlet(stream, stopped, self._channel)
        inlet.subscribe()
        connected()
        if inlet.notice:
            self._bus.post(inlet.notice)

        def add(marker: Marker, time_s: float) -> None:
            self._session.add_marker(Marker(time_s, marker.text, stream=source))
            is_remote = not (is_chosen or inlet.is_local or self._is_beside_the_eeg(inlet))
            if is_remote and self._session.roles.role(marker.text):
                message = (
                    f"The stream {stream.name!r} on the computer {stream.host} sends this run's "
                    "cues, and they count. If it belongs to another experiment, start again with "
                    "your own stream in --markers. Naming it there ends this warning too."
                )
                self._bus.report(Notice("markers_remote", message), source)

        with self._backlog.reading(source):
            self._pump(inlet, add, stopped)
            if inlet.is_cut_short:
                self._backlog.report(source, "The last data", "the run stopped")

    def _pump(
        self, inlet: MarkerInlet, add: Callable[[Marker, float], None], stopped: ShouldStop
    ) -> None:
        # Pulled before the clock is known, since liblsl would discard them if the sender closed.
        early: list[tuple[Marker, float]] = []
        try:
            while not inlet.has_clock() and not stopped():
                early += [(marker, local_clock()) for marker in inlet.pull(_EARLY_PULL_S)]
            if not inlet.has_clock():
                early += [(marker, local_clock()) for marker in inlet.drain()]
                return
        finally:
            for marker, arrived_s in early:
                offset_s = self._offset_s(inlet) if inlet.has_clock() else self._guess_s(inlet)
                add(marker, arrived_s if offset_s is None else marker.time_s + offset_s)
        while not stopped():
            for marker in inlet.pull():
                add(marker, marker.time_s + self._offset_s(inlet))
        for marker in inlet.drain():
            add(marker, marker.time_s + self._offset_s(inlet))

    def _is_beside_the_eeg(self, inlet: MarkerInlet) -> bool:
        return (eeg := self._eeg.stream) is not None and eeg.host == inlet.stream.host

    def _guess_s(self, inlet: MarkerInlet) -> float | None:
        """Give the offset of a sender that left before it was measured, if its computer tells."""
        if self._is_beside_the_eeg(inlet):
            return self._eeg.offset_s
        return 0.0 if inlet.is_local else None

    def _offset_s(self, inlet: MarkerInlet) -> float:
        """Give streams from one computer one offset, so that its noise cannot move a marker."""
        offset_s = inlet.clock_offset_s()
        is_near = abs(offset_s - self._eeg.offset_s) < SAME_CLOCK_S
        return self._eeg.offset_s if is_near and self._is_beside_the_eeg(inlet) else offset_s
