"""Sending a recording out as live LSL streams."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bci_rt.core.auxiliary import AuxStream
from bci_rt.core.forward import ForwardReader
from bci_rt.core.recording import Progress, Recording
from bci_rt.io.lsl.library import local_clock
from bci_rt.io.lsl.outlets import marker_outlet, sample_outlet

_CHUNK_S = 1 / 128
_NAP_S = 0.05
_CONNECT_S = 1.0  # a reader that has subscribed still has to measure the clock offset
_MARKER_READER_S = 2.0  # a reader of the trigger channel never opens the marker stream
_SPLICE_S = 0.1  # a stream can show a join only as a hole, and a few samples are none
_DRAIN_S = 1.0  # closing an outlet discards what its readers have not yet taken


class _Device:
    def __init__(self, stream: AuxStream) -> None:
        self.outlet = sample_outlet(stream.layout.name, stream.layout, stream_type=stream.type)
        self._stamps_s = np.fmax.accumulate(stream.stamps_s)
        self._reader = ForwardReader(stream.blocks(), len(stream.layout.channels))
        self._dtype, self._n_sent = stream.layout.dtype, 0

    def push_until(self, time_s: float, shift_s: float) -> None:
        start, stop = self._n_sent, int(np.searchsorted(self._stamps_s, time_s, "right"))
        if stop > start:
            samples = np.ascontiguousarray(self._reader.read(start, stop), self._dtype)
            self.outlet.push_chunk(samples, (self._stamps_s[start:stop] + shift_s).tolist())
            self._n_sent = stop


class Player:
    """Offers the streams ``NAME`` and ``NAME-markers``, and other devices under their own names."""

    def __init__(self, recording: Recording, name: str, stopped: Callable[[], bool]) -> None:
        self.eeg_name, self.marker_name = name, f"{name}-markers"
        self._recording = recording
        self._stopped = stopped
        self._eeg = sample_outlet(
            self.eeg_name, recording.layout, is_simulated=recording.is_simulated
        )
        self._markers = marker_outlet(self.marker_name)
        self._devices = [_Device(stream) for stream in recording.aux]

    def wait_for_reader(self, wait_s: float) -> bool:
        """Hold the start, since LSL delivers nothing from before a reader connected."""
        self._sleep_until(local_clock() + wait_s, self._eeg.have_consumers)
        if not self._eeg.have_consumers():
            return False
        self._sleep_until(local_clock() + _MARKER_READER_S, self._markers.have_consumers)
        for device in self._devices:
            self._sleep_until(local_clock() + _MARKER_READER_S, device.outlet.have_consumers)
        self._sleep_until(local_clock() + _CONNECT_S)
        return True

    def play(self, speed: float = 1.0, progress: Progress | None = None) -> None:
        """Send everything. Stamps keep their spacing, jitter and gaps at any speed."""
        recording = _with_holes(self._recording)
        started_s = local_clock()
        first_s = float(recording.stamps_s[0])
        shift_s = started_s - first_s
        markers = deque(recording.markers)
        done = 0
        for samples, stamps_s in recording.chunks(_CHUNK_S * max(1.0, speed / 4)):
            self._sleep_until(started_s + (stamps_s[-1] - first_s) / speed)
            if self._stopped():
                return
            while markers and markers[0].time_s <= stamps_s[-1]:
                marker = markers.popleft()
                self._markers.push_sample([marker.text], marker.time_s + shift_s)
            self._eeg.push_chunk(samples, (stamps_s + shift_s).tolist())
            for device in self._devices:
                device.push_until(stamps_s[-1], shift_s)
            done += len(samples)
            if progress:
                progress(done / len(recording.stamps_s))
        for marker in markers:
            self._markers.push_sample([marker.text], marker.time_s + shift_s)
        self._sleep_until(local_clock() + _DRAIN_S)

    def _sleep_until(self, time_s: float, unless: Callable[[], bool] = lambda: False) -> None:
        while (left_s := time_s - local_clock()) > 0 and not self._stopped() and not unless():
            time.sleep(min(left_s, _NAP_S))


def _with_holes(recording: Recording) -> Recording:
    if not recording.splices:
        return recording
    stamps_s = recording.stamps_s
    joins_s = stamps_s[list(recording.splices)] - 0.5 / recording.layout.sfreq_hz
    markers = tuple(
        replace(one, time_s=one.time_s + _SPLICE_S * int(np.searchsorted(joins_s, one.time_s)))
        for one in recording.markers
    )
    stamps_s = stamps_s + _SPLICE_S * np.searchsorted(joins_s, stamps_s)
    return replace(recording, stamps_s=stamps_s, markers=markers)
