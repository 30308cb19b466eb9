"""The EEG stream of a run."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_rt.core.arrays import Indices
from bci_rt.core.channels import Layout, external_columns, name_key
from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.journal import Connected
from bci_rt.core.settings import Settings
from bci_rt.io.lsl.discovery import LiveStream
from bci_rt.io.lsl.inlets import SampleInlet
from bci_rt.io.lsl.library import local_clock
from bci_rt.io.stream_info import eeg_candidates, only_eeg
from bci_rt.live.events import EventBus
from bci_rt.live.reconnecting import ReconnectingInlet, ShouldStop, StreamDiscovery
from bci_rt.live.session import Session
from bci_rt.live.source import Accept

_OFFSET_EVERY_S = 2.0
_LONGEST_HOLD_S = 1.5
_FIRST_SAMPLES_S = 5.0  # some senders start only once they have a reader


class EegSource(ReconnectingInlet):
    """``accept`` checks the first stream, and names the trigger channels to read."""

    what, code = "EEG", "eeg"

    def __init__(
        self,
        settings: Settings,
        discovery: StreamDiscovery,
        session: Session,
        bus: EventBus,
        accept: Accept,
    ) -> None:
        other = "correct the name" if settings.eeg else "name its stream with --eeg"
        remedy = f"Start the amplifier's LSL program, or {other}."
        super().__init__(settings.eeg, remedy, discovery, session, bus)
        self.offset_s = 0.0
        self.triggers: tuple[str, ...] = ()
        self._settings = settings
        self._accept = accept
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
            layout = _corrected(inlet.layout, self._settings)
            self.triggers, order = self._accept(layout), None
        else:
            layout, order = self._layout, _order_as_before(inlet.layout, self._sent)
        inlet.subscribe()
        self._connected_s = self._subscribed_s = local_clock()
        try:
            inlet.measure_clock()
            self.offset_s = inlet.clock_offset_s()
            connected = Connected(stream.name, layout, self.triggers, inlet.header)
            self._session.connect(connected, self.offset_s)
            self._subscribed_s = -math.inf
            self._sent, self._layout = self._sent or inlet.layout, layout
            self._connected(stream)
            self._pump(inlet, order, stopped)
        finally:
            self._subscribed_s = -math.inf
            self._session.disconnect()

    def _pump(self, inlet: SampleInlet, order: Indices | None, stopped: ShouldStop) -> None:
        pull, add_samples = inlet.pull, self._session.add_samples
        offset_due = time.monotonic() + _OFFSET_EVERY_S
        while not stopped():
            samples, stamps_s = pull()
            add_samples(samples if order is None else samples.take(order, axis=1), stamps_s)
            if (now := time.monotonic()) >= offset_due:
                self.offset_s = inlet.clock_offset_s()
                self._session.set_clock_offset(self.offset_s)
                offset_due = now + _OFFSET_EVERY_S


def _corrected(layout: Layout, settings: Settings) -> Layout:
    layout = layout.corrected(settings.unit, settings.channel_names)
    channels = list(layout.channels)
    for column in external_columns(channels):
        channels[column] = replace(channels[column], kind="misc")
    return replace(layout, sfreq_hz=settings.sfreq or layout.sfreq_hz, channels=tuple(channels))


def _order_as_before(now: Layout, before: Layout) -> Indices | None:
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
        "amplifier's settings and restart its stream; this run keeps waiting for it."
    )
