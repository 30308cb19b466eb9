"""How a run's predictions have done: the share of trials answered, and the accuracy among those.

The status, the terminal, the pages, ``read_run`` and ``evaluate`` all show what is counted here.
"""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any, Literal

from bci_rt.core.intervals import balanced, wilson
from bci_rt.core.messages import Outcome, Prediction
from bci_rt.core.sequential import SequentialTest

_FEWEST_TO_JUDGE = 10  # or four lucky trials would be above chance

Relation = Literal["too few to tell from", "below", "could be", "above"]


@dataclass(frozen=True)
class LiveAccuracy:
    """Of the trials that were answered. The interval and ``chance`` are those of ``balanced``.

    ``relation`` is for one look at the end. ``passed_after`` is the number of predictions after
    which the accuracy passed chance, by a test that allows a look after every trial.
    """

    n_labelled: int
    n_answered: int
    n_correct: int
    share_answered: float
    accuracy: float
    balanced: float
    low: float
    high: float
    chance: float
    relation: Relation
    passed_after: int | None


class Tally:
    """Running counts of a session's answers. Trials are scored once there is a model."""

    def __init__(self) -> None:
        self.has_model = False
        self.n_trials = self.n_unanswered = 0
        #: The scored trials by true class: all, those that got a prediction, and the correct ones.
        self.labelled: Counter[str] = Counter()
        self.answered: Counter[str] = Counter()
        self.correct: Counter[str] = Counter()
        #: Why the other scored trials got none.
        self.reasons: Counter[str] = Counter()
        self._test = SequentialTest()
        self._unlabelled: dict[int, tuple[str | None, str | None]] = {}

    @classmethod
    def pooled(cls, tallies: Iterable["Tally"]) -> "Tally":
        total = cls()
        for tally in tallies:
            total.n_trials += tally.n_trials
            total.n_unanswered += tally.n_unanswered
            total.labelled += tally.labelled
            total.answered += tally.answered
            total.correct += tally.correct
            total.reasons += tally.reasons
            total._test.trials += tally._test.trials
        return total

    def add(self, message: Prediction | Outcome) -> None:
        if isinstance(message, Outcome):
            if answer := self._unlabelled.pop(message.seq, None):
                self._score(message.truth, *answer)
            return
        self.n_trials += 1
        if message.reason == "calibrating":
            return
        self.n_unanswered += message.label is None
        if not self.has_model or message.reason == "cut_short":  # neither is a model's fault
            return
        if message.truth is None:
            self._unlabelled[message.seq] = message.label, message.reason
        else:
            self._score(message.truth, message.label, message.reason)

    def count(self, truth: str, label: str | None, n_trials: int = 1) -> None:
        """Score trials of the class ``truth`` that were answered with ``label``."""
        self.labelled[truth] += n_trials
        if label is not None:
            self.answered[truth] += n_trials
            self.correct[truth] += n_trials * (label == truth)

    def counts(self) -> tuple[int, int, int]:
        """Give the numbers of scored trials, of those with a prediction, and of correct ones."""
        return self.labelled.total(), self.answered.total(), self.correct.total()

    def figures(self) -> dict[str, Any]:
        """Give the keys that the status and ``evaluate`` share."""
        n_labelled, n_answered, n_correct = self.counts()
        return {
            "n_labelled": n_labelled,
            "n_answered": n_answered,
            "n_correct": n_correct,
            "share_answered": n_answered / n_labelled if n_labelled else None,
            "answered_accuracy": n_correct / n_answered if n_answered else None,
        }

    def accuracy(self, classes: Collection[str]) -> LiveAccuracy | None:
        """Give the figures, once a scored trial has been answered.

        While all are of one class, always saying that class would be perfect, so there is no
        verdict. Until there is one, ``chance`` is that of guessing among all ``classes``.
        """
        if not (seen := list(self.answered)):
            return None
        n_labelled, n_answered, n_correct = self.counts()
        mean, n_effective = balanced([(self.correct[name], self.answered[name]) for name in seen])
        low, high = wilson(mean, n_effective)
        guessing = 1 / len({*classes, *seen})
        chance = 1 / len(seen)
        relation: Relation = "above" if low > chance else "below" if high < guessing else "could be"
        if n_answered < _FEWEST_TO_JUDGE or len(seen) == 1:
            chance, relation = guessing, "too few to tell from"
        return LiveAccuracy(
            *(n_labelled, n_answered, n_correct),
            share_answered=n_answered / n_labelled,
            accuracy=n_correct / n_answered,
            balanced=mean,
            low=low,
            high=high,
            chance=chance,
            relation=relation,
            passed_after=self._test.passed_after(len({*classes, *seen})),
        )

    def describe(self) -> str:
        return tally_line(self.n_trials, self.n_unanswered, *self.counts())

    def _score(self, truth: str, label: str | None, reason: str | None) -> None:
        self.count(truth, label)
        if label is None:
            self.reasons[str(reason)] += 1
        else:
            self._test.trials.append((truth, label == truth))


def tally_line(
    n_trials: int, n_unanswered: int, n_labelled: int, n_answered: int, n_correct: int
) -> str:
    line = f"{n_trials} trial{'s' * (n_trials != 1)}, {n_unanswered} unanswered"
    if n_answered:
        line += f"; {n_correct} of {n_answered} correct ({100 * n_correct / n_answered:.0f} %)"
    if 0 < n_answered < n_labelled:
        line += f", with {100 * n_answered / n_labelled:.0f} % of the scored trials answered"
    return line
