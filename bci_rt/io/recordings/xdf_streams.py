"""The streams of an XDF file. Their samples stay on the disk until they are asked for."""

import re
import struct
from array import array
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.errors import listing
from bci_rt.core.files import decode_text
from bci_rt.core.limits import check_header
from bci_rt.io.recordings.common import unreadable
from bci_rt.io.recordings.xdf_chunks import (
    MAGIC,
    Damage,
    Tag,
    numeric_samples,
    read_chunks,
    text_samples,
)
from bci_rt.io.recordings.xdf_clock import on_recorder_clock
from bci_rt.io.stream_info import DTYPES, StreamSummary

_BLOCK_BYTES = 2**22
_HEADER_BYTES = 512
_FEWEST_LEADS = 6
_MOST_DRIFT_S = 0.6  # a recorder takes its samples twice a second


@dataclass(frozen=True)
class StoredStream(StreamSummary):
    """``described`` has a label, a type and a unit for each channel that the header describes."""

    number: int
    described: tuple[tuple[str, str, str], ...] = field(repr=False)


def parse_header(body: memoryview, number: int = 0) -> StoredStream:
    """Read a stream's header. A damaged one raises ValueError."""
    text = decode_text(bytes(body)).rstrip("\0")
    try:
        if "<!DOCTYPE" in text:  # entities could expand without bound
            raise ValueError("a stream's header declares a document type")
        info = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise ValueError(f"a stream's header is not XML: {error}") from error
    stream = StoredStream(
        name=info.findtext("name", ""),
        type=info.findtext("type", ""),
        n_channels=int(info.findtext("channel_count", "")),
        sfreq=float(info.findtext("nominal_srate", "")),
        format=info.findtext("channel_format", "").strip(),
        host=info.findtext("hostname", ""),
        source_id=info.findtext("source_id", ""),
        number=number,
        described=tuple(
            (
                one.findtext("label", "") or one.findtext("name", ""),
                one.findtext("type", ""),
                one.findtext("unit", ""),
            )
            for one in info.iterfind("desc/channels/channel")
        ),
    )
    if (
        not 0 < stream.n_channels < 2**31
        or not stream.sfreq >= 0
        or stream.format not in {*DTYPES, "string"}
    ):
        raise ValueError("a stream's header has no usable channel count, rate or format")
    return stream


def header_date(path: Path) -> datetime | None:
    """Give the start of the recording, as bci-rt and LabRecorder write it."""
    with path.open("rb") as file:
        found = re.search(rb"<datetime>([ -~]{10,40}?)</datetime>", file.read(_HEADER_BYTES))
    try:
        return datetime.fromisoformat(found[1].decode()) if found else None
    except ValueError:
        return None


@dataclass
class Content:
    """A stream's stamps on its sender's clock, and its values if they were asked for."""

    stamps_s: "array[float]" = field(default_factory=lambda: array("d"))
    values: list[RawSamples] = field(default_factory=list)
    offsets: list[tuple[float, float]] = field(default_factory=list)
    #: How far the newest stamp was ahead of its clock, each time that the recorder read that.
    leads_s: list[float] = field(default_factory=list)
    _n_at_offset: int = 0

    def times(self) -> Floats:
        return on_recorder_clock(np.frombuffer(self.stamps_s), self.offsets)

    def add_offset(self, time_s: float, offset_s: float) -> None:
        self.offsets.append((time_s, offset_s))
        if len(self.stamps_s) > self._n_at_offset:
            self._n_at_offset = len(self.stamps_s)
            self.leads_s.append(self.stamps_s[-1] - time_s)

    @np.errstate(all="ignore")
    def drift_s(self) -> float:
        """Give how far the stamps have crept ahead of their clock, or 0 if they kept to it."""
        if len(self.leads_s) < _FEWEST_LEADS:
            return 0.0
        # Data can wait on its way to the recorder, so the highest leads are the true ones.
        first_s, middle_s, last_s = map(np.max, np.array_split(np.array(self.leads_s), 3))
        is_steady = 0.25 < (middle_s - first_s) / (last_s - first_s or np.inf) < 0.75
        return (
            float(last_s - first_s) if is_steady and abs(last_s - first_s) > _MOST_DRIFT_S else 0.0
        )

    def add(self, stamps_s: Floats, sfreq_hz: float) -> None:
        """Append stamps. One that the file leaves out, a NaN, is a period after the one before."""
        is_left_out = np.isnan(stamps_s)
        if is_left_out.any():
            known_s = np.r_[self.stamps_s[-1] if self.stamps_s else 0.0, stamps_s]
            places = np.arange(1, len(known_s))
            before = np.maximum.accumulate(np.where(is_left_out, 0, places))
            stamps_s = known_s[before] + (places - before) * (1 / sfreq_hz if sfreq_hz else 0.0)
        self.stamps_s.frombytes(stamps_s.tobytes())


