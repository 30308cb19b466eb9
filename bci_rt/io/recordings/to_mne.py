"""A recording as MNE's Raw."""

from typing import Any

import mne
import numpy as np

from bci_rt.core.recording import Recording
from bci_rt.engine.clock import CONTEXT_S, SampleClock, find_gaps

_VOLTAGES = {"eeg", "eog", "ecg", "emg"}


def sample_at(recording: Recording, time_s: float) -> int | None:
    """Give the sample on which the engine would place a marker, or None if there is none."""
    stamps_s, sfreq_hz = recording.stamps_s, recording.layout.sfreq_hz
    stop = int(np.searchsorted(stamps_s, time_s)) + round(sfreq_hz)
    first = max(0, stop - round((CONTEXT_S + 2) * sfreq_hz))
    clock = SampleClock(sfreq_hz, stop - first)
    clock.stamps.write(near_s := stamps_s[first:stop])
    placement = clock.place(time_s) if near_s.max() >= time_s - clock.reach_s else "no_signal"
    if isinstance(placement, str) or not 0 <= first + placement.start < len(stamps_s):
        return None
    return first + placement.start


def to_raw(recording: Recording) -> Any:
    """Join the samples end to end, and mark the seconds that have a gap as bad."""
    layout, sfreq_hz = recording.layout, recording.layout.sfreq_hz
    channels = layout.channels
    kinds = [one.kind if one.kind in {*_VOLTAGES, "stim"} else "misc" for one in channels]
    to_volts = [1e-6 * (one.to_uv or 1.0) if one.kind in _VOLTAGES else 1.0 for one in channels]
    values, done = np.empty((len(channels), len(recording.stamps_s))), 0
    for block in recording.blocks():
        values[:, done : (done := done + len(block))] = (block * to_volts).T
    raw = mne.io.RawArray(values, mne.create_info(layout.names, sfreq_hz, kinds), verbose="error")
    if places := {one.name: one.position_m for one in channels if one.position_m}:
        montage = mne.channels.make_dig_montage(places, coord_frame="head")
        raw.set_montage(montage, on_missing="ignore", verbose="error")
    spans = [
        (first, stop - first, "BAD_gap") for first, stop in find_gaps(recording.stamps_s, sfreq_hz)
    ]
    for marker in recording.markers:
        sample = sample_at(recording, marker.time_s) if marker.sample is None else marker.sample
        if sample is not None:
            spans.append((sample, 0, marker.text))
    starts, lengths, texts = zip(*spans, strict=True) if spans else ((), (), ())
    seconds = np.array([starts, lengths]) / sfreq_hz
    return raw.set_annotations(mne.Annotations(*seconds, list(texts)), verbose="error")
