"""The tables that BIDS keeps beside a recording: its events, and its channels' types."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.channels import channel_kind, name_key
from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.files import read_text
from bci_rt.core.limits import MAX_HEADER_BYTES
from bci_rt.core.markers import PREDICTED, Marker, marker_text
from bci_rt.core.recording import SIMULATED_SOURCE, Recording
from bci_rt.core.settings import Settings
from bci_rt.io.recordings.formats import is_recording
from bci_rt.io.recordings.spans import with_spans
from bci_rt.io.tables.keyed import KeyedTable, column_key, read_keyed
from bci_rt.io.tables.numbers import is_blank

NO_EVENTS = "none"

_USUAL_COLUMNS = ("trial_type", "value")
_TIMING_COLUMNS = {"onset", "duration", "sample", "response_time"}
_MOST_KINDS = 64  # a column with more different texts names no conditions
ROOT_FILE = "dataset_description.json"
_MOST_LEVELS = 4  # the data type, the session, the subject and the data set
_DATA_ENDING = re.compile(r"(_(eeg|ieeg|meg|raw))?(\.fif)?$", re.IGNORECASE)


def sidecar(path: Path, kind: str) -> Path | None:
    """Find a table such as ``sub-01_task-x_events.tsv`` for ``sub-01_task-x_eeg.edf``."""
    stems = dict.fromkeys((_DATA_ENDING.sub("", path.stem, count=1), path.stem))
    for stem in stems:
        if (found := path.with_name(f"{stem}_{kind}.tsv")).is_file():
            return found
    if (found := path.with_name(f"{kind}.tsv")).is_file():
        others = (one for one in path.parent.iterdir() if one.name not in {path.name, found.name})
        return None if any(map(is_recording, others)) else found
    return inherited(path, f"{kind}.tsv")


def inherited(path: Path, ending: str) -> Path | None:
    """Find the nearest file with that ending whose name says nothing that ``path``'s does not."""
    own = _entities(path)
    if "sub" not in own:
        return None
    folders = path.absolute().parents[:_MOST_LEVELS]
    root = next((at for at, one in enumerate(folders) if (one / ROOT_FILE).is_file()), 0)
    for folder in folders[: root + 1]:
        found = {
            one: entities
            for one in sorted(folder.glob(f"*{ending}"))
            if one.name.rpartition("_")[2] == ending and not one.name.startswith(".")
            # A recording has no space of its own, so any will do.
            if ({"space": (entities := _entities(one)).get("space")} | own).items()
            >= entities.items()
            if entities or root
        }
        if found:
            return max(found, key=lambda one: len(found[one]))
    return None


def _entities(path: Path) -> dict[str, str]:
    return {
        key: value for key, _, value in (one.partition("-") for one in path.name.split("_")[:-1])
    }


def with_events(recording: Recording, path: Path, settings: Settings) -> Recording:
    """Take the markers from the table that was named, or else from one beside the file."""
    given = settings.events[0] if settings.events else None
    has_other_source = settings.trigger or settings.markers or recording.run or recording.epoch_s
    if given is None or given == NO_EVENTS:
        table_path = None if given or has_other_source else sidecar(path, "events")
    elif recording.epoch_s:
        raise InputError(
            f"{path.name} is already cut into epochs, so the onsets of --events cannot be "
            "used. Leave --events out, or give the continuous recording."
        )
    else:
        table_path = Path(given)
    if table_path is None:
        if settings.events_column:
            raise InputError(
                f"--events-column needs a table of events, and none is used for {path.name}. "
                "Give one with --events, or name a column of the recording with --trigger."
            )
        return recording
    table = read_keyed(table_path, "onset")
    onsets_s = _onsets(table, recording.layout.sfreq_hz)
    recording = _with_spans(recording, table, onsets_s)
    times_s = recording.time_at(onsets_s)
    choices = {
        f"the column {key} of {table.name}": _markers(table, key, times_s)
        for key in _marker_columns(table, settings.events_column)
    }
    if given is None and settings.events_column is None:
        own = recording.marker_choices or {recording.layout.name: recording.markers}
        choices |= {name: found for name, found in own.items() if name not in choices}
    recording = replace(recording, run=None, markers=()).with_marker_choices(choices)
    return recording.with_notices(_notices(table.name, recording, times_s))


def _with_spans(recording: Recording, table: KeyedTable, onsets_s: Floats) -> Recording:
    if "trial_type" not in table.columns:
        return recording
    lengths_s = _lengths_s(table)
    # A class may be called "bad" or "badge" here, where MNE's are always in capitals.
    kinds = [
        one if not one.casefold().startswith("bad") or one.startswith("BAD") else ""
        for one in table.columns["trial_type"]
    ]
    timed = np.flatnonzero(np.isfinite(onsets_s))
    return with_spans(recording, onsets_s[timed], lengths_s[timed], [kinds[at] for at in timed])


