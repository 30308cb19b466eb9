"""A simulated amplifier that responds to trials as they happen, and a simulated participant."""

import math
import secrets
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from bci_rt.core.markers import FLASH, TRIAL, Marker, MarkerRoles
from bci_rt.core.settings import Simulation
from bci_rt.io.lsl.library import local_clock
from bci_rt.io.lsl.outlets import marker_outlet, sample_outlet
from bci_rt.simulation.simulator import LiveSimulation, response_time_s

_CHUNK_S = 1 / 128
_NAP_S = 0.02
_PACE_S, _IMAGERY_PACE_S = (2.0, 3.0), (6.0, 8.0)
_INSTRUCTION = "use-"  # the task page's note, which the simulated participant writes too


class SimulatedAmplifier:
    """Its brain obeys the instruction or the cue. It knows nothing of the keys."""

    def __init__(self, simulation: Simulation) -> None:
        self.name = f"bci-rt-demo-{secrets.token_hex(2)}"
        self._head = LiveSimulation(simulation)
        self._outlet = sample_outlet(self.name, self._head.layout, is_simulated=True)
        self._trials: deque[tuple[float, str]] = deque()
        self._intent = next(iter(simulation.roles.classes))

    def hear(self, marker: Marker, roles: MarkerRoles) -> None:
        if marker.text.startswith(_INSTRUCTION):
            self._intent = marker.text.removeprefix(_INSTRUCTION)
        text = marker.text.removeprefix("practice-")  # where the cursor should move too
        if roles.starts_trial(text) and (role := roles.role(text)):
            self._trials.append((marker.time_s, self._intent if role == TRIAL else role))

    def run(self, stopped: Callable[[], bool]) -> None:
        head, sfreq_hz, started_s = self._head, self._head.layout.sfreq_hz, local_clock()
        count = math.ceil(_CHUNK_S * sfreq_hz)
        while not stopped():
            stamps_s = started_s + (head.n_samples + np.arange(count)) / sfreq_hz
            time.sleep(max(0.0, stamps_s[-1] - local_clock()))
            while self._trials:
                onset_s, name = self._trials.popleft()
                head.add_trial(onset_s - started_s, name)
            if len(chunk := head.take(count)) < count:
                return
            self._outlet.push_chunk(chunk, stamps_s.tolist())


class SimulatedParticipant:
    """Sends the markers of a trial every few seconds, as a stimulus program would."""

    def __init__(self, simulation: Simulation, name: str) -> None:
        self.name = name
        self._classes = simulation.roles.classes
        self._is_reaction = simulation.task == "reaction"
        self._pace_s = _IMAGERY_PACE_S if simulation.task == "imagery" else _PACE_S
        self._random = np.random.default_rng([simulation.seed, 5])
        self._outlet = marker_outlet(name)

    def run(
        self, n_trials: float, is_ready: Callable[[], bool], stopped: Callable[[], bool]
    ) -> None:
        """Stay until stopped, even with no trials left, or the stream would be missed."""
        push = self._outlet.push_sample
        while not stopped():
            due_s = time.monotonic() + self._random.uniform(*self._pace_s)
            while time.monotonic() < due_s and not stopped():
                time.sleep(_NAP_S)
            if stopped() or not (n_trials and is_ready() and self._outlet.have_consumers()):
                continue
            n_trials -= 1
            name = str(self._random.choice(list(self._classes)))
            if self._is_reaction:
                push([f"{_INSTRUCTION}{name}"])
                push([FLASH])
                time.sleep(response_time_s(self._random))
            push([self._classes[name][0]])
