"""Self-paced control: from a row of sliding windows to single decisions."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from bci_rt.core.arrays import Floats
from bci_rt.core.limits import MAX_REFRACTORY_S
from bci_rt.decoding.decoder import Part

#: A window counts for at most this much, so that a single wild one decides nothing.
MOST_LOG_ODDS = 5.0


class Detection(Part):
    """How decisions are made. ``threshold`` is in log odds, and was set on ``rest_min`` of rest.

    ``false_activations`` is the number that the user accepts in a minute. ``hits`` is the share
    of the held-out movements that the threshold caught.
    """

    rate_hz: float = Field(ge=1, le=100)
    memory_s: float = Field(gt=0, le=MAX_REFRACTORY_S)
    refractory_s: float = Field(ge=0, le=MAX_REFRACTORY_S)
    threshold: float = Field(gt=0)
    false_activations: float = Field(gt=0)
    rest_min: float = Field(ge=1e-6)
    hits: float = Field(default=0.0, ge=0, le=1)


def rest_index(classes: Sequence[str]) -> int | None:
    return next((at for at, name in enumerate(classes) if name.casefold() == "rest"), None)


def log_odds(scores: Floats, slope: float) -> Floats:
    """Give the odds of each class against its most probable rival, along the last axis."""
    in_order = np.sort(scores, axis=-1)
    best, second = in_order[..., -1:], in_order[..., -2:-1]
    odds = slope * (scores - np.where(scores == best, second, best))
    return np.asarray(odds.clip(-MOST_LOG_ODDS, MOST_LOG_ODDS))


class Accumulator:
    """Adds up each class's log odds, with a leak and never below zero, until one is enough.

    The evidence of a class that was decided must fade away before it can build up again, so that
    one lasting movement is one decision.
    """

    def __init__(self, detection: Detection, classes: Sequence[str]) -> None:
        self._threshold = detection.threshold
        self._share = 1 - float(np.exp(-1 / (detection.memory_s * detection.rate_hz)))
        self._n_refractory = round(detection.refractory_s * detection.rate_hz)
        self._movements = [at for at in range(len(classes)) if at != rest_index(classes)]
        self._evidence: dict[int, float] = {}
        self._n_waiting = 0
        self._held: int | None = None
        self._held_evidence = 0.0

    def step(self, odds: Sequence[float] | None) -> int | None:
        """Take a window's ``log_odds``, or None if it has none, and give the class decided."""
        if odds is not None and self._held is not None:
            self._held_evidence += self._share * (odds[self._held] - self._held_evidence)
            self._held = self._held if self._held_evidence > 0 else None
        if odds is None or self._n_waiting:
            self._evidence, self._n_waiting = {}, max(0, self._n_waiting - 1)
            return None
        for at in self._movements:
            if at != self._held:
                before = self._evidence.get(at, 0.0)
                self._evidence[at] = now = max(0.0, before + self._share * (odds[at] - before))
                if now > self._threshold:
                    self._evidence, self._n_waiting, self._held = {}, self._n_refractory, at
                    self._held_evidence = now
                    return at
        return None
