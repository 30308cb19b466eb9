"""Recordings of ``bci-rt run``. pyxdf opens them too, but drops the order that replay needs."""

import math
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bci_rt.core.arrays import RawSamples
from bci_rt.core.channels import Layout, describe_channels
from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.journal import ClockOffset, Connected, Entry, Resumed, Samples
from bci_rt.core.limits import check_rate
from bci_rt.core.markers import DIRECT_SOURCES, Marker
from bci_rt.core.messages import SlidingScore
from bci_rt.core.recording import SIMULATED_SOURCE, Recording, RunLog
from bci_rt.core.settings import Settings
from bci_rt.core.timeline import moved
from bci_rt.engine.timing import jump_problem
from bci_rt.io.recordings import run_log
from bci_rt.io.recordings.common import true_rate, with_trigger_markers
from bci_rt.io.recordings.run_log import (
    EEG,
    FIRST_AUX,
    LOG,
    MARKERS,
    PREDICTIONS,
    RECORDING_VERSION,
    STATES,
    Connection,
    MarkerSource,
)
from bci_rt.io.recordings.run_scan import Item, RunScan
from bci_rt.io.recordings.run_trials import parse_message
from bci_rt.io.recordings.sensors import with_types
from bci_rt.io.recordings.xdf_aux import read_aux
from bci_rt.io.recordings.xdf_chunks import (
    Damage,
    Tag,
    chunk_size,
    read_chunks,
    row_type,
    stamped_rows,
    stamped_text,
)
from bci_rt.io.recordings.xdf_streams import (
    StoredStream,
    XdfFile,
    header_date,
    in_blocks,
    parse_header,
)
from bci_rt.io.stream_info import DTYPES, aux_candidates

_HEADER = re.compile(rb"<source>%b</source><bci_rt_version>(\d+)<" % run_log.SOURCE.encode())


def is_run_recording(path: Path) -> bool:
    return _version(path) is not None


def _version(path: Path) -> int | None:
    with path.open("rb") as file:
        found = _HEADER.search(file.read(256))
    if found and int(found[1]) > RECORDING_VERSION:
        raise InputError(
            f"The recording {path} has format version {int(found[1])}, and this bci-rt reads up "
            f"to {RECORDING_VERSION}. Upgrade bci-rt."
        )
    return int(found[1]) if found else None


def read_run_recording(path: Path, settings: Settings) -> Recording:
    """Scan the file once. Its samples stay on the disk until they are asked for."""
    file, scan, damage = RunFile(path, settings), RunScan(), Damage()
    for item in file.items(damage):
        scan.add(item)
    if scan.started is None or scan.connected is None or not scan.stamps_s:
        raise InputError(
            f"{path} holds no EEG, so nothing can be salvaged: it ends before the first samples. "
            "Give another recording."
        )
    recording = Recording(
        layout=scan.connected.layout,
        stamps_s=scan.local_stamps(),
        markers=tuple(sorted(scan.markers, key=lambda marker: marker.time_s)),
        blocks=file.blocks,
        is_simulated=SIMULATED_SOURCE in scan.connected.header,
        date=header_date(path),
        run=RunLog(
            scan.started,
            tuple(scan.models),
            tuple(scan.predictions),
            tuple(scan.outcomes),
            scan.decided_after_s,
            scan.tally,
            tuple(scan.withheld),
            file.entries,
            file.states,
            _version(path) or RECORDING_VERSION,
            tuple(scan.pulses),
            tuple(scan.switches),
            tuple(scan.notes),
            scan.launched.subject if scan.launched else None,
        ),
        bad_spans_s=tuple(scan.cut_until_s.items()),
    )
    recording = replace(recording, notices=_notices(recording, scan, damage))
    recording = with_types(_with_aux(recording, path, settings.aux, file.has_aux), scan.types)
    layout = recording.layout
    sfreq_hz = true_rate(path.name, layout.sfreq_hz, recording.stamps_s, settings)
    if not math.isclose(sfreq_hz, layout.sfreq_hz, rel_tol=1e-3):
        recording = replace(recording, layout=replace(layout, sfreq_hz=sfreq_hz), run=None)
    return _from_chosen_sources(recording, scan.connected.triggers, settings)


def _from_chosen_sources(
    recording: Recording, triggers: Sequence[str], settings: Settings
) -> Recording:
    """Add the run's triggers to its markers, and keep the sources that the user has chosen."""
    layout, trigger = recording.layout, settings.trigger
    if trigger and layout.trigger_column(trigger) not in map(layout.trigger_column, triggers):
        # The journal tells of other trials.
        return replace(with_trigger_markers(recording, trigger), run=None)
    whole = with_trigger_markers(recording, None, triggers)
    chosen = (
        {layout.names[layout.trigger_column(trigger)]} if trigger else set(settings.markers or ())
    )
    every = whole.marker_choices.values() or [whole.markers]
    sources = {marker.stream for markers in every for marker in markers}
    kept = chosen | DIRECT_SOURCES | {""}
    if not chosen & sources or sources <= kept:
        return whole
    narrowed = replace(
        recording, markers=tuple(one for one in recording.markers if one.stream in kept), run=None
    )
    return with_trigger_markers(narrowed, None, [trigger] if trigger else [])


