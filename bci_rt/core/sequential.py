"""A test against chance that stays valid however often one looks at it.

It compares two accounts of the true classes. In one, each prediction is right with a probability
``q`` above chance, which is averaged over. In the other, the classes come at random with whatever
frequencies fit them best, so that always saying the commonest class proves nothing. With ``K``
classes, ``c`` correct among ``n`` predictions, and ``n_k`` trials of class ``k``:

    E = mean over q of q^c ((1 - q) / (K - 1))^(n - c), divided by the product of (n_k / n)^n_k

If the predictions know nothing of the classes, E ever reaches ``1 / alpha`` with a probability of
at most ``alpha`` (Wasserman, Ramdas and Balakrishnan 2020).
"""

import math
from collections import Counter

ALPHA = 0.05
_N_ACCURACIES = 20


def log_evidence(counts: Counter[str], n_correct: int, n_classes: int) -> float:
    n_trials, chance = counts.total(), 1 / n_classes
    accuracies = (chance + (1 - chance) * (at + 0.5) / _N_ACCURACIES for at in range(_N_ACCURACIES))
    logs = [
        n_correct * math.log(q) + (n_trials - n_correct) * math.log((1 - q) / (n_classes - 1))
        for q in accuracies
    ]
    most = max(logs)
    informed = most + math.log(sum(math.exp(log - most) for log in logs) / len(logs))
    return informed - sum(count * math.log(count / n_trials) for count in counts.values())


class SequentialTest:
    """``trials`` has each one's true class and whether its prediction was right, in order."""

    def __init__(self) -> None:
        self.trials: list[tuple[str, bool]] = []
        self._start(0)

    def _start(self, n_classes: int) -> None:
        self._n_classes, self._n_correct = n_classes, 0
        self._counts: Counter[str] = Counter()
        self._passed_after: int | None = None

    def passed_after(self, n_classes: int) -> int | None:
        """Give the number of trials at which the test first passed. Each is looked at once."""
        if n_classes != self._n_classes:
            self._start(n_classes)
        while n_classes > 1 and not self._passed_after and self._counts.total() < len(self.trials):
            truth, is_correct = self.trials[self._counts.total()]
            self._counts[truth] += 1
            self._n_correct += is_correct
            if log_evidence(self._counts, self._n_correct, n_classes) >= -math.log(ALPHA):
                self._passed_after = self._counts.total()
        return self._passed_after
