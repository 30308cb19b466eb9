"""Where a run's samples and markers come from."""

from collections.abc import Callable
from typing import Protocol

from bci_rt.core.channels import Layout
from bci_rt.core.messages import AuxStatus
from bci_rt.live.events import EventBus
from bci_rt.live.session import Session
from bci_rt.live.stop import Stop
from bci_rt.live.workers import Workers

#: Refuses a first stream that will not do, and gives the trigger channels to read.
Accept = Callable[[Layout], tuple[str, ...]]


class Source(Protocol):
    """Feeds a session, and tells the status what it is connected to."""

    @property
    def eeg(self) -> str | None:
        """The name of what sends the samples."""

    @property
    def markers(self) -> str | None:
        """The names of what sends the markers."""

    @property
    def aux(self) -> tuple[AuxStatus, ...]:
        """The other devices."""

    @property
    def has_markers(self) -> bool:
        """Whether all that should send cues can do so."""

    @property
    def queuing_since_s(self) -> float:
        """The time from which it is holding samples back, or infinity."""

    def start(self, workers: Workers, stop: Stop) -> None: ...

    def drain(self) -> None:
        """Block, after the stop, until what had been sent by then is in the session."""

    def check(self) -> None:
        """Post or withdraw its problems. It is called ten times a second."""

    def note_other(self, name: str) -> None:
        """Learn that cues reach the session another way, so that it need not wait for any."""


OpenSource = Callable[[Session, EventBus, Accept], Source]
