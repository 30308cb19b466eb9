"""What a recording holds, and what is wrong with it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.auxiliary import AuxStream
from bci_rt.core.errors import Notice, listing
from bci_rt.core.recording import Progress, Recording
from bci_rt.core.window import DEFAULT_BAND_HZ, MIN_SAMPLES
from bci_rt.dsp.spectrum import SpectrumFacts
from bci_rt.engine.clock import find_gaps
from bci_rt.engine.cues import REPEAT_S, Repeats
from bci_rt.engine.screening import late_faults, measure, screen
from bci_rt.engine.signal_facts import opening_spectrum
from bci_rt.engine.timing import timing_problems
from bci_rt.engine.window_check import count_repeats, flaw_notice

_MOST_WINDOWS = 100
_MOST_WINDOW_VALUES = 8_000_000
_WINDOW_S = 0.25
# A channel that is named by its voltage is truly that large, so it is shown as stated.
_TEST_SIGNAL = re.compile(r"\d ?m?V$")


@dataclass(frozen=True)
class ChannelReport:
    """``std_uv`` is over all finite samples; a channel that is no voltage keeps its own unit."""

    name: str
    type: str
    std_uv: float | None
    fault: str | None
    #: When the fault began, in a channel that was sound at first.
    fault_from_s: float | None = None

    def describe_fault(self) -> str:
        since = "" if self.fault_from_s is None else f" from about {self.fault_from_s:.0f} s"
        return (self.fault or "") + since


@dataclass(frozen=True)
class Gap:
    """Where a stretch with lost samples has its longest step, from the first sample."""

    onset_s: float
    missing_s: float


@dataclass(frozen=True)
class Device:
    """The stream of another device."""

    name: str
    type: str
    sfreq: float
    n_samples: int
    channels: list[dict[str, str]]


@dataclass(frozen=True)
class Inspection:
    """The result of ``inspect``. ``effective_sfreq`` is the rate by the stamps."""

    kind: str
    sfreq: float
    effective_sfreq: float | None
    n_samples: int
    duration_s: float
    gaps: list[Gap]
    mains_hz: float | None
    spectrum_end_hz: float
    channels: list[ChannelReport]
    markers: dict[str, int]
    marker_origins: list[str]
    warnings: list[Notice]
    aux: list[Device]

    @property
    def good_channels(self) -> list[str]:
        return [one.name for one in self.channels if one.type == "eeg" and not one.fault]


@np.errstate(all="ignore")
def inspect(recording: Recording, progress: Progress | None = None) -> Inspection:
    layout = recording.layout
    std, n_missing, windows = _scan(recording, progress)
    to_uv = np.array([one.to_uv or 1.0 if one.is_voltage else 1.0 for one in layout.channels])
    faults, onsets_s = _channel_faults(recording, windows, to_uv)
    if recording.unit_factor < 1 and any(map(_TEST_SIGNAL.search, layout.names)):
        to_uv[[one.is_voltage for one in layout.channels]] /= recording.unit_factor
    channels = [
        ChannelReport(
            one.name,
            one.kind,
            value if np.isfinite(value) else None,
            faults.get(at),
            onsets_s.get(at),
        )
        for at, (one, value) in enumerate(zip(layout.channels, (std * to_uv).tolist(), strict=True))
    ]
    good = [one.name for one in channels if one.type == "eeg" and not one.fault]
    spectrum = opening_spectrum(recording, good) if good else SpectrumFacts()
    gaps, span_s = ([], None) if recording.epoch_s else _gaps(recording)
    notices = list(_signal_problems(channels, n_missing, spectrum, layout.sfreq_hz))
    notices += _repeated_samples(recording, windows, good)
    notices += _timing_problems(recording, gaps, span_s)
    return Inspection(
        kind="averages"
        if recording.is_average
        else "epochs"
        if recording.epoch_s
        else "continuous",
        sfreq=layout.sfreq_hz,
        effective_sfreq=(len(recording.stamps_s) - 1) / span_s if span_s else None,
        n_samples=len(recording.stamps_s),
        duration_s=recording.duration_s,
        gaps=gaps,
        mains_hz=spectrum.mains_hz,
        spectrum_end_hz=spectrum.end_hz or layout.sfreq_hz / 2,
        channels=channels,
        markers=recording.marker_counts(),
        marker_origins=list(recording.marker_choices),
        warnings=[*recording.notices, *notices],
        aux=list(map(_device, recording.aux)),
    )


def _device(stream: AuxStream) -> Device:
    layout = stream.layout
    channels = [{"name": one.name, "type": one.kind, "unit": one.unit} for one in layout.channels]
    return Device(layout.name, stream.type, layout.sfreq_hz, len(stream.stamps_s), channels)


def _scan(recording: Recording, progress: Progress | None) -> tuple[Floats, int, list[Floats]]:
    """Give each channel's standard deviation, the count of NaNs, and evenly spread windows."""
    layout = recording.layout
    window_s = max(_WINDOW_S, MIN_SAMPLES / layout.sfreq_hz)
    n_fitting = _MOST_WINDOW_VALUES / (window_s * layout.sfreq_hz * len(layout.channels))
    every = int(recording.duration_s / window_s / min(_MOST_WINDOWS, n_fitting)) + 1
    count, total, squares = np.zeros((3, len(layout.channels)))
    origin = None
    windows: list[Floats] = []
    for index, (samples, _) in enumerate(recording.chunks(window_s)):
        values = samples.astype(np.float64)
        if index % every == 0 and (len(values) >= MIN_SAMPLES or not windows):
            windows.append(values)
        if origin is None:  # sums of squares would lose their precision to the offsets
            origin = np.nan_to_num(values[0], posinf=0, neginf=0)
        finite = np.isfinite(values)
        centred = np.where(finite, values - origin, 0.0)
        count += finite.sum(axis=0)
        total += centred.sum(axis=0)
        squares += np.square(centred).sum(axis=0)
        if progress:
            progress(index * window_s / recording.duration_s)
    std = np.sqrt(np.maximum(0, squares / count - (total / count) ** 2))
    is_voltage = [one.is_voltage for one in layout.channels]  # a slow sensor leaves cells empty
    return std, int((len(recording.stamps_s) - count[is_voltage]).sum()), windows


