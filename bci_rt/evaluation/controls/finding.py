"""What a control gives."""

from dataclasses import dataclass, field
from typing import Literal

from scipy.stats import binomtest

from bci_rt.decoding.model import Control, Validation

#: Strict, since five tests share one false alarm, and cross-validation varies more than a coin.
ALPHA = 0.002


@dataclass(frozen=True)
class Finding:
    """A control's result, and what its figure shows: accuracies by name, or values by channel.

    The values are those of the first class in ``pair`` less those of the second.
    """

    control: Control
    accuracies: dict[str, Validation] = field(default_factory=dict)
    by_channel: dict[str, float] = field(default_factory=dict)
    pair: tuple[str, ...] = ()


def beats_chance(found: Validation) -> bool:
    """Test the trials that got a prediction, so that lost ones cannot hide a confound."""
    n_answered = found.n_trials - sum(found.unanswered.values())
    n_correct = round(found.accuracy * found.n_trials)
    if not n_answered:
        return False
    return bool(binomtest(n_correct, n_answered, found.chance, "greater").pvalue < ALPHA)


def result_of(is_raised: bool) -> Literal["raised", "passed"]:
    return "raised" if is_raised else "passed"


def percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def cause(error: Exception) -> str:
    """Give an error's first sentence: its remedy would be for the main analysis."""
    return str(error).split(". ")[0].rstrip(".")
