"""The accuracy with other ends of the window, and in single bands."""

from contextlib import suppress
from dataclasses import dataclass

from bci_rt.core.errors import InputError
from bci_rt.core.recording import Progress
from bci_rt.decoding.measures import Band
from bci_rt.decoding.model import Validation
from bci_rt.evaluation.study import Study

_LENGTHS = (0.25, 0.5, 0.75, 1.5)  # times that of the window
_BANDS_HZ = ((4.0, 8.0), (8.0, 13.0), (13.0, 30.0), (30.0, 60.0), (60.0, 120.0), (120.0, 200.0))


@dataclass(frozen=True)
class Sweeps:
    """Windows and bands that the data cannot serve are left out."""

    by_end_s: dict[float, Validation]
    by_band_hz: dict[Band, Validation]
    band_recipe: str


def sweep(study: Study, found: Validation, progress: Progress) -> Sweeps:
    window, recipe = study.trial_set.window, study.recipe
    band_recipe = recipe.name if recipe.band_hz else "csp"  # the others go beyond any band
    by_end_s, by_band_hz = {window.end_s: found}, {}
    for done, share in enumerate(_LENGTHS):
        progress(0.7 * done / len(_LENGTHS))
        with suppress(InputError):
            end_s = window.start_s + share * (window.end_s - window.start_s)
            other = study.varied(window=(window.start_s, end_s))
            by_end_s[other.trial_set.window.end_s] = other.cross_validate().validation
    for done, (low_hz, high_hz) in enumerate(_BANDS_HZ):
        progress(0.7 + 0.3 * done / len(_BANDS_HZ))
        if 1.2 * low_hz < (high_hz := min(high_hz, window.sfreq_hz / 2)):
            with suppress(InputError):
                other = study.varied(band=(low_hz, high_hz), recipe=band_recipe)
                by_band_hz[low_hz, high_hz] = other.cross_validate().validation
    return Sweeps(dict(sorted(by_end_s.items())), by_band_hz, band_recipe)
