"""Finding dead and loose channels in one window, and predicting them from the others.

Both rest on the inverse ``P`` of the channels' covariance in training. What the other channels
cannot predict of channel ``i`` is ``(x P)[i] / P[i, i]``, its residual.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from bci_rt.core.arrays import Floats, Indices, picked
from bci_rt.core.window import Window
from bci_rt.decoding.decoder import Array, Frequencies, Part
from bci_rt.decoding.measures import Band, Bands, Windows
from bci_rt.dsp.covariance import POWER_FLOOR, shrunk
from bci_rt.dsp.reference import rereference

FEWEST_CHANNELS = 8
MOST_CHANNELS = 512  # the covariance of more would not fit in a model file
# The first is always watched: muscles and mains move it least. Below it, blinks would look loose.
_BANDS_HZ = ((8.0, 32.0), (32.0, 200.0))
_WATCHED_SAMPLES, _WATCHED_S = 1024, 0.25
_SHRINKAGE = 0.002
_COMMON_MODE = 1e3
_USUAL_QUANTILE = 0.97  # so that the signal of a rare class is usual too
# These are times the usual power of the residual.
_LOOSE = np.array([[8.0], [20.0]])  # in either band
_RAISED, _PLAINLY_LOOSE = 4.0, 50.0  # in the first band, and in any
_DEAD = 0.01  # times the usual power of the channel
_FEWEST_ROWS = 8  # with fewer, a band can be that quiet by chance


def most_repairable(n_channels: int) -> int:
    return max(1, n_channels // 10)


class Repair(Part):
    """What training has learnt of its good channels. Up to ``most`` of them may be lost.

    ``powers`` and ``residuals`` are ``(band, channel)``, as is usual at a window's start.
    """

    channels: tuple[str, ...] = Field(min_length=2, max_length=MOST_CHANNELS)
    most: int = Field(ge=1)
    bands_hz: tuple[Frequencies, ...] = Field(min_length=1, max_length=len(_BANDS_HZ))
    powers: Array
    residuals: Array
    covariance: Array

    @model_validator(mode="after")
    def _check(self) -> Self:
        size = len(self.channels)
        by_band = (self.powers, self.residuals)
        is_whole = all(one.shape == (len(self.bands_hz), size) and one.min() > 0 for one in by_band)
        if not is_whole or self.covariance.shape != (size, size) or self.most >= size:
            raise ValueError("its arrays do not match its channels")
        np.linalg.cholesky(self.covariance)
        return self


def n_watched(window: Window) -> int:
    """Count the samples of each part in which a window is searched for lost channels."""
    return min(window.n_head, max(_WATCHED_SAMPLES, round(_WATCHED_S * window.sfreq_hz)))


def learn_repair(
    windows: Windows, rows: Indices, n_fitted: int, span_hz: Band | None
) -> Repair | None:
    """Learn from unreferenced ``windows``, for a cap of ``n_fitted`` and a decoder's band."""
    window, (low_hz, high_hz) = windows.window, span_hz or (0.0, np.inf)
    step_hz, top_hz = window.sfreq_hz / n_watched(window), window.sfreq_hz / 2
    always, upper = _BANDS_HZ
    cut = [
        (always[0], min(always[1], top_hz)),
        (max(upper[0], low_hz), min(upper[1], high_hz, top_hz)),
    ]
    bands_hz = tuple((low, high) for low, high in cut if high - low >= step_hz)
    most, size = most_repairable(n_fitted), len(windows.channels)
    is_enough = n_fitted >= FEWEST_CHANNELS and size > 2 * most + 2 and len(rows) > 1
    if not (is_enough and bands_hz) or size > MOST_CHANNELS:
        return None
    roots = Bands(window, bands_hz, n_watched(window)).roots()
    # Residuals would be too small in the trials that gave the covariance, so halves take turns.
    halves = np.zeros((2, windows.n_trials))
    halves[np.arange(len(rows)) % 2, rows] = 1
    covariances = sum(root.mean_covariances(windows, halves, rereference) for root in roots)
    maps = [(precision := _precision(one)) / precision.diagonal() for one in np.array(covariances)]
    powers, residuals = [], []
    for root in roots:
        own = np.concatenate([windows.block(root, block) for block in windows.blocks()])[rows]
        rest = np.concatenate((own[1::2] @ maps[0], own[::2] @ maps[1]))
        powers.append(np.median(np.square(own).sum(axis=1), axis=0))
        residuals.append(np.quantile(np.square(rest).sum(axis=1), _USUAL_QUANTILE, axis=0))
    return Repair(
        channels=windows.channels,
        most=most,
        bands_hz=bands_hz,
        powers=np.maximum(powers, POWER_FLOOR),
        residuals=np.maximum(residuals, POWER_FLOOR),
        covariance=shrunk(np.mean(covariances, axis=0), _SHRINKAGE),
    )


