"""What a control gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Literal

from bci_rt.core.errors import InputError, UnusableTrialsError
from bci_rt.decoding.model import Control, Validation

#: Strict, since several tests share one false alarm, and cross-validation varies more than a coin.
ALPHA = 0.002


@dataclass(frozen=True)
class Finding:
    """A control's result, and what its figure shows: accuracies by name, or values by channel.

    Both are for the classes in ``pair``, and the values are the first one's less the second's.
    ``advice`` is the end of the control's message, after its figures.
    """

    control: Control
    accuracies: dict[str, Validation] = field(default_factory=dict)
    by_channel: dict[str, float] = field(default_factory=dict)
    pair: tuple[str, ...] = ()
    advice: str = ""

    @property
    def summary(self) -> str:
        return self.control.message.removesuffix(self.advice)


def by_pairs(classes: Sequence[str], check: Callable[[tuple[str, str], float], Finding]) -> Finding:
    """Give the worst finding of any two classes: among all, a confound of two would be diluted.

    ``check`` gets the pair, and its share of ``ALPHA``.
    """
    pairs = list(combinations(classes, 2))
    findings = [replace(check(pair, ALPHA / len(pairs)), pair=pair) for pair in pairs]
    worst = max(findings, key=lambda one: (one.control.result == "raised", one.control.value))
    if len(pairs) == 1:
        return worst
    text = worst.control.message
    message = f"For {' against '.join(worst.pair)}, {text[0].lower()}{text[1:]}"
    return replace(worst, control=worst.control.model_copy(update={"message": message}))


def not_run(code: str, message: str, advice: str = "") -> Finding:
    return Finding(Control(code=code, result="not_run", message=message + advice), advice=advice)


def result_of(is_raised: bool) -> Literal["raised", "passed"]:
    return "raised" if is_raised else "passed"


def percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def cause(error: InputError) -> str:
    """Leave out a remedy that would be for the main analysis."""
    return error.cause if isinstance(error, UnusableTrialsError) else str(error).rstrip(".")
