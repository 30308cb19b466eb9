"""Sending samples and markers as LSL streams."""

import secrets
from contextlib import nullcontext
from typing import Any

from bci_rt.core.channels import Layout
from bci_rt.core.errors import Notify
from bci_rt.core.markers import Marker
from bci_rt.core.messages import Message, Prediction
from bci_rt.core.recording import SIMULATED_SOURCE
from bci_rt.io.lsl.library import open_outlet, pylsl
from bci_rt.io.stream_info import FORMATS, PAGE_MARKERS_ID, PREDICTIONS_ID, channel_texts


def sample_outlet(
    name: str, layout: Layout, *, stream_type: str = "EEG", is_simulated: bool = False
) -> Any:
    library = pylsl()
    shape = len(layout.channels), layout.sfreq_hz, FORMATS[layout.dtype]
    info = library.StreamInfo(name, stream_type, *shape, _source_id())
    parent = info.desc().append_child("channels")
    for channel in layout.channels:
        node = parent.append_child("channel")
        for tag, text in channel_texts(channel).items():
            node.append_child_value(tag, text)
    if is_simulated:  # so that a run's recording of it says so too
        info.desc().append_child_value("origin", SIMULATED_SOURCE)
    return open_outlet(info)


def marker_outlet(name: str, source: str = "bci-rt") -> Any:
    library = pylsl()
    info = library.StreamInfo(name, "Markers", 1, 0.0, "string", _source_id(source))
    return open_outlet(info)


def page_markers_name(name: str) -> str:
    """Name the stream that goes with the predictions' stream ``name``."""
    return f"{name}-markers"


class RunOutlets:
    """Two marker streams: each prediction's JSON, and the pages' markers at their own times."""

    def __init__(self, name: str) -> None:
        self._predictions = marker_outlet(name, PREDICTIONS_ID)
        # From the start, as a recorder chooses its streams before the first marker.
        self._markers = marker_outlet(page_markers_name(name), PAGE_MARKERS_ID)

    def send(self, message: Message | Marker) -> None:
        if isinstance(message, Prediction):
            self._predictions.push_sample([message.to_json()])
        elif isinstance(message, Marker):
            self._markers.push_sample([message.text], message.time_s)


def open_lsl_output(name: str, notify: Notify, allow_open_port: bool) -> nullcontext[RunOutlets]:
    """Who can read them is up to ``--lsl-scope``."""
    return nullcontext(RunOutlets(name))


def _source_id(source: str = "bci-rt") -> str:
    return f"{source}-{secrets.token_hex(4)}"
