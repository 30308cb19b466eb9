"""The EEG stream of a run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bci_rt.core.arrays import Floats, Indices, RawSamples
from bci_rt.core.channels import Layout, external_columns, name_key
from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.journal import Connected
from bci_rt.core.settings import Settings
from bci_rt.io.lsl.discovery import LiveStream
from bci_rt.io.lsl.inlets import SampleInlet, StreamLostError
from bci_rt.io.lsl.library import local_clock
from bci_rt.io.stream_info import eeg_candidates, only_eeg
from bci_rt.live.backlog import Backlog
from bci_rt.live.events import EventBus
from bci_rt.live.plan import Plan
from bci_rt.live.reconnecting import ReconnectingInlet, ShouldStop, StreamDiscovery
from bci_rt.live.session import Session
from bci_rt.live.source import Accept
from bci_rt.live.twins import Twins

_OFFSET_EVERY_S = 2.0
_LONGEST_HOLD_S = 1.5
_FIRST_SAMPLES_S = 5.0  # some senders start only once they have a reader
_TRANSIT_S = (0.05, 0.5)  # from sending to reading. Within these limits, the stamps tell
_STALL_S = 1.0
_LEAST_UNREAD_S = 0.25  # less is lost whenever a sender closes
_WAITING, _AGAIN = "this run keeps waiting for it", "other settings need a new run"


class EegSource(ReconnectingInlet):
    """``accept`` checks the first stream, and names the trigger channels to read."""

    what, code = "EEG", "eeg"

    def __init__(
        self,
        plan: Plan,
        discovery: StreamDiscovery,
        session: Session,
        bus: EventBus,
        backlog: Backlog,
        accept: Accept,
    ) -> None:
        settings = plan.settings
        other = "correct the name" if settings.eeg else "name its stream with --eeg"
        remedy = f"Start the amplifier's LSL program, or {other}."
        super().__init__(settings.eeg, remedy, discovery, session, bus)
        self.offset_s = 0.0
        self.triggers: tuple[str, ...] = ()
        self._settings = settings
        self._montage = plan.montage
        self._accept = accept
        self._backlog = backlog
        self._twins = Twins()
        self._recorded = plan.past.source.layout if plan.past and plan.past.source else None
        self._sent: Layout | None = None
        self._layout: Layout | None = None
        self._connected_s = self._subscribed_s = -math.inf

    @property
    def is_missing(self) -> bool:
        return self.stream is None or not self._session.samples.is_alive

    @property
    def queuing_since_s(self) -> float:
        """Give the time from which samples are waiting for the clock offset, or infinity."""
        since_s = self._subscribed_s
        return since_s if local_clock() - since_s < _LONGEST_HOLD_S else math.inf

    def report_silence(self) -> None:
        session, stream = self._session, self.stream
        is_due = session.samples.n_samples or local_clock() > self._connected_s + _FIRST_SAMPLES_S
        if stream and session.samples.is_silent and is_due:
            message = f"The stream {stream.name!r} is open but sends nothing. Check the amplifier."
            self._bus.report(Notice("eeg_silent", message))
        elif session.samples.is_alive:
            self._bus.resolve("eeg_silent", "The samples have resumed.")
        elif not stream:
            self._bus.resolve("eeg_silent")

    def consider(self, streams: Sequence[LiveStream]) -> None:
        self._twins.note_look(streams, local_clock())
        self._twins.note_namesakes(self._namesakes(streams))
        super().consider(streams)

    def _may_take_over(self, rival: LiveStream) -> bool:
        return self._twins.identify(rival, self._first or rival) in {"ours", "likely"}

    def _twin_message(self, rival: LiveStream, present: LiveStream) -> str:
        both = rival, present
        return (
            f"Two EEG streams are called {rival.name!r}. The one that is read has the source ID "
            f"{present.id_among(both)!r}. If that is the wrong headset, start again with --eeg "
            f'"{rival.id_among(both) or rival.id_by_uid}".'
        )

    def _pass_over(self, rivals: Sequence[LiveStream]) -> None:
        found = {self._twins.identify(rival, self._first or rival): rival for rival in rivals}
        if rival := found.get("unknown"):
            why = "could be the restart of this amplifier or of its twin, so it is not read. If"
        elif rival := found.get("twin"):
            why = (
                "is not read, because it may be another headset: it ran beside this run's stream, "
                "or began while the service stood still. The run waits for its own. If"
            )
        else:
            return
        message = (
            f"The EEG stream {rival.name!r} from {rival.host} {why} this is the right one, start a "
            f'new run with --eeg "{rival.id_by_uid}".'
        )
        self._report("twin", message)

    def _choose(self, streams: Sequence[LiveStream]) -> LiveStream | None:
        if (found := eeg_candidates(streams, self._name)) or self._name:
            return only_eeg(found, streams, "in sight")
        # A stream of mixed channels may have no type. `_read` looks at what they say.
        return next((one for one in streams if one.is_sampled and not one.type), None)

    def _yields_to(self, rival: LiveStream, *, is_newer: bool, is_unseen: bool) -> bool:
        return self.is_missing and (is_newer or is_unseen)

    def _read(self, stream: LiveStream, stopped: ShouldStop) -> None:
        if not stream.is_sampled:
            raise InputError(f"The stream {stream} is no longer EEG. Restore its settings.")
        inlet = SampleInlet(stream, stopped)
        if not (self._name or stream.type or inlet.declares_eeg):
            self._refused.add(stream.uid)
            return
        if self._sent is None or self._layout is None:
            sent, layout = inlet.layout, self._placed(_corrected(inlet.layout, self._settings))
            order = _order_as_before(layout, self._recorded, _AGAIN) if self._recorded else None
            sent, layout = _reordered(sent, order), _reordered(layout, order)
            self.triggers = self._accept(layout)
        else:
            sent, layout = self._sent, self._layout
            order = _order_as_before(inlet.layout, sent, _WAITING)
        inlet.subscribe()
        self._connected_s = self._subscribed_s = local_clock()
        try:
            with self._backlog.reading(stream.name):
                inlet.measure_clock()
                if not self._admit(stream, inlet.clock_offset_s()):
                    return
                self.offset_s = inlet.clock_offset_s()
                connected = Connected(stream.name, layout, self.triggers, inlet.header)
                self._session.connect(connected, self.offset_s)
                self._subscribed_s = -math.inf
                self._sent, self._layout = sent, layout
                self._connected(stream)
                self._pump(inlet, order, stopped)
        finally:
            self._subscribed_s = -math.inf
            self._session.disconnect()

    def _placed(self, layout: Layout) -> Layout:
        """Only warn of a montage that does not fit, since decoding needs no positions."""
        try:
            layout, notices = self._montage.place(layout) if self._montage else (layout, [])
        except InputError as error:
            notices = [Notice("montage", str(error))]
        for notice in notices:
            self._bus.report(notice)
        return layout

    def _admit(self, stream: LiveStream, offset_s: float) -> bool:
        """Judge it again, now that its clock tells when it began. Discovery may have missed it."""
        twins = self._twins
        if self._first is None:
            twins.sending_s = self._connected_s
        else:
            twins.note_start(stream, stream.created_s + offset_s)
            identity = twins.identify(stream, self._first)
            if identity == "likely":
                message = (
                    f"The EEG now comes from the new stream {stream.id_by_uid!r} on {stream.host}. "
                    "It was taken for a restart, but another headset may have the same name and "
                    "source ID. Check that the signal is your participant's."
                )
                self._bus.report(Notice("eeg_replaced", message))
            elif identity != "ours":
                return False
        twins.adopt(stream)
        return True

    def _pump(self, inlet: SampleInlet, order: Indices | None, stopped: ShouldStop) -> None:
        add_samples, clock = self._session.add_samples, self._session.clock
        awake_s = clock()
        offset_due_s = awake_s + _OFFSET_EVERY_S
        try:
            for samples, stamps_s in _chunks(inlet, stopped):
                add_samples(samples if order is None else samples.take(order, axis=1), stamps_s)
                self._note_sending(stamps_s, awake_s, awake_s := clock())
                if awake_s >= offset_due_s:
                    self.offset_s = inlet.clock_offset_s()
                    self._session.set_clock_offset(self.offset_s)
                    offset_due_s = awake_s + _OFFSET_EVERY_S
        except StreamLostError:
            self._note_sending(np.empty(0), awake_s, clock())
            if inlet.n_queued > _LEAST_UNREAD_S * inlet.stream.sfreq:  # liblsl withholds them now
                self._report_unread(inlet, "the stream closed")
            raise
        if inlet.is_cut_short:
            self._report_unread(inlet, "the run stopped")

    def _note_sending(self, stamps_s: Floats, before_s: float, now_s: float) -> None:
        """Count the time in which this thread stood still, since the stream may have gone on."""
        twins, (least_s, most_s) = self._twins, _TRANSIT_S
        if len(stamps_s):
            sent_s = max(now_s - most_s, min(now_s - least_s, stamps_s[-1] + self.offset_s))
            twins.sending_s = max(twins.sending_s, sent_s)
        elif now_s - before_s > _STALL_S and before_s - twins.sending_s < _STALL_S + most_s:
            twins.sending_s = now_s - most_s

    def _report_unread(self, inlet: SampleInlet, event: str) -> None:
        unread_s = inlet.n_queued / inlet.stream.sfreq
        amount = f"At least {unread_s:.1f} s" if unread_s >= 0.1 else "The last data"
        self._backlog.report(inlet.stream.name, amount, event)


def _chunks(inlet: SampleInlet, stopped: ShouldStop) -> Iterator[tuple[RawSamples, Floats]]:
    while not stopped():
        yield inlet.pull()
    yield from inlet.drain()


def _corrected(layout: Layout, settings: Settings) -> Layout:
    layout = layout.corrected(settings.unit, settings.channel_names)
    if not settings.aux and (fault := settings.channel_types.unknown_in([layout])):
        raise InputError(fault)
    channels = list(settings.channel_types.given_to(layout))
    for column in external_columns(channels):
        channels[column] = replace(channels[column], kind="misc")
    return replace(layout, sfreq_hz=settings.sfreq or layout.sfreq_hz, channels=tuple(channels))


def _reordered(layout: Layout, order: Indices | None) -> Layout:
    if order is None:
        return layout
    return replace(layout, channels=tuple(layout.channels[column] for column in order))


def _order_as_before(now: Layout, before: Layout, outlook: str) -> Indices | None:
    """Give the columns that restore the earlier order, and refuse any other change."""
    keys, old_keys = ([name_key(name) for name in one.names] for one in (now, before))
    if not math.isclose(now.sfreq_hz, before.sfreq_hz, rel_tol=1e-3):
        change = f"at {now.sfreq_hz:g} Hz instead of {before.sfreq_hz:g} Hz"
    elif missing := [name for name in before.names if name_key(name) not in keys]:
        change = f"without the channels {listing(missing)}"
    elif added := [name for name in now.names if name_key(name) not in old_keys]:
        change = f"with the new channels {listing(added)}"
    elif now.dtype != before.dtype:
        change = f"as {now.dtype} instead of {before.dtype}"
    else:
        order = [keys.index(key) for key in old_keys]
        pairs = zip(order, before.channels, strict=True)
        rescaled = [old.name for at, old in pairs if now.channels[at].to_uv != old.to_uv]
        if not rescaled:
            return None if order == sorted(order) else np.array(order)
        change = f"with another unit for {listing(rescaled)}"
    raise InputError(
        f"{now.name} has returned {change}, and is neither decoded nor recorded. Restore the "
        f"amplifier's settings and restart its stream; {outlook}."
    )
