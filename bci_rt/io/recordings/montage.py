"""Electrode positions for a recording that has none, or wrong ones."""

import json
import re
import warnings
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.files import read_text
from bci_rt.core.montage import Montage
from bci_rt.core.recording import Recording
from bci_rt.io.electrodes import HEAD_RADIUS_M, contradiction_deg
from bci_rt.io.recordings.bids import inherited
from bci_rt.io.recordings.common import unreadable
from bci_rt.io.tables.keyed import read_keyed

# MNE's earlier names, which every tutorial uses.
_FORMER_NAMES = {"standard_1005": "colin27_1005", "standard_1020": "colin27_1020"}
_MOST_DEGREES = 35
_X_TO_THE_NOSE = {"als", "eeglab", "eeglab-hj", "ctf", "4dbti", "kityokogawa"}


def with_montage(recording: Recording, name: str) -> Recording:
    layout, notices = load_montage(name).place(recording.layout)
    return replace(recording, layout=layout).with_notices(notices)


def load_montage(name: str) -> Montage:
    """Take one of MNE's montages, or a file."""
    return Montage(name, _positions(name))


def with_electrodes_table(recording: Recording, path: Path) -> Recording:
    """Take the positions from a BIDS table. Most work needs none, so a fault is only a warning."""
    try:
        return with_montage(recording, str(path))
    except InputError as error:
        message = f"The positions of {path.name} were not used. {error}"
        return recording.with_notices([Notice("montage", message)])


def with_checked_positions(recording: Recording) -> Recording:
    """Drop positions that are turned or mirrored: they would move a source across the head."""
    channels = recording.layout.channels
    if (angle_deg := contradiction_deg(channels)) <= _MOST_DEGREES:
        return recording
    message = (
        f"The electrode positions of {recording.layout.name} lie about {angle_deg:.0f} degrees "
        "from where their 10-20 names belong, so the names are used instead. Positions need x "
        "to the right and y to the nose, or a coordsystem.json that says otherwise."
    )
    unplaced = recording.with_channels(replace(one, position_m=None) for one in channels)
    return unplaced.with_notices([Notice("montage", message)])


def _positions(montage: str) -> dict[str, Floats]:
    """Give metres, with x to the right ear, y to the nose and z up."""
    known = {name.casefold(): name for name in mne.channels.get_builtin_montages()}
    known = _FORMER_NAMES | known
    path = Path(montage)
    if montage.casefold() not in known and not path.is_file():
        close = get_close_matches(montage.casefold(), known, n=3, cutoff=0.3) or ["standard_1020"]
        raise InputError(
            f"--montage {montage} is neither a file nor one of MNE's montages. Give a file of "
            f"positions, or a name such as {listing(known[name] for name in close)}."
        )
    if path.suffix.lower() in {".tsv", ".csv"}:
        return _from_table(path)
    try:
        with warnings.catch_warnings(), mne.use_log_level("error"):
            warnings.simplefilter("ignore")
            return _in_head(_read_montage(known.get(montage.casefold()), path))
    except Exception as error:  # MNE raises many types on a damaged file
        raise unreadable(path, "a montage", error) from error


def _read_montage(name: str | None, path: Path) -> Any:
    if name:
        return mne.channels.make_standard_montage(name)
    if path.suffix.lower() == ".fif":
        return mne.io.read_info(path).get_montage() or mne.channels.read_dig_fif(path)
    return mne.channels.read_custom_montage(path)


def _in_head(montage: Any) -> dict[str, Floats]:
    found = montage.get_positions()
    if all(found[point] is not None for point in ("nasion", "lpa", "rpa")):
        found = mne.channels.transform_to_head(montage).get_positions()
    return _in_metres(dict(found["ch_pos"]))


def _from_table(path: Path) -> dict[str, Floats]:
    table = read_keyed(path, "name")
    if not {"x", "y", "z"} <= table.columns.keys():
        raise InputError(
            f"{path} lacks a column x, y or z. Give each electrode's name, x, y and z."
        )
    places = np.column_stack([table.numbers(axis) for axis in "xyz"])
    if _has_x_to_the_nose(path):
        places = places[:, [1, 0, 2]] * [-1, 1, 1]
    return _in_metres(dict(zip(table.columns["name"], places, strict=True)))


def _has_x_to_the_nose(table: Path) -> bool:
    """Ask the table's ``coordsystem.json``. The other systems of BIDS have x to the right."""
    own = table.with_name(re.sub(r"electrodes\.\w+$", "coordsystem.json", table.name))
    path = own if own != table and own.is_file() else inherited(table, "coordsystem.json")
    if path is None:
        return False
    try:
        content = dict(json.loads(read_text(path, "coordinate system")))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Correct it.") from error
    system = str(content.get("EEGCoordinateSystem", content.get("iEEGCoordinateSystem", "")))
    is_described = re.search(r"\bALS\b", str(content.get("EEGCoordinateSystemDescription")))
    return system.casefold() in _X_TO_THE_NOSE or (system == "Other" and bool(is_described))


def _in_metres(places: dict[str, Floats]) -> dict[str, Floats]:
    """Tell metres, centimetres and millimetres by the size of a head."""
    radii = [radius for place in places.values() if 0 < (radius := np.linalg.norm(place)) < np.inf]
    factor = 10.0 ** round(np.log10(HEAD_RADIUS_M / np.median(radii))) if radii else 1.0
    return {name: place * factor for name, place in places.items()}
