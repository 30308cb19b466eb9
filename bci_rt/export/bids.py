"""A recording as part of a BIDS data set, through mne-bids."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_rt.core.errors import InputError, Notice, Notify, install_advice, listing
from bci_rt.core.files import check_writable, decode_text
from bci_rt.core.recording import Progress, Recording
from bci_rt.core.settings import Description
from bci_rt.export.bids_sidecars import (
    data_set_codes,
    describe_recording,
    name_authors,
    set_values,
    table_rows,
)
from bci_rt.export.new_files import check_new, move_in, staged
from bci_rt.export.trials import DESCRIPTIONS
from bci_rt.io.recordings.bids import ROOT_FILE
from bci_rt.io.recordings.to_mne import Note, annotations, info_of, to_si
from bci_rt.io.tables.numbers import is_blank, is_number

_KEYS = {"subject": "sub", "session": "ses", "task": "task", "run": "run"}
_DEFAULTS = {"subject": "01", "task": "bci"}


def require_bids(root: Path) -> None:
    """Fail before the work."""
    try:
        import mne_bids  # noqa: F401
        import pybv  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"{root} ends in neither .fif nor .csv, so it is a BIDS folder, and that needs "
            f"mne-bids. {install_advice('mne-bids', 'pybv')}"
        ) from error


def exported_at(root: Path, subject: str, session: str) -> float | None:
    """Give the time at which a data set got this session, if it has it."""
    headers = root.glob(f"sub-{subject}/{session}/eeg/*_eeg.vhdr")
    return min((header.stat().st_mtime for header in headers), default=None)


def bids_path(root: Path, source: Path, given: Mapping[str, str | None]) -> Any:
    """Name the recording by the options, or else by its file's name. Refuse a name in use."""
    require_bids(root)
    import mne_bids

    entities = {}
    for name, key in _KEYS.items():
        pattern = "[0-9]{1,9}" if name == "run" else "[a-zA-Z0-9]{1,40}"
        named = re.search(rf"(?:^|_){key}-({pattern})[_.]", source.name)
        value = given.get(name) or (named[1] if named else _DEFAULTS.get(name))
        value = value and value.removeprefix(f"{key}-")
        if value is not None and not re.fullmatch(pattern, value):
            allowed = "digits" if name == "run" else "letters and digits"
            raise InputError(
                f"The {name} cannot be {value!r} in BIDS. Give --{name} only {allowed}."
            )
        entities[name] = value
    if not root.is_dir():
        check_new(root, "Give a folder for BIDS, or a new name that ends in .fif or .csv.")
        check_writable(root)
    elif not (root / ROOT_FILE).is_file() and any(root.iterdir()):
        raise InputError(
            f"{root} holds files, but is no BIDS data set. Give a new folder, or a new name that "
            "ends in .fif or .csv."
        )
    path = mne_bids.BIDSPath(**entities, datatype="eeg", root=root)
    for taken in sorted(path.directory.glob(f"{path.basename}_eeg.*")):
        check_new(taken, "Name this recording with --subject, --session, --task or --run.")
    return path


def write_bids(
    recording: Recording,
    notes: Sequence[Note],
    path: Any,
    progress: Progress,
    description: Description,
    notify: Notify,
) -> list[Path]:
    """Of a data set's own files, change only the participants, the scans and missing authors."""
    import mne_bids

    if not any(one.kind == "eeg" for one in recording.layout.channels):
        raise InputError(
            f"{recording.layout.name} has no EEG channel, which BIDS needs. Export it as .fif."
        )
    recording, notes = _fit_for_tables(recording, notes, notify)
    root = Path(path.root)
    with staged(root if root.is_dir() else root.parent) as stage:
        raw = _as_brainvision(recording, stage / f"{path.basename}_eeg.vhdr", progress)
        raw.set_annotations(annotations(notes, raw.info["sfreq"]), verbose="error")
        used = {key for one in notes for key in one.extras}
        written = mne_bids.write_raw_bids(
            raw,
            path.copy().update(root=(new := stage / "bids")),
            extra_columns_descriptions={key: DESCRIPTIONS[key] for key in used},
            readme=not any(root.glob("README*")),
            verbose="error",
        )
        folder = Path(written.directory)
        for table in folder.glob("*_events.tsv"):
            set_values(table, data_set_codes(root, notes, notify))
        describe_recording(folder, recording, description)
        rows = {}
        for file in [one for one in new.rglob("*") if one.is_file()]:
            present = root / file.relative_to(new)
            if present.exists() and not file.name.startswith(f"{path.basename}_"):
                if file.name == "participants.tsv" or file.name.endswith("_scans.tsv"):
                    header, row = table_rows(file)
                    rows[present] = dict(zip(header, row, strict=True))
                file.unlink()
        files = move_in(new, root)
        for table, cells in rows.items():
            _add_row(table, cells)
        name_authors(root / ROOT_FILE, description.authors, notify)
        return files


