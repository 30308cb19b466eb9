"""What a recording holds, and what is wrong with it."""

from dataclasses import dataclass

import numpy as np

from bci_rt.core.errors import Notice, listing
from bci_rt.core.recording import Progress, Recording
from bci_rt.core.window import MIN_SAMPLES
from bci_rt.dsp.mains import signal_level
from bci_rt.engine.clock import count_gaps
from bci_rt.engine.microvolts import TYPICAL_LEVEL_UV, describe_unit, unit_correction
from bci_rt.engine.screening import measure, screen

_MOST_WINDOWS = 100
_WINDOW_S = 0.25


@dataclass(frozen=True)
class ChannelReport:
    """``std_uv`` is over all finite samples; a channel that is no voltage keeps its own unit."""

    name: str
    type: str
    std_uv: float | None
    fault: str | None


@dataclass(frozen=True)
class Inspection:
    """The result of ``inspect``."""

    sfreq: float
    n_samples: int
    duration_s: float
    channels: list[ChannelReport]
    markers: dict[str, int]
    warnings: list[Notice]


@np.errstate(all="ignore")
def inspect(recording: Recording, progress: Progress | None = None) -> Inspection:
    layout = recording.layout
    std, n_missing, windows = _scan(recording, progress)
    warnings = list(recording.notices)
    to_uv = np.array([channel.to_uv or 1.0 for channel in layout.channels])
    eeg = [column for column, channel in enumerate(layout.channels) if channel.kind == "eeg"]
    faults = {column: "marked bad" for column in eeg if layout.channels[column].marked_bad}
    if eeg:
        windows = [window[:, eeg] * to_uv[eeg] for window in windows]
        level_uv = float(np.median([signal_level(window, layout.sfreq_hz) for window in windows]))
        factor = 1.0 if layout.unit_is_certain else unit_correction(level_uv, TYPICAL_LEVEL_UV)
        if unstated := [column for column in eeg if layout.channels[column].to_uv is None]:
            to_uv[unstated] = factor
            guess = f"going by its amplitude, it is read as {describe_unit(factor)}"
            warnings.append(Notice("unit", f"No unit is stated; {guess}. --unit overrides that."))
        elif factor != 1:
            message = (
                f"The amplitude is about {level_uv:.2g} uV, which is not that of EEG. Training and "
                f"decoding will multiply it by {factor:g}, unless --unit is given."
            )
            warnings.append(Notice("unit", message))
        if len(windows[0]) >= MIN_SAMPLES:
            scaled = (window * factor for window in windows)
            qualities = [
                measure(window - window[0], window[0], layout.sfreq_hz) for window in scaled
            ]
            faults |= {eeg[at]: fault for at, fault in screen(qualities).faults.items()}
    warnings += _problems(recording, faults, n_missing, bool(eeg))
    return Inspection(
        sfreq=layout.sfreq_hz,
        n_samples=len(recording.stamps_s),
        duration_s=recording.duration_s,
        channels=[
            ChannelReport(one.name, one.kind, value if np.isfinite(value) else None, faults.get(at))
            for at, (one, value) in enumerate(
                zip(layout.channels, (std * to_uv).tolist(), strict=True)
            )
        ],
        markers=recording.marker_counts(),
        warnings=warnings,
    )


def _scan(
    recording: Recording, progress: Progress | None
) -> tuple[np.ndarray, int, list[np.ndarray]]:
    """Give each channel's standard deviation, the count of NaNs, and evenly spread windows."""
    window_s = max(_WINDOW_S, MIN_SAMPLES / recording.layout.sfreq_hz)
    every = int(recording.duration_s / window_s / _MOST_WINDOWS) + 1
    count, total, squares = np.zeros((3, len(recording.layout.channels)))
    origin = None
    windows: list[np.ndarray] = []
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
    return std, int((len(recording.stamps_s) - count).sum()), windows


def _problems(
    recording: Recording, faults: dict[int, str], n_missing: int, has_eeg: bool
) -> list[Notice]:
    layout, stamps_s = recording.layout, recording.stamps_s
    problems = []
    if not has_eeg:
        problems.append(Notice("no_eeg", "No channel is EEG. Name some with `train --channels`."))
    if faults:
        named = listing(
            (f"{layout.names[at]} ({fault})" for at, fault in sorted(faults.items())), 256
        )
        problems.append(Notice("bad_channels", f"Bad channels: {named}."))
    if n_missing:
        problems.append(Notice("nan", f"{n_missing} values are NaN or infinite."))
    if not recording.epoch_s:
        n_gaps = count_gaps(stamps_s, layout.sfreq_hz)
        span_s = float(stamps_s[-1] - stamps_s[0]) + 1 / layout.sfreq_hz
        if n_gaps or abs(span_s - recording.duration_s) > 0.01 * span_s + 0.5:
            message = (
                f"The stamps span {span_s:.2f} s and the samples fill {recording.duration_s:.2f} "
                f"s, with {n_gaps} gap(s). A trial with a gap gets no hand."
            )
            problems.append(Notice("gaps", message))
    if not recording.markers:
        problems.append(Notice("no_markers", "There are no markers, so there are no trials."))
    return problems
