"""The marker streams of an XDF file."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.errors import InputError, Notify
from bci_rt.core.limits import check_markers_count
from bci_rt.core.markers import Marker
from bci_rt.core.settings import Settings
from bci_rt.io.marker_decoder import MarkerDecoder
from bci_rt.io.recordings.xdf_streams import Content, StoredStream, XdfFile
from bci_rt.io.stream_info import marker_candidates, marker_streams, only_markers

_PIECE = 100_000  # samples between two checks of the limit


def chosen_streams(
    file: XdfFile, eeg: Collection[StoredStream], name: str, settings: Settings
) -> list[StoredStream]:
    """Give the streams that were named, or else all: cues and key presses often come apart."""
    others = [one for one in file.streams if one not in eeg]
    if settings.trigger:
        return []
    if settings.markers is None:
        return marker_streams(others, in_file=True)
    chosen = []
    for wanted in settings.markers:
        if not (found := marker_candidates(others, wanted)):
            raise InputError(
                f"{name} has no stream called {wanted!r}. {file.describe_streams()} Give one of "
                "those with --markers."
            )
        if len({one.host for one in found}) > 1:  # on one computer, they may be restarts
            only_markers(found, f"in {name}")
        chosen += found
    return list(dict.fromkeys(chosen))


def merged_markers(
    times_s: Mapping[StoredStream, Floats],
    contents: Mapping[StoredStream, Content],
    name: str,
    settings: Settings,
    notify: Notify,
) -> tuple[Marker, ...]:
    markers: list[Marker] = []
    spans: list[tuple[str, float, float]] = []
    for stream, stamps_s in times_s.items():
        is_timed = np.isfinite(stamps_s)
        if not is_timed.any():
            continue
        values, stamps_s = np.concatenate(contents[stream].values)[is_timed], stamps_s[is_timed]
        first_s, last_s = stamps_s.min(), stamps_s.max()
        # A restart is the same source, and a namesake that runs beside it is another.
        source = stream.source([one for one, a_s, b_s in spans if a_s <= last_s and first_s <= b_s])
        spans.append((source, first_s, last_s))
        labels = [label for label, _, _ in stream.described]
        decoder = MarkerDecoder(stream, labels, settings.marker_channel)
        if decoder.notice:
            notify(decoder.notice)
        for at in range(0, len(values), _PIECE):
            found = decoder.markers(values[at : at + _PIECE], stamps_s[at : at + _PIECE])
            markers += (replace(one, stream=source) for one in found)
            check_markers_count(f"The stream {stream} in {name}", len(markers))
    return tuple(sorted(markers, key=lambda marker: marker.time_s))
