"""The spectrum that a model was trained on, in half octaves."""

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from bci_rt.core.arrays import Floats
from bci_rt.core.window import Window
from bci_rt.decoding.decoder import Part
from bci_rt.decoding.repair import n_watched
from bci_rt.dsp.covariance import POWER_FLOOR
from bci_rt.dsp.mains import without_mains

_MOST_CHANNELS = 16
_LOWEST_HZ = 4.0  # below this, drift and blinks differ too much from day to day
_FEWEST_BINS = 2


class UsualSpectrum(Part):
    """The level of a typical channel at a window's start, between each two of ``edges_hz``."""

    edges_hz: tuple[float, ...] = Field(min_length=3, max_length=64)
    levels_db: tuple[float, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_rising = all(low < high for low, high in pairwise((0, *self.edges_hz)))
        if not is_rising or len(self.levels_db) != len(self.edges_hz) - 1:
            raise ValueError("its levels do not match its edges")
        return self


def learn_spectrum(windows_uv: Iterable[Floats], window: Window) -> UsualSpectrum | None:
    """Learn from unreferenced windows ``(time, channel)``."""
    step_hz, top_hz = window.sfreq_hz / n_watched(window), window.sfreq_hz / 2
    edges_hz = [step_hz * (math.ceil(max(_LOWEST_HZ / step_hz, 2)) - 0.5)]
    while (
        edge_hz := max(edges_hz[-1] * math.sqrt(2), edges_hz[-1] + _FEWEST_BINS * step_hz)
    ) < top_hz:
        edges_hz.append(edge_hz)
    if len(edges_hz) < 3:
        return None
    found = (band_levels_db(values, window, tuple(edges_hz)) for values in windows_uv)
    levels_db = [levels for levels in found if levels is not None]
    if not levels_db:
        return None
    return UsualSpectrum(edges_hz=tuple(edges_hz), levels_db=np.median(levels_db, axis=0).tolist())


def band_levels_db(values_uv: Floats, window: Window, edges_hz: tuple[float, ...]) -> Floats | None:
    """Give the median over channels of each band's mean log power, mains aside."""
    start = values_uv[: n_watched(window), :: math.ceil(values_uv.shape[1] / _MOST_CHANNELS)]
    start = start[:, np.isfinite(ranges := np.ptp(start, axis=0)) & (ranges > 0)]
    if not start.size:
        return None
    taper, by_band = _plan(len(start), window.sfreq_hz, edges_hz)
    cleaned = without_mains(start, window.sfreq_hz)
    power = np.abs(np.fft.rfft((cleaned - cleaned.mean(axis=0)) * taper, axis=0)) ** 2
    levels_db = np.sort(by_band @ (10 * np.log10(power + POWER_FLOOR)), axis=1)
    return np.asarray(levels_db[:, levels_db.shape[1] // 2])


@lru_cache(maxsize=8)
def _plan(n_samples: int, sfreq_hz: float, edges_hz: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Give the taper, and the matrix ``(band, frequency)`` that averages each band."""
    bands = np.searchsorted(edges_hz, np.fft.rfftfreq(n_samples, 1 / sfreq_hz)) - 1
    members = bands == np.arange(len(edges_hz) - 1)[:, None]
    return np.hanning(n_samples)[:, None], members / np.maximum(1, members.sum(1, keepdims=True))
