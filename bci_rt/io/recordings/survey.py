"""What a recording's first seconds show that its header does not: units, and what is no EEG."""

from dataclasses import replace

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.channels import Channel, external_columns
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


@np.errstate(all="ignore")
def surveyed(recording: Recording) -> Recording:
    layout = recording.layout
    seconds = min(_SECONDS, _MOST_VALUES / layout.sfreq_hz / len(layout.channels))
    pieces = list(recording.pieces(seconds, 0.25))
    values = np.concatenate(pieces)
    channels, notices = list(layout.channels), []
    if others := _not_eeg(channels, values):
        channels = [
            replace(one, kind="misc") if at in others else one for at, one in enumerate(channels)
        ]
        named = listing(f"{layout.names[at]} ({what})" for at, what in others.items())
        message = (
            f"These channels of {layout.name} are taken to be no EEG: {named}. --channels uses "
            "them all the same, and --trigger takes markers from one."
        )
        notices.append(Notice("not_eeg", message))
    if copies := _copies(channels, values):
        channels = [
            replace(one, marked_bad=one.marked_bad or at in copies)
            for at, one in enumerate(channels)
        ]
        named = listing(f"{layout.names[at]} (of {layout.names[of]})" for at, of in copies.items())
        message = f"These channels of {layout.name} are copies, and are left out: {named}."
        notices.append(Notice("bad_channels", message))
    return with_inferred_unit(recording.with_channels(channels).with_notices(notices), pieces)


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
        return "a counter or a clock"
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
