"""Finding LSL streams."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from bci_rt.core.settings import Scope
from bci_rt.io.lsl.library import MACHINE_CONFIG, pylsl
from bci_rt.io.stream_info import StreamSummary

_FORMAT_BY_CODE = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")
_USUAL_FIRST_SWEEP_S = 0.5
_SWEEPS_S = 0.3  # long enough for two, so that a second match is seen too


@dataclass(frozen=True)
class LiveStream(StreamSummary):
    """A stream that can be opened. ``uid`` is new each time that its sender starts."""

    uid: str
    created_s: float
    handle: Any = field(repr=False, compare=False)

    @property
    def id_by_host(self) -> str:
        return f"{self.source_id or self.name}#{self.host}"

    @property
    def id_by_uid(self) -> str:
        """Unlike a number by rank, this cannot pass to a twin when streams come and go."""
        return f"{self.source_id or self.name}#{self.uid[:6]}"

    @property
    def handles(self) -> set[str]:
        return super().handles | {self.id_by_host, self.id_by_uid}

    def id_among(self, streams: Sequence[StreamSummary]) -> str:
        hosts = [
            other.host
            for other in streams
            if (other.name, other.type, other.source_id) == (self.name, self.type, self.source_id)
        ]
        if len(hosts) < 2:
            return self.source_id
        return self.id_by_host if hosts.count(self.host) == 1 else self.id_by_uid

    def as_dict(self) -> dict[str, object]:
        return {item.name: getattr(self, item.name) for item in fields(StreamSummary)}


def look_time_s(scope: Scope | None) -> float:
    """Give how long a search must last: liblsl asks ``KnownPeers`` only after its multicast."""
    named, settings = os.environ.get("LSLAPICFG"), ""
    if scope == "machine" or (scope is None and not named):
        settings = MACHINE_CONFIG
    elif named:
        with suppress(OSError):
            settings = Path(named).read_text(errors="replace")
    delay = re.search(r"^\s*MulticastMinRTT\s*=\s*(\d*\.?\d+)", settings, re.MULTILINE)
    return (float(delay[1]) if delay else _USUAL_FIRST_SWEEP_S) + _SWEEPS_S


def network_hint(scope: Scope | None) -> str:
    """Say what can hide a stream, without advising what the user has done already."""
    start = {
        None: "Streams on other computers need --lsl-scope lab. ",
        "machine": "Only this computer was searched. ",
        "lab": "",
    }[scope]
    return (
        f"{start}On a network, the firewall must let LSL through (UDP 16571, and TCP and UDP "
        "16572-16604), and where multicast is blocked, lsl_api.cfg must list the other computer "
        "under KnownPeers."
    )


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
            uid=info.uid(),
            created_s=info.created_at(),
            handle=info,
        )
        for info in pylsl().resolve_streams(wait_s)
    ]
    return sorted(streams, key=lambda stream: (stream.name, stream.source_id, stream.created_s))
