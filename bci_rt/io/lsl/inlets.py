"""Reading LSL streams, with raw stamps: liblsl's own smoothing would hide gaps."""

import math
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout, describe_stream
from bci_rt.core.markers import Marker
from bci_rt.io.lsl.discovery import LiveStream
from bci_rt.io.lsl.library import local_clock, pylsl
from bci_rt.io.marker_decoder import MarkerDecoder
from bci_rt.io.stream_info import DTYPES

SAME_CLOCK_S = 0.005  # on one host, an offset below this is measurement noise
_BLOCK_S = 0.2  # no call blocks for longer, since Ctrl-C cannot end one
_CONNECT_S = 5.0
_CLOCK_S = 1.2  # a stop waits this long for the clock offset, without which nothing can be read
DRAIN_S = 5.0  # the longest that a stop spends on what is queued
_SLICE_S = 0.15
# In multiples of real time: samples that come faster are a backlog. The second holds once their
# stamps have passed the stop, for senders that run fast.
_BACKLOG_SPEEDS = (2, 20)
_QUEUE_SAMPLES = 250_000
_MARKERS_AT_ONCE = 64
_IRREGULAR_HZ = 1000.0  # what a stream without a rate is given room for

Result = TypeVar("Result")


class StreamLostError(Exception):
    """The sender has gone."""


class NoAnswerError(StreamLostError):
    """The sender did not answer in time while connecting."""


class _Inlet:
    def __init__(self, stream: LiveStream, stopped: Callable[[], bool]) -> None:
        library = pylsl()
        self.stream = stream
        self._stopped = stopped
        self._lost, self._timeout = library.util.LostError, library.util.TimeoutError
        queue_s = int(np.clip(_QUEUE_SAMPLES / max(stream.sfreq, 1), 30, 360))
        # liblsl's own recovery would let a restart with other settings pass unnoticed.
        self._inlet = library.StreamInlet(stream.handle, queue_s, recover=False, as_numpy=True)
        # Without this call, a pull from a frozen source ignores its timeout.
        self._info = self._patiently(self._inlet.info)
        self.is_local = stream.host == socket.gethostname()
        self._offset_s: float | None = None
        self._subscribed_s = math.inf
        #: Whether a drain has run out of time.
        self.is_cut_short = False

    @property
    def n_queued(self) -> int:
        """The samples that have arrived and are not pulled. The sender may be holding more."""
        return int(self._inlet.samples_available())

    def subscribe(self) -> None:
        """From now on, samples queue up until they are pulled."""
        self._patiently(self._inlet.open_stream)
        self._subscribed_s = time.monotonic()

    def measure_clock(self) -> None:
        """Wait for the first estimate of the clock offset, which takes over half a second."""
        self._offset_s = self._patiently(self._inlet.time_correction, _CLOCK_S)

    def clock_offset_s(self) -> float:
        """Give the latest estimate of local time minus the sender's. Does not block."""
        with suppress(self._timeout, self._lost):  # the next pull reports a loss
            self._offset_s = self._inlet.time_correction(0.0)
        offset_s = self._offset_s or 0.0
        return 0.0 if self.is_local and abs(offset_s) < SAME_CLOCK_S else offset_s

    def has_clock(self) -> bool:
        """Tell whether the offset has been measured. Does not block."""
        self.clock_offset_s()
        return self._offset_s is not None

    def _patiently(self, call: Callable[[float], Result], unstoppable_s: float = 0.0) -> Result:
        for n_tries in range(round(_CONNECT_S / _BLOCK_S)):  # so that a suspension uses up none
            if self._stopped() and n_tries * _BLOCK_S >= unstoppable_s:
                break
            try:
                return call(_BLOCK_S)
            except self._timeout:
                continue
            except self._lost as error:
                raise StreamLostError from error
        raise StreamLostError if self._stopped() else NoAnswerError


