"""The live service: a thread for the EEG, one for the markers, and the caller's for the time."""

import gc
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from threadpoolctl import threadpool_limits

from bci_rt.core.errors import InputError, Notice
from bci_rt.core.markers import Marker
from bci_rt.core.messages import State
from bci_rt.core.settings import Settings
from bci_rt.decoding.model import ModelFile
from bci_rt.io.lsl.discovery import LiveStream, find_eeg, find_markers
from bci_rt.io.lsl.inlets import SAME_CLOCK_S, MarkerInlet, SampleInlet, StreamLostError
from bci_rt.io.zeromq import Publisher
from bci_rt.service.session import Session
from bci_rt.service.stop import Stop

_TICK_S = 0.1
_OFFSET_EVERY_S = 2.0
_JOIN_S = 0.4
_MOST_FAILED_CONNECTIONS = 3

Finder = Callable[[str | None, float, Callable[[], bool]], LiveStream | None]


class LiveService:
    """Decodes LSL streams until stopped. A stream that goes away is waited for."""

    def __init__(
        self, model: ModelFile, settings: Settings, publisher: Publisher, stop: Stop
    ) -> None:
        self.session = Session(model, settings.roles(model.markers), publisher)
        self._settings = settings
        self._stop = stop
        self._trigger = settings.trigger or (None if settings.markers else model.trigger)
        self._threads: list[threading.Thread] = []
        self._failures: list[Exception] = []
        self._eeg: LiveStream | None = None
        self._eeg_offset_s = 0.0
        self._eeg_is_connecting = False
        self._markers: str | None = None
        self._has_run = False

    def run(self) -> None:
        """Block until stopped, and raise what any thread raised."""
        with _tuned_for_latency():
            # Decided first, because the EEG thread may drop the trigger and start this one itself.
            if self._trigger is None:
                self._start(find_markers, self._settings.markers, self._read_markers)
            self._start(find_eeg, self._settings.eeg, self._read_eeg)
            try:
                self._keep_time()
            finally:
                self._stop.request()
                self.session.close()
                self.session.publish_status("stopped", None, None)
                deadline = time.monotonic() + _JOIN_S
                for thread in self._threads:
                    thread.join(max(0.0, deadline - time.monotonic()))
        if self._failures:
            raise self._failures[0]

    def _keep_time(self) -> None:
        status_due = time.monotonic()
        last_state: State | None = None
        while not self._stop():
            # While the EEG connects its samples are queuing up, so no trial is given up.
            state = self._state(not self._eeg_is_connecting and self.session.expire())
            now = time.monotonic()
            if now >= status_due or state != last_state:
                eeg = self._eeg
                self.session.publish_status(state, eeg.name if eeg else None, self._markers)
                status_due = now + 1.0 if now < status_due else max(status_due + 1.0, now + 0.5)
                last_state = state
            time.sleep(max(0.0, min(_TICK_S, status_due - now)))

    def _state(self, signal_is_alive: bool) -> State:
        if signal_is_alive and self._markers is not None:
            self._has_run = True
            return "running"
        if not self._has_run:
            return "waiting"
        return "no_markers" if signal_is_alive else "no_signal"

    def _start(self, find: Finder, name: str | None, read: Callable[[LiveStream], None]) -> None:
        def work() -> None:
            try:
                self._follow(find, name, read)
            except Exception as error:  # noqa: BLE001 - `run` raises it
                # With no stream at all, the EEG is the one to ask for first.
                self._failures.insert(0 if find is find_eeg else len(self._failures), error)
                time.sleep(_TICK_S)
                self._stop.request()

        thread = threading.Thread(target=work, name=read.__name__, daemon=True)
        self._threads.append(thread)
        thread.start()

    def _follow(self, find: Finder, name: str | None, read: Callable[[LiveStream], None]) -> None:
        """Read a stream, and after each loss the next one of its name."""
        wait_s, n_failed = self._settings.wait, 0
        while stream := find(name, wait_s, self._stop):
            try:
                read(stream)
            except StreamLostError:
                n_failed += 1
                if n_failed == _MOST_FAILED_CONNECTIONS and wait_s < math.inf and not self._stop():
                    raise InputError(
                        f"The stream {stream} from {stream.host} is in sight but does not answer. "
                        "Restart its program, and let LSL's ports through the firewall."
                    ) from None
                continue
            if not self._stop():
                message = f"The stream {stream.name!r} has gone. Waiting for it to return."
                self.session.events.append(Notice("stream_lost", message))
            name, wait_s = name or stream.name, math.inf

    def _read_eeg(self, stream: LiveStream) -> None:
        inlet = SampleInlet(stream, self._stop)
        layout = inlet.layout.corrected(self._settings.unit, self._settings.channel_names)
        if self._trigger and not self._settings.trigger and not layout.has(self._trigger):
            self._trigger = None  # the calibration had a trigger channel, and this stream has not
            self._start(find_markers, None, self._read_markers)
        self.session.attach(layout, self._trigger)
        self._eeg_is_connecting = True
        try:
            inlet.open()
            self._update_offset(inlet)
        finally:
            self._eeg_is_connecting = False
        self._eeg = stream
        if self._trigger:
            self._markers = self._trigger
        with suppress(StreamLostError):
            self._pump(inlet)
        self._eeg = None

    def _pump(self, inlet: SampleInlet) -> None:
        pull, add_samples, stopped = inlet.pull, self.session.add_samples, self._stop
        offset_due = 0.0
        while not stopped():
            add_samples(*pull())
            if (now := time.monotonic()) >= offset_due:
                self._update_offset(inlet)
                offset_due = now + _OFFSET_EVERY_S

    def _update_offset(self, inlet: SampleInlet) -> None:
        self._eeg_offset_s = inlet.clock_offset_s()
        self.session.set_clock_offset(self._eeg_offset_s)

    def _read_markers(self, stream: LiveStream) -> None:
        inlet = MarkerInlet(stream, self._stop)
        inlet.open()
        self._markers = stream.name
        with suppress(StreamLostError):
            while not self._stop():
                if pulled := inlet.pull():
                    text, stamp_s = pulled
                    self.session.add_marker(Marker(stamp_s + self._marker_offset_s(inlet), text))
        self._markers = None

    def _marker_offset_s(self, inlet: MarkerInlet) -> float:
        """Give streams from one computer one offset, so that its noise cannot move a marker."""
        offset_s, eeg = inlet.clock_offset_s(), self._eeg
        same_host = eeg is not None and eeg.host == inlet.stream.host
        is_shared = same_host and abs(offset_s - self._eeg_offset_s) < SAME_CLOCK_S
        return self._eeg_offset_s if is_shared else offset_s


@contextmanager
def _tuned_for_latency() -> Iterator[None]:
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(0.0002)  # by default, drawing the terminal could delay a trial by 5 ms
    gc.freeze()  # a full collection over all imported modules would stall every thread
    try:
        with threadpool_limits(1):  # idle BLAS threads spin
            yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval_s)
