"""The starter: left and right hand imagery, from what other people's EEG has in common.

Its file has two covariances of the motor strip for each band: the mean ``M``, and the contrast
``D`` between the hands. For a cap, with the matrix ``A`` that picks and references its electrodes,
the tangent point is ``A M A'``, and the weights are ``A D A'`` whitened by that. Covariances of
Fourier coefficients do not depend on the rate, so nothing is resampled.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Literal

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.channels import MIN_ARTIFACT_UV, TYPICAL_LEVEL_UV
from bci_rt.core.errors import InputError
from bci_rt.core.markers import HANDS, MarkerRoles
from bci_rt.core.window import Window
from bci_rt.decoding.decoder import Array, Frequencies, Part
from bci_rt.decoding.measures import most_used
from bci_rt.decoding.model import STARTER, Control, ModelFile, read_model
from bci_rt.decoding.recipes.auto import Member, Sum
from bci_rt.decoding.recipes.riemann import DelayTangent, upper_triangle
from bci_rt.decoding.repair import FEWEST_CHANNELS, Repair, most_repairable
from bci_rt.dsp.covariance import matrix_function, shrunk
from bci_rt.dsp.multitaper import band_bins

MOTOR_STRIP = tuple(row + place for row in ("FC", "C", "CP") for place in "531z246")
WINDOW_S = (0.5, 3.5)
SHRINKAGE, SHRINKAGE_OF_MEAN = 0.05, 0.01

_ANY_RATE_HZ, _SHORTEST_S = 1000.0, 1.0
_OTHER_SIDE = str.maketrans("123456", "214365")
#: Of features that change their sign in a mirror, as the hands do, and of the others.
_ODD_PROMISE, _EVEN_PROMISE = 1.3, 0.55
_FEWEST_FOR_THE_AVERAGE = 5  # fewer may be bipolar, and then half of their average is kept
_CENTRE_TRIALS = 0.3  # other people say little of where this person's scores lie
_QUIETEST = 1e-6  # any channel is judged against the cap's typical one
_UNCHECKED = "No control has seen this person. `bci-rt evaluate` on the recording runs them."


class StarterBand(Part):
    """``mean`` and ``contrast`` are of the motor strip, taken at each of ``delays_s``."""

    name: str
    band_hz: Frequencies
    delays_s: tuple[float, ...]
    share: float
    mean: Array
    contrast: Array


class StarterFile(Part):
    """``slope`` and ``usual_size`` are those of people who were left out in turn."""

    format: Literal["bci-rt-starter"] = "bci-rt-starter"
    version: Literal[1] = 1
    credit: str
    slope: float
    usual_size: float
    bands: tuple[StarterBand, ...]


@cache
def packaged() -> StarterFile:
    return StarterFile.model_validate_json(files(__package__).joinpath("starter.json").read_bytes())


def is_starter(path: Path) -> bool:
    return str(path).lower() == STARTER and not path.is_file()


def open_model(
    path: Path, window_s: tuple[float, float] | None = None, *, trust: bool = False
) -> ModelFile:
    """Read a model's file, or give the starter by its name. Only that can take a ``window_s``."""
    if not is_starter(path):
        return read_model(path, trust=trust)
    window = Window.from_seconds(*(window_s or WINDOW_S), _ANY_RATE_HZ)
    if window.length_s < _SHORTEST_S:
        raise InputError(
            f"The starter needs {_SHORTEST_S:g} s of imagery or more, and the window has "
            f"{window.length_s:g} s. Leave --window out, or give a longer one."
        )
    model = starter_model(dict(zip(MOTOR_STRIP, MOTOR_STRIP, strict=True)), window)
    return model.model_copy(update={"fits_any_cap": True})


def mirrored(place: str) -> str:
    return place.translate(_OTHER_SIDE)


