"""An amplifier, a stimulus program and a client that go wrong on demand, for ``faults.py``."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from rig import Service, SimulatedHead

from bci_rt.client import Client, Prediction
from bci_rt.io.lsl.library import local_clock
from bci_rt.io.lsl.outlets import marker_outlet, sample_outlet

CHUNK = 10
INTACT = {"send", "queue"}  # the other modes are "lose" and "hold"
_CHUNKS_BETWEEN_TRIALS = (8, 30)  # so that windows sometimes overlap


@dataclass
class Trial:
    """What was sent, and every answer that came back with the time of its arrival."""

    sample: int
    onset_s: float
    due_s: float
    answers: list[tuple[Prediction, float]] = field(default_factory=list)


class Lab:
    """Time runs only inside ``run``, one chunk a step. Faults are changes to its attributes."""

    def __init__(self, head: SimulatedHead, service: Service, random: np.random.Generator) -> None:
        self.head, self.service, self.random = head, service, random
        self.eeg: Any = sample_outlet(service.eeg_name, head.layout)
        self.markers: Any = marker_outlet(service.marker_name)
        self.client: Client | None = Client(service.address)
        self.rate_hz = head.layout.sfreq_hz
        self.mode = "send"
        self.jitter_s = self.marker_delay_s = 0.0
        self.starts_trials = True
        self.trials: dict[float, Trial] = {}
        self.received: list[Prediction] = []
        self.states: list[tuple[float, str]] = []
        #: For each chunk: what was done with it, and how far off its stamps could be.
        self.modes: list[str] = []
        self.stamp_error_s: list[float] = []
        self._backlog: list[tuple[np.ndarray, list[float]]] = []
        self._unsent: list[Trial] = []
        self._next_trial = 50
        self._time_s = 0.0

    def start(self) -> None:
        if not (self.eeg.wait_for_consumers(60) and self.markers.wait_for_consumers(60)):
            raise RuntimeError("The service did not connect.")
        time.sleep(1.0)
        self._time_s = local_clock()

    def run(self, seconds: float) -> None:
        for _ in range(round(seconds * self.rate_hz / CHUNK)):
            first = len(self.modes) * CHUNK
            times_s = self._time_s + np.arange(1, CHUNK + 1) / self.rate_hz
            self._time_s = times_s[-1]
            time.sleep(max(0.0, self._time_s - local_clock()))
            self._stimulate(first, times_s)
            self._amplify(first, times_s)
            self._listen()

    def reopen_client(self) -> None:
        last = self.received[-1] if self.received else None
        self.client = Client(self.service.address, after=last and (last.session, last.seq))

    def _stimulate(self, first: int, times_s: np.ndarray) -> None:
        has_reader = self.markers is not None and self.markers.have_consumers()
        if len(self.modes) >= self._next_trial and self.starts_trials and has_reader:
            self._next_trial = len(self.modes) + self.random.integers(*_CHUNKS_BETWEEN_TRIALS)
            at = int(self.random.integers(CHUNK))
            onset_s = float(times_s[at])
            self.trials[onset_s] = Trial(first + at, onset_s, onset_s + self.marker_delay_s)
            self._unsent.append(self.trials[onset_s])
        for trial in [one for one in self._unsent if one.due_s <= self._time_s and has_reader]:
            self._unsent.remove(trial)
            trial.due_s = local_clock()
            self.markers.push_sample(["left"], trial.onset_s)

    def _amplify(self, first: int, times_s: np.ndarray) -> None:
        stamps_s = (times_s + self.random.uniform(0, self.jitter_s)).tolist()
        self.modes.append(self.mode)
        self.stamp_error_s.append(self.jitter_s)
        if self.mode == "hold":
            last = np.flatnonzero(np.isin(self.modes, list(INTACT)))[-1] * CHUNK + CHUNK - 1
            self.eeg.push_chunk(np.repeat(self.head.samples(last, 1), CHUNK, axis=0), stamps_s)
        elif self.mode != "lose":
            self._backlog.append((self.head.samples(first, CHUNK), stamps_s))
        if self.mode == "send":
            for chunk in self._backlog:
                self.eeg.push_chunk(*chunk)
            self._backlog.clear()

    def _listen(self) -> None:
        while self.client and (prediction := self.client.poll()):
            self.received.append(prediction)
            self.trials[prediction.onset].answers.append((prediction, local_clock()))
        if self.client and (status := self.client.latest("status")):
            self.states.append((local_clock(), status["state"]))
