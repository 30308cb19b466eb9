"""The streams of other devices, such as EMG, gaze or a photodiode. No decoder ever gets them."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import SIGNAL_KINDS, Channel, Layout, channel_kind, describe_channels

_EYE_TRACKER = re.compile("gaze|eye|pupil", re.IGNORECASE)


@dataclass(frozen=True)
class AuxStream:
    """``stamps_s`` are on the recording's clock. An irregular stream has a rate of 0."""

    layout: Layout
    type: str
    stamps_s: Floats
    blocks: Callable[[], Iterator[RawSamples]]

    def with_channels(self, channels: Sequence[Channel]) -> "AuxStream":
        return replace(self, layout=replace(self.layout, channels=tuple(channels)))


@dataclass(frozen=True)
class AuxConnected:
    """A run's connection ``number`` to another device. ``header`` is its own description."""

    number: int
    layout: Layout
    header: str


@dataclass(frozen=True)
class AuxSamples:
    """Samples with that device's stamps, and at times what turns those into local time."""

    number: int
    values: RawSamples
    stamps_s: Floats
    offset_s: float | None


@dataclass(frozen=True)
class AuxTrace:
    """For the monitor: each channel's extremes in a moment that ends at ``time_s``."""

    name: str
    channels: tuple[Channel, ...]
    time_s: float
    low: Floats
    high: Floats


def aux_channels(
    stream_type: str, count: int, described: Sequence[tuple[str, str, str]]
) -> tuple[Channel, ...]:
    """Give a channel its own type, or else the stream's. None is EEG or a trigger."""

    def kind_of(channel: Channel) -> str:
        kind = channel_kind(stream_type) if channel.kind == "eeg" else channel.kind
        may_be_voltage = channel.to_uv or channel.unit.casefold() in {"", "unknown"}
        is_signal = kind != "eeg" and kind in SIGNAL_KINDS and may_be_voltage
        return kind if is_signal and not _EYE_TRACKER.search(stream_type) else "misc"

    channels = describe_channels(count, described)
    return tuple(replace(channel, kind=kind_of(channel)) for channel in channels)