def _add_row(table: Path, cells: Mapping[str, str]) -> None:
    """mne-bids would write the table anew, and blank what the user has filled in."""
    data, key = table.read_bytes(), next(iter(cells.values()))
    header, *rows = (line.split("\t") for line in decode_text(data).splitlines() or [""])
    if key not in (row[0].strip() for row in rows):
        end = "\r\n" if b"\r\n" in data else "\n"
        line = "\t".join([key, *(cells.get(name.strip(), "n/a") for name in header[1:])])
        with table.open("ab") as file:
            file.write((end * (not data.endswith(b"\n")) + line + end).encode())


def _fit_for_tables(
    recording: Recording, notes: Sequence[Note], notify: Notify
) -> tuple[Recording, list[Note]]:
    """Change the texts that would break a TSV file, pass for missing, or run as a formula."""
    changed = {}

    def fit(text: str) -> str:
        plain = re.sub(r"[\t\r\n]", " ", text).replace('"', "'")
        if is_blank(plain) or (plain.lstrip().startswith(tuple("=+-@")) and not is_number(plain)):
            plain = f"'{plain}"
        if plain != text:
            changed[text] = plain
        return plain

    channels = [
        replace(one, name=fit(one.name), unit=one.unit if is_blank(one.unit) else fit(one.unit))
        for one in recording.layout.channels
    ]
    fitted = []
    for note in notes:
        extras = {
            key: fit(one) if isinstance(one, str) else one for key, one in note.extras.items()
        }
        fitted.append(replace(note, text=fit(note.text), extras=extras))
    if changed:
        named = listing(f"{old!r} as {new!r}" for old, new in changed.items())
        notify(Notice("renamed", f"For BIDS' tables, some texts were changed: {named}."))
    return recording.with_channels(channels), fitted


def _as_brainvision(recording: Recording, header: Path, progress: Progress) -> Any:
    """Give a file for mne-bids to copy. To convert one, it would load all samples at once."""
    import pybv

    layout, info = recording.layout, info_of(recording)
    kinds = dict(zip(layout.names, info.get_channel_types(), strict=True))
    is_voltage = np.array([channel.holds_volts for channel in layout.channels])
    with warnings.catch_warnings(action="ignore"):  # it warns of every unit but µV
        pybv.write_brainvision(
            data=np.zeros((len(kinds), 1)),
            sfreq=layout.sfreq_hz,
            ch_names=layout.names,
            fname_base=header.stem,
            folder_out=header.parent,
            resolution=1.0,
            unit=np.where(is_voltage, "µV", "n/a").tolist(),
        )
    factors, done = to_si(layout) * np.where(is_voltage, 1e6, 1.0), 0
    with header.with_suffix(".eeg").open("wb") as file:
        for block in recording.blocks():
            file.write(np.ascontiguousarray(block * factors, "<f4").data)
            progress(0.8 * (done := done + len(block)) / len(recording.stamps_s))
    raw = mne.io.read_raw_brainvision(header, verbose="error")
    raw.set_channel_types(
        dict(zip(raw.ch_names, kinds.values(), strict=True)),
        on_unit_change="ignore",
        verbose="error",
    )
    with raw.info._unlock():  # MNE sets the filters' edges only when it filters
        raw.info.update({key: info[key] for key in ("bads", "highpass", "lowpass", "line_freq")})
    raw.set_meas_date(info["meas_date"])
    return raw.set_montage(info.get_montage(), on_missing="ignore", verbose="error")
