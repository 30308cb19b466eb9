"""Correcting what mne-bids has guessed: event codes, landmarks, units and the description."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from bci_rt.core.errors import InputError, Notice, Notify, listing
from bci_rt.core.files import read_text, write_whole
from bci_rt.core.markers import trigger_code
from bci_rt.core.recording import SIMULATED_SOURCE, Recording
from bci_rt.core.settings import Description
from bci_rt.io.recordings.to_mne import Note
from bci_rt.io.tables.keyed import read_keyed

_FIRST_MADE_UP = 100_001  # above every 16-bit trigger code
_NO_AUTHOR = "[Unspecified"  # how mne-bids begins its stand-ins


def table_rows(path: Path) -> list[list[str]]:
    """Read a table that mne-bids has just written."""
    return [line.split("\t") for line in read_text(path, "table").rstrip("\n").split("\n")]


def data_set_codes(root: Path, notes: Sequence[Note], notify: Notify) -> dict[str, int]:
    """Give each text its trigger code, or else the data set's code for it, or else a new one."""
    known: dict[str, int] = {}
    for path in sorted(root.glob("sub-*/**/*_events.tsv")):
        with suppress(InputError):  # somebody else's table, of another shape
            columns = read_keyed(path, "onset").columns
            pairs = zip(columns.get("trial_type", ()), columns.get("value", ()), strict=False)
            found = {text: trigger_code(value) for text, value in dict.fromkeys(pairs)}
            known = {text: code for text, code in found.items() if code is not None} | known
    real = {note.text: note.code for note in notes if note.code is not None}
    if clashes := [text for text in real if known.get(text, real[text]) != real[text]]:
        named = listing(f"{text!r} ({real[text]}, and there {known[text]})" for text in clashes)
        message = f"These trigger codes differ from those in {root}, and were kept: {named}."
        notify(Notice("event_codes", message))
    codes = known | real
    taken = set(codes.values())
    free = (code for code in count(_FIRST_MADE_UP) if code not in taken)
    return codes | dict(zip(sorted({note.text for note in notes} - {*codes}), free, strict=False))


def set_values(events: Path, codes: Mapping[str, int]) -> None:
    _fill_column(events, "value", lambda row: codes.get(row["trial_type"], "n/a"))


def describe_recording(folder: Path, recording: Recording, description: Description) -> None:
    """Change the sidecars of the one recording in this folder."""
    facts = {"Manufacturer": description.amplifier or "n/a"}
    if recording.is_simulated:
        facts = {"Manufacturer": SIMULATED_SOURCE, "ManufacturersModelName": facts["Manufacturer"]}
    if description.reference:
        facts["EEGReference"] = description.reference
    for path in folder.glob("*_eeg.json"):
        _write_json(path, _read_json(path) | facts)
    for path in folder.glob("*_coordsystem.json"):
        content = _read_json(path)
        _write_json(path, {key: content[key] for key in content if "Landmark" not in key})
    units = {
        channel.name: "\N{MICRO SIGN}V" if channel.holds_volts else channel.unit or "n/a"
        for channel in recording.layout.channels
    }
    for path in folder.glob("*_channels.tsv"):
        _fill_column(path, "units", lambda row: units.get(row["name"], row["units"]))


def name_authors(path: Path, authors: Sequence[str], notify: Notify) -> None:
    """Fill them in, unless the data set has its own."""
    if not authors:
        return
    try:
        content = _read_json(path)
        present = [name for name in content.get("Authors") or () if _NO_AUTHOR not in name]
    except (ValueError, TypeError, RecursionError):
        notify(Notice("authors", f"{path} is not valid, so the authors were not written."))
        return
    if not present:
        _write_json(path, content | {"Authors": list(authors)})
    elif present != list(authors):
        notify(
            Notice("authors", f"{path} names other authors, who were kept. Edit it to change them.")
        )


def _fill_column(path: Path, name: str, value: Callable[[dict[str, str]], object]) -> None:
    header, *rows = table_rows(path)
    for row in rows:
        row[header.index(name)] = str(value(dict(zip(header, row, strict=True))))
    text = "".join("\t".join(row) + "\n" for row in (header, *rows))
    path.write_text(text, "utf-8-sig", newline="\n")


def _read_json(path: Path) -> dict[str, Any]:
    return dict(json.loads(read_text(path, "description")))


def _write_json(path: Path, content: Mapping[str, Any]) -> None:
    with write_whole(path) as file:
        file.write(f"{json.dumps(content, indent=4)}\n".encode())
