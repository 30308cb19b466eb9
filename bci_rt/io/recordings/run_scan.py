"""What one pass through a run's recording keeps: everything but the samples."""

import math
from array import array
from typing import Any

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.channels import ChannelTypes
from bci_rt.core.errors import Notice
from bci_rt.core.journal import (
    ClockOffset,
    Connected,
    Entry,
    ModelChecked,
    ModelUsed,
    Samples,
    Started,
    Stopped,
    Withheld,
)
from bci_rt.core.live_accuracy import Tally
from bci_rt.core.markers import Marker
from bci_rt.core.messages import Outcome, Prediction, decided_after_s
from bci_rt.core.recording import Pulse, Switched
from bci_rt.core.window import DEFAULT_WINDOW_S, MAX_SECONDS
from bci_rt.io.recordings.run_log import InferredUnit, Lost, MarkerSource

Item = (
    Entry
    | Withheld
    | ModelChecked
    | Lost
    | InferredUnit
    | MarkerSource
    | Notice
    | Prediction
    | Outcome
    | Pulse
    | Switched
    | ChannelTypes
)


class RunScan:
    """Takes the items in the order of the file."""

    def __init__(self) -> None:
        self.started: Started | None = None
        self.connected: Connected | None = None
        self.stamps_s = array("d")
        self.markers: list[Marker] = []
        self.models: list[dict[str, Any]] = []
        self.predictions: list[Prediction] = []
        self.outcomes: list[Outcome] = []
        self.pulses: list[Pulse] = []
        self.switches: list[Switched] = []
        self.decided_after_s: dict[int, float] = {}
        self.tally = Tally()
        self.withheld: list[Withheld] = []
        self.notices: dict[str, Notice] = {}
        self.types = ChannelTypes()
        self.n_lost = 0
        self.is_closed = False
        self._offsets: list[tuple[int, float]] = []
        #: The local time at which each model took over, and its window.
        self._windows_s: list[tuple[float, tuple[float, float]]] = []

    def add(self, item: Item) -> None:  # noqa: C901 - one case for each kind
        match item:
            case Samples():
                self.stamps_s.frombytes(item.stamps_s.astype(np.float64).tobytes())
            case ClockOffset():
                self._offsets.append((len(self.stamps_s), item.offset_s))
            case Connected():
                self.connected = self.connected or item
                self._end_connection()
            case Marker():
                self.markers.append(item)
            case Prediction():
                self.predictions.append(item)
                self.decided_after_s[item.seq] = decided_after_s(item.early_s, self._end_s(item))
                self.tally.add(item)
            case Outcome():
                self.outcomes.append(item)
                self.tally.add(item)
            case Withheld():
                self.withheld.append(item)
            case ModelUsed():
                self._use(item.content)
            case ModelChecked() if self.models:
                self.models[-1] |= item.findings
            case Started():
                self.started = item
            case ChannelTypes():
                self.types = item
            case Lost():
                self.n_lost += item.n_samples
            case Pulse():
                self.pulses.append(item)
            case Switched():
                self.switches.append(item)
            case Notice(code="lag" | "markers_remote" | "eeg_replaced" | "unread"):
                self.notices[item.code] = item  # only the run could see these
            case Stopped():
                self.is_closed = True

    def _use(self, model: dict[str, Any]) -> None:
        self.models.append(model)
        self.tally.has_model = True
        offset_s = self._offsets[-1][1] if self._offsets else 0.0
        since_s = self.stamps_s[-1] + offset_s if self.stamps_s else -math.inf
        match model.get("window_s"):  # a damaged model is refused only once it is needed
            case [float() | int() as start_s, float() | int() as end_s]:
                if abs(start_s) <= MAX_SECONDS and abs(end_s) <= MAX_SECONDS:
                    self._windows_s.append((since_s, (start_s, end_s)))

    def _end_s(self, prediction: Prediction) -> float | None:
        """Give the end of a trial's window, which a new model leaves as it is once it has begun."""
        started = self.started
        if started and started.self_paced and (prediction.label or prediction.reason == "stale"):
            return None
        start_s, end_s = started.window_s if started else DEFAULT_WINDOW_S
        for since_s, window_s in self._windows_s:
            if prediction.onset + start_s > since_s:
                start_s, end_s = window_s
        return end_s

    def _end_connection(self) -> None:
        """Hold the last offset, so that the next sender's clock does not bend this one's stamps."""
        if self._offsets:
            at, offset_s = self._offsets[-1]
            self._offsets.append((max(at, len(self.stamps_s) - 1), offset_s))

    def local_stamps(self) -> Floats:
        """Move the stamps to the local clock, gliding between offsets so that none makes a step."""
        stamps_s = np.frombuffer(self.stamps_s, np.float64)
        if offsets := dict(self._offsets):
            stamps_s += np.interp(np.arange(len(stamps_s)), list(offsets), list(offsets.values()))
        return stamps_s