class RunFile:
    """Reads the file as far as it went when this was made, since a run may still be appending."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self._path = path
        self.size = path.stat().st_size
        self._settings = settings
        self.has_aux = False
        #: What the EEG's header says, once ``items`` has passed it.
        self.eeg: Connected | None = None
        #: The size of a last chunk that cannot be read, as when a power cut has left it zeros.
        self.n_torn = 0

    def items(self, damage: Damage) -> Iterator[Item]:
        eeg: Connected | None = None
        row, source = row_type("float32", 1), ""
        for tag, stream_id, body in read_chunks(self._path, self.size, damage):
            self.n_torn = 0
            try:
                self.has_aux |= tag == Tag.SAMPLES and stream_id >= FIRST_AUX
                if tag == Tag.SAMPLES and stream_id not in {EEG, STATES} and stream_id < FIRST_AUX:
                    for item in self._texts(stream_id, body, eeg, source):
                        source = item.name if isinstance(item, MarkerSource) else source
                        yield item
                elif stream_id != EEG:
                    continue
                elif tag == Tag.STREAM_HEADER:
                    eeg = self.eeg = _described(body, self._path.name)
                    row = row_type(eeg.layout.dtype, len(eeg.layout.channels))
                elif tag == Tag.SAMPLES and eeg:
                    yield Samples(*stamped_rows(body, row))
                elif tag == Tag.CLOCK_OFFSET:
                    yield ClockOffset(struct.unpack("<dd", body)[1])
            except InputError:
                raise
            except (ValueError, KeyError, struct.error):
                damage.n_places += 1
                self.n_torn = chunk_size(body)

    def entries(self) -> Iterator[Entry]:
        """Give the journal as the engine had it, on the run's own clock."""
        shift_s = 0
        for item in self.items(Damage()):
            if isinstance(item, Resumed):
                shift_s = item.shift_s
            if isinstance(item, Entry):
                yield moved(item, -shift_s) if isinstance(item, Samples | Marker) else item

    def states(self) -> Iterator[SlidingScore]:
        for tag, stream_id, body in read_chunks(self._path, self.size, Damage()):
            if (tag, stream_id) == (Tag.SAMPLES, STATES):
                with suppress(ValueError, struct.error):
                    yield parse_message(SlidingScore.topic, stamped_text(body)[0])

    def blocks(self) -> Iterator[RawSamples]:
        return in_blocks(one.values for one in self.entries() if isinstance(one, Samples))

    def _texts(
        self, stream_id: int, body: memoryview, eeg: Connected | None, source: str
    ) -> Iterator[Item]:
        text, time_s = stamped_text(body)
        if stream_id == MARKERS:
            yield Marker(time_s, text, stream=source)
        elif stream_id == PREDICTIONS and text.startswith(("prediction {", "outcome {")):
            yield parse_message(*text.split(" ", 1))
        elif stream_id == LOG:
            event = run_log.parse_event(text)
            if not isinstance(event, Connection):
                yield event
            elif eeg:
                layout = eeg.layout
                if event.to_uv:
                    pairs = zip(layout.channels, event.to_uv, strict=True)
                    channels = tuple(replace(one, to_uv=to_uv) for one, to_uv in pairs)
                    layout = replace(layout, channels=channels)
                if event.positions_m:
                    layout = _placed(layout, event.positions_m)
                triggers = event.triggers or ([event.trigger] if event.trigger else [])
                columns = layout.columns(triggers, "The recording is damaged.")
                layout = layout.corrected(self._settings.unit, self._settings.channel_names)
                is_certain = layout.unit_is_certain or event.unit_is_certain
                layout = replace(layout, unit_is_certain=is_certain)
                names = tuple(layout.names[column] for column in columns)
                yield Connected(eeg.name, layout, names, event.header)


def _placed(layout: Layout, positions_m: Sequence[tuple[float, ...] | None]) -> Layout:
    if any(len(place) != 3 for place in positions_m if place):
        raise ValueError("not positions")
    pairs = zip(layout.channels, positions_m, strict=True)
    return replace(layout, channels=tuple(replace(one, position_m=place) for one, place in pairs))


def _with_aux(recording: Recording, path: Path, wanted: Sequence[str], has_any: bool) -> Recording:
    """Take the devices that were named, or else all. The run may have waited for one in vain."""
    streams: list[StoredStream] = []
    if has_any:
        file = XdfFile(path)
        streams = [stream for stream in file.streams if stream.number >= FIRST_AUX]
        chosen = [stream for name in wanted for stream in aux_candidates(streams, name)]
        recording = replace(recording, aux=read_aux(file, chosen if wanted else streams, path.name))
    lacking = [repr(name) for name in wanted if not aux_candidates(streams, name)]
    message = (
        f"{path.name} has no stream {listing(lacking)}. Its other devices: {listing(streams)}."
    )
    return recording.with_notices([Notice("aux_missing", message)] * bool(lacking))


def _described(body: memoryview, file_name: str) -> Connected:
    stream = parse_header(body)
    if not stream.is_sampled or len(stream.described) != stream.n_channels:
        raise ValueError("not a description of EEG")
    check_rate(file_name, stream.sfreq, stream.n_channels)
    channels = describe_channels(stream.n_channels, stream.described)
    return Connected(stream.name, Layout(file_name, stream.sfreq, channels, DTYPES[stream.format]))


def _notices(recording: Recording, scan: RunScan, damage: Damage) -> tuple[Notice, ...]:
    problems = damage.describe()
    if not damage.n_bytes_cut and not scan.is_closed:
        problems.append("was not closed by its run")
    if scan.n_lost:
        lost_s = scan.n_lost / recording.layout.sfreq_hz
        problems.append(f"lacks {lost_s:.1f} s that the disk did not take")
    notices = [*scan.notices.values(), jump_problem(recording.layout.name, recording.stamps_s)]
    if problems:
        message = (
            f"{recording.layout.name} {', and '.join(problems)}. {recording.describe_salvage()}"
        )
        notices.insert(0, Notice("damaged_file", message))
    return tuple(filter(None, notices))
