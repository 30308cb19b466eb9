"""Counting the trials of a run that a model could be trained on."""

from collections import Counter, deque

from bci_rt.core.errors import Notice
from bci_rt.core.messages import Outcome, Prediction
from bci_rt.evaluation.trials import FASTEST_PLAUSIBLE_S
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
        self._answers: deque[Prediction | Outcome] = deque()
        self._has_labels = False
        bus.listeners.append(self._take)

    def _take(self, event: AnyEvent) -> None:
        if isinstance(event, Prediction | Outcome):
            self._answers.append(event)

    def count_next(self, *, needs_labels: bool) -> bool:
        """Look at the next answer of the run, if there is one."""
        if not self._answers:
            return False
        message = self._answers.popleft()
        if needs_labels and message.seq == _UNLABELLED_BEFORE_WARNING + 1 and not self._has_labels:
            text = (
                f"No trial has had a class yet (wanted {self._session.roles.describe()}). If the "
                "experiment names them otherwise, restart with --left, --right and --class."
            )
            self._bus.report(Notice("no_labels", text))
        if message.truth:
            self._has_labels = True
            self._bus.resolve("no_labels")
            is_press = isinstance(message, Outcome)
            response_s = message.response_s if isinstance(message, Outcome) else 0.0
            is_plausible = not is_press or response_s >= FASTEST_PLAUSIBLE_S
            if is_plausible and self._session.engine.had_signal(message.seq):
                self.counts[message.truth] += 1
                self.until_s = max(self.until_s, message.onset + response_s)
        return True
