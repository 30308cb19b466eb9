"""What training needs of a recipe, and what a recipe is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from bci_rt.core.arrays import Indices
from bci_rt.core.errors import InputError, Notify
from bci_rt.core.window import DEFAULT_BAND_HZ, Window
from bci_rt.decoding.decoder import Parameters
from bci_rt.decoding.measures import Windows
from bci_rt.dsp.covariance import BinRange
from bci_rt.dsp.multitaper import band_bins, clip_band

Band = tuple[float, float]
Result = TypeVar("Result")

#: The default of ``--permutations`` for a recipe that is slow to fit.
FEW_PERMUTATIONS = 39


@dataclass(frozen=True)
class TrainingSet:
    """The ``rows`` of ``windows`` to learn from. ``labels`` has each one's index in ``classes``.

    Other rows are held out. ``fold_rows`` are those of the whole fold: an inner cross-validation
    changes ``rows``, and a permutation test ``labels``, but neither changes them.
    """

    windows: Windows
    classes: tuple[str, ...]
    rows: Indices
    labels: Indices
    fold_rows: Indices
    bands_hz: Mapping[str, Band]
    band_hz: Band = (0.0, 0.0)
    _memory: dict[object, tuple[object, Any]] = field(default_factory=dict)

    @property
    def window(self) -> Window:
        return self.windows.window

    @property
    def channels(self) -> tuple[str, ...]:
        return self.windows.channels

    @property
    def bins(self) -> BinRange:
        """The first Fourier bin of ``band_hz``, and the one after its last."""
        bins = band_bins(self.window.n_samples, self.window.sfreq_hz, self.band_hz)
        return int(bins[0]), int(bins[-1]) + 1

    def part(self, chosen: Indices) -> "TrainingSet":
        return replace(self, rows=self.rows[chosen], labels=self.labels[chosen])

    def once(self, name: object, key: object, compute: Callable[[], Result]) -> Result:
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
    window, or refuse it.
    """

    name: str
    summary: str
    fit: Callable[[TrainingSet], Parameters]
    band_hz: Band | None = None
    members: tuple["Recipe", ...] = ()
    permutations: int = 199
    source: Path | None = None
    check: Callable[[Window, Notify], None] = lambda window, notify: None

    def train(self, trials: TrainingSet) -> Parameters:
        return self.fit(replace(trials, band_hz=trials.bands_hz.get(self.name, trials.band_hz)))

    def bands(self, given_hz: Band | None, window: Window, notify: Notify) -> dict[str, Band]:
        """Give its band, or those of its members that suit the rate and the window."""
        self.check(window, notify)
        # Only the paper's band is a promise, so only cutting that or the user's is worth a word.
        is_promised = given_hz or self.band_hz == DEFAULT_BAND_HZ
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


def span(bands_hz: Mapping[str, Band]) -> Band | None:
    ends_hz = [end for band in bands_hz.values() for end in band]
    return (min(ends_hz), max(ends_hz)) if ends_hz else None
