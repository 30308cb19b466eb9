"""What a recording's first seconds show that its header does not: units, and what is no EEG."""

import re
from dataclasses import replace

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.channels import Channel, Layout, external_columns, name_key
from bci_rt.core.errors import Notice, listing
from bci_rt.core.recording import Recording
from bci_rt.engine.scale import with_inferred_unit

_SECONDS = 10.0
_MOST_VALUES = 3_000_000
_FEWEST_SAMPLES = 100
_STEADY = 0.95  # of the steps
_MOST_CHANGES = 0.02  # of the steps, in a channel of codes
_MOST_CODES = 16
_MOST_READINGS = 0.2  # of the steps: an accelerometer is read far less often than the EEG
_LARGEST_G = 16
_FEWEST_PIECES = 4
_DEAD_UV, _LEAST_EEG_UV, _RAIL_UV = 1e-4, 1.0, 100_000.0
_FAINTER_BY = 10
_SELDOM_HELD, _OFTEN_HELD = 0.15, 0.4  # of the samples
_COUNTER = "a counter or a clock"
_ELECTRODE = re.compile(r"(^|_)(fp|af|f[ct]?|c|[ct]p|t|po?|o|[iamebd])(z|\d+)\b")


@np.errstate(all="ignore")
def surveyed(recording: Recording) -> Recording:
    layout = recording.layout
    seconds = min(_SECONDS, _MOST_VALUES / layout.sfreq_hz / len(layout.channels))
    pieces = list(recording.pieces(seconds, 0.25))
    values = np.concatenate(pieces)
    recording = _without(recording, _not_eeg(list(layout.channels), values))
    channels, notices = list(recording.layout.channels), []
    if copies := _copies(channels, values):
        channels = [
            replace(one, marked_bad=one.marked_bad or at in copies)
            for at, one in enumerate(channels)
        ]
        named = listing(f"{layout.names[at]} (of {layout.names[of]})" for at, of in copies.items())
        message = f"These channels of {layout.name} are copies, and are left out: {named}."
        notices.append(Notice("bad_channels", message))
    recording = with_inferred_unit(recording.with_channels(channels).with_notices(notices), pieces)
    return _without(recording, _unlike_the_others(recording.layout, pieces))


def _without(recording: Recording, others: dict[int, str]) -> Recording:
    if not others:
        return recording
    layout = recording.layout
    channels = list(layout.channels)
    for at, what in others.items():
        unit = "" if what == _COUNTER else channels[at].unit  # whatever its sender says
        channels[at] = replace(channels[at], kind="misc", unit=unit)
    named = listing((f"{layout.names[at]} ({what})" for at, what in others.items()), 64)
    message = (
        f"These channels of {layout.name} do not look like EEG, and are left out: {named}. To use "
        "them anyway, name them with --channels. If one holds the markers, give it with --trigger."
    )
    return recording.with_channels(channels).with_notices([Notice("not_eeg", message)])


def _unlike_the_others(layout: Layout, pieces: list[Floats]) -> dict[int, str]:
    """Find sensors among the EEG. A channel that is named like an electrode is at worst bad."""
    eeg = [at for at, one in enumerate(layout.channels) if one.kind == "eeg"]
    to_uv = [layout.channels[at].to_uv or 1.0 for at in eeg]
    whole = [one[:, eeg] * to_uv for one in pieces if len(one) == len(pieces[0])]
    if len(eeg) < 2 or len(whole) < _FEWEST_PIECES:
        return {}
    values_uv = np.nan_to_num(np.array(whole))  # (piece, time, channel)
    size_uv = np.median(values_uv.std(axis=1), axis=0)
    unchanged = (np.diff(values_uv, axis=1) == 0).mean(axis=1)
    held = np.median(np.maximum(unchanged, (values_uv == 0).mean(axis=1)), axis=0)
    is_alive = size_uv > _DEAD_UV
    if not is_alive.any():
        return {}
    is_faint = size_uv < min(_LEAST_EEG_UV, np.quantile(size_uv[is_alive], 0.75) / _FAINTER_BY)
    is_held = (held > _OFTEN_HELD) & (np.quantile(held[is_alive], 0.25) < _SELDOM_HELD)
    is_held &= np.abs(values_uv).max(axis=(0, 1)) < _RAIL_UV
    return {
        at: "mostly held or zero" if is_held[column] else "far weaker than the rest"
        for column, at in enumerate(eeg)
        if is_alive[column] and (is_held[column] or is_faint[column])
        if not _ELECTRODE.search(name_key(layout.names[at]))
    }


def _not_eeg(channels: list[Channel], values: Floats) -> dict[int, str]:
    eeg = {at: one for at, one in enumerate(channels) if one.kind == "eeg"}
    found = dict.fromkeys(external_columns(channels), "an external electrode")
    if len(values) >= _FEWEST_SAMPLES:
        kinds = {at: _by_shape(values[:, at], one.to_uv is not None) for at, one in eeg.items()}
        if None in kinds.values():
            found |= {at: kind for at, kind in kinds.items() if kind}
    return dict(sorted(found.items()))


def _by_shape(values: Floats, has_unit: bool) -> str | None:
    steps = np.diff(values)
    n_changes = np.count_nonzero(steps)
    if not n_changes or not np.isfinite(steps).all():
        return None  # the quality checks report those
    if (
        n_changes > 3
        and (steps > 0).sum() > _STEADY * n_changes
        and np.ptp(steps[steps > 0]) < np.ptp(values) / 20
    ):
        return _COUNTER
    if has_unit or n_changes < 2:
        return None
    is_whole = (values % 1 == 0).all()
    if (
        is_whole
        and n_changes < _MOST_CHANGES * len(steps)
        and len(np.unique(values)) <= _MOST_CODES
    ):
        return "codes"
    is_sparse = n_changes < _MOST_READINGS * len(steps) or (values == 0).mean() > 1 - _MOST_READINGS
    is_held_at_a_rail = np.abs(values[1:][steps == 0]).min(initial=np.inf) == np.abs(values).max()
    is_small = np.abs(values).max() <= _LARGEST_G
    return "a slow sensor" if is_sparse and is_small and not is_held_at_a_rail else None


def _copies(channels: list[Channel], values: Floats) -> dict[int, int]:
    first: dict[bytes, int] = {}
    found = {}
    for at, channel in enumerate(channels):
        column = values[:, at]
        if channel.kind == "eeg" and len(np.unique(column)) > _MOST_CODES:
            original = first.setdefault(column.tobytes(), at)
            if original != at:
                found[at] = original
    return found
