"""The chunks of an XDF file, read one at a time. Only whole ones are given."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import DTypeLike

from bci_rt.core.arrays import Floats, RawSamples

MAGIC = b"XDF:"
BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
HAS_STAMP = 8
_LARGEST_CHUNK = 2**28
_SEARCH_BYTES = 2**20


class Tag(IntEnum):
    """What a chunk holds."""

    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    FOOTER = 6


_OF_A_STREAM = {Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.FOOTER}


@dataclass
class Damage:
    """What could not be read: places inside the file, and bytes at its end."""

    n_places: int = 0
    n_bytes_cut: int = 0

    def describe(self) -> list[str]:
        problems = []
        if self.n_bytes_cut:
            problems.append(f"is cut short, so its last {self.n_bytes_cut} bytes were left out")
        if self.n_places:
            problems.append(f"is damaged in {self.n_places} place(s), which were left out")
        return problems


class Span(NamedTuple):
    """The first and last stamps of some samples, and their number, as a footer gives them."""

    first_s: float = 0.0
    last_s: float = 0.0
    n_samples: int = 0

    def then(self, later: "Span") -> "Span":
        first_s = self.first_s if self.n_samples else later.first_s
        return Span(first_s, later.last_s, self.n_samples + later.n_samples)


def row_type(dtype: DTypeLike, n_channels: int) -> np.dtype[np.void]:
    """Give the layout of a numeric sample that carries its stamp."""
    values = np.dtype(dtype).newbyteorder("<"), (n_channels,)
    return np.dtype([("flag", "u1"), ("stamp", "<f8"), ("values", *values)])


def read_chunks(path: Path, size: int, damage: Damage) -> Iterator[tuple[int, int, memoryview]]:
    """Give the tag, stream ID (or 0) and body of each chunk in the file's first ``size`` bytes."""
    with path.open("rb", buffering=_SEARCH_BYTES) as file:
        at = file.seek(len(MAGIC))
        while at < size:
            width = int.from_bytes(file.read(1), "little")
            length = int.from_bytes(file.read(width), "little") if width in {1, 4, 8} else 0
            after = at + 1 + width + length
            if 2 <= length <= _LARGEST_CHUNK and after <= size:
                body = memoryview(file.read(length))
                tag = int.from_bytes(body[:2], "little")
                if tag in _OF_A_STREAM:
                    yield tag, int.from_bytes(body[2:6], "little"), body[6:]
                else:
                    yield tag, 0, body[2:]
                at = after
            elif (resumed := _after_boundary(file, at, size)) is not None:
                damage.n_places += 1
                at = file.seek(resumed)
            else:
                damage.n_bytes_cut = size - at
                return


def length_bytes(value: int) -> bytes:
    width = 1 if value < 2**8 else 4 if value < 2**32 else 8
    return bytes([width]) + value.to_bytes(width, "little")


def chunk_size(body: memoryview) -> int:
    """Give the whole size of a stream's chunk, as we write it."""
    length = len(body) + struct.calcsize("<HI")
    return len(length_bytes(length)) + length


def _after_boundary(file: BinaryIO, start: int, size: int) -> int | None:
    for at in range(start, size, _SEARCH_BYTES):
        file.seek(at)
        found = file.read(min(_SEARCH_BYTES + len(BOUNDARY_MARK), size - at)).find(BOUNDARY_MARK)
        if found >= 0:
            return at + found + len(BOUNDARY_MARK)
    return None


def _counted(body: memoryview) -> tuple[int, memoryview]:
    if not body or body[0] not in {1, 4, 8}:
        raise ValueError("no length here")
    return int.from_bytes(body[1 : 1 + body[0]], "little"), body[1 + body[0] :]


def stamped_rows(body: memoryview, row: np.dtype[np.void]) -> tuple[RawSamples, Floats]:
    """Read samples that all carry their stamps. Anything else raises ValueError."""
    count, rest = _counted(body)
    rows = np.frombuffer(rest, row)
    if len(rows) != count or rows["flag"].tobytes().count(HAS_STAMP) != count:
        raise ValueError("not whole stamped rows")
    return rows["values"], rows["stamp"]


def stamped_span(body: memoryview) -> Span:
    """Read the span of samples that are equally long, and all carry their stamps."""
    count, rest = _counted(body)
    if not count or len(rest) < 9 * count:
        raise ValueError("not stamped samples")
    starts = 0, len(rest) - len(rest) // count
    first_s, last_s = (struct.unpack_from("<d", rest, start + 1)[0] for start in starts)
    return Span(first_s, last_s, count)


def numeric_samples(body: memoryview, dtype: str, n_channels: int) -> tuple[RawSamples, Floats]:
    """Read samples with or without stamps, which are then NaN. Damage raises ValueError."""
    count, rest = _counted(body)
    size = n_channels * np.dtype(dtype).itemsize
    if not count * (1 + size) <= len(rest) <= count * (9 + size):
        raise ValueError("not as many samples as stated")
    if not count:
        return np.empty((0, n_channels), dtype), np.empty(0)
    if len(rest) == count * (9 + size):
        return stamped_rows(body, row_type(dtype, n_channels))
    starts, at = [], 0
    while at < len(rest):
        starts.append(at)
        at += 1 + size + (8 if rest[at] else 0)
    if at != len(rest) or len(starts) != count:
        raise ValueError("not whole samples")
    data, after = np.frombuffer(rest, np.uint8), np.array(starts) + 1
    has_stamp, stamps_s = data[after - 1] != 0, np.full(count, np.nan)
    if has_stamp.any():
        stamps_s[has_stamp] = sliding_window_view(data, 8)[after[has_stamp]].view("<f8")[:, 0]
    values = sliding_window_view(data, size)[after + 8 * has_stamp]
    return values.view(np.dtype(dtype).newbyteorder("<")), stamps_s


def text_samples(body: memoryview, n_channels: int) -> tuple[RawSamples, Floats]:
    """Read texts, as bytes, in the manner of ``numeric_samples``."""
    count, rest = _counted(body)
    texts, stamps_s = [], []
    for _ in range(count):
        if not rest or len(rest) < (n_skipped := 9 if rest[0] else 1):
            raise ValueError("not as many samples as stated")
        stamps_s.append(struct.unpack_from("<d", rest, 1)[0] if rest[0] else np.nan)
        rest = rest[n_skipped:]
        for _ in range(n_channels):
            length, rest = _counted(rest)
            if length > len(rest):
                raise ValueError("not a whole text")
            texts.append(bytes(rest[:length]))
            rest = rest[length:]
    return np.array(texts, object).reshape(-1, n_channels), np.array(stamps_s, np.float64)


def stamped_text(body: memoryview) -> tuple[str, float]:
    """Read a chunk of one text that carries its stamp. Anything else raises ValueError."""
    count, rest = _counted(body)
    length, text = _counted(rest[9:])
    if count != 1 or rest[0] != HAS_STAMP or length != len(text):
        raise ValueError("not one stamped text")
    return str(text, "utf-8"), struct.unpack_from("<d", rest, 1)[0]
