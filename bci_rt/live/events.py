"""What the operator is told."""

import threading
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass

from bci_rt.core.auxiliary import AuxTrace
from bci_rt.core.errors import Notice
from bci_rt.core.markers import Marker
from bci_rt.core.messages import Outcome, Prediction, SlidingScore, Status
from bci_rt.core.problems import Lasts, codes_lasting, problem_of

_MOST_EVENTS = 10_000


@dataclass(frozen=True)
class News:
    """Something that went well."""

    message: str


#: What the terminal shows.
Event = Prediction | Outcome | Status | Notice | News
AnyEvent = Event | SlidingScore | Marker | AuxTrace


class EventBus:
    """Holds lasting problems for ``status``, and events for a display to take at its pace."""

    def __init__(self) -> None:
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        #: Each is called with every event, perhaps under the engine's lock. It may only queue it.
        self.listeners: list[Callable[[AnyEvent], None]] = []
        self.on_notice: Callable[[Notice], None] = lambda notice: None
        self._lock = threading.Lock()
        self._problems: dict[tuple[str, str], Notice] = {}

    @property
    def problems(self) -> tuple[Notice, ...]:
        with self._lock:
            return tuple(self._problems.values())

    def post(self, event: AnyEvent) -> None:
        if not isinstance(event, SlidingScore | Marker | AuxTrace):
            self.events.append(event)
        for listener in self.listeners:
            listener(event)

    def tell(self, message: str) -> None:
        self.post(News(message))

    def report(self, notice: Notice, about: str = "") -> None:
        """Post a problem, in the place of any with its code that is ``about`` the same stream."""
        with self._lock:
            is_new = self._problems.get((notice.code, about)) != notice
            self._problems[notice.code, about] = notice
        if is_new:
            self.post(notice)
            self.on_notice(notice)

    def has_problem(self, code: str) -> bool:
        return (code, "") in self._problems

    def resolve(self, code: str, message: str | None = None, about: str = "") -> None:
        """Withdraw a problem, and if there was one, say so with ``message``."""
        with self._lock:
            was_posted = self._problems.pop((code, about), None)
        if was_posted and message:
            self.tell(message)

    def end(self, *lifetimes: Lasts) -> None:
        """Withdraw the problems that last so long."""
        for code in codes_lasting(*lifetimes):
            self.resolve(code)

    def keep_only(self, lifetime: Lasts, ongoing: Collection[str]) -> None:
        """Withdraw the other problems of that lifetime, each with its all-clear."""
        for code in codes_lasting(lifetime):
            if code not in ongoing:
                self.resolve(code, problem_of(code).all_clear)
