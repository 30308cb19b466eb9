"""GDF.

MNE knows only "uV" in GDF 1, and takes the micro sign and "mV" for volts. In GDF 2 it takes a
missing unit for volts. In both it ignores that events may be counted at a rate of their own.
"""

import math
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import mne

from bci_rt.core.channels import UNITS, unit_name
from bci_rt.core.errors import Notice
from bci_rt.core.files import decode_text
from bci_rt.core.limits import check_channels, check_markers_count
from bci_rt.core.markers import Marker
from bci_rt.io.recordings.common import cut_short
from bci_rt.io.recordings.mne_objects import FileUnit, MneData

_TRIAL_START, _REJECTED = "768", "1023"
_SAME_TRIAL_S, _USUAL_TRIAL_S = 0.5, 8.0
_FIXED_BYTES = 256
_LABEL_AND_TRANSDUCER_BYTES = 96
_CODES = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}  # of ISO 11073-10101
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}


def open_gdf(path: Path) -> MneData:
    with path.open("rb") as file:
        fixed = file.read(_FIXED_BYTES)
        if not fixed.startswith(b"GDF "):
            raise ValueError("it does not start as one")
        version = float(fixed[4:8])
        (count,) = struct.unpack_from("<I" if version < 1.9 else "<H", fixed, 252)
        check_channels(path.name, count)
        described = file.read(_FIXED_BYTES * count)
        end = _end_of_samples(fixed, described, count, version)
        if not 0 < end <= path.stat().st_size:
            raise cut_short(path, f"{end} bytes", f"{path.stat().st_size}")
        file.seek(end)
        events_hz, events = _read_events(file, path, version)
    raw = mne.io.read_raw_gdf(path)
    sfreq_hz = events_hz if 0 < events_hz < math.inf else raw.info["sfreq"]
    if abs(sfreq_hz - raw.info["sfreq"]) < 1:  # GDF 1 keeps it as a whole number
        sfreq_hz = raw.info["sfreq"]
    markers = [Marker((sample - 1) / sfreq_hz, str(code)) for sample, code in events]
    units = _units(described, count, version, raw)
    return MneData(raw, units, markers, notices=_mark_rejected(raw, markers, path))


def _mark_rejected(raw: Any, markers: Sequence[Marker], path: Path) -> list[Notice]:
    """Mark each rejected trial as bad, up to the start of the next one."""
    starts_s = [marker.time_s for marker in markers if marker.text == _TRIAL_START]
    rejected_s = [marker.time_s for marker in markers if marker.text == _REJECTED]
    for onset_s in rejected_s:
        waits_s = (start_s - onset_s for start_s in starts_s if start_s > onset_s + _SAME_TRIAL_S)
        raw.annotations.append(onset_s, min(waits_s, default=_USUAL_TRIAL_S), "BAD_rejected")
    message = (
        f"{path.name} marks {len(rejected_s)} trial(s) as rejected (code {_REJECTED}). Training "
        "and the analyses leave them out."
    )
    return [Notice("marked_bad", message)] * bool(rejected_s)


def _end_of_samples(fixed: bytes, described: bytes, count: int, version: float) -> int:
    (header_size,) = struct.unpack_from("<q" if version < 1.9 else "<H", fixed, 184)
    (n_records,) = struct.unpack_from("<q", fixed, 236)
    n_samples = struct.unpack_from(f"<{count}I", described, 216 * count)
    types = struct.unpack_from(f"<{count}I", described, 220 * count)
    if not set(types) <= set(_TYPE_BYTES):
        raise ValueError("its samples have a number format that MNE does not read")
    record_bytes = sum(n * _TYPE_BYTES[kind] for n, kind in zip(n_samples, types, strict=True))
    return int(header_size * (1 if version < 1.9 else _FIXED_BYTES) + n_records * record_bytes)


def _read_events(file: BinaryIO, path: Path, version: float) -> tuple[float, list[tuple[int, int]]]:
    """Give the rate at which the events are counted, and the sample and code of each."""
    head = file.read(8)
    if len(head) < 8:
        return 0.0, []
    short = int.from_bytes(head[1:4], "little")
    if version < 1.94:
        events_hz, count = float(short), int.from_bytes(head[4:], "little")
    else:
        events_hz, count = struct.unpack("<f", head[4:])[0], short
    check_markers_count(path.name, count)
    data = file.read(6 * count)
    if len(data) < 6 * count:
        raise cut_short(path, f"{count} events", "fewer")
    values = struct.unpack(f"<{count}I{count}H", data)
    return events_hz, list(zip(values[:count], values[count:], strict=True))


def _units(described: bytes, count: int, version: float, raw: Any) -> dict[str, FileUnit]:
    data = described[_LABEL_AND_TRANSDUCER_BYTES * count :]
    if version < 1.9:
        texts = (data[8 * at : 8 * at + 8].partition(b"\0")[0] for at in range(count))
        names = [unit_name(decode_text(text)) for text in texts]
    else:
        names = [_CODES.get(code) for code in struct.unpack_from(f"<{count}H", data, 6 * count)]
    factors = raw._raw_extras[0]["units"]  # MNE has no public name for what it applied
    kinds = raw.get_channel_types()
    return {
        label: FileUnit(float(factor), UNITS.get(name or ""))
        for label, kind, factor, name in zip(raw.ch_names, kinds, factors, names, strict=False)
        if kind != "stim"
    }
