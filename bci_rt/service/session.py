"""One run's engine and socket, shared by the threads that feed them."""

import threading
from collections import Counter, deque
from dataclasses import replace

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout
from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.markers import Marker, MarkerRoles
from bci_rt.core.messages import Outcome, Prediction, State, Status, Tally
from bci_rt.decoding.model import ModelFile
from bci_rt.engine.engine import Engine
from bci_rt.engine.feed import two_clocks_error
from bci_rt.io.lsl.library import pylsl
from bci_rt.io.zeromq import Publisher

Event = Prediction | Outcome | Status | Notice

_MOST_EVENTS = 10_000
_UNMATCHED_BEFORE_WARNING = 5


class Session:
    """Whichever thread completes a trial also publishes it: a hand-over would cost a wake-up.

    ``events`` holds what was published and any warnings, for a display to take at its own pace.
    """

    def __init__(self, model: ModelFile, roles: MarkerRoles, publisher: Publisher) -> None:
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._lock = threading.Lock()
        self._clock = pylsl().local_clock
        self._roles = roles
        self._publisher = publisher
        self._engine = Engine(model, roles, self._publish, self.events.append)
        self._cutter = self._engine.cutter
        self._sfreq_hz = model.sfreq_hz
        self._tally = Tally()
        self._n_samples = 0
        self._sent_s: dict[int, float] = {}
        self._unmatched: Counter[str] | None = Counter()
        self._clock_error: InputError | None = None
        self._closed = False

    def attach(self, layout: Layout, trigger: str | None) -> None:
        with self._lock:
            self._engine.attach(layout, trigger)

    def set_clock_offset(self, offset_s: float) -> None:
        with self._lock:
            self._cutter.clock_offset_s = offset_s

    def add_samples(self, samples: RawSamples, stamps_s: Floats) -> None:
        with self._lock:
            if not self._closed:
                for marker in self._engine.add_samples(samples, stamps_s):
                    self._note(marker)
                self._n_samples += len(samples)

    def add_marker(self, marker: Marker) -> None:
        with self._lock:
            if not self._closed:
                self._cutter.add_marker(marker)
                self._note(marker)

    def expire(self) -> bool:
        """Answer the trials whose samples are not coming, and tell whether the signal is alive."""
        with self._lock:
            alive = self._cutter.expire(self._clock())
        if self._clock_error:
            raise self._clock_error
        return alive

    def publish_status(self, state: State, eeg: str | None, markers: str | None) -> None:
        with self._lock:
            self._publisher.wait_for_subscriber(0)  # or subscriptions would pile up
            status = Status(
                session=self._engine.session,
                state=state,
                eeg=eeg,
                markers=markers,
                sfreq=self._sfreq_hz,
                n_samples=self._n_samples,
                seq=self._tally.n_trials,
                n_unanswered=self._tally.n_unanswered,
                n_labelled=self._tally.n_labelled,
                n_correct=self._tally.n_correct,
            )
            self._publisher.send(status)
            self.events.append(status)

    def close(self) -> None:
        """Answer every waiting trial, and take no more."""
        with self._lock:
            self._closed = True
            self._cutter.flush("stopped")

    def _note(self, marker: Marker) -> None:
        """Warn once if the first markers start no trial. Live, a later one still may."""
        seen = self._unmatched
        if seen is None or self._roles.starts_trial(marker.text):
            self._unmatched = None
            return
        seen[marker.text[:40]] += 1
        if seen.total() == _UNMATCHED_BEFORE_WARNING:
            self._unmatched = None
            message = (
                f"No marker has started a trial yet (wanted {self._roles.describe()}). Seen: "
                f"{listing(map(repr, seen))}. If the experiment names them otherwise, restart "
                "with --left, --right and --trial."
            )
            self.events.append(Notice("no_trials", message))

    def _publish(self, message: Prediction | Outcome) -> None:
        if isinstance(message, Outcome) and (sent_s := self._sent_s.get(message.seq)):
            lead_s = message.onset + message.response_s - sent_s
            message = replace(message, sent_lead_s=round(lead_s, 6))
        self._publisher.send(message)
        self.events.append(message)
        self._tally.add(message)
        if isinstance(message, Prediction):
            self._sent_s[message.seq] = self._clock()
            self._sent_s.pop(message.seq - 100, None)
            # Later on, one stray stamp is no reason to end an experiment.
            if message.reason == "clock" and self._tally.n_trials == self._tally.n_unanswered:
                eeg_s = self._cutter.newest_s + self._cutter.clock_offset_s
                self._clock_error = two_clocks_error(eeg_s, message.onset)
