"""Turning a run's journal and answers into XDF."""

import io
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from bci_rt.core.auxiliary import AuxConnected, AuxSamples
from bci_rt.core.channels import ChannelTypes
from bci_rt.core.errors import Notice
from bci_rt.core.journal import (
    ClockOffset,
    Connected,
    Entry,
    GaveUp,
    ModelChecked,
    Resumed,
    Samples,
    Withheld,
)
from bci_rt.core.markers import Marker
from bci_rt.core.messages import Outcome, Prediction, SlidingScore
from bci_rt.core.recording import Note, Pulse, Switched
from bci_rt.core.task import TaskEvent
from bci_rt.core.timeline import moved
from bci_rt.engine.scale import rescaled
from bci_rt.io.recordings import run_log
from bci_rt.io.recordings.run_log import (
    EEG,
    FIRST_AUX,
    LOG,
    MARKERS,
    PREDICTIONS,
    STATES,
    Connection,
    InferredUnit,
    Launched,
    Lost,
    MarkerSource,
)
from bci_rt.io.recordings.xdf_chunks import Span
from bci_rt.io.recordings.xdf_writer import XdfWriter
from bci_rt.io.stream_info import FORMATS

Item = (
    Entry
    | Withheld
    | ModelChecked
    | Prediction
    | Outcome
    | SlidingScore
    | Notice
    | Lost
    | InferredUnit
    | Pulse
    | Switched
    | ChannelTypes
    | AuxConnected
    | AuxSamples
    | Launched
    | Note
    | TaskEvent
)

BOUNDARY_EVERY_S = 5.0
_WAIT_FOR_UNIT_S = 1.0


@dataclass(frozen=True)
class Ending:
    """How a file ends, for whoever appends to it. Its first ``n_whole`` bytes are whole chunks.

    ``source`` is that of its last marker. Nothing in it was written after ``last_s``.
    """

    size: int
    n_whole: int
    spans: Mapping[int, Span]
    source: str
    last_s: float

    @property
    def n_aux(self) -> int:
        """How many numbers the connections to other devices have used up."""
        return max(0, max(self.spans) + 1 - FIRST_AUX)


class RunEncoder:
    """Gives the bytes of a file piece by piece, and leaves writing them to the caller.

    The EEG's header comes before its samples and should have their true unit, so all that
    follows the first connection is held back until that is inferred, for a second at most.
    """

    def __init__(self, ending: Ending | None = None) -> None:
        """Begin a file, or go on with the one that has this ``ending``."""
        self._buffer = io.BytesIO()
        header = run_log.SOURCE, run_log.RECORDING_VERSION, datetime.now().astimezone()
        self._xdf = xdf = XdfWriter(self._buffer, *header, ending.spans if ending else None)
        self._held: list[tuple[Item, float]] = []
        self._factor: float | None = None
        self._source = ending.source if ending else ""
        self._shift_s = 0
        self._boundary_due_s = -math.inf
        if ending is None:
            for stream_id, (name, kind) in run_log.TEXT_STREAMS.items():
                xdf.add_stream(stream_id, name, kind, 0.0, "string")

    def add(self, item: Item, time_s: float) -> None:
        """Take an item that came at ``time_s`` on the local clock."""
        is_in_doubt = isinstance(item, Connected) and not item.layout.unit_is_certain
        if not self._held and (self._xdf.has_stream(EEG) or not is_in_doubt):
            self._encode(item, time_s)
            return
        self._held.append((item, time_s))
        if isinstance(item, InferredUnit):
            self._factor = item.factor
        if self._factor or time_s > self._held[0][1] + _WAIT_FOR_UNIT_S:
            self._release()

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def _release(self) -> None:
        held, self._held = self._held, []
        for item, time_s in held:
            self._encode(item, time_s)

    def _encode(self, item: Item, time_s: float) -> None:  # noqa: C901 - one case for each kind
        xdf = self._xdf
        if isinstance(item, Resumed):
            self._shift_s = item.shift_s
        time_s += self._shift_s
        if not isinstance(item, GaveUp | Withheld):  # these name a trial by its onset's last digit
            item = moved(item, self._shift_s)
        if time_s >= self._boundary_due_s:
            self._boundary_due_s = time_s + BOUNDARY_EVERY_S
            xdf.add_boundary()
            for stream_id in filter(xdf.has_stream, (*run_log.TEXT_STREAMS, STATES)):
                xdf.add_clock_offset(stream_id, time_s, 0.0)
        match item:
            case Samples():
                xdf.add_samples(EEG, item.values, item.stamps_s)
            case Marker():
                if item.stream != self._source:
                    self._source = item.stream
                    self._log(MarkerSource(item.stream), time_s)
                xdf.add_marker(MARKERS, item)
            case ClockOffset():
                xdf.add_clock_offset(EEG, time_s - item.offset_s, item.offset_s)
            case Prediction() | Outcome():
                xdf.add_marker(PREDICTIONS, Marker(time_s, item.to_frame().decode()))
            case SlidingScore():
                self._add_state(item, time_s)
            case Connected():
                self._connect(item, time_s)
            case AuxConnected() | AuxSamples():
                self._add_aux(item, time_s)
            case _:
                self._log(item, item.time if isinstance(item, Pulse) else time_s)

    def _add_aux(self, item: AuxConnected | AuxSamples, time_s: float) -> None:
        stream_id = FIRST_AUX + item.number
        if isinstance(item, AuxConnected):
            shape = item.layout.dtype, len(item.layout.channels)
            self._xdf.add_header(stream_id, item.header.encode(), *shape)
            return
        if item.offset_s is not None:
            self._xdf.add_clock_offset(stream_id, time_s - item.offset_s, item.offset_s)
        self._xdf.add_samples(stream_id, item.values, item.stamps_s)

    def _add_state(self, state: SlidingScore, time_s: float) -> None:
        if not self._xdf.has_stream(STATES):
            self._xdf.add_stream(STATES, *run_log.STATE_STREAM, 0.0, "string")
            self._xdf.add_clock_offset(STATES, time_s, 0.0)
        self._xdf.add_marker(STATES, Marker(time_s, state.to_json()))

    def _connect(self, item: Connected, time_s: float) -> None:
        layout = item.layout
        if self._xdf.has_stream(EEG):  # every later connection has the same layout
            self._xdf.expect(EEG, layout.dtype, len(layout.channels))
        else:
            factor, channels = self._factor, layout.channels
            shape = layout.sfreq_hz, FORMATS[layout.dtype]
            channels = tuple(rescaled(channels, factor)) if factor else channels
            self._xdf.add_stream(EEG, item.name, "EEG", *shape, channels)
        trigger = next(iter(item.triggers), None)
        to_uv = tuple(channel.to_uv for channel in layout.channels)
        facts = layout.unit_is_certain, item.header, item.triggers, to_uv
        positions_m = tuple(channel.position_m for channel in layout.channels)
        self._log(Connection(trigger, *facts, positions_m if any(positions_m) else ()), time_s)

    def end(self) -> None:
        self._release()
        self._xdf.end_streams()

    def take(self) -> bytes:
        """Give the bytes since the last call."""
        data = self._buffer.getvalue()
        self._buffer.seek(0)
        self._buffer.truncate()
        return data

    def _log(self, event: run_log.Event, time_s: float) -> None:
        self._xdf.add_marker(LOG, Marker(time_s, run_log.event_text(event)))
