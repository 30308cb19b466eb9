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
    "other_class", "decoder_error", "decoder_slow", "unsure", "channel_lost", "stale",
    "cut_short",
]  # fmt: skip
#: The reasons of a trial on which nothing has failed.
NO_FAULT = frozenset({None, "calibrating", "other_class", "unsure"})
DECODER_FAILURES = frozenset({"decoder_error", "decoder_slow"})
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
    from ``onset`` to the end of the samples that an early answer rests on. A published one was sent
    at ``sent_s`` on the service's clock, when its last sample was ``age_s`` old.
    """

    topic = "prediction"
    seq: int
    onset: float
    hand: Hand | None = None
    score: float | None = None
    p_left: float | None = None
    truth: str | None = None
    reason: Reason | None = None
    label: str | None = None
    probabilities: dict[str, float] | None = field(default=None, hash=False)
    repaired: list[str] = field(default_factory=list, hash=False)
    early_s: float | None = None
    sent_s: float | None = field(default=None, compare=False)
    age_s: float | None = field(default=None, compare=False)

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
    hand: Hand | None = None
    score: float | None = None
    p_left: float | None = None
    reason: Reason | None = None
    label: str | None = None
    probabilities: dict[str, float] | None = None
    repaired: list[str] = field(default_factory=list, hash=False)
    sent_s: float | None = field(default=None, compare=False)
    age_s: float | None = field(default=None, compare=False)


@dataclass(frozen=True)
class SerialStatus:
    """The trigger box's port, whether it may send, and how many pulses it has sent."""

    port: str
    is_on: bool
    n_pulses: int


@dataclass(frozen=True)
class AuxStatus:
    """Another device, by the name that ``--aux`` gave."""

    name: str
    state: Literal["waiting", "running", "silent", "gone"]
    n_samples: int


@dataclass(frozen=True)
class RecordingStatus:
    """Seconds of samples that are in the file, waiting for the disk, and lost for good."""

    state: Literal["recording", "stalled", "failing"]
    saved_s: float
    waiting_s: float
    lost_s: float


@dataclass(frozen=True)
class CalibrationStatus:
    """How far a calibration is, and once it is done, what training found.

    While it ``is_checking``, the model is in use and its controls are still running.
    """

    state: Literal["collecting", "training", "done"]
    n_trials: int
    n_wanted: int
    accuracy: float | None = None
    balanced_accuracy: float | None = None
    interval: tuple[float, float] | None = None
    warnings: tuple[Notice, ...] = ()
    is_checking: bool = False


@dataclass(frozen=True, kw_only=True)
class Status(Message):
    """How the service is doing, at ``now_s`` on its clock.

    ``resumes`` has, for each time that the session was resumed, the last ``seq`` before that.
    """

    topic = "status"
    state: State
    eeg: str | None
    markers: str | None
    sfreq: float | None
    n_samples: int
    seq: int
    n_unanswered: int
    n_labelled: int
    n_answered: int
    n_correct: int
    share_answered: float | None
    answered_accuracy: float | None
    problems: tuple[Notice, ...]
    bad_channels: dict[str, str]
    repaired: tuple[str, ...]
    recording: RecordingStatus | None
    calibration: CalibrationStatus | None
    n_models: int
    is_training: bool
    now_s: float
    serial: SerialStatus | None = None
    aux: tuple[AuxStatus, ...] = ()
    resumes: tuple[int, ...] = ()


def decided_after_s(early_s: float | None, window_end_s: float | None) -> float:
    """Give the time from a prediction's onset to the end of the samples that it rests on.

    A self-paced decision has no window of a trial, and its onset is that end itself.
    """
    return (window_end_s or 0.0) if early_s is None else early_s


def new_session() -> str:
    return secrets.token_hex(4)
