"""Short signals that are added to a simulation's background."""

from collections.abc import Iterable

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples

#: A first sample, a time course and its weight on each channel.
Event = tuple[int, Floats, Floats]


def added(block: RawSamples, first: int, events: Iterable[Event]) -> RawSamples:
    """Add, in place, what of the events falls into a block that begins with sample ``first``."""
    for start, course, weights in events:
        if first - len(course) < start < first + len(block):
            part, at = (
                course[max(0, first - start) : first + len(block) - start],
                max(0, start - first),
            )
            block[at : at + len(part)] += np.outer(part, weights)
    return block
