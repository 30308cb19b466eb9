"""A run's other devices. They are recorded and shown, and never meet the engine or its lock."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.auxiliary import AuxConnected, AuxSamples, AuxTrace, aux_channels
from bci_rt.core.channels import Layout
from bci_rt.core.errors import Notice
from bci_rt.core.messages import AuxStatus
from bci_rt.core.settings import Settings
from bci_rt.io.lsl.discovery import LiveStream
from bci_rt.io.lsl.inlets import SampleInlet
from bci_rt.io.stream_info import aux_candidates, only_aux
from bci_rt.live.backlog import Backlog
from bci_rt.live.events import EventBus
from bci_rt.live.reconnecting import ReconnectingInlet, ShouldStop, StreamDiscovery
from bci_rt.live.session import Session

_PULL_EVERY_S = 0.05  # each wake-up competes with a prediction for the interpreter
_OFFSET_EVERY_S = 2.0
_SILENT_PULLS = 8  # of about 0.25 s. They are counted, so that a stall of ours blames no device
_MOST_TRACES = 8


class AuxSources:
    """Discovery does not hurry for them, as that would cost CPU for as long as one is off."""

    def __init__(
        self,
        settings: Settings,
        discovery: StreamDiscovery,
        session: Session,
        bus: EventBus,
        backlog: Backlog,
        first_number: int = 0,
    ) -> None:
        self._types, self._session, self._bus = settings.channel_types, session, bus
        shared = settings, discovery, session, bus, backlog, count(first_number)
        self._devices = [_Device(name, *shared) for name in dict.fromkeys(settings.aux)]
        if self._devices and (settings.emg or settings.eog):
            session.record(settings.channel_types)

    @property
    def status(self) -> tuple[AuxStatus, ...]:
        return tuple(device.status for device in self._devices)

    def start(self, start: Callable[[Callable[[], None]], None], stopped: ShouldStop) -> None:
        for device in self._devices:
            start(partial(device.follow, stopped))

    def take_own(self, streams: Sequence[LiveStream]) -> list[LiveStream]:
        for device in self._devices:
            device.consider(streams)
        layouts = [self._session.layout, *(device.layout for device in self._devices)]
        known = [layout for layout in layouts if layout]
        if len(known) == len(layouts) > 1 and (fault := self._types.unknown_in(known)):
            self._bus.report(Notice("aux_refused", fault))
        own = {stream.uid for device in self._devices for stream in device.candidates(streams)}
        return [stream for stream in streams if stream.uid not in own]


class _Device(ReconnectingInlet):
    """No fault of it ends a run."""

    what, code = "auxiliary", "aux"
    is_vital = False

    def __init__(
        self,
        name: str,
        settings: Settings,
        discovery: StreamDiscovery,
        session: Session,
        bus: EventBus,
        backlog: Backlog,
        numbers: Iterator[int],
    ) -> None:
        remedy = "Start that device's program, or correct --aux. Decoding does not wait for it."
        super().__init__(name, remedy, discovery, session, bus)
        self.layout: Layout | None = None
        self._handle = name
        self._types = settings.channel_types
        self._backlog = backlog
        self._numbers = numbers
        self._n_samples = self._n_empty = 0
        self._beside: set[str] = set()
        self._in_doubt: set[str] = set()

    @property
    def is_missing(self) -> bool:
        return self.stream is None or self._n_empty >= _SILENT_PULLS

    @property
    def status(self) -> AuxStatus:
        if self.stream is None:
            return AuxStatus(self._handle, "gone" if self._first else "waiting", self._n_samples)
        return AuxStatus(self._handle, "silent" if self.is_missing else "running", self._n_samples)

    def candidates(self, streams: Sequence[LiveStream]) -> list[LiveStream]:
        found = aux_candidates(streams, self._handle)
        # One program may give its EEG and its other sensors the same name.
        return [stream for stream in found if stream.type.casefold() != "eeg"] or found

    def consider(self, streams: Sequence[LiveStream]) -> None:
        """Take a namesake that is seen twice while ours sends for another person's device."""
        in_sight = set() if self.is_missing else {one.uid for one in self._namesakes(streams)}
        if (present := self.stream) and present.uid in in_sight:
            self._beside |= (in_sight & self._in_doubt) - {present.uid}
        self._in_doubt = in_sight
        super().consider(streams)

    def _may_take_over(self, rival: LiveStream) -> bool:
        return rival.uid not in self._beside

    def _twin_message(self, rival: LiveStream, present: LiveStream) -> str:
        return (
            f"Two streams are called {rival.name!r}, and only the one that came first is recorded. "
            "`bci-rt streams` shows how to choose one with --aux."
        )

    def _choose(self, streams: Sequence[LiveStream]) -> LiveStream | None:
        return only_aux(self.candidates(streams), "in sight")

    def _yields_to(self, rival: LiveStream, *, is_newer: bool, is_unseen: bool) -> bool:
        return self.is_missing and (is_newer or is_unseen)

    def _read(self, stream: LiveStream, stopped: ShouldStop) -> None:
        inlet = SampleInlet(stream, stopped)
        channels = aux_channels(stream.type, stream.n_channels, inlet.described)
        layout = replace(inlet.layout, name=stream.name, channels=channels)
        self.layout = layout = replace(layout, channels=self._types.given_to(layout))
        inlet.subscribe()
        try:
            with self._backlog.reading(stream.name):
                inlet.measure_clock()
                number, self._n_empty = next(self._numbers), 0
                self._session.record(AuxConnected(number, layout, inlet.header))
                self._connected(stream)
                self._pump(inlet, layout, number, stopped)
        finally:
            self._resolve("silent")

    def _pump(self, inlet: SampleInlet, layout: Layout, number: int, stopped: ShouldStop) -> None:
        offset_due_s = -math.inf
        for samples, stamps_s in self._chunks(inlet, stopped):
            offset_s, now_s = inlet.clock_offset_s(), time.monotonic()
            if is_due := now_s >= offset_due_s:
                offset_due_s = now_s + _OFFSET_EVERY_S
            copies = samples.copy(), np.array(stamps_s)
            self._session.record(AuxSamples(number, *copies, offset_s if is_due else None))
            self._n_samples += len(samples)
            shown = samples[:, :_MOST_TRACES].astype(np.float64)
            ends = np.fmin.reduce(shown), np.fmax.reduce(shown)
            time_s = float(stamps_s[-1] + offset_s)
            self._bus.post(AuxTrace(self._handle, layout.channels, time_s, *ends))

    def _chunks(
        self, inlet: SampleInlet, stopped: ShouldStop
    ) -> Iterator[tuple[RawSamples, Floats]]:
        while not stopped():
            samples, stamps_s = inlet.pull()
            self._note_silence(is_empty=not len(stamps_s) and bool(inlet.stream.sfreq))
            if len(stamps_s):
                yield samples, stamps_s
            if not inlet.n_queued:
                time.sleep(_PULL_EVERY_S)
        yield from inlet.drain()

    def _note_silence(self, *, is_empty: bool) -> None:
        self._n_empty = self._n_empty + 1 if is_empty else 0
        if self._n_empty == _SILENT_PULLS:
            self._report("silent", f"The stream {self._handle!r} is open but sends nothing.")
        elif not is_empty:
            self._resolve("silent", f"The stream {self._handle!r} has resumed.")
