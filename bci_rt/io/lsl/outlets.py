"""Sending samples and markers as LSL streams."""

import secrets
from typing import Any

from bci_rt.core.channels import Layout
from bci_rt.core.recording import SIMULATED_SOURCE
from bci_rt.io.lsl.library import open_outlet, pylsl
from bci_rt.io.stream_info import FORMATS, channel_texts


def sample_outlet(name: str, layout: Layout, *, is_simulated: bool = False) -> Any:
    library = pylsl()
    shape = len(layout.channels), layout.sfreq_hz, FORMATS[layout.dtype]
    info = library.StreamInfo(name, "EEG", *shape, _source_id())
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


def _source_id(source: str = "bci-rt") -> str:
    return f"{source}-{secrets.token_hex(4)}"
