"""Putting the samples of several devices on one time axis."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage, signal

from bci_rt.core.arrays import Floats, RawSamples, picked
from bci_rt.core.auxiliary import AuxStream
from bci_rt.core.channels import Channel, is_numbered, name_key, unique_names
from bci_rt.core.forward import ForwardReader
from bci_rt.core.recording import Recording

_LAGS_PER_S, _SMOOTHED_S = 50, 10
_REGULAR_S = 2e-5
_STEP_S = 0.005  # a larger change of the smoothed lag is a gap
_GAP_PERIODS, _GAP_S = 3.5, 0.006
_FASTER_BY = 1.2


def steady_stamps(stamps_s: Floats, sfreq_hz: float) -> Floats:
    """Take the jitter out, and keep the drift and the gaps. The result never steps back.

    A running median of the lag behind a regular grid does that, as it leaves ramps and steps alone.
    """
    if not sfreq_hz or not np.isfinite(stamps_s).all():
        return np.maximum.accumulate(np.where(np.isfinite(stamps_s), stamps_s, -np.inf))
    rows, step = np.arange(len(stamps_s)), max(1, round(sfreq_hz / _LAGS_PER_S))
    lags_s = stamps_s - rows / sfreq_hz
    some_s = lags_s[::step]
    if np.quantile(np.abs(np.diff(some_s, 2, prepend=some_s[[0, 0]])), 0.9) < _REGULAR_S:
        return np.maximum.accumulate(stamps_s)

    def median(part_s: Floats) -> Floats:
        size = min(round(_SMOOTHED_S * sfreq_hz / step), len(part_s)) | 1
        return np.asarray(ndimage.median_filter(part_s, size, mode="mirror"))

    # Once more between the gaps, since a median leans towards what lies beyond one.
    gaps = np.flatnonzero(np.abs(np.diff(median(some_s))) > _STEP_S) + 1
    smooth_s = np.concatenate([median(part_s) for part_s in np.split(some_s, gaps)])
    before_s, after_s = smooth_s[rows // step], np.r_[smooth_s[1:], smooth_s[-1]][rows // step]
    is_past = (np.abs(after_s - before_s) > _STEP_S) & (lags_s > (before_s + after_s) / 2)
    return np.maximum.accumulate(rows / sfreq_hz + np.where(is_past, after_s, before_s))


def longest_step_s(sfreq_hz: float) -> float:
    """Give the time between two samples beyond which they have a gap between them."""
    return max(_GAP_PERIODS / sfreq_hz, _GAP_S)


def eeg_as_stream(recording: Recording) -> AuxStream:
    """Let the EEG's own stream be searched for a sensor like any other."""
    return AuxStream(recording.layout, "EEG", recording.stamps_s, recording.blocks)


def segments(
    stream: AuxStream,
    columns: Sequence[int],
    onsets_s: Sequence[float],
    span_s: tuple[float, float],
) -> Iterator[tuple[Floats, Floats]]:
    """Give the times from each onset, in order, and the samples, as far as there are any."""
    layout = stream.layout
    stamps_s, picks = steady_stamps(stream.stamps_s, layout.sfreq_hz), np.array(columns)
    reader = ForwardReader((picked(block, picks) for block in stream.blocks()), len(picks))
    for onset_s in onsets_s:
        start, stop = np.searchsorted(stamps_s, np.add(onset_s, span_s)).tolist()
        yield stamps_s[start:stop] - onset_s, reader.read(start, stop).astype(np.float64)


def on_eeg_axis(recording: Recording, stream: AuxStream) -> Floats:
    """Give each sample's seconds from the first of the joined EEG, or NaN where that has none."""
    sfreq_hz = recording.layout.sfreq_hz
    eeg_s = steady_stamps(recording.stamps_s, sfreq_hz)
    own_s = steady_stamps(stream.stamps_s, stream.layout.sfreq_hz)
    left, share, is_inside = _between(eeg_s, own_s, longest_step_s(sfreq_hz))
    return np.where(is_inside, (left + share) / sfreq_hz, np.nan)


