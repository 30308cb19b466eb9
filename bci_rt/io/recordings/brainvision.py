"""BrainVision.

MNE reads the samples, by a tidied copy of the header: it refuses one that an editor has saved,
stumbles over the comments, and takes a channel without coordinates for no EEG.
"""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import mne
import numpy as np

from bci_rt.core.channels import describe_channels, naming_notices, unit_name
from bci_rt.core.errors import InputError, Notice
from bci_rt.core.files import read_text
from bci_rt.core.limits import MAX_HEADER_BYTES, check_channels, check_markers_count
from bci_rt.io.electrodes import HEAD_RADIUS_M
from bci_rt.io.recordings.common import cut_short, missing_companion
from bci_rt.io.recordings.mne_objects import MneData

_Sections = dict[str, dict[str, str]]

_VALUE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_COMMA = "\\1"


def open_brainvision(path: Path) -> MneData:
    header = _read_sections(path, "BrainVision header")
    common, binary = header.get("common infos", {}), header.get("binary infos", {})
    if not {"numberofchannels", "samplinginterval", "datafile"} <= common.keys():
        raise ValueError("its header lacks DataFile, NumberOfChannels or SamplingInterval")
    if common.get("datatype", "timedomain").casefold() != "timedomain":
        raise ValueError(f"it holds {common['datatype']} and not samples")
    if binary.get("usebigendianorder", "no").casefold() != "no":
        raise ValueError("its samples are big-endian")
    check_channels(path.name, n_channels := int(common["numberofchannels"]))
    rows = [header.get("channel infos", {}).get(f"ch{at + 1}") for at in range(n_channels)]
    if None in rows:
        raise ValueError(f"its header does not describe channel {rows.index(None) + 1}")
    fields = [[*map(str.strip, f"{row},,,".split(","))][:4] for row in rows]
    texts = [(name.replace(_COMMA, ","), "", "") for name, *_ in fields]
    notices = naming_notices(path.name, texts, None)
    samples = _companion(path, common["datafile"], (".eeg", ".dat", ".seg"), notices)
    if samples is None:
        raise missing_companion(path, path.with_name(PureWindowsPath(common["datafile"]).name))
    notices += _check_size(path, samples, header, n_channels)
    names = [channel.name for channel in describe_channels(n_channels, texts)]
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "tidied.vhdr")
        copy.write_text("\n".join(_tidied(header, fields, names)), "utf-8")
        overrides = {"data_fname": samples.absolute(), "marker_fname": False}
        raw = mne.io.read_raw_brainvision(copy, overrides=overrides)
    if coordinates := header.get("coordinates"):
        raw.set_montage(_montage(coordinates, names), on_missing="ignore", verbose="error")
    if stated := common.get("markerfile"):
        if markers := _companion(path, stated, (".vmrk",), notices):
            raw.set_annotations(_annotations(markers, raw.info["sfreq"]))
        else:
            message = f"{path.name} needs {stated} for its markers, and that file is missing."
            notices.append(Notice("missing_file", message))
    return MneData(raw, notices=notices)


def _read_sections(path: Path, what: str) -> _Sections:
    """Give each section's values by their keys, both in lower case."""
    sections: _Sections = {}
    values: dict[str, str] = {}
    for line in map(str.strip, read_text(path, what, MAX_HEADER_BYTES).split("\n")):
        key, is_pair, value = line.partition("=")
        if line.casefold() == "[comment]":
            break
        if line.startswith("[") and line.endswith("]"):
            values = sections.setdefault(line[1:-1].strip().casefold(), {})
        elif is_pair and not line.startswith(";"):
            values[key.strip().casefold()] = value.strip()
    return sections


def _companion(
    path: Path, stated: str, suffixes: tuple[str, ...], notices: list[Notice]
) -> Path | None:
    """Find a file that the header names, in any letter case, or that was renamed with it."""
    name = PureWindowsPath(stated.replace("$b", path.stem)).name
    if name and (path.parent / name).is_file():
        return path.parent / name
    present = {one.name.casefold(): one for one in path.parent.iterdir() if one.is_file()}
    if name.casefold() in present:
        return present[name.casefold()]
    for suffix in suffixes:
        if found := present.get(f"{path.stem}{suffix}".casefold()):
            message = f"{path.name} names {name}, which is missing, so {found.name} was read."
            notices.append(Notice("missing_file", message))
            return found
    return None


def _check_size(path: Path, samples: Path, header: _Sections, n_channels: int) -> list[Notice]:
    common = header["common infos"]
    if common.get("dataformat", "").casefold() != "binary":
        return []
    number_format = header.get("binary infos", {}).get("binaryformat", "").upper()
    if number_format not in _VALUE_BYTES:
        raise ValueError(f"its BinaryFormat is {number_format or 'missing'}")
    n_held, n_cut = divmod(samples.stat().st_size, n_channels * _VALUE_BYTES[number_format])
    n_promised = int(common.get("datapoints") or 0) or n_held
    if not n_cut and n_held == n_promised:
        return []
    if common.get("dataorientation", "").casefold() == "vectorized":  # every channel would shift
        raise cut_short(path, f"{n_promised} samples", f"{n_held} and {n_cut} more bytes")
    message = (
        f"{samples.name} is cut short or does not fit {path.name}. Its {n_held} whole samples "
        "were read."
    )
    return [Notice("damaged_file", message)]


def _tidied(header: _Sections, fields: list[list[str]], names: list[str]) -> Iterator[str]:
    yield "Brain Vision Data Exchange Header File Version 1.0"
    for section in ("Common Infos", "Binary Infos", "ASCII Infos"):
        yield f"[{section}]"
        for key, value in header.get(section.casefold(), {}).items():
            if re.fullmatch(r"[a-z]+", key) and key != "codepage":
                yield f"{key}={value.upper()}"
    yield "[Channel Infos]"
    for number, (name, (_, _, step, unit)) in enumerate(zip(names, fields, strict=True), 1):
        yield f"Ch{number}={name.replace(',', _COMMA)},,{step},{unit_name(unit) or unit}"


def _montage(coordinates: dict[str, str], names: list[str]) -> mne.channels.DigMontage:
    """Read the places. A radius is in millimetres, or 1 for an ideal head, or 0 for no place."""
    places = {}
    for number, name in enumerate(names, 1):
        radius, theta, phi = map(float, coordinates.get(f"ch{number}", "0,0,0").split(","))
        if radius:
            down, around = np.radians([theta, phi])
            across = np.sin(down) * np.array([np.cos(around), np.sin(around)])
            places[name] = (HEAD_RADIUS_M if radius == 1 else radius / 1000) * np.r_[
                across, np.cos(down)
            ]
    return mne.channels.make_dig_montage(places, coord_frame="head")


def _annotations(path: Path, sfreq_hz: float) -> mne.Annotations:
    sections = _read_sections(path, "BrainVision marker file")
    if "marker infos" not in sections:
        raise InputError(f"{path} has no section [Marker Infos]. Restore it, or export it again.")
    check_markers_count(path.name, len(sections["marker infos"]))
    onsets_s, texts = [], []
    for key, entry in sections["marker infos"].items():
        kind, text, sample, *_ = (
            one.strip().replace(_COMMA, ",") for one in f"{entry},,".split(",")
        )
        if not sample.isdecimal():
            raise InputError(f"The marker {key} of {path} has no position. Correct or remove it.")
        if kind.casefold() != "new segment" or int(sample) > 1:
            onsets_s.append(max(0, int(sample) - 1) / sfreq_hz)  # eego counts from 0
            texts.append(f"{kind}/{text}")
    return mne.Annotations(onsets_s, 0.0, texts)
