"""Which electrodes show an effect, corrected for their number."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_rt.analysis.design import Design
from bci_rt.analysis.group import mean_of_people, plain
from bci_rt.analysis.max_t import ALPHA, MaxT, sign_flip_test, two_sample_test
from bci_rt.core.arrays import Floats
from bci_rt.core.errors import Notice

_FEWEST_TRIALS = 6
FEWEST_PEOPLE = 6  # five can give no two-sided p below 2 / 32


@dataclass(frozen=True)
class ElectrodeTest:
    """``effect`` is the second condition less the first, or the only one's own value."""

    what: str
    unit: str
    over: str
    channels: tuple[str, ...]
    effect: Floats
    test: MaxT

    @property
    def significant(self) -> list[str]:
        return [
            name for name, p in zip(self.channels, self.test.p_values, strict=True) if p <= ALPHA
        ]

    def rows(self) -> list[dict[str, Any]]:
        columns = zip(self.channels, self.effect, self.test.t, self.test.p_values, strict=True)
        return [
            {"channel": name, "effect": plain(effect), "t": plain(t, 3), "p_corrected": plain(p, 5)}
            for name, effect, t, p in columns
        ]

    def summary(self) -> dict[str, Any]:
        return {
            "of": self.what,
            "over": self.over,
            "exact": self.test.is_exact,
            "significant": self.significant,
            "channels": self.rows(),
        }


def over_people(design: Design, what: str, unit: str, values: Sequence[Floats]) -> ElectrodeTest:
    """Test ``(person, channel)`` of the first two conditions, or of the only one against 0."""
    differences = values[1] - values[0] if len(values) > 1 else values[0]
    if design.n_people < FEWEST_PEOPLE:
        message = (
            f"With {design.n_people} people, no electrode can reach p = {ALPHA} in the group test, "
            f"which needs {FEWEST_PEOPLE} people."
        )
        design.notify(Notice("few_people", message))
    channels, test = tuple(one.name for one in design.channels), sign_flip_test(differences)
    return ElectrodeTest(
        _named(design, what), unit, "people", channels, mean_of_people(differences), test
    )


def over_trials(
    design: Design, what: str, unit: str, values: Sequence[Floats]
) -> ElectrodeTest | None:
    """Do the same for one person's ``(trial, channel)``, if there are enough."""
    if min(map(len, values[:2])) < _FEWEST_TRIALS:
        return None
    effect = np.mean(values[0], axis=0)
    if len(values) > 1:
        effect, test = np.mean(values[1], axis=0) - effect, two_sample_test(values[1], values[0])
    else:
        test = sign_flip_test(values[0])
    channels = tuple(one.name for one in design.channels)
    return ElectrodeTest(_named(design, what), unit, "trials", channels, effect, test)


def _named(design: Design, what: str) -> str:
    first, *others = design.conditions
    return f"{what}, {others[0]} minus {first}" if others else f"{what}, {first} against zero"
