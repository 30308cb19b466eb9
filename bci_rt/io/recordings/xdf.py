"""XDF files, as LabRecorder and others write them."""

from dataclasses import dataclass, replace
from itertools import accumulate, chain, pairwise
from pathlib import Path

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.auxiliary import AuxStream
from bci_rt.core.channels import Layout, channel_kind, describe_stream, naming_notices
from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.limits import check_rate
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.engine.timing import drift_notice, jump_problem, jumps_back
from bci_rt.io.recordings.bursts import without_bursts
from bci_rt.io.recordings.common import true_rate, with_trigger_markers
from bci_rt.io.recordings.xdf_aux import named_streams, read_aux
from bci_rt.io.recordings.xdf_markers import chosen_streams, merged_markers
from bci_rt.io.recordings.xdf_streams import Content, StoredStream, XdfFile, header_date
from bci_rt.io.recordings.xdf_writer import SIMULATED
from bci_rt.io.stream_info import DTYPES, eeg_candidates, only_eeg

_PAUSE_AT_A_JUMP_S = 10.0  # how long it really was is not known


@dataclass(frozen=True)
class _Part:
    """The EEG from one start of the amplifier's program."""

    stream: StoredStream
    content: Content
    stamps_s: Floats


def read_xdf(path: Path, settings: Settings) -> Recording:
    file, name = XdfFile(path), path.name
    devices = named_streams(file, settings.aux, name)
    candidates, notices = _eeg_streams(file, devices, name, settings)
    sources = chosen_streams(file, [*candidates, *devices], name, settings)
    rest = [stream for stream in file.streams if stream not in (*candidates, *devices, *sources)]
    if candidates[0].name == SIMULATED and not devices:
        devices, rest = [stream for stream in rest if stream.is_sampled], []
    aux = read_aux(file, devices, name)
    contents = file.contents(candidates, sources)
    parts = _in_order(
        [_Part(one, contents[one], contents[one].times()) for one in candidates], name
    )
    eeg = parts[0].stream
    stamps_s = np.concatenate([one.stamps_s for one in parts]) if parts[1:] else parts[0].stamps_s
    sfreq_hz = true_rate(name, eeg.sfreq, stamps_s, settings)
    check_rate(name, sfreq_hz, eeg.n_channels)
    splices = tuple(accumulate(len(part.stamps_s) for part in parts[:-1]))
    if splices:
        message = (
            f"The stream {eeg.name!r} of {name} was restarted {len(splices)} time(s). Its parts "
            "are read as one recording, and a trial across a restart gets no prediction."
        )
        notices.append(Notice("restarted", message))
    if lead_s := max((part.content.drift_s() for part in parts), key=abs):
        notices.append(drift_notice(name, lead_s))
    times_s = {one: contents[one].times() for one in sources}
    notices += _undo_jumps(name, stamps_s, list(times_s.values()), aux)
    markers = merged_markers(times_s, contents, name, settings, notices.append)
    channels = describe_stream(eeg.type, eeg.n_channels, eeg.described)
    layout = Layout(name, sfreq_hz, channels, DTYPES[eeg.format])
    described = [*eeg.described, *[("", "", "")] * eeg.n_channels][: eeg.n_channels]
    recording = Recording(
        layout=layout.corrected(settings.unit, settings.channel_names),
        stamps_s=stamps_s,
        markers=markers,
        blocks=lambda: chain.from_iterable(file.blocks(part.stream) for part in parts),
        is_simulated=eeg.name == SIMULATED,
        splices=splices,
        aux=aux,
        unread_emg=tuple(stream.name for stream in rest if channel_kind(stream.type) == "emg"),
        date=header_date(path),
    )
    if problems := file.damage.describe():
        message = f"{name} {', and '.join(problems)}. {recording.describe_salvage()}"
        notices.insert(0, Notice("damaged_file", message))
    notices += naming_notices(name, described, settings.channel_names)
    recording = without_bursts(replace(recording, notices=tuple(notices)))
    if settings.markers is not None and settings.trigger is None:
        return recording
    return with_trigger_markers(recording, settings.trigger)


def _eeg_streams(
    file: XdfFile, devices: list[StoredStream], name: str, settings: Settings
) -> tuple[list[StoredStream], list[Notice]]:
    """Give the EEG stream, or several that may be the parts of one."""
    # A sender that states no rate is irregular to LSL, but --sfreq can make up for that.
    streams = [stream for stream in file.streams if stream not in devices]
    rated = {replace(one, sfreq=one.sfreq or settings.sfreq or 0.0): one for one in streams}
    if found := eeg_candidates(list(rated), settings.eeg):
        only_eeg(found[:1] if _are_alike(found) else found, file.streams, f"in {name}")
        return [rated[one] for one in found], []
    sampled = [one for one in streams if one.is_sampled and not one.looks_like_markers]
    has_lost_eeg = any(one.type.casefold() == "eeg" for one in (*file.empty, *streams))
    if settings.eeg is None and _are_alike(sampled) and not has_lost_eeg:
        message = f"{name} has no stream of type EEG, so its only signal is read: {sampled[0]}."
        return sampled, [Notice("no_eeg_stream", message)]
    wanted = (
        "of type EEG with samples and a rate"
        if settings.eeg is None
        else f"called {settings.eeg!r}"
    )
    raise InputError(
        f"{name} has no stream {wanted}. {file.describe_streams()} Name the EEG stream with "
        "--eeg, and if it is irregular, give its rate with --sfreq."
    )


def _are_alike(streams: list[StoredStream]) -> bool:
    return len({replace(one, number=0, source_id="") for one in streams}) == 1


def _in_order(parts: list[_Part], name: str) -> list[_Part]:
    """Refuse streams that ran side by side: those are two amplifiers, and no restart."""
    streams = [part.stream for part in parts]
    parts = sorted((one for one in parts if len(one.stamps_s)), key=lambda one: one.stamps_s[0])
    if not parts:
        raise InputError(
            f"No sample of {listing(streams)} in {name} can be read. Copy or record it again."
        )
    if any(early.stamps_s[-1] >= late.stamps_s[0] for early, late in pairwise(parts)):
        only_eeg(streams, streams, f"in {name}")
    return parts


def _undo_jumps(
    name: str, stamps_s: Floats, marker_times_s: list[Floats], aux: tuple[AuxStream, ...]
) -> list[Notice]:
    """Where the markers' clock jumped back with the EEG's, let both run on instead, in place."""
    if (notice := jump_problem(name, stamps_s)) is None:
        return []
    jumps = jumps_back(stamps_s)
    if not marker_times_s or any(len(jumps_back(one)) != len(jumps) for one in marker_times_s):
        return [notice]
    sizes_s = stamps_s[jumps - 1] - stamps_s[jumps] + _PAUSE_AT_A_JUMP_S
    aux_times_s = [one.stamps_s for one in aux if len(jumps_back(one.stamps_s)) == len(jumps)]
    for times_s in (stamps_s, *marker_times_s, *aux_times_s):
        for at, size_s in zip(jumps_back(times_s), sizes_s, strict=True):
            times_s[at:] += size_s
    message = (
        f"The timestamps of {name} jump back {len(jumps)} time(s), in both the EEG and the "
        "markers. What follows a jump is read as a later part of the recording."
    )
    return [Notice("clock_step", message)]
