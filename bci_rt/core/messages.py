"""The messages that the service publishes, and their wire format."""

import json
import secrets
from dataclasses import dataclass
from typing import ClassVar, Literal

from bci_rt.core.markers import Hand

PROTOCOL_VERSION = 1

Reason = Literal["gap", "no_signal", "nan", "flat", "artifact", "late", "clock", "stopped"]
State = Literal["waiting", "running", "no_signal", "no_markers", "stopped"]

_to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


@dataclass(frozen=True, kw_only=True)
class Message:
    """What every message has."""

    topic: ClassVar[str]
    session: str

    def to_json(self) -> str:
        return _to_json({"v": PROTOCOL_VERSION, **self.__dict__})

    def to_frame(self) -> bytes:
        return f"{self.topic} {self.to_json()}".encode()


@dataclass(frozen=True, kw_only=True)
class Prediction(Message):
    """The one answer to a trial: a hand, or None with a reason. A negative score is left."""

    topic = "prediction"
    seq: int
    onset: float
    hand: Hand | None
    score: float | None
    p_left: float | None
    truth: Hand | None
    reason: Reason | None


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
    truth: Hand
    correct: bool | None
    response_s: float
    lead_s: float
    sent_lead_s: float | None = None


@dataclass(frozen=True, kw_only=True)
class Status(Message):
    """How the service is doing."""

    topic = "status"
    state: State
    eeg: str | None
    markers: str | None
    sfreq: float
    n_samples: int
    seq: int
    n_unanswered: int
    n_labelled: int
    n_correct: int


@dataclass
class Tally:
    """Running counts of a session's answers."""

    n_trials: int = 0
    n_unanswered: int = 0
    n_labelled: int = 0
    n_correct: int = 0

    def add(self, message: Prediction | Outcome) -> None:
        if isinstance(message, Prediction):
            self.n_trials += 1
            self.n_unanswered += message.hand is None
        if message.truth is not None:
            self.n_labelled += 1
            self.n_correct += message.hand == message.truth


def new_session() -> str:
    return secrets.token_hex(4)
