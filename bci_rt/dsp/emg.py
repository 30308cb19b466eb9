"""Finding when a muscle is active."""

from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from bci_rt.core.arrays import Floats

#: How long the filters need, to settle on the mains.
SETTLING_S = 0.4
LOWEST_SFREQ_HZ = 250.0
_HIGH_PASS_HZ = 70.0  # a heartbeat has hardly anything above this
_NOTCH_WIDTH_HZ, _HIGHEST_NOTCH_HZ = 5.0, 500.0
_SMOOTHING_S = 0.02
_TIMES_REST = 4.0  # in power
_SHORTEST_S = 0.06  # which is longer than what is left of a heartbeat
_REST_QUANTILE, _REST_S = 0.25, 0.1


@lru_cache(maxsize=8)
def _filters(sfreq_hz: float) -> Floats:
    top_hz = min(_HIGHEST_NOTCH_HZ, 0.48 * sfreq_hz)
    lines_hz = sorted({hz for mains in (50, 60) for hz in range(mains, int(top_hz), mains)})
    notches = [np.hstack(signal.iirnotch(hz, hz / _NOTCH_WIDTH_HZ, sfreq_hz)) for hz in lines_hz]
    return np.vstack(
        [signal.butter(4, _HIGH_PASS_HZ, "highpass", fs=sfreq_hz, output="sos"), *notches]
    )


def emg_power(samples: Floats, sfreq_hz: float) -> Floats:
    """Give the square of ``(time, channel)`` without drift, mains and most of the heartbeat.

    The filters run forwards only, so that no burst shows before it began.
    """
    filtered: Floats = signal.sosfilt(_filters(sfreq_hz), samples - samples[0], axis=0)
    return np.square(filtered)


def short_means(power: Floats, sfreq_hz: float) -> Floats:
    size = round(_REST_S * sfreq_hz)
    return np.asarray(power[: len(power) // size * size].reshape(-1, size, power.shape[1]).mean(1))


def resting_power(means: Floats) -> Floats:
    """Take ``short_means`` of all trials. A muscle must rest in a good part of them."""
    return np.asarray(np.quantile(means, _REST_QUANTILE, axis=0))


def bursts(power: Floats, rest: float, sfreq_hz: float) -> list[tuple[int, int]]:
    """Give the first sample of each burst of one channel, and the sample after its last.

    A burst stays above four times the resting power for 60 ms, but for dips of 20 ms. It starts
    where the running sum of the power less that limit is lowest, as in a CUSUM test.
    """
    size = max(3, round(_SMOOTHING_S * sfreq_hz))
    excess = power - _TIMES_REST * rest
    is_active = ndimage.uniform_filter1d(excess, size) > 0
    is_active |= ndimage.binary_closing(is_active, np.ones(size, bool))
    found = []
    for (part,) in ndimage.find_objects(ndimage.label(is_active)[0]):
        if part.stop - part.start >= _SHORTEST_S * sfreq_hz:
            first = max(0, part.start - size)
            sums = np.cumsum(np.r_[0.0, excess[first : part.start + size]])
            found.append((first + int(sums.argmin()), part.stop))
    return found
