"""The order of a task's trials. A seed fixes it, so a task goes on as it would have."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from random import Random

from bci_rt.core.markers import HANDS

_ROUNDS_AT_ONCE = 5


@dataclass(frozen=True)
class Planned:
    """A trial of the class ``label``. ``side`` is where a flash appears."""

    label: str
    side: str
    opens_block: bool = False


def planned(count: int, classes: Sequence[str], block: int | None, seed: str) -> Iterator[Planned]:
    """Give ``count`` balanced trials, and then more for as long as they are asked for.

    They are mixed, or come in blocks of one class that are no longer than ``block``.
    """
    random = Random(seed)
    while True:
        by_class = _by_class(count, random.sample(classes, len(classes)), random)
        if block:
            yield from _in_blocks(by_class, block)
        else:
            trials = [trial for own in by_class for trial in own]
            yield from random.sample(trials, len(trials))
        count = _ROUNDS_AT_ONCE * len(classes)


def _by_class(count: int, classes: Sequence[str], random: Random) -> list[list[Planned]]:
    """Make the classes, and the sides within each, as even as can be."""
    sides = cycle(random.sample(HANDS, 2))
    by_class = []
    for at, label in enumerate(classes):
        own = [Planned(label, side) for side in islice(sides, len(range(at, count, len(classes))))]
        by_class.append(random.sample(own, len(own)))
    return by_class


def _in_blocks(by_class: Sequence[Sequence[Planned]], longest: int) -> Iterator[Planned]:
    n_rounds = math.ceil(len(by_class[0]) / longest)
    for at in range(n_rounds):
        for own in by_class:
            for place, trial in enumerate(own[at::n_rounds]):
                yield Planned(trial.label, trial.side, opens_block=place == 0)
