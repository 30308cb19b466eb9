"""The streams of other devices in an XDF file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from bci_rt.core.arrays import RawSamples
from bci_rt.core.auxiliary import AuxStream, aux_channels
from bci_rt.core.channels import Layout
from bci_rt.core.errors import InputError
from bci_rt.core.limits import check_channels
from bci_rt.io.recordings.xdf_streams import StoredStream, XdfFile
from bci_rt.io.stream_info import DTYPES, aux_candidates, only_aux


def named_streams(file: XdfFile, wanted: Sequence[str], name: str) -> list[StoredStream]:
    found = []
    for handle in wanted:
        if not (own := aux_candidates(file.streams, handle)):
            raise InputError(
                f"{name} has no stream of numbers called {handle!r}. {file.describe_streams()} "
                "Give one of those with --aux, or leave that option out."
            )
        found += own
    return list(dict.fromkeys(found))


def read_aux(file: XdfFile, streams: Sequence[StoredStream], name: str) -> tuple[AuxStream, ...]:
    """Join the parts of a stream that was restarted. Each part has its own clock."""
    contents = file.contents(streams, ()) if streams else {}
    times_s = {stream: content.times() for stream, content in contents.items() if content.stamps_s}
    alike: dict[StoredStream, list[StoredStream]] = {}
    for stream in sorted(times_s, key=lambda stream: times_s[stream][0]):
        check_channels(f"The stream {stream.name!r} of {name}", stream.n_channels)
        alike.setdefault(replace(stream, number=0, source_id="", host=""), []).append(stream)
    found = []
    for stream, parts in alike.items():
        if any(times_s[early][-1] > times_s[late][0] + 1 for early, late in pairwise(parts)):
            only_aux(parts, f"in {name}")  # two devices, and no restart
        channels = aux_channels(stream.type, stream.n_channels, stream.described)
        layout = Layout(stream.name, stream.sfreq, channels, DTYPES[stream.format])
        stamps_s = np.concatenate([times_s[part] for part in parts])
        found.append(AuxStream(layout, stream.type, stamps_s, partial(_blocks, file, parts)))
    return tuple(found)


def _blocks(file: XdfFile, parts: Sequence[StoredStream]) -> Iterator[RawSamples]:
    for part in parts:
        yield from file.blocks(part)