class XdfFile:
    """Lists the streams when it is made."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._size = path.stat().st_size  # a recorder may still be appending
        self.damage = Damage()
        with path.open("rb") as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise unreadable(path, "XDF", "it does not start as one")
        streams: dict[int, StoredStream] = {}
        filled: set[int] = set()
        for tag, number, body in read_chunks(path, self._size, self.damage):
            if tag == Tag.SAMPLES and any(body[1:9]):
                filled.add(number)
            elif tag == Tag.STREAM_HEADER:
                check_header(path.name, len(body))
                try:
                    streams.setdefault(number, parse_header(body, number))
                except ValueError:
                    self.damage.n_places += 1
        self.empty = [one for one in streams.values() if one.number not in filled]
        self.streams = [one for one in streams.values() if one.number in filled]
        twins = Counter((one.name, one.source_id) for one in self.streams)
        self.streams = [  # a sender that was restarted must still be told from its former self
            replace(one, source_id=f"{one.source_id}#{one.number}")
            if twins[one.name, one.source_id] > 1
            else one
            for one in self.streams
        ]

    def describe_streams(self) -> str:
        empty = f" Without samples: {listing(self.empty)}." if self.empty else ""
        return f"Its streams with samples: {listing(self.streams)}.{empty}"

    def contents(
        self, eeg: Collection[StoredStream], others: Collection[StoredStream]
    ) -> dict[StoredStream, Content]:
        """Read the stamps of ``eeg``, and the stamps and values of the ``others``."""
        streams = {one.number: one for one in (*eeg, *others)}
        contents = {number: Content() for number in streams}
        for tag, number, body in read_chunks(self._path, self._size, Damage()):
            if (stream := streams.get(number)) is None:
                continue
            try:
                if tag == Tag.CLOCK_OFFSET:
                    contents[number].add_offset(*struct.unpack("<dd", body))
                elif tag == Tag.SAMPLES:
                    values, stamps_s = _samples(stream, body)
                    contents[number].add(stamps_s, stream.sfreq)
                    if stream in others:
                        contents[number].values.append(values.copy())
            except (ValueError, struct.error):
                self.damage.n_places += 1
        return {streams[number]: content for number, content in contents.items()}

    def blocks(self, stream: StoredStream) -> Iterator[RawSamples]:
        return in_blocks(self._chunks(stream))

    def _chunks(self, stream: StoredStream) -> Iterator[RawSamples]:
        for tag, number, body in read_chunks(self._path, self._size, Damage()):
            if (tag, number) == (Tag.SAMPLES, stream.number):
                try:
                    yield _samples(stream, body)[0]
                except ValueError:
                    continue  # `contents` left it out too, and counted it


def _samples(stream: StoredStream, body: memoryview) -> tuple[RawSamples, Floats]:
    if stream.format == "string":
        return text_samples(body, stream.n_channels)
    return numeric_samples(body, DTYPES[stream.format], stream.n_channels)


def in_blocks(chunks: Iterator[RawSamples]) -> Iterator[RawSamples]:
    """Join small chunks, which cost more to pass on than to copy."""
    parts, n_bytes = [], 0
    for chunk in chunks:
        parts.append(chunk)
        n_bytes += chunk.nbytes
        if n_bytes >= _BLOCK_BYTES:
            yield np.concatenate(parts)
            parts, n_bytes = [], 0
    if n_bytes:
        yield np.concatenate(parts)
