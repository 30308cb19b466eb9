"""A recording as MNE's Raw."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from bci_rt.core.arrays import Floats
from bci_rt.core.channels import SIGNAL_KINDS, Channel, Layout
from bci_rt.core.errors import Notice, Notify
from bci_rt.core.markers import MarkerRoles, trigger_code
from bci_rt.core.recording import SIMULATED_SOURCE, Recording
from bci_rt.engine.clock import CONTEXT_S, SampleClock, find_gaps
from bci_rt.engine.signal_facts import opening_spectrum
from bci_rt.io.recordings.alignment import with_aux_channels
from bci_rt.io.recordings.spans import is_splice

#: Those of other units that FIF has a code for.
_FIF_UNITS = {
    FIFF.FIFF_UNIT_N: {"n", "newton", "newtons"},
    FIFF.FIFF_UNIT_M: {"m", "meter", "meters", "metre", "metres"},
    FIFF.FIFF_UNIT_RAD: {"rad", "radian", "radians"},
    FIFF.FIFF_UNIT_PX: {"px", "pixel", "pixels"},
}
_FIF_YEARS = range(1902, 2038)


@dataclass(frozen=True)
class Note:
    """One of MNE's annotations, counted in samples. ``code`` is its trigger code, if it has one."""

    sample: int
    n_samples: int
    text: str
    extras: Mapping[str, str | float] = field(default_factory=dict)
    code: int | None = None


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


def notes_of(recording: Recording, roles: MarkerRoles, notify: Notify) -> list[Note]:
    """Give the markers, and as bad stretches the joins and the seconds that have a gap."""
    stamps_s, sfreq_hz = recording.stamps_s, recording.layout.sfreq_hz
    notes = [
        Note(first, stop - first, "BAD_gap")
        for first, stop in find_gaps(stamps_s, sfreq_hz)
        if not any(first < at < stop for at in recording.splices)
    ]
    notes += [Note(at, 0, "BAD boundary") for at in recording.splices]
    lengths_s = {start_s: end_s - start_s for start_s, end_s in recording.bad_spans_s}
    for start_s, length_s in lengths_s.items() if recording.run else ():
        if (sample := sample_at(recording, start_s)) is not None and sample < len(stamps_s):
            n_samples = min(round(length_s * sfreq_hz), len(stamps_s) - sample)
            notes.append(Note(sample, n_samples, "BAD_cut_short"))
    n_lost, codes = 0, trigger_codes(recording)
    for marker in recording.markers:
        if recording.splices and is_splice(marker.text) and not lengths_s.get(marker.time_s):
            continue  # the joins are noted already
        shown = roles.on_screen(marker, sfreq_hz)
        sample = sample_at(recording, shown.time_s) if shown.sample is None else shown.sample
        if sample is None or sample >= len(stamps_s):
            n_lost += 1
            continue
        is_bad = marker.text.casefold().startswith("bad")
        length_s = lengths_s.get(marker.time_s, 0.0) * is_bad or max(0.0, marker.duration_s)
        n_samples = min(round(length_s * sfreq_hz), len(stamps_s) - sample)
        notes.append(Note(sample, n_samples, marker.text, code=codes.get(marker.text)))
    if n_lost:
        message = f"{n_lost} marker(s) fall where no EEG was recorded, and get no annotation."
        notify(Notice("markers_outside", message))
    return notes


def trigger_codes(recording: Recording) -> dict[str, int]:
    """Give a text's own number, or the one that another source always has at the same moment."""
    beside: dict[float, set[int | None]] = defaultdict(set)
    for markers in recording.marker_choices.values():
        for marker in markers:
            if (code := trigger_code(marker.text)) is not None:
                beside[marker.time_s].add(code)
    seen: dict[str, set[int | None]] = defaultdict(set)
    for marker in recording.markers:
        code = trigger_code(marker.text)
        seen[marker.text] |= (beside.get(marker.time_s) or {None}) if code is None else {code}
    only = {text: codes.pop() for text, codes in seen.items() if len(codes) == 1}
    return {text: code for text, code in only.items() if code is not None}


def annotations(notes: Sequence[Note], sfreq_hz: float) -> Any:
    return mne.Annotations(
        [one.sample / sfreq_hz for one in notes],
        [one.n_samples / sfreq_hz for one in notes],
        [one.text for one in notes],
        extras=[dict(one.extras) for one in notes] or None,
    )


def to_si(layout: Layout) -> Floats:
    """Give what turns each channel's samples into MNE's values, which are volts for a voltage."""
    return np.array(
        [1e-6 * (one.to_uv or 1.0) if one.holds_volts else 1.0 for one in layout.channels]
    )


def info_of(recording: Recording) -> Any:
    layout, channels = recording.layout, recording.layout.channels
    kinds = [one.kind if one.kind in {*SIGNAL_KINDS, "stim"} else "misc" for one in channels]
    info = mne.create_info(layout.names, layout.sfreq_hz, kinds)
    info["bads"] = [one.name for one in channels if one.marked_bad]
    info["line_freq"] = _mains_hz(recording)
    for channel, described in zip(channels, info["chs"], strict=True):
        if channel.kind == "misc":
            described["unit"] = _fif_unit(channel)
    if recording.date and recording.date.year in _FIF_YEARS:
        date = recording.date  # without a zone, MNE too takes it as UTC
        info.set_meas_date(date.astimezone(UTC) if date.tzinfo else date.replace(tzinfo=UTC))
    if recording.is_simulated:
        info["description"] = SIMULATED_SOURCE
    if recording.passband_hz:
        with info._unlock():  # MNE sets these only when it filters
            info["highpass"] = recording.passband_hz[0]
            info["lowpass"] = min(recording.passband_hz[1], layout.sfreq_hz / 2)
    places = {one.name: one.position_m for one in channels if one.position_m and one.kind == "eeg"}
    if places:
        montage = mne.channels.make_dig_montage(places, coord_frame="head")
        info.set_montage(montage, on_missing="ignore", verbose="error")
        with info._unlock():  # MNE has estimated landmarks, which would pass for measured ones
            info["dig"] = [dot for dot in info["dig"] if dot["kind"] != FIFF.FIFFV_POINT_CARDINAL]
    return info


def _fif_unit(channel: Channel) -> Any:
    known = (code for code, words in _FIF_UNITS.items() if channel.unit.casefold() in words)
    return FIFF.FIFF_UNIT_V if channel.holds_volts else next(known, FIFF.FIFF_UNIT_NONE)


def _mains_hz(recording: Recording) -> float | None:
    """Give what the file states, or else what its spectrum shows."""
    eeg = [channel.name for channel in recording.layout.channels if channel.kind == "eeg"]
    return recording.mains_hz or (opening_spectrum(recording, eeg).mains_hz if eeg else None)


def to_raw(recording: Recording) -> Any:
    """Join the samples end to end, in memory."""
    recording = with_aux_channels(recording)
    layout, factors = recording.layout, to_si(recording.layout)
    values, done = np.empty((len(layout.channels), len(recording.stamps_s))), 0
    for block in recording.blocks():
        values[:, done : (done := done + len(block))] = (block * factors).T
    raw = mne.io.RawArray(values, info_of(recording), verbose="error")
    # A run's trials say which have no sample.
    notes = notes_of(recording, recording.roles or MarkerRoles(), lambda notice: None)
    return raw.set_annotations(annotations(notes, layout.sfreq_hz), verbose="error")