def _precision(covariance: Floats) -> Floats:
    """Allow any signal that all channels share, so that the result suits every reference."""
    return np.linalg.inv(shrunk(covariance, _SHRINKAGE) + _COMMON_MODE * covariance.trace())


class Repairer:
    """Works on ``(time, channel)`` with these ``channels``, and calls them by their columns."""

    def __init__(self, repair: Repair, window: Window, channels: Sequence[str]) -> None:
        self.most = repair.most
        self._repair = repair
        self._columns = np.array([channels.index(name) for name in repair.channels])
        self._places = {column: at for at, column in enumerate(self._columns.tolist())}
        self._n_columns = len(channels)
        self._bands = Bands(window, repair.bands_hz, n_watched(window))
        self._by_band = 1.0 * (self._bands.band_of_row == np.arange(len(repair.bands_hz))[:, None])
        self._dead = _DEAD if self._by_band[0].sum() >= _FEWEST_ROWS else 0.0
        self._precision = _precision(repair.covariance)
        self.weights = lru_cache(maxsize=8)(self._weights)

    def find(self, head: Floats, known: Sequence[int], *, is_start: bool = True) -> tuple[int, ...]:
        """Give the bad columns, ``known`` ones included. More than ``most`` are beyond repair.

        Training has learnt what is usual at a window's start. So in a later part, where the task
        itself may change the signal, only a channel that is plainly loose counts.
        """
        rows = self._bands.coefficients(picked(head[: self._bands.n_used], self._columns))
        levels = self._by_band @ (rows * rows) / self._repair.powers
        is_bad = ~np.isfinite(levels.sum(axis=0))
        is_bad[[self._places[column] for column in known]] = True
        if is_bad.sum() <= self.most:
            in_order = np.sort(levels[:, ~is_bad])  # NumPy's median takes far longer
            gains = in_order[:, in_order.shape[1] // 2, None]
            # Where most channels have died, the median is one of them.
            alive = max(gains[0, 0], min(1.0, in_order[0, -1 - self.most]))
            is_bad |= levels[0] <= self._dead * alive
            rows[:, is_bad] = 0
            self._add_loose(rows, is_bad, np.maximum(gains, 1) * self._repair.residuals, is_start)
        return tuple(self._columns[is_bad].tolist())

    def _add_loose(self, rows: Floats, is_bad: np.ndarray, usual: Floats, is_start: bool) -> None:
        """Take out one channel at a time, since a loose one spoils its neighbours' residuals.

        Without channel ``i``, the precision of the others is the Schur complement
        ``P ← P - P[:, i] P[i, :] / P[i, i]``, and ``rows @ P`` changes by the same step. ``rows``
        is ``(coefficient, channel)``, and ``usual`` the residuals' power ``(band, channel)``.
        """
        precision, waiting = self._precision, np.flatnonzero(is_bad).tolist()
        weighted, usual = rows @ precision, usual * precision.diagonal()
        while (n_bad := is_bad.sum()) <= self.most:
            for at in waiting:
                shares = precision[at] / precision[at, at]
                weighted -= np.outer(weighted[:, at], shares)
                precision = precision - np.outer(precision[at], shares)
            surprise = (
                self._by_band @ np.square(weighted) / np.where(is_bad, np.inf, precision.diagonal())
            )
            ratios = surprise / usual
            # Mains is worth a repair, but only broadband noise is worth the trial.
            is_plain = (ratios[0] > _RAISED) & (ratios.max(axis=0) > _PLAINLY_LOOSE)
            is_loose = (
                is_plain
                if is_plain.any() or n_bad == self.most or not is_start
                else (ratios > _LOOSE[: len(ratios)]).any(axis=0)
            )
            if not is_loose.any():
                return
            band = np.where(is_loose, ratios, 0).max(axis=1).argmax()
            waiting = [int(np.where(is_loose, surprise[band], -1).argmax())]
            is_bad[waiting] = True

    def _weights(self, bad: tuple[int, ...]) -> Floats:
        """Give ``(column, bad column)``, the regression on the channels that are left."""
        lost = [self._places[column] for column in bad]
        weights = np.zeros((self._n_columns, len(bad)))
        block = self._precision[np.ix_(lost, lost)]
        weights[self._columns] = -np.linalg.solve(block, self._precision[lost]).T
        weights[list(bad)] = 0
        return weights