def with_aux_channels(recording: Recording) -> Recording:
    """Add the other devices' channels at the EEG's samples, with NaN where a device had none."""
    if not recording.aux:
        return recording
    layout, streams = recording.layout, recording.aux
    added = [channel for stream in streams for channel in _named(stream, recording)]
    names = unique_names([*layout.names, *(channel.name for channel in added)])
    pairs = zip((*layout.channels, *added), names, strict=True)
    channels = tuple(replace(channel, name=name) for channel, name in pairs)

    def blocks() -> Iterator[RawSamples]:
        eeg_s, done = steady_stamps(recording.stamps_s, layout.sfreq_hz), 0
        resamplers = [_Resampler(stream, layout.sfreq_hz) for stream in streams]
        for block in recording.blocks():
            times_s = eeg_s[done : (done := done + len(block))]
            yield np.hstack([block, *(resampler.at(times_s) for resampler in resamplers)])

    joined = replace(layout, channels=channels, dtype="float64")
    return replace(recording, layout=joined, blocks=blocks, aux=())


def _named(stream: AuxStream, recording: Recording) -> Iterator[Channel]:
    """Put the stream's name before a channel's that does not tell it from the others."""
    layouts = [recording.layout, *(other.layout for other in recording.aux if other is not stream)]
    taken = {name_key(name) for layout in layouts for name in layout.names}
    for channel in stream.layout.channels:
        is_unclear = is_numbered(channel.name) or name_key(channel.name) in taken
        yield replace(channel, name=f"{stream.layout.name} " * is_unclear + channel.name)


def _between(
    stamps_s: Floats, times_s: Floats, longest_s: float
) -> tuple[np.ndarray, Floats, np.ndarray]:
    """Give the sample before each time, how far it is to the next, and whether both are near."""
    left = np.clip(np.searchsorted(stamps_s, times_s, "right") - 1, 0, max(0, len(stamps_s) - 2))
    steps_s = stamps_s[np.minimum(left + 1, len(stamps_s) - 1)] - stamps_s[left]
    with np.errstate(all="ignore"):
        share = np.nan_to_num((times_s - stamps_s[left]) / steps_s)
    is_inside = (share > -1e-6) & (share < 1 + 1e-6) & ((steps_s <= longest_s) | (share < 1e-6))
    return left, share.clip(0, 1), is_inside


class _Resampler:
    """Interpolates linearly, after a low-pass if the stream is faster. An irregular one is held."""

    def __init__(self, stream: AuxStream, sfreq_hz: float) -> None:
        self._own_hz, self._count = stream.layout.sfreq_hz, len(stream.layout.channels)
        self._stamps_s = steady_stamps(stream.stamps_s, self._own_hz)
        self._reader = ForwardReader(stream.blocks(), self._count)
        self._taps = np.ones(1)
        if (ratio := self._own_hz / sfreq_hz) > _FASTER_BY:
            self._taps = signal.firwin(round(16 * ratio) | 1, 0.9 / ratio)

    @np.errstate(invalid="ignore")
    def at(self, times_s: Floats) -> Floats:
        margin = len(self._taps) + 1
        first, last = np.searchsorted(self._stamps_s, times_s[[0, -1]]).tolist()
        start, stop = max(0, first - margin), min(last + margin, len(self._stamps_s))
        values = self._reader.read(start, stop).astype(np.float64)
        stamps_s = self._stamps_s[start:stop]
        if not self._own_hz:
            left = np.searchsorted(stamps_s, times_s, "right") - 1
            return np.where(left[:, None] >= 0, values[left], np.nan)
        values = ndimage.convolve1d(values, self._taps, axis=0, mode="nearest")
        left, share, is_inside = _between(stamps_s, times_s, longest_step_s(self._own_hz))
        right = np.minimum(left + 1, len(values) - 1)
        found = values[left] + share[:, None] * (values[right] - values[left])
        return np.where(is_inside[:, None], found, np.nan)
