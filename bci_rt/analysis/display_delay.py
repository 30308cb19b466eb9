"""The delay from markers to the light that a photodiode sees."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.auxiliary import AuxStream
from bci_rt.core.channels import name_key
from bci_rt.core.errors import InputError, listing
from bci_rt.core.markers import FLASH, MAX_DELAY_S, Marker, MarkerRoles
from bci_rt.core.recording import Recording
from bci_rt.io.recordings.alignment import eeg_as_stream, longest_step_s, segments

#: The light is looked for in this span around each marker. What comes before it is the dark level.
SEARCH_S = (-0.1, MAX_DELAY_S)
_DARK_S = 0.1
_TIMES_NOISE = 8.0
_FEWEST = 3


@dataclass(frozen=True)
class Flash:
    """``light`` is from the dark level, in shares of the usual step. A missed one has no delay."""

    marker: Marker
    times_s: Floats
    light: Floats
    delay_s: float | None


@dataclass(frozen=True)
class DisplayDelay:
    """``n_unrecorded`` counts the markers around which the photodiode has no samples."""

    channel: str
    sfreq_hz: float
    flashes: tuple[Flash, ...]
    n_unrecorded: int

    @property
    def delays_s(self) -> Floats:
        return np.array([flash.delay_s for flash in self.flashes if flash.delay_s is not None])

    def summary(self) -> dict[str, Any]:
        delays_s = self.delays_s
        return {
            "channel": self.channel,
            "markers": sorted({flash.marker.text for flash in self.flashes}),
            "n_flashes": len(delays_s),
            "n_missed": len(self.flashes) - len(delays_s),
            "n_unrecorded": self.n_unrecorded,
            "delay_s": float(np.median(delays_s)),
            "jitter_s": float(np.std(delays_s, ddof=1)),
            "range_s": (float(delays_s.min()), float(delays_s.max())),
            "flashes": [
                {
                    "onset": flash.marker.time_s,
                    "marker": flash.marker.text,
                    "delay_s": flash.delay_s,
                }
                for flash in self.flashes
            ],
        }


def measure_delay(recording: Recording, channel: str, roles: MarkerRoles) -> DisplayDelay:
    """Take the markers that start trials, and the moment at which the light is half way."""
    stream, column = _find(recording, channel)
    markers, sfreq_hz = _stimuli(recording, roles), stream.layout.sfreq_hz
    span_s = SEARCH_S[0] - _DARK_S, SEARCH_S[1]
    cut = segments(stream, [column], [marker.time_s for marker in markers], span_s)
    whole, noises = [], []
    for marker, (times_s, values) in zip(markers, cut, strict=True):
        steps_s = np.diff(np.r_[span_s[0], times_s, span_s[1]])
        dark = values[times_s < SEARCH_S[0]]
        if steps_s.max() <= longest_step_s(sfreq_hz) and len(dark) and np.isfinite(values).all():
            whole.append((marker, times_s, values[:, 0] - np.median(dark)))
            noises.append(dark.std())
    step = _usual_step([light for *_, light in whole], float(np.median(noises or [0.0])))
    flashes = tuple(
        Flash(marker, times_s, light / step, _crossing_s(times_s, light / step))
        for marker, times_s, light in (whole if step else ())
    )
    found = DisplayDelay(stream.layout.names[column], sfreq_hz, flashes, len(markers) - len(whole))
    if len(found.delays_s) < _FEWEST:
        raise InputError(
            f"{channel} shows no clear step within {SEARCH_S[1]:g} s of the {len(markers)} "
            f"marker(s) {listing(sorted({marker.text for marker in markers}))}, of which it has "
            f"{len(whole)} on record. Check that the patch was switched on and lay under the "
            "photodiode, and name the markers that light it with --trial."
        )
    return found


def _find(recording: Recording, name: str) -> tuple[AuxStream, int]:
    streams = [eeg_as_stream(recording), *(one for one in recording.aux if one.layout.sfreq_hz)]
    for stream in streams:
        for column, own in enumerate(stream.layout.names):
            if name_key(name) in {name_key(own), name_key(f"{stream.layout.name} {own}")}:
                return stream, column
    names = [f"{one.layout.name} {own}" for one in streams[1:] for own in one.layout.names]
    raise InputError(
        f"{recording.layout.name} has no channel {name}. It has "
        f"{listing([*names, *recording.layout.names], 32)}. Give --photodiode one of those, or add "
        "the photodiode's own stream with --aux."
    )


def _stimuli(recording: Recording, roles: MarkerRoles) -> list[Marker]:
    """Know a reaction task by its flashes, since its left and right are then key presses."""
    flashes = [marker for marker in recording.markers if marker.text == FLASH]
    cues = [marker for marker in recording.markers if roles.starts_trial(marker.text)]
    if not (markers := flashes if flashes and roles == MarkerRoles() else cues):
        raise InputError(
            f"No marker of {recording.layout.name} starts a trial (wanted {roles.describe()}). It "
            f"has {recording.describe_markers()}. Name those that light the patch with --trial."
        )
    return markers


def _usual_step(lights: Sequence[Floats], noise: float) -> float:
    """Give the light's size with its sign, or 0. Through a high-pass, its end is as large."""
    sizes = np.array([np.abs(light).max() for light in lights])
    if not (lit := sizes[sizes > _TIMES_NOISE * noise]).size:
        return 0.0
    size = float(np.median(lit[lit > np.quantile(lit, 0.9) / 4]))
    firsts = [light[np.abs(light) > size / 2][:1] for light in lights]
    return size if np.median(np.concatenate(firsts)) > 0 else -size


def _crossing_s(times_s: Floats, light: Floats) -> float | None:
    after = np.flatnonzero((light[1:] >= 0.5) & (light[:-1] < 0.5) & (times_s[1:] >= SEARCH_S[0]))
    if not after.size:
        return None
    pair = slice(after[0], after[0] + 2)
    return float(np.interp(0.5, light[pair], times_s[pair]))
