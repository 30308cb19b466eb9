"""The messages that the service publishes, and their wire format."""

import json
import secrets
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import pydantic_core

from bci_rt.core.errors import Notice
from bci_rt.core.markers import Hand

PROTOCOL_VERSION = 1

Reason = Literal[
    "gap", "no_signal", "nan", "flat", "artifact", "late", "clock", "stopped", "calibrating",
    "other_class", "decoder_error", "decoder_slow", "unsure",
]  # fmt: skip
#: The reasons of a trial on which nothing has failed.
NO_FAULT = frozenset({None, "calibrating", "other_class", "unsure"})
State = Literal["waiting", "running", "no_signal", "no_markers", "stopped"]

to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False, default=vars).encode


@dataclass(frozen=True, kw_only=True)
class Message:
    """What every message has."""

    topic: ClassVar[str]
    session: str

    def to_json(self) -> str:
        return to_json({"v": PROTOCOL_VERSION, **self.__dict__})

    def to_frame(self) -> bytes:
        return f"{self.topic} {self.to_json()}".encode()


@dataclass(frozen=True, kw_only=True)
class Prediction(Message):
    """The one answer to a trial: a class in ``label``, or None with a reason.

    ``hand``, ``score`` and ``p_left`` are set if that class is a hand. A negative score is left.
    ``repaired`` names the channels that were predicted from the others. ``early_s`` is the time
    from ``onset`` to the end of the samples that an early answer rests on.
    """

    topic = "prediction"
    seq: int
    onset: float
    hand: Hand | None
    score: float | None
    p_left: float | None
    truth: str | None
    reason: Reason | None
    label: str | None = None
    probabilities: dict[str, float] | None = field(default=None, hash=False)
    repaired: list[str] = field(default_factory=list, hash=False)
    early_s: float | None = None

    @property
    def outcome(self) -> "Outcome | None":
        """Nothing: live, the key press is still to come."""
        return None

    def to_json(self) -> str:
        # Stimulus programs wait for this, and pydantic is faster than the json module.
        content = {"v": PROTOCOL_VERSION, **self.__dict__}
        return pydantic_core.to_json(content, ensure_ascii=True, inf_nan_mode="null").decode()


@dataclass(frozen=True, kw_only=True)
class Outcome(Message):
    """The key press that followed prediction ``seq``.

    ``lead_s`` runs from the window's end to the press. ``sent_lead_s`` runs from the moment the
    prediction was published, and exists only live.
    """

    topic = "outcome"
    seq: int
    onset: float
    hand: Hand | None
    truth: str
    correct: bool | None
    response_s: float
    lead_s: float
    sent_lead_s: float | None = None
    label: str | None = None


@dataclass(frozen=True, kw_only=True)
class ReplayedPrediction(Prediction):
    """A prediction of a recorded reaction task, with its key press if there was one."""

    outcome: Outcome | None = None


@dataclass(frozen=True, kw_only=True)
class SlidingScore(Message):
    """The verdict on a sliding window, whose last sample was taken at ``time``."""

    topic = "state"
    time: float
    hand: Hand | None
    score: float | None
    p_left: float | None
    reason: Reason | None
    label: str | None = None
    probabilities: dict[str, float] | None = None
    repaired: list[str] = field(default_factory=list, hash=False)


@dataclass(frozen=True)
class RecordingStatus:
    """Seconds of samples that are in the file, waiting for the disk, and lost for good."""

    state: Literal["recording", "stalled", "failing"]
    saved_s: float
    waiting_s: float
    lost_s: float


@dataclass(frozen=True)
class CalibrationStatus:
    """How far a calibration is, and once it is done, what training found."""

    state: Literal["collecting", "training", "done"]
    n_trials: int
    n_wanted: int
    accuracy: float | None = None
    balanced_accuracy: float | None = None
    interval: tuple[float, float] | None = None
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Status(Message):
    """How the service is doing."""

    topic = "status"
    state: State
    eeg: str | None
    markers: str | None
    sfreq: float | None
    n_samples: int
    seq: int
    n_unanswered: int
    n_labelled: int
    n_correct: int
    problems: tuple[Notice, ...]
    bad_channels: dict[str, str]
    repaired: tuple[str, ...]
    recording: RecordingStatus | None
    calibration: CalibrationStatus | None
    n_models: int
    is_training: bool


@dataclass
class Tally:
    """Running counts of a session's answers. Trials that served to calibrate are not scored."""

    n_trials: int = 0
    n_unanswered: int = 0
    n_labelled: int = 0
    n_correct: int = 0
    _calibrating: set[int] = field(default_factory=set)

    def add(self, message: Prediction | Outcome) -> None:
        if isinstance(message, Prediction):
            self.n_trials += 1
            if message.reason == "calibrating":
                self._calibrating.add(message.seq)
            else:
                self.n_unanswered += message.label is None
        if message.truth is not None and message.seq not in self._calibrating:
            self.n_labelled += 1
            self.n_correct += message.label == message.truth


def new_session() -> str:
    return secrets.token_hex(4)
