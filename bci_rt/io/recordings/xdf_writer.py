"""Writing XDF 1.0."""

import re
import struct
from collections import deque
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import BinaryIO
from xml.etree import ElementTree

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Channel
from bci_rt.core.markers import Marker
from bci_rt.core.recording import Progress, Recording
from bci_rt.io.recordings.xdf_chunks import (
    BOUNDARY_MARK,
    HAS_STAMP,
    MAGIC,
    Span,
    Tag,
    length_bytes,
    row_type,
)
from bci_rt.io.stream_info import DTYPES, FORMATS, channel_texts

SIMULATED = "bci-rt-simulated"  # the source, and the EEG stream's name, of a simulation

_EEG, _MARKERS = 1, 2
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class XdfWriter:
    """Appends chunks to an open file. The header says what made the data, and when.

    A file that has the streams ``earlier`` has its header too.
    """

    def __init__(
        self,
        file: BinaryIO,
        source: str,
        version: int = 1,
        date: datetime | None = None,
        earlier: Mapping[int, Span] | None = None,
    ) -> None:
        self._file = file
        self._spans = dict(earlier or {})
        self._rows: dict[int, np.dtype[np.void]] = {}
        if not earlier:
            file.write(MAGIC)
            dated = {"datetime": date.isoformat(timespec="seconds")} if date else {}
            header = _element(version="1.0", source=source, bci_rt_version=version, **dated)
            self._chunk(Tag.FILE_HEADER, None, _xml(header))

    def has_stream(self, stream_id: int) -> bool:
        return stream_id in self._spans

    def add_stream(
        self,
        stream_id: int,
        name: str,
        kind: str,
        sfreq_hz: float,
        value_format: str,
        channels: Sequence[Channel] = (),
    ) -> None:
        info = _element(
            name=name,
            type=kind,
            channel_count=len(channels) or 1,
            nominal_srate=sfreq_hz,
            channel_format=value_format,
        )
        described = ElementTree.SubElement(ElementTree.SubElement(info, "desc"), "channels")
        described.extend(_element("channel", **channel_texts(channel)) for channel in channels)
        self.add_header(stream_id, _xml(info), DTYPES.get(value_format), len(channels) or 1)

    def add_header(self, stream_id: int, xml: bytes, dtype: str | None, n_channels: int) -> None:
        """Start a stream with its sender's own description. One of texts has no ``dtype``."""
        self._chunk(Tag.STREAM_HEADER, stream_id, xml)
        self._spans[stream_id] = Span()
        if dtype:
            self.expect(stream_id, dtype, n_channels)

    def expect(self, stream_id: int, dtype: str, n_channels: int) -> None:
        """Say what the samples of a stream are like."""
        self._rows[stream_id] = row_type(dtype, n_channels)

    def add_samples(self, stream_id: int, samples: RawSamples, stamps_s: Floats) -> None:
        rows = np.empty(len(samples), self._rows[stream_id])
        rows["flag"], rows["stamp"], rows["values"] = HAS_STAMP, stamps_s, samples
        self._chunk(Tag.SAMPLES, stream_id, length_bytes(len(rows)) + rows.tobytes())
        self._count(stream_id, stamps_s[0], stamps_s[-1], len(rows))

    def add_marker(self, stream_id: int, marker: Marker) -> None:
        text = marker.text.encode()
        sample = struct.pack("<Bd", HAS_STAMP, marker.time_s) + length_bytes(len(text)) + text
        self._chunk(Tag.SAMPLES, stream_id, length_bytes(1) + sample)
        self._count(stream_id, marker.time_s, marker.time_s, 1)

    def add_clock_offset(self, stream_id: int, time_s: float, offset_s: float) -> None:
        self._chunk(Tag.CLOCK_OFFSET, stream_id, struct.pack("<dd", time_s, offset_s))

    def add_boundary(self) -> None:
        """Mark a place where a reader can resume after damage."""
        self._chunk(Tag.BOUNDARY, None, BOUNDARY_MARK)

    def end_streams(self) -> None:
        for stream_id, (first_s, last_s, count) in self._spans.items():
            info = _element(first_timestamp=first_s, last_timestamp=last_s, sample_count=count)
            self._chunk(Tag.FOOTER, stream_id, _xml(info))

    def _count(self, stream_id: int, first_s: float, last_s: float, count: int) -> None:
        self._spans[stream_id] = self._spans[stream_id].then(Span(first_s, last_s, count))

    def _chunk(self, tag: int, stream_id: int | None, body: bytes) -> None:
        head = struct.pack("<H", tag) + (b"" if stream_id is None else struct.pack("<I", stream_id))
        self._file.write(length_bytes(len(head) + len(body)) + head + body)


def write_recording(
    recording: Recording, file: BinaryIO, source: str, progress: Progress | None = None
) -> None:
    """Write the streams ``SOURCE`` and ``SOURCE-markers``, interleaved as a recorder would."""
    layout, writer = recording.layout, XdfWriter(file, source)
    writer.add_stream(_EEG, source, "EEG", layout.sfreq_hz, FORMATS[layout.dtype], layout.channels)
    writer.add_stream(_MARKERS, f"{source}-markers", "Markers", 0.0, "string")
    markers = deque(recording.markers)
    for second, (samples, stamps_s) in enumerate(recording.chunks(1.0)):
        if second % 5 == 0:
            writer.add_boundary()
            for stream_id in (_EEG, _MARKERS):
                writer.add_clock_offset(stream_id, stamps_s[0], 0.0)
        while markers and markers[0].time_s <= stamps_s[-1]:
            writer.add_marker(_MARKERS, markers.popleft())
        writer.add_samples(_EEG, samples, stamps_s)
        if progress:
            progress((second + 1) / recording.duration_s)
    for marker in markers:
        writer.add_marker(_MARKERS, marker)
    for stream_id, stream in enumerate(recording.aux, _MARKERS + 1):
        own, done = stream.layout, 0
        shape = own.sfreq_hz, FORMATS[own.dtype]
        writer.add_stream(stream_id, own.name, stream.type, *shape, own.channels)
        for block in stream.blocks():
            writer.add_clock_offset(stream_id, stream.stamps_s[done], 0.0)
            writer.add_samples(
                stream_id, block, stream.stamps_s[done : (done := done + len(block))]
            )
    writer.end_streams()


def _element(tag: str = "info", /, **children: object) -> ElementTree.Element:
    element = ElementTree.Element(tag)
    for name, value in children.items():
        ElementTree.SubElement(element, name).text = _NOT_IN_XML.sub("\ufffd", str(value))
    return element


def _xml(element: ElementTree.Element) -> bytes:
    return b'<?xml version="1.0"?>' + ElementTree.tostring(element, encoding="unicode").encode()
