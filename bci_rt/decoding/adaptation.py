"""Following drift without labels."""

import numpy as np

from bci_rt.core.arrays import Floats

_PRIOR_TRIALS = 4  # training counts as this many scores of zero
_MEMORY_TRIALS = 30


class Recentring:
    """Takes the running mean of earlier scores from each trial's.

    For a linear classifier that is re-centring its features. It rests on all classes being about
    equally common within any few dozen trials.
    """

    def __init__(self) -> None:
        self.centre = np.zeros(1)
        self._n_seen = _PRIOR_TRIALS

    def __call__(self, scores: Floats) -> Floats:
        centred = scores - self.centre
        self._n_seen = min(self._n_seen + 1, _MEMORY_TRIALS)
        self.centre = self.centre + centred / self._n_seen
        return centred
