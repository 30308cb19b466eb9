"""Comparing a replay's messages with those that its run recorded."""

from collections.abc import Iterator

import numpy as np

from bci_rt.core.messages import Prediction, SlidingScore

_SAME_TIME_S = 2.0  # beyond any jitter


class StateCheck:
    """Walks along the recorded states, among which a run that was too slow has left some out."""

    def __init__(self, recorded: Iterator[SlidingScore]) -> None:
        self.n_differing = 0
        self._recorded = recorded
        self._next = next(recorded, None)

    def confirms(self, state: SlidingScore) -> bool:
        while self._next and self._next.time < state.time - _SAME_TIME_S:
            self._next, self.n_differing = next(self._recorded, None), self.n_differing + 1
        if not self._next or self._next.time != state.time:
            return False
        is_same, self._next = agree(state, self._next), next(self._recorded, None)
        self.n_differing += not is_same
        return is_same


def agree(replayed: Prediction | SlidingScore, recorded: Prediction | SlidingScore) -> bool:
    """Compare two answers. Another processor may round the last digits otherwise."""
    now, then = _numbers(replayed), _numbers(recorded)
    keys = "reason", "onset", "early_s"
    return (
        all(vars(replayed).get(key) == vars(recorded).get(key) for key in keys)
        and len(now) == len(then)
        and np.allclose(now, then, rtol=1e-9, atol=1e-9)
    )


def _numbers(answer: Prediction | SlidingScore) -> list[float]:
    """Give the score, or the probabilities where the class is no hand."""
    return list((answer.probabilities or {}).values()) if answer.score is None else [answer.score]