def _channel_faults(
    recording: Recording, windows: list[Floats], to_uv: Floats
) -> tuple[dict[int, str], dict[int, float]]:
    """Give the faults by column, and the time of those that begin on the way and then last."""
    layout, onsets_s = recording.layout, {}
    eeg = [column for column, channel in enumerate(layout.channels) if channel.kind == "eeg"]
    faults = {column: "marked bad" for column in eeg if layout.channels[column].marked_bad}
    if eeg and len(windows[0]) >= MIN_SAMPLES:
        scaled = (window[:, eeg] * to_uv[eeg] for window in windows)
        qualities = [measure(window - window[0], window[0], layout.sfreq_hz) for window in scaled]
        faults |= {eeg[at]: fault for at, fault in screen(qualities).faults.items()}
        steps_uv = np.array([np.diff(one[:, eeg], axis=0).std(axis=0) for one in windows])
        for at, (fault, share) in late_faults(qualities, steps_uv * to_uv[eeg]).items():
            faults.setdefault(eeg[at], fault)
            onsets_s[eeg[at]] = round(share * recording.duration_s, 1)
    return faults, onsets_s


def _repeated_samples(recording: Recording, windows: list[Floats], good: list[str]) -> list[Notice]:
    columns = recording.layout.columns(good, "")
    alive = [window[:, columns] for window in windows if np.ptp(window[:, columns], axis=0).any()]
    if not (count := sum(map(count_repeats, alive))):
        return []
    share = count / sum(map(len, alive))
    return [flaw_notice(recording.layout.name, "repeated", share, "those that were looked at")]


def _gaps(recording: Recording) -> tuple[list[Gap], float | None]:
    """Give the gaps, and the time from the first stamp to the last."""
    stamps_s, sfreq_hz = recording.stamps_s, recording.layout.sfreq_hz
    gaps = []
    for start, stop in find_gaps(stamps_s, sfreq_hz):
        part_s = stamps_s[start:stop]
        onset_s = part_s[np.nan_to_num(np.abs(np.diff(part_s))).argmax()] - stamps_s[0]
        missing_s = part_s[-1] - part_s[0] - (len(part_s) - 1) / sfreq_hz
        gaps.append(Gap(*np.nan_to_num([onset_s, missing_s]).round(4).tolist()))
    span_s = float(stamps_s[-1] - stamps_s[0])
    return gaps, span_s if 1e-9 < span_s < np.inf else None


def _signal_problems(
    channels: list[ChannelReport], n_missing: int, spectrum: SpectrumFacts, sfreq_hz: float
) -> Iterator[Notice]:
    if not any(channel.type == "eeg" for channel in channels):
        yield Notice("no_eeg", "No channel is EEG. Name some with `train --channels`.")
    if bad := [f"{one.name} ({one.describe_fault()})" for one in channels if one.fault]:
        yield Notice("bad_channels", f"Bad channels: {listing(bad, 256)}.")
    if n_missing:
        yield Notice("nan", f"{n_missing} values are NaN or infinite.")
    low_hz, high_hz = DEFAULT_BAND_HZ
    if spectrum.empties((low_hz, high_hz), sfreq_hz):
        message = (
            f"The spectrum ends near {spectrum.end_hz:g} Hz, as after a low-pass filter, so most "
            f"of the default band of {low_hz:g}-{high_hz:g} Hz holds no signal."
        )
        yield Notice("low_pass", message)


def _timing_problems(
    recording: Recording, gaps: list[Gap], span_s: float | None
) -> Iterator[Notice]:
    if span_s:
        span_s += 1 / recording.layout.sfreq_hz
        short_s = span_s - recording.duration_s
        if gaps or abs(short_s) > 0.01 * span_s + 0.5:
            places = listing((f"{gap.onset_s:.1f} s" for gap in gaps), 8)
            message = (
                f"The timestamps span {span_s:.2f} s and the samples fill "
                f"{recording.duration_s:.2f} s"
                + (f", so {short_s:.3g} s are missing" if short_s > 0 else "")
                + (f". Gaps are at {places}. A trial with a long gap is lost." if gaps else ".")
            )
            yield Notice("gaps", message)
    yield from timing_problems(recording, [one.time_s for one in recording.markers])
    repeats = Repeats()
    twice = [one for one in recording.markers if repeats.find(one.text, one)[1]]
    if twice:
        message = (
            f"{len(twice)} marker(s) repeat within {REPEAT_S * 1000:g} ms "
            f"({listing(dict.fromkeys(repr(one.text) for one in twice), 8)}). A cue that is "
            "written twice is one trial."
        )
        yield Notice("repeated_marker", message)
    if not recording.markers:
        message = "There are no markers, so there are no trials. Give --events or --trigger."
        yield Notice("no_markers", message)
