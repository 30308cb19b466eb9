"""Counting the trials of a run that a model could be trained on."""

import threading
from collections import Counter, deque

from bci_rt.core.errors import Notice
from bci_rt.core.markers import FASTEST_PLAUSIBLE_S
from bci_rt.core.messages import Outcome, Prediction
from bci_rt.live.events import AnyEvent, EventBus
from bci_rt.live.session import Session

_UNLABELLED_BEFORE_WARNING = 3


class LabelledTrials:
    """A trial counts once it has a signal and a plausible label, whatever a model said of it.

    ``until_s`` is the time of the last marker that the counted ones need.
    """

    def __init__(self, session: Session, bus: EventBus) -> None:
        self.counts: Counter[str] = Counter()
        self.until_s = float("-inf")
        self._session = session
        self._bus = bus
        self._answers: deque[Prediction | Outcome] = deque(answer for answer, _ in session.history)
        self._has_labels = False
        self._lock = threading.Lock()
        bus.listeners.append(self._take)

    def _take(self, event: AnyEvent) -> None:
        if isinstance(event, Prediction | Outcome):
            self._answers.append(event)

    def counts_so_far(self) -> Counter[str]:
        """Give the counts with the trials that are still in line, from any thread."""
        with self._lock:
            waiting = filter(self._is_usable, self._answers.copy())
            return self.counts + Counter(str(message.truth) for message in waiting)

    def count_next(self, *, needs_labels: bool) -> bool:
        """Look at the next answer of the run, if there is one."""
        with self._lock:
            if not self._answers:
                return False
            message = self._answers.popleft()
            if self._is_usable(message):
                self.counts[str(message.truth)] += 1
                response_s = message.response_s if isinstance(message, Outcome) else 0.0
                self.until_s = max(self.until_s, message.onset + response_s)
        if needs_labels and message.seq == _UNLABELLED_BEFORE_WARNING + 1 and not self._has_labels:
            text = (
                f"No trial has had a class yet (wanted {self._session.roles.describe()}). If the "
                "experiment names them otherwise, restart with --left, --right and --class."
            )
            self._bus.report(Notice("no_labels", text))
        if message.truth:
            self._has_labels = True
            self._bus.resolve("no_labels")
        return True

    def _is_usable(self, message: Prediction | Outcome) -> bool:
        is_plausible = not isinstance(message, Outcome) or message.response_s >= FASTEST_PLAUSIBLE_S
        return bool(message.truth) and is_plausible and self._session.engine.had_signal(message.seq)
