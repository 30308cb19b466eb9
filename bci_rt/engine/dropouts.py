"""Channels that stop within a window, which a decoder would take for a fall of the rhythm."""

import math

import numpy as np

from bci_rt.core.arrays import Flags, Floats
from bci_rt.dsp.reference import FEWEST_TO_SHOW
from bci_rt.engine.window_check import FEWEST_TO_HOLD, most_in_a_row

_FROZEN_SHARE = 0.8  # of a channel's repeats; with coarse steps, most are in short runs
_PIECE_S, _FEWEST_IN_A_PIECE = 1 / 32, 5
_QUIET_SHARE = 0.1
_LEAST_RANGE_UV = 1.0  # over three pieces, which is less than any EEG has


def dropouts(values_uv: Floats, sfreq_hz: float) -> Flags:
    """Flag the channels of ``(time, channel)`` that freeze or fall silent for a part of it."""
    return _frozen(values_uv, most_in_a_row(sfreq_hz)) | _silent(values_uv, sfreq_hz)


def _frozen(values: Floats, most: int) -> Flags:
    """Find runs of over ``most`` repeats. Those of all channels at once are the driver's."""
    repeats = values[1:] == values[:-1]
    found = np.zeros(values.shape[1], bool)
    if np.count_nonzero(repeats) <= most:
        return found
    if values.shape[1] >= FEWEST_TO_HOLD:
        repeats[repeats.all(axis=1)] = False
    in_a_row, length = repeats, 1
    while length <= most:  # doubles the length of the runs that are asked for
        step = min(length, most + 1 - length)
        in_a_row, length = in_a_row[step:] & in_a_row[:-step], length + step
    for column in np.flatnonzero(in_a_row.any(axis=0)):
        runs = np.diff(np.flatnonzero(np.r_[True, ~repeats[:, column], True])) - 1
        found[column] = runs[runs > most].sum() >= _FROZEN_SHARE * runs.sum()
    return found


def _silent(values_uv: Floats, sfreq_hz: float) -> Flags:
    """Find a tenth of a second that is far quieter than both the channel's own and the others'."""
    size = max(_FEWEST_IN_A_PIECE, round(_PIECE_S * sfreq_hz))
    n_pieces, n_channels = len(values_uv) // size, values_uv.shape[1]
    if n_pieces < 4 or n_channels < FEWEST_TO_SHOW:  # among few, it could be an ECG's baseline
        return np.zeros(n_channels, bool)
    pieces = values_uv[-n_pieces * size :].reshape(n_pieces, size, n_channels)
    high, low = np.maximum.reduce(pieces, 1), np.minimum.reduce(pieces, 1)
    ranges = np.maximum(np.maximum(high[2:], high[1:-1]), high[:-2])
    ranges -= np.minimum(np.minimum(low[2:], low[1:-1]), low[:-2])
    is_quiet = ranges < _QUIET_SHARE * np.maximum.reduce(ranges, 0)
    if is_quiet.any():
        # The upper quartile, since many channels may have stopped together.
        others = np.sort(np.nan_to_num(ranges), axis=1)[:, math.floor(0.75 * n_channels), None]
        is_quiet &= ranges < np.maximum(_QUIET_SHARE * others, _LEAST_RANGE_UV)
        is_quiet[~ranges.any(axis=1)] = False  # all are held, as by a driver
    return np.asarray(is_quiet.any(axis=0))
