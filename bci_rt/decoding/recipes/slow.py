"""``slow``: the course of the potential over the window, and shrinkage LDA."""

from pydantic import Field

from bci_rt.core.window import Window
from bci_rt.decoding.linear import Linear, shrinkage_lda
from bci_rt.decoding.measures import SegmentMeans
from bci_rt.decoding.recipe import Recipe, TrainingSet


class Slow(Linear):
    """Counts each segment from the first, so that no offset or level before the window enters."""

    kind: str = "slow"
    n_segments: int = Field(default=5, ge=2, le=16)

    def measure(self, window: Window) -> SegmentMeans:
        return SegmentMeans(window, self.n_segments)


def _fit(trials: TrainingSet) -> Slow:
    return Slow(channels=trials.channels).fitted(shrinkage_lda(trials), trials)


RECIPE = Recipe("slow", "slow potentials", _fit)
