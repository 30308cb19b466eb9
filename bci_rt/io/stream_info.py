"""What LSL streams and XDF files share: how streams are described, and which one is meant."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import chain, count
from typing import TypeVar

from bci_rt.core.channels import Channel
from bci_rt.core.errors import InputError, listing
from bci_rt.core.senders import has_trait, sender_of

#: LSL's numeric formats, and NumPy's names for them.
DTYPES = {
    "float32": "float32",
    "double64": "float64",
    "int8": "int8",
    "int16": "int16",
    "int32": "int32",
    "int64": "int64",
}
FORMATS = {dtype: name for name, dtype in DTYPES.items()}

#: Begins the source ID of a stream of our own predictions, which is never taken for markers.
PREDICTIONS_ID = "bci-rt-predictions"
#: The same for our copy of the pages' markers. With that start, no release takes it for live cues.
PAGE_MARKERS_ID = f"{PREDICTIONS_ID}-page-markers"

_UNIT_WORDS = {1e6: "volts", 1e3: "millivolts", 1.0: "microvolts", 1e-3: "nanovolts"}
_MARKER_TYPES = ("marker", "event", "trigger", "stim")


@dataclass(frozen=True)
class StreamSummary:
    """A stream as discovery shows it."""

    name: str
    type: str
    n_channels: int
    sfreq: float
    format: str
    host: str
    source_id: str

    @property
    def is_sampled(self) -> bool:
        return self.sfreq > 0 and self.format in DTYPES

    @property
    def looks_like_markers(self) -> bool:
        is_typed = any(word in self.type.casefold() for word in _MARKER_TYPES)
        return is_typed or has_trait("one_hot_type", self.type)

    @property
    def handles(self) -> set[str]:
        """All that chooses it, as the value of ``--eeg`` or ``--markers``."""
        return {self.name, self.source_id}

    def id_among(self, streams: Sequence["StreamSummary"]) -> str:
        """Give the source ID that tells it from its twins. A file has numbered those already."""
        return self.source_id

    def source(self, taken: Collection[str]) -> str:
        """Name it as a source of markers, apart from the namesakes that run beside it."""
        long = f"{self.name} ({self.source_id or self.host})"
        names = chain((self.name, long), (f"{long} {number}" for number in count(2)))
        return next(name for name in names if name not in taken)

    def __str__(self) -> str:
        rate = f"{self.sfreq:g} Hz" if self.sfreq else "irregular"
        return f"{self.name!r} ({self.type or 'no type'}, {self.n_channels} x {rate})"


Stream = TypeVar("Stream", bound=StreamSummary)


def eeg_candidates(streams: Sequence[Stream], name: str | None) -> list[Stream]:
    """Give the streams of that name or source ID, or without a name those whose type says EEG."""
    if name is not None:
        return _named(streams, name, lambda one: one.is_sampled and not one.looks_like_markers)
    sampled = [one for one in streams if one.is_sampled]
    typed = [one for one in sampled if one.type.casefold() == "eeg"]
    return typed or [one for one in sampled if sender_of(one.type, one.n_channels)]


def only_eeg(found: Sequence[Stream], streams: Sequence[Stream], place: str) -> Stream | None:
    eeg = _only(found, f"EEG streams {place}", "--eeg")
    if eeg and not eeg.is_sampled:
        raise InputError(
            f"The stream {eeg} {place} is not numbers at a regular rate, so it cannot be EEG. "
            f"The streams are {listing(streams)}. Name another with --eeg."
        )
    return eeg


def marker_streams(streams: Sequence[Stream], *, in_file: bool = False) -> list[Stream]:
    """Give those whose type says markers, and those of texts that come at no fixed rate."""
    foreign = [
        stream
        for stream in streams
        if not stream.source_id.startswith(PREDICTIONS_ID)
        or (in_file and stream.source_id.startswith(PAGE_MARKERS_ID))
    ]
    texts = [one for one in foreign if one.format == "string"]
    found = [one for one in foreign if one.looks_like_markers or (one in texts and not one.sfreq)]
    return found or texts


def marker_candidates(streams: Sequence[Stream], name: str) -> list[Stream]:
    return _named(streams, name, lambda one: one.looks_like_markers or not one.is_sampled)


def only_markers(found: Sequence[Stream], place: str) -> Stream | None:
    return _only(found, f"marker streams {place}", "--markers")


def aux_candidates(streams: Sequence[Stream], name: str) -> list[Stream]:
    return [stream for stream in _named(streams, name, bool) if stream.format in DTYPES]


def only_aux(found: Sequence[Stream], place: str) -> Stream | None:
    return _only(found, f"such streams {place}", "--aux")


def _named(streams: Sequence[Stream], name: str, suits: Callable[[Stream], bool]) -> list[Stream]:
    # A file numbers the source IDs of its twins, as in `amp#2`.
    found = [one for one in streams if name in one.handles]
    found = found or [one for one in streams if one.source_id.rpartition("#")[0] == name != ""]
    return list(filter(suits, found)) or found  # EEG and markers may share a name


def _only(found: Sequence[Stream], what: str, flag: str) -> Stream | None:
    if len(found) > 1:
        seen = listing(
            f"{stream} from {stream.host} with source ID {stream.id_among(found)!r}"
            for stream in found
        )
        raise InputError(
            f"There are {len(found)} {what}: {seen}. "
            f"Choose one by its name or source ID with {flag}."
        )
    return found[0] if found else None


def channel_texts(channel: Channel) -> dict[str, str]:
    """Give the tags that describe a channel in a stream's header."""
    texts = {"label": channel.name, "type": channel.kind.upper()}
    if channel.to_uv in _UNIT_WORDS:
        texts["unit"] = _UNIT_WORDS[channel.to_uv]
    elif channel.unit and channel.to_uv is None:
        texts["unit"] = channel.unit
    return texts
