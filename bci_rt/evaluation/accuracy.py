"""Accuracy and balanced accuracy of cross-validated trials, and their test against chance."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bci_rt.core.arrays import Flags, Indices
from bci_rt.core.intervals import balanced, wilson
from bci_rt.decoding.model import Validation


@dataclass(frozen=True)
class Balanced:
    """A balanced accuracy, of the classes that have trials."""

    accuracy: float
    n_effective: float
    n_classes: int

    @classmethod
    def of(cls, labels: Indices, is_correct: Flags) -> "Balanced":
        _, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
        by_class = zip(np.bincount(codes, is_correct).tolist(), counts.tolist(), strict=True)
        return cls(*balanced(list(by_class)), len(counts))

    @property
    def p_value(self) -> float:
        """The binomial chance of doing as well by guessing."""
        hits = self.accuracy * self.n_effective
        if not hits:
            return 1.0
        return float(special.betainc(hits, self.n_effective - hits + 1, 1 / self.n_classes))


def validation(
    classes: Sequence[str], labels: Indices, is_correct: Flags, reasons: Sequence[str], folds: str
) -> Validation:
    """``labels`` index ``classes``, and ``reasons`` are those of the trials with no prediction."""
    accuracy, by_class = float(is_correct.mean()), Balanced.of(labels, is_correct)
    counts = np.bincount(labels, minlength=len(classes)).tolist()
    return Validation(
        accuracy=accuracy,
        interval=wilson(accuracy, len(labels)),
        chance=max(counts) / len(labels),
        balanced_accuracy=by_class.accuracy,
        balanced_interval=wilson(by_class.accuracy, by_class.n_effective),
        n_trials=len(labels),
        counts=dict(zip(classes, counts, strict=True)),
        unanswered=Counter(reasons),
        folds=folds,
    )
