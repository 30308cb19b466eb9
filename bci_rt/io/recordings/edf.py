"""EDF, EDF+ and BDF.

MNE takes every unit but ``uV`` and ``mV`` for volts, and joins the records of an interrupted
recording as if there had been no pause, which misplaces every later marker.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_rt.core.channels import UNITS, channel_kind, unit_name
from bci_rt.core.errors import Notice, listing
from bci_rt.core.files import decode_text
from bci_rt.core.limits import check_channels
from bci_rt.core.markers import Marker, marker_text
from bci_rt.io.recordings.common import cut_short
from bci_rt.io.recordings.mne_objects import FileUnit, MneData

_FIXED_BYTES = 256
_ANNOTATIONS = {"EDF Annotations", "BDF Annotations"}
_SHIFT_JIS_MICROVOLTS = b"\x83\xcaV"
_NO_UNIT = {"", "-", "?", "n/a", "none", "unknown", "a.u.", "au", "adc", "counts"}
_TIMED_TEXTS = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d*\.?\d+)?[\d.]*)?\x14([^\0]*)")
# Nihon Kohden does not end a list of annotations, so the next one's time looks like a text.
_UNENDED = re.compile(rb"\x14(?=[+-]\d+\.\d+(?:\x15[\d.]*)?\x14[^\0])")
_STRAY_TIME = re.compile(r"[+-]\d+\.\d+(\x15.*)?")


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    n_per_record: int

    @property
    def may_be_voltage(self) -> bool:
        return unit_name(self.unit) is not None or self.unit.casefold() in _NO_UNIT

    @property
    def is_eeg(self) -> bool:
        return self.may_be_voltage and channel_kind(self.label) == "eeg"


@dataclass(frozen=True)
class _Header:
    signals: list[_Signal]
    value_bytes: int
    n_records: int
    is_interrupted: bool

    @property
    def n_bytes(self) -> int:
        return _FIXED_BYTES * (1 + len(self.signals))

    @property
    def record_bytes(self) -> int:
        return self.value_bytes * sum(signal.n_per_record for signal in self.signals)


def open_edf(path: Path) -> MneData:
    header = _read_header(path)
    n_held, n_cut = divmod(path.stat().st_size - header.n_bytes, header.record_bytes)
    if n_held < 1:
        raise cut_short(path, f"records of {header.record_bytes} bytes", "not one")
    signals = [one for one in header.signals if one.label not in _ANNOTATIONS]
    if not signals:
        raise ValueError("it holds annotations only")
    notices = []
    if n_cut or header.n_records not in {n_held, -1}:
        message = (
            f"The header of {path.name} promises {header.n_records} records, and the file holds "
            f"{n_held} whole ones. Those were read."
        )
        notices.append(Notice("damaged_file", message))
    # MNE resamples all to the highest rate, which must be the EEG's and not a microphone's.
    fastest = max(one.n_per_record for one in [one for one in signals if one.is_eeg] or signals)
    kept = [
        one for one in signals if one.n_per_record <= fastest or channel_kind(one.label) == "stim"
    ]
    left_out = [one.label for one in signals if one not in kept]
    notices += _rate_notices(path.name, kept, left_out, fastest)
    raw = _read_raw(path, header.value_bytes, left_out)
    factors = raw._raw_extras[0]["units"]  # MNE has no public name for what it applied
    units = {
        name: FileUnit(float(factor), UNITS.get(unit_name(one.unit) or ""), one.may_be_voltage)
        for name, factor, one in zip(raw.ch_names, factors, kept, strict=True)
    }
    source = MneData(raw, units, notices=notices)
    has_stray_times = any(map(_STRAY_TIME.fullmatch, raw.annotations.description))
    if not (header.is_interrupted or has_stray_times):
        return source
    starts_s, markers = _record_times(path, header, n_held)
    if not header.is_interrupted:
        return replace(source, markers=markers)
    within_s = np.arange(raw.n_times // n_held) / raw.info["sfreq"]
    raw.set_annotations(None)
    return replace(source, markers=markers, stamps_s=np.add.outer(starts_s, within_s).ravel())


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        fixed = file.read(_FIXED_BYTES)
        if len(fixed) < _FIXED_BYTES or not re.match(rb"0|\xffBIOSEMI", fixed):
            raise ValueError("it does not start as one")
        count = _whole(fixed[252:])
        check_channels(path.name, count)
        data = file.read(_FIXED_BYTES * count)
    if len(data) < _FIXED_BYTES * count:
        raise cut_short(path, f"{count} channels", "the descriptions of fewer")

    def fields(offset: int, size: int) -> list[bytes]:
        return [data[offset * count + at * size :][:size].strip() for at in range(count)]

    signals = [
        _Signal(
            label.decode("latin-1"),
            "uV" if unit == _SHIFT_JIS_MICROVOLTS else decode_text(unit).strip("\0 "),
            _whole(n_per_record),
        )
        for label, unit, n_per_record in zip(
            fields(0, 16), fields(96, 8), fields(216, 8), strict=True
        )
    ]
    if min(signal.n_per_record for signal in signals) < 1:
        raise ValueError("a channel has no samples in a record")
    return _Header(
        signals, 3 if fixed[0] == 0xFF else 2, _whole(fixed[236:244]), fixed[195:197] == b"+D"
    )


def _whole(field: bytes) -> int:
    return int(field.partition(b"\0")[0])


def _read_raw(path: Path, value_bytes: int, left_out: list[str]) -> Any:
    reader = mne.io.read_raw_bdf if value_bytes == 3 else mne.io.read_raw_edf
    if path.suffix.lower() != (suffix := ".bdf" if value_bytes == 3 else ".edf"):
        raise ValueError(f"its content is that of a {suffix} file")
    try:
        return reader(path, exclude=left_out)
    except Exception as error:
        if "encoding='latin1'" not in str(error):
            raise
    return reader(path, exclude=left_out, encoding="latin1")  # from older Windows programs


def _rate_notices(
    name: str, kept: list[_Signal], left_out: list[str], fastest: int
) -> Iterator[Notice]:
    if left_out:
        message = (
            f"Channels of {name} with a higher sampling rate than its EEG were left out: "
            f"{listing(left_out)}."
        )
        yield Notice("mixed_rates", message)
    slower = Counter(one.label for one in kept if one.is_eeg and one.n_per_record < fastest)
    if slower:
        message = (
            f"Channels of {name} with a lower sampling rate than the rest of its EEG were "
            f"resampled: {listing(slower)}. If they are not EEG, leave them out with --exclude."
        )
        yield Notice("mixed_rates", message)


def _record_times(path: Path, header: _Header, n_records: int) -> tuple[list[float], list[Marker]]:
    """Read when each record starts, which is its first annotation, and the other annotations."""
    ends = np.cumsum([header.value_bytes * signal.n_per_record for signal in header.signals])
    spans = [
        (int(end) - header.value_bytes * signal.n_per_record, int(end))
        for signal, end in zip(header.signals, ends, strict=True)
        if signal.label in _ANNOTATIONS
    ]
    starts_s: list[float] = []
    markers = []
    with path.open("rb") as file:
        for record in range(n_records):
            found = []
            for start, end in spans:
                file.seek(header.n_bytes + record * header.record_bytes + start)
                found += _TIMED_TEXTS.findall(_UNENDED.sub(b"\x14\0", file.read(end - start)))
            if not found:
                raise ValueError(f"record {record + 1} of an interrupted recording has no time")
            starts_s.append(float(found[0][0]))
            markers += [
                Marker(
                    float(onset) - starts_s[0],
                    marker_text(decode_text(text)),
                    duration_s=float(length or 0),
                )
                for onset, length, texts in found
                for text in texts.split(b"\x14")
                if text.strip()
            ]
    return [start_s - starts_s[0] for start_s in starts_s], markers
