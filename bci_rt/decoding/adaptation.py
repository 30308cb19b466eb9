"""Following drift without labels."""

from collections import deque

import numpy as np

from bci_rt.core.arrays import Floats

PRIOR_TRIALS = 4  # training counts as this many trials
_MEMORY_TRIALS = 30
_USUAL_EXCESS = 1.5  # the mean square varies this much by chance
_STEEPNESS = 1.5  # above 1, as only a part of the usual mean square is noise


class Recentring:
    """Takes the running mean of earlier scores from each trial's.

    For a linear classifier that is re-centring its features. It rests on all classes being about
    equally common within any few dozen trials.
    """

    def __init__(self, n_prior: float = PRIOR_TRIALS, n_most: float = _MEMORY_TRIALS) -> None:
        self.centre = np.zeros(1)
        self.n_seen = n_prior
        self._n_most = n_most

    def __call__(self, scores: Floats) -> Floats:
        centred = scores - self.centre
        self.n_seen = min(self.n_seen + 1, self._n_most)
        self.centre = self.centre + centred / self.n_seen
        return centred


class Tempering:
    """Lowers the probabilities while the scores are larger than the held-out ones of training.

    The classes rarely move apart on another day. So the excess is drift or noise, and the slope of
    the probabilities falls as the scores' running mean square grows. No label changes.
    """

    def __init__(self, usual_size: float | None) -> None:
        #: What the slope is multiplied by.
        self.factor = 1.0
        self._usual_size = usual_size
        self._ratio = 1.0
        self._n_seen = PRIOR_TRIALS

    def __call__(self, scores: Floats) -> float:
        if self._usual_size:
            values = scores.tolist()
            mean = sum(values) / len(values)
            square = 2 * sum((value - mean) ** 2 for value in values) / (len(values) - 1)
            self._n_seen = min(self._n_seen + 1, _MEMORY_TRIALS)
            self._ratio += (square / self._usual_size**2 - self._ratio) / self._n_seen
            self.factor = max(1.0, self._ratio / _USUAL_EXCESS) ** -_STEEPNESS
        return self.factor


class Adaptation:
    """A model's tempering, and its re-centring if it ``adapts``. Both last through outages."""

    def __init__(
        self, adapts: bool, usual_size: float | None, n_prior: float = PRIOR_TRIALS
    ) -> None:
        self.centre: Floats | float = 0.0
        self.factor = 1.0
        self._recentring = Recentring(n_prior) if adapts else None
        self._tempering = Tempering(usual_size)
        self._past: deque[tuple[float, Floats | float, float]] = deque(maxlen=_MEMORY_TRIALS)

    def __call__(self, scores: Floats, time_s: float = 0.0) -> Floats:
        """Learn from a trial whose window ended at ``time_s``, and give its scores re-centred."""
        self._past.append((time_s, self.centre, self.factor))
        if self._recentring:
            scores, self.centre = self._recentring(scores), self._recentring.centre
        self.factor = self._tempering(scores)
        return scores

    def forget_times(self) -> None:
        self._past.clear()

    def as_of(self, time_s: float) -> tuple[Floats | float, float]:
        """Give ``centre`` and ``factor`` without later trials, which a chunk may have held too."""
        return next((one[1:] for one in self._past if one[0] > time_s), (self.centre, self.factor))
