"""What training needs of a recipe, and what a recipe is given."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.channels import Reference
from bci_rt.core.errors import InputError, Notify
from bci_rt.core.window import Window
from bci_rt.decoding.decoder import Parameters
from bci_rt.decoding.measures import Band, Windows
from bci_rt.dsp.multitaper import band_bins, clip_band

Result = TypeVar("Result")

#: The default of ``--permutations`` for a recipe that is slow to fit.
FEW_PERMUTATIONS = 39
_PRIOR_TRIALS = 50  # of today's, are worth as much as all earlier ones


@dataclass(frozen=True)
class TrainingSet:
    """The ``rows`` of ``windows`` to learn from. ``labels`` has each one's index in ``classes``.

    Other rows are held out. ``fold_rows`` are those of the whole fold: an inner cross-validation
    changes ``rows``, and a permutation test ``labels``, but neither changes them. ``origins`` has
    0 for each window of today, and for each earlier one the number of its recording.
    """

    windows: Windows
    classes: tuple[str, ...]
    rows: Indices
    labels: Indices
    fold_rows: Indices
    bands_hz: Mapping[str, Band]
    origins: Indices
    band_hz: Band = (0.0, 0.0)
    #: Whether the eyes may tell the classes, so that no slow potentials are to be mixed in.
    has_gaze: bool = False
    _memory: dict[object, tuple[object, Any]] = field(default_factory=dict)

    @property
    def window(self) -> Window:
        return self.windows.window

    @property
    def channels(self) -> tuple[str, ...]:
        return self.windows.channels

    @property
    def has_prior(self) -> bool:
        return bool(self.origins.any())

    @property
    def trust(self) -> Floats:
        """How much each window counts: 1 for those of today."""
        is_prior = self.origins > 0
        return np.where(is_prior, min(1, _PRIOR_TRIALS / max(1, is_prior.sum())), 1.0)

    @property
    def emphasis(self) -> Floats:
        """The ``trust`` of each of ``rows``, evened out so that all classes weigh the same."""
        trust = self.trust[self.rows]
        totals = np.bincount(self.labels, trust)
        return np.asarray(trust * totals.mean() / totals[self.labels])

    def aligned(self, values: Floats, centre: Floats | float | None = None) -> Floats:
        """Move each earlier recording's values, among those of ``rows``, to today's ``centre``."""
        if not self.has_prior:
            return values
        origins, moved = self.origins[self.rows], values.copy()
        for origin in np.unique(origins):
            labels = self.labels[own := origins == origin]
            mean = np.average(values[own], axis=0, weights=1 / np.bincount(labels)[labels])
            centre = mean if centre is None else centre  # today comes first
            if origin:
                moved[own] += centre - mean
        return moved

    def part(self, chosen: Indices) -> "TrainingSet":
        return replace(self, rows=self.rows[chosen], labels=self.labels[chosen])

    def once(self, name: object, compute: Callable[[], Result], key: object = None) -> Result:
        """Give the fold's latest result of that name, unless it was for another ``key``."""
        if name not in self._memory or self._memory[name][0] != key:
            self._memory[name] = key, compute()
        result: Result = self._memory[name][1]
        return result


@dataclass(frozen=True)
class Recipe:
    """A way to train. ``fit`` imports its training libraries itself, so that ``run`` need not.

    ``band_hz`` is the default of ``--band``, if it has a band. ``members`` are the recipes that
    it combines, and ``source`` is the file of one that the user wrote. ``check`` may warn of a
    window, or refuse it. ``reference`` is the default of ``--reference``.
    """

    name: str
    summary: str
    fit: Callable[[TrainingSet], Parameters]
    band_hz: Band | None = None
    members: tuple["Recipe", ...] = ()
    permutations: int = 199
    source: Path | None = None
    reference: Reference = "average"
    #: Whether it is the method of Gonzalez et al., which nothing may change.
    is_papers: bool = False
    runs_code: bool = False
    #: What trains the classifier of the sliding windows, if this recipe does not.
    for_sliding: "Recipe | None" = None
    check: Callable[[Window, Notify], None] = lambda window, notify: None

    def train(self, trials: TrainingSet) -> Parameters:
        return self.fit(replace(trials, band_hz=trials.bands_hz.get(self.name, trials.band_hz)))

    def bands(self, given_hz: Band | None, window: Window, notify: Notify) -> dict[str, Band]:
        """Give its band, or those of its members that suit the rate and the window."""
        self.check(window, notify)
        # Only the paper's band is a promise, so only cutting that or the user's is worth a word.
        is_promised = given_hz or self.is_papers
        found: dict[str, Band] = {}
        for name, usual_hz in self.usual_bands_hz.items():
            tell = notify if is_promised and not found else lambda notice: None
            try:
                band_hz = clip_band(given_hz or usual_hz, window.sfreq_hz, tell)
                band_bins(window.n_samples, window.sfreq_hz, band_hz)
            except InputError:
                if given_hz or not self.members:
                    raise
            else:
                found[name] = band_hz
        return found

    @property
    def usual_bands_hz(self) -> dict[str, Band]:
        return {one.name: one.band_hz for one in self.members or (self,) if one.band_hz}


def span(bands_hz: Iterable[Band]) -> Band | None:
    ends_hz = [end for band in bands_hz for end in band]
    return (min(ends_hz), max(ends_hz)) if ends_hz else None