def starter_model(
    channels: Mapping[str, str],
    window: Window,
    content: StarterFile | None = None,
) -> ModelFile:
    """Take the cap's name for each of its places of the motor strip, which must be symmetric."""
    content, places, names = content or packaged(), list(channels), tuple(channels.values())
    for band in content.bands:
        band_bins(window.n_samples, window.sfreq_hz, band.band_hz)  # which refuses a misfit
    members = tuple(
        Member(
            recipe=band.name,
            weight=band.share,
            share=band.share,
            classifier=_classifier(band, places, names, window),
        )
        for band in content.bands
    )
    return ModelFile(
        recipe=STARTER,
        classes=HANDS,
        markers=MarkerRoles(),
        trigger=None,
        sfreq_hz=window.sfreq_hz,
        window_s=(window.start_s, window.end_s),
        band_hz=content.bands[0].band_hz,
        channels=names,
        reference="auto",
        left_out={},
        level_uv=TYPICAL_LEVEL_UV,
        artifact_uv=MIN_ARTIFACT_UV,
        adapt=True,
        centre_trials=_CENTRE_TRIALS,
        slope=content.slope,
        usual_size=content.usual_size,
        validation=None,
        warnings=(),
        controls=(Control(code="confounds", result="not_run", message=_UNCHECKED),),
        classifier=Sum(channels=names, members=members),
        repair=_repair(content.bands[0], places, names),
    )


def _classifier(
    band: StarterBand, places: Sequence[str], names: tuple[str, ...], window: Window
) -> DelayTangent:
    filters, is_odd = _filters(places)
    picking = np.kron(np.eye(len(band.delays_s)), filters @ _picking(places))
    mean, contrast = (picking @ matrix @ picking.T for matrix in (band.mean, band.contrast))
    whitener = matrix_function(shrunk(mean, SHRINKAGE_OF_MEAN), lambda values: values**-0.5)
    (at, factors), is_odd = upper_triangle(len(mean)), np.tile(is_odd, len(band.delays_s))
    changes_sign = (is_odd[:, None] != is_odd).ravel()[at]
    weights = (whitener @ contrast @ whitener).ravel()[at] * factors * changes_sign
    return DelayTangent(
        channels=names,
        band_hz=band.band_hz,
        n_used=most_used(window),
        filters=filters,
        delays_s=band.delays_s,
        whitener=whitener,
        shrinkage=SHRINKAGE,
        weights=weights[None] / np.linalg.norm(weights),
        bias=np.zeros(1),
        promise=np.where(changes_sign, _ODD_PROMISE, _EVEN_PROMISE),
    )


def _picking(places: Sequence[str]) -> Floats:
    return np.eye(len(MOTOR_STRIP))[list(map(MOTOR_STRIP.index, places))]


def _filters(places: Sequence[str]) -> tuple[Floats, np.ndarray]:
    """Give the sum and the difference of each pair of electrodes, and which are differences."""
    unit, size = np.eye(len(places)), len(places)
    pairs = sorted(
        {tuple(sorted((at, places.index(mirrored(own))))) for at, own in enumerate(places)}
    )
    sums = [unit[left] + unit[right] for left, right in pairs]
    rows = np.array(sums + [unit[left] - unit[right] for left, right in pairs if left != right])
    taken = 1.0 if size >= _FEWEST_FOR_THE_AVERAGE else 0.5 * (size > 2)
    filters = rows / np.linalg.norm(rows, axis=1, keepdims=True) @ (unit - taken / size)
    return filters, np.arange(size) >= len(sums)


def _repair(band: StarterBand, places: Sequence[str], names: tuple[str, ...]) -> Repair | None:
    if len(names) < FEWEST_CHANNELS:
        return None
    picking, size = _picking(places), len(MOTOR_STRIP)
    levels = np.full((1, len(names)), _QUIETEST)
    return Repair(
        channels=names,
        most=most_repairable(len(names)),
        bands_hz=(band.band_hz,),
        powers=levels,
        residuals=levels,
        covariance=shrunk(picking @ band.mean[:size, :size] @ picking.T, SHRINKAGE_OF_MEAN),
    )