def with_description(recording: Recording, path: Path) -> Recording:
    """Take the mains frequency from the JSON beside a file, and whether it is simulated."""
    described = path.with_suffix(".json")
    if not (path.stem.endswith("_eeg") and described.is_file()):
        return recording
    text = read_text(described, "description", MAX_HEADER_BYTES)
    mains = re.search(r'"PowerLineFrequency"\s*:\s*([1-9]\d{0,2}(\.\d+)?)\s*[,}]', text)
    return replace(
        recording,
        is_simulated=recording.is_simulated or SIMULATED_SOURCE in text,
        mains_hz=float(mains[1]) if mains else recording.mains_hz,
    )


def _lengths_s(table: KeyedTable) -> Floats:
    cells = table.columns.get("duration", [""] * len(table.columns["onset"]))
    lengths_s = np.array([table.reader.one(cell) for cell in cells], np.float64)
    return np.nan_to_num(lengths_s, posinf=0.0, neginf=0.0)


def _onsets(table: KeyedTable, sfreq_hz: float) -> Floats:
    onsets_s = table.numbers("onset")
    if np.isnan(onsets_s).any() and "sample" in table.columns:
        onsets_s = np.where(np.isnan(onsets_s), table.numbers("sample") / sfreq_hz, onsets_s)
    return onsets_s


def _marker_columns(table: KeyedTable, wanted: str | None) -> list[str]:
    others = [key for key in table.columns if key not in _TIMING_COLUMNS]
    if wanted is not None and column_key(wanted) in table.columns:
        return [column_key(wanted)]
    if wanted is not None or not others:
        raise InputError(
            f"{table.name} has no column {wanted or 'that names its events, such as trial_type'}. "
            f"It has {listing(table.columns)}. Add one, or name one with --events-column."
        )
    usual = [key for key in _USUAL_COLUMNS if key in others]
    few = [key for key in others if len(set(table.columns[key])) <= _MOST_KINDS]
    return list(dict.fromkeys(usual + few)) or others[:1]


def _markers(table: KeyedTable, key: str, times_s: Floats) -> tuple[Marker, ...]:
    texts = {cell: _text(table, cell) for cell in set(table.columns[key]) if not is_blank(cell)}
    kinds = table.columns.get("trial_type", table.columns[key])
    rows = zip(times_s.tolist(), _lengths_s(table).tolist(), table.columns[key], kinds, strict=True)
    markers = (
        Marker(time_s, texts[cell], duration_s=length_s)
        for time_s, length_s, cell, kind in rows
        if cell in texts and np.isfinite(time_s) and not kind.startswith(PREDICTED)
    )
    return tuple(sorted(markers, key=lambda marker: marker.time_s))


def _text(table: KeyedTable, cell: str) -> str:
    """Spell ``2,0`` from a table with decimal commas as ``2``."""
    value = table.reader.one(cell) if "," in cell else None
    return marker_text(cell if value is None else value)


def _notices(name: str, recording: Recording, times_s: Floats) -> list[Notice]:
    notices = []
    if n_untimed := int((~np.isfinite(times_s)).sum()):
        message = f"{n_untimed} event(s) of {name} have no onset, and were left out."
        notices.append(Notice("events", message))
    if n_outside := int((times_s > recording.stamps_s[-1] + 1).sum()):
        message = (
            f"{n_outside} of the {len(times_s)} events of {name} lie after the end of "
            f"{recording.layout.name}. Check that the two belong together, and that the onsets "
            "are seconds from its first sample."
        )
        notices.append(Notice("events", message))
    return notices


def with_channel_table(recording: Recording, path: Path) -> Recording:
    """Take from ``channels.tsv`` which channels are no EEG, and which are bad."""
    if (table_path := sidecar(path, "channels")) is None:
        return recording
    columns = read_keyed(table_path, "name").columns
    blank = [""] * len(columns["name"])
    rows = zip(
        columns["name"], columns.get("type", blank), columns.get("status", blank), strict=True
    )
    stated = {name_key(name): (kind, status) for name, kind, status in rows}
    channels = []
    for channel in recording.layout.channels:
        kind, status = stated.get(name_key(channel.name), ("", ""))
        is_retyped = channel.kind == "eeg" and not is_blank(kind)
        channels.append(
            replace(
                channel,
                kind=channel_kind(channel.name, kind) if is_retyped else channel.kind,
                marked_bad=channel.marked_bad or status.casefold() == "bad",
            )
        )
    return recording.with_channels(channels)