class SampleInlet(_Inlet):
    """A stream of numbers. ``described`` has its label, type and unit for each channel."""

    def __init__(self, stream: LiveStream, stopped: Callable[[], bool]) -> None:
        super().__init__(stream, stopped)
        self.header = str(self._info.as_xml())
        self.described = described = _channel_texts(self._info)
        self.declares_eeg = any(kind.casefold() == "eeg" for _, kind, _ in described)
        channels = describe_stream(stream.type, stream.n_channels, described)
        dtype = DTYPES[stream.format]
        self.layout = Layout(f"The stream {stream.name!r}", stream.sfreq, channels, dtype)
        self._pace_hz = stream.sfreq or _IRREGULAR_HZ
        self._most = math.ceil(self._pace_hz / 4)
        self._buffer = np.zeros((self._most, stream.n_channels), dtype)

    def pull(self) -> tuple[RawSamples, Floats]:
        """Wait briefly for samples. They are valid until the next pull."""
        try:
            return self._inlet.pull_chunk(_BLOCK_S, self._most, self._buffer, 1)  # type: ignore[no-any-return]
        except self._lost as error:
            raise StreamLostError from error

    def drain(self) -> Iterator[tuple[RawSamples, Floats]]:
        """Pull until samples come no faster than they are taken, which ends a backlog."""
        stop_s = newest_s = local_clock() - self.clock_offset_s()
        deadline_s = time.monotonic() + DRAIN_S
        while time.monotonic() < deadline_s:
            started_s, n_samples, n_last = time.monotonic(), 0, 0
            while time.monotonic() < started_s + _SLICE_S:
                samples, stamps_s = self.pull()
                if n_last := len(stamps_s):
                    n_samples, newest_s = n_samples + n_last, stamps_s[-1]
                    yield samples, stamps_s
            speed = n_samples / self._pace_hz / _SLICE_S
            if n_last < self._most and speed < _BACKLOG_SPEEDS[int(newest_s >= stop_s)]:
                return
        # A sender that runs fast never lets up, and what it sent after the stop is no loss.
        self.is_cut_short = newest_s < stop_s or self.n_queued > self._pace_hz


class MarkerInlet(_Inlet):
    """A marker stream, of text or numbers. ``channel`` is the user's choice of one."""

    def __init__(
        self, stream: LiveStream, stopped: Callable[[], bool], channel: str | None
    ) -> None:
        super().__init__(stream, stopped)
        labels = [label for label, _, _ in _channel_texts(self._info)]
        self._decoder = MarkerDecoder(stream, labels, channel)
        self.notice = self._decoder.notice

    def pull(self, timeout_s: float = _BLOCK_S) -> list[Marker]:
        """Wait briefly for markers, and give them with the sender's stamps."""
        if self._offset_s is None and time.monotonic() > self._subscribed_s + _CONNECT_S:
            raise NoAnswerError
        try:
            values, stamps_s = self._inlet.pull_chunk(timeout_s, _MARKERS_AT_ONCE, None, 1)
        except self._lost as error:
            raise StreamLostError from error
        if not len(stamps_s):
            return []
        return self._decoder.markers(values, np.where(np.isfinite(stamps_s), stamps_s, 0.0))

    def drain(self) -> Iterator[Marker]:
        """Pull for a moment, and then until none is queued."""
        started_s = time.monotonic()
        while (spent_s := time.monotonic() - started_s) < _SLICE_S or self.n_queued:
            if spent_s > DRAIN_S:
                self.is_cut_short = True
                return
            yield from self.pull(_SLICE_S / 3)


def _channel_texts(info: Any) -> list[tuple[str, str, str]]:
    # pylsl's own getters print to stdout when a description is incomplete.
    texts = []
    node = info.desc().child("channels").child("channel")
    while not node.empty():
        label = node.child_value("label") or node.child_value("name")
        texts.append((label, node.child_value("type"), node.child_value("unit")))
        node = node.next_sibling("channel")
    return texts
