"""BCI2000's data files.

MNE gives their A/D counts as volts, drops the channel names, and holds the file in memory.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout, describe_channels, naming_notices
from bci_rt.core.errors import InputError, Notice
from bci_rt.core.limits import check_channels, check_header, check_rate
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.io.recordings.common import (
    check_stated_rate,
    cut_short,
    unreadable,
    with_trigger_markers,
)

_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_CUES = ("StimulusCode", "TargetCode")  # the states that name a trial, best first
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)(\D*)", re.ASCII)
_TO_UV = {
    "": 1.0,
    "muv": 1.0,
    "uv": 1.0,
    "\N{GREEK SMALL LETTER MU}v": 1.0,
    "nv": 1e-3,
    "mv": 1e3,
    "v": 1e6,
}
_TO_HZ = {"": 1.0, "hz": 1.0, "khz": 1e3}
_STATE = re.compile(r"(\S+)\s+(\d{1,2})\s+\d+\s+(\d{1,9})\s+([0-7])\s*", re.ASCII)
_PARAMETER = re.compile(r"\S+\s+\S+\s+(\w+)=(.*)")
_BLOCK_VALUES = 1_000_000
_MOST_STATES = 512


@dataclass(frozen=True)
class _State:
    name: str
    n_bits: int
    first_bit: int

    def values(self, vectors: np.ndarray) -> np.ndarray:
        first, shift = divmod(self.first_bit, 8)
        held = vectors[:, first : first + (shift + self.n_bits + 7) // 8].astype(np.uint64)
        whole = (held << (8 * np.arange(held.shape[1], dtype=np.uint64))).sum(axis=1)
        return np.asarray((whole >> np.uint64(shift)) & np.uint64(2**self.n_bits - 1))


@dataclass(frozen=True)
class _Header:
    n_bytes: int
    frame: np.dtype[np.void]
    sfreq_hz: float
    names: list[str]
    offsets: Floats
    gains_uv: Floats | None
    states: list[_State]


def is_bci2000(path: Path) -> bool:
    with path.open("rb") as file:
        return re.match(rb"\s*(BCI2000V|HeaderLen)=", file.read(32)) is not None


def read_bci2000(path: Path, settings: Settings) -> Recording:
    try:
        header = _read_header(path)
    except InputError:
        raise
    except ValueError as error:
        raise unreadable(path, "BCI2000", error) from error
    n_eeg = len(header.names)
    check_rate(path.name, header.sfreq_hz, n_eeg)
    check_stated_rate(path.name, header.sfreq_hz, settings)
    n_samples, n_cut = divmod(path.stat().st_size - header.n_bytes, header.frame.itemsize)
    if not n_samples:
        raise InputError(f"{path.name} holds no samples. Give another recording.")
    gains = 1.0 if header.gains_uv is None else header.gains_uv

    def blocks() -> Iterator[RawSamples]:
        size = max(1, _BLOCK_VALUES // header.frame.itemsize)
        with path.open("rb") as file:
            file.seek(header.n_bytes)
            for start in range(0, n_samples, size):
                frames = np.fromfile(file, header.frame, min(size, n_samples - start))
                with np.errstate(all="ignore"):
                    signal = (frames["signal"] - header.offsets) * gains
                states = (state.values(frames["states"]) for state in header.states)
                yield np.column_stack((signal, *states))

    texts = [(name, "", "" if header.gains_uv is None else "uV") for name in header.names]
    notices = naming_notices(path.name, texts, settings.channel_names)
    texts += [(one.name, "stim" if one.name in _CUES else "state", "") for one in header.states]
    layout = Layout(path.name, header.sfreq_hz, describe_channels(len(texts), texts))
    recording = Recording(
        layout.corrected(settings.unit, settings.channel_names),
        np.arange(n_samples) / header.sfreq_hz,
        (),
        blocks,
    )
    if n_cut:
        message = f"{path.name} is cut short, so its last {n_cut} bytes were left out."
        notices.append(Notice("damaged_file", message))
    return with_trigger_markers(recording.with_notices(notices), settings.trigger)


def _read_header(path: Path) -> _Header:
    size = path.stat().st_size
    with path.open("rb") as file:
        first = dict(re.findall(r"(\w+)=\s*(\S+)", file.readline(1000).decode("latin-1").lower()))
        n_bytes, n_channels, n_state_bytes = (
            int(first.get(key, "")) for key in ("headerlen", "sourcech", "statevectorlen")
        )
        check_header(path.name, n_bytes)
        check_channels(path.name, n_channels)
        if not 0 < n_bytes <= size or not 0 <= n_state_bytes <= size:
            raise cut_short(path, f"at least {max(n_bytes, n_state_bytes)} bytes", f"{size}")
        lines = file.read(max(0, n_bytes - file.tell())).decode("latin-1").split("\n")
    if (number_format := _FORMATS.get(first.get("dataformat", "int16"))) is None:
        raise ValueError(f"its DataFormat is {first['dataformat']}")
    words = {
        found[1].lower(): found[2].partition(" //")[0].split()
        for found in map(_PARAMETER.match, lines)
        if found
    }
    states = [
        _State(found[1], int(found[2]), 8 * int(found[3]) + int(found[4]))
        for found in map(_STATE.fullmatch, lines)
        if found and not found[1].startswith("__pad")
    ]
    states = [
        one
        for one in sorted(states, key=lambda one: (*_CUES, one.name).index(one.name))
        if 0 < one.n_bits <= 32 and one.first_bit + one.n_bits <= 8 * n_state_bytes
    ]
    if not words.get("samplingrate"):
        raise ValueError("it states no SamplingRate")
    names = [
        "" if name == "%" else unquote(name, "latin-1")
        for name in _entries(words.get("channelnames", []))[:n_channels]
    ]
    offsets = _per_channel(words, "SourceChOffset", n_channels, {"": 1.0})
    return _Header(
        n_bytes=n_bytes,
        frame=np.dtype(
            [("signal", number_format, (n_channels,)), ("states", "u1", (n_state_bytes,))]
        ),
        sfreq_hz=_quantity(words["samplingrate"][0], _TO_HZ),
        names=names + [""] * (n_channels - len(names)),
        offsets=np.zeros(n_channels) if offsets is None else offsets,
        gains_uv=_per_channel(words, "SourceChGain", n_channels, _TO_UV),
        states=states[:_MOST_STATES],
    )


def _entries(words: list[str]) -> list[str]:
    """Give a list's values. Before them stands their count, or their labels in brackets."""
    if words and words[0] in {"{", "["}:
        end = words.index("}" if words[0] == "{" else "]")
        return words[end + 1 : 2 * end]
    return words[1 : 1 + int(words[0])] if words else []


def _per_channel(
    words: dict[str, list[str]], name: str, n_channels: int, units: dict[str, float]
) -> Floats | None:
    entries = _entries(words.get(name.lower(), []))
    if not entries or entries == ["auto"]:
        return None
    if len(entries) < n_channels:
        raise ValueError(f"{name} has {len(entries)} values for {n_channels} channels")
    return np.array([_quantity(entry, units) for entry in entries[:n_channels]])


def _quantity(text: str, units: dict[str, float]) -> float:
    found = _QUANTITY.fullmatch(unquote(text, "latin-1"))
    if not found or (unit := found[2].strip().casefold()) not in units:
        raise ValueError(f"{text[:20]!r} is not a number with a known unit")
    return float(found[1]) * units[unit]
