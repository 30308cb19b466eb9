"""Finding LSL streams."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from bci_rt.core.errors import InputError, listing
from bci_rt.io.lsl.library import pylsl
from bci_rt.io.stream_info import StreamSummary, choose_eeg, choose_markers

_FORMAT_BY_CODE = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")
_LOOK_S = 0.35  # long enough for two sweeps, so that a second match is seen too
_PAUSE_S = 0.2


@dataclass(frozen=True)
class LiveStream(StreamSummary):
    """A stream that can be opened."""

    handle: Any = field(repr=False, compare=False)

    def as_dict(self) -> dict[str, object]:
        return {item.name: getattr(self, item.name) for item in fields(StreamSummary)}


def visible_streams(wait_s: float) -> list[LiveStream]:
    """List every stream. Matching names here, not in a query, keeps odd characters harmless."""
    streams = [
        LiveStream(
            name=info.name(),
            type=info.type(),
            n_channels=info.channel_count(),
            sfreq=info.nominal_srate(),
            format=_FORMAT_BY_CODE[info.channel_format()],
            host=info.hostname(),
            source_id=info.source_id(),
            handle=info,
        )
        for info in pylsl().resolve_streams(wait_s)
    ]
    return sorted(streams, key=lambda stream: (stream.name, stream.source_id))


def find_eeg(name: str | None, wait_s: float, stopped: Callable[[], bool]) -> LiveStream | None:
    """Wait for the EEG stream. Gives None only when stopped."""
    remedy = "Start the amplifier's LSL program, or name its stream with --eeg."
    return _find(choose_eeg, "EEG", name, remedy, wait_s, stopped)


def find_markers(name: str | None, wait_s: float, stopped: Callable[[], bool]) -> LiveStream | None:
    """Wait for the marker stream. Gives None only when stopped."""
    remedy = (
        "Start the stimulus program, name its stream with --markers, or name a channel of the "
        "EEG stream with --trigger."
    )
    return _find(choose_markers, "marker", name, remedy, wait_s, stopped)


def _find(
    choose: Callable[[Sequence[LiveStream], str | None, str], LiveStream | None],
    what: str,
    name: str | None,
    remedy: str,
    wait_s: float,
    stopped: Callable[[], bool],
) -> LiveStream | None:
    deadline = time.monotonic() + wait_s
    while not stopped():
        streams = visible_streams(_LOOK_S)
        if found := choose(streams, name, "in sight"):
            return found
        if time.monotonic() >= deadline:
            called = "" if name is None else f" called {name!r}"
            raise InputError(
                f"No {what} stream{called} appeared within {wait_s:g} s. Streams in sight: "
                f"{listing(streams)}. {remedy} Streams on other computers need --lsl-scope lab."
            )
        time.sleep(_PAUSE_S)
    return None
