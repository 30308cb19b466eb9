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
    Resumed,
    Samples,
    Started,
    Stopped,
    Withheld,
)
from bci_rt.core.live_accuracy import Tally
from bci_rt.core.markers import Marker
from bci_rt.core.messages import Outcome, Prediction, decided_after_s
from bci_rt.core.recording import Note, Pulse, Switched
from bci_rt.core.task import TaskBegun, TaskEvent, TaskTrial, TrialResult
from bci_rt.core.window import DEFAULT_WINDOW_S, MAX_SECONDS
from bci_rt.io.recordings.run_log import InferredUnit, Launched, Lost, MarkerSource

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
    | Launched
    | Note
    | TaskEvent
)


class RunScan:
    """Takes the items in the order of the file."""

    def __init__(self) -> None:
        self.launched: Launched | None = None
        self.started: Started | None = None
        self.connected: Connected | None = None
        self.stamps_s = array("d")
        self.markers: list[Marker] = []
        self.models: list[dict[str, Any]] = []
        #: For each model, the number of trials that the run trained it on.
        self.n_trained: list[int | None] = []
        self.predictions: list[Prediction] = []
        self.outcomes: list[Outcome] = []
        self.pulses: list[Pulse] = []
        self.switches: list[Switched] = []
        self.notes: list[Note] = []
        self.task_events: list[TaskEvent] = []
        self.resumes: list[Resumed] = []
        #: By onset, the end of each trial that was cut short.
        self.cut_until_s: dict[float, float] = {}
        #: The predictions and outcomes in their order, each with whether there was a model by then.
        self.answers: list[tuple[Prediction | Outcome, bool]] = []
        self.decided_after_s: dict[int, float] = {}
        self.tally = Tally()
        self.withheld: list[Withheld] = []
        self.notices: dict[str, Notice] = {}
        self.types = ChannelTypes()
        self.source = ""
        self.n_lost = 0
        self.is_closed = False
        self._imagine_s = 0.0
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
            case Prediction() | Outcome():
                self._answer(item)
            case Withheld():
                self.withheld.append(item)
            case ModelUsed():
                self._use(item.content)
                self.n_trained.append(item.n_trials)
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
            case Resumed():
                self.resumes.append(item)
                self.is_closed = False
            case Launched():
                self.launched = item
            case MarkerSource():
                self.source = item.name
            case Note():
                self.notes.append(item)
            case _ if isinstance(item, TaskEvent):
                self._follow_task(item)

    @property
    def shift_s(self) -> int:
        """How far the times are now ahead of the run's clock."""
        return self.resumes[-1].shift_s if self.resumes else 0

    @property
    def newest_s(self) -> float:
        """The local time of the last sample so far."""
        offset_s = self._offsets[-1][1] if self._offsets else 0.0
        return self.stamps_s[-1] + offset_s if self.stamps_s else -math.inf

    def _answer(self, message: Prediction | Outcome) -> None:
        self.answers.append((message, self.tally.has_model))
        self.tally.add(message)
        if isinstance(message, Outcome):
            self.outcomes.append(message)
            return
        self.predictions.append(message)
        end_s = self._end_s(message)
        self.decided_after_s[message.seq] = decided_after_s(message.early_s, end_s)
        if message.reason == "cut_short":
            self._cut(message.onset, end_s or 0.0)

    def _follow_task(self, event: TaskEvent) -> None:
        self.task_events.append(event)
        if isinstance(event, TaskBegun) and event.options.get("task") != "reaction":
            self._imagine_s = float(event.options.get("imagine") or 0.0)
        elif isinstance(event, TrialResult) and not event.is_done:
            trials = (past for past in reversed(self.task_events) if isinstance(past, TaskTrial))
            if (trial := next(trials, None)) and trial.phase != "practice":
                self._cut(trial.onset_s, self._imagine_s)

    def _cut(self, onset_s: float, length_s: float) -> None:
        self.cut_until_s[onset_s] = max(self.cut_until_s.get(onset_s, onset_s), onset_s + length_s)

    def _use(self, model: dict[str, Any]) -> None:
        self.models.append(model)
        self.tally.has_model = True
        match model.get("window_s"):  # a damaged model is refused only once it is needed
            case [float() | int() as start_s, float() | int() as end_s]:
                if abs(start_s) <= MAX_SECONDS and abs(end_s) <= MAX_SECONDS:
                    self._windows_s.append((self.newest_s, (start_s, end_s)))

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
