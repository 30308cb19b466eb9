"""Comparing a replay's messages with those that its run recorded."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bci_rt.core.messages import Prediction, SlidingScore

_SAME_TIME_S = 2.0  # beyond any jitter


class StateCheck:
    """Walks along the recorded states, among which a run that was too slow has left some out."""

    def __init__(self, recorded: Iterator[dict[str, Any]]) -> None:
        self.n_differing = 0
        self._recorded = recorded
        self._next = next(recorded, None)

    def confirms(self, state: SlidingScore) -> bool:
        while self._next and self._next.get("time", 0) < state.time - _SAME_TIME_S:
            self._next, self.n_differing = next(self._recorded, None), self.n_differing + 1
        if not self._next or self._next.get("time") != state.time:
            return False
        is_same, self._next = agree(state, self._next), next(self._recorded, None)
        self.n_differing += not is_same
        return is_same


def agree(prediction: Prediction | SlidingScore, recorded: dict[str, Any]) -> bool:
    """Compare with a recorded prediction. Another processor may round the last digits otherwise."""
    now, then = (_numbers(one) for one in (vars(prediction), recorded))
    is_same = prediction.reason == recorded.get("reason") and len(now) == len(then)
    is_same = is_same and np.allclose(now, then, rtol=1e-9, atol=1e-9)
    return is_same and all(
        vars(prediction).get(key) == recorded.get(key) for key in ("onset", "early_s")
    )


def _numbers(prediction: dict[str, Any]) -> list[float]:
    """Give the score, or the probabilities where the class is no hand."""
    found = prediction.get("probabilities")
    values = (
        [prediction.get("score")]
        if prediction.get("hand") or not isinstance(found, dict)
        else found.values()
    )
    return [value for value in values if isinstance(value, float)]
