"""Appending a run to its file, behind a bounded queue, so that the disk delays no trial."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.auxiliary import AuxConnected, AuxSamples
from bci_rt.core.channels import ChannelTypes
from bci_rt.core.errors import IncompleteError, Notice
from bci_rt.core.files import flush_to_disk
from bci_rt.core.journal import ClockOffset, Connected, ModelUsed, Samples, Started
from bci_rt.core.markers import Marker
from bci_rt.core.messages import RecordingStatus
from bci_rt.io.recordings.run_log import Lost
from bci_rt.io.recordings.run_writer import Item, RunEncoder
from bci_rt.live.events import EventBus
from bci_rt.live.past import Past
from bci_rt.live.recording_file import create, put_aside, reopen

QUEUE_BYTES = 256 * 2**20
_AUX_QUEUE_BYTES = 64 * 2**20
_CHUNK_OVERHEAD_BYTES = 500  # of the objects around a chunk's values
_BATCH_ITEMS = 1000
_WRITE_EVERY_S = 0.2
_SYNC_EVERY_S = 2.0
_STALLED_S = 1.0
_SYNC_STALLED_S = 10.0
_RELEASE_S = 3.0


class _Queued(NamedTuple):
    """``time_s`` is for the file, and ``since_s`` tells how long the disk has let it wait."""

    item: Item
    time_s: float
    since_s: float


def _size(samples: RawSamples) -> int:
    return samples.nbytes + 8 * len(samples) + _CHUNK_OVERHEAD_BYTES


class Recorder:
    """Writes a new file, or goes on with that of a ``past``.

    Run ``write`` and ``sync`` in a thread each, and ``close`` at the end.

    While the disk takes nothing, the queue fills. Once it is full, new samples are dropped and
    counted, and everything else is still kept.
    """

    def __init__(
        self, path: Path, bus: EventBus, clock: Callable[[], float], past: Past | None = None
    ) -> None:
        self.path = path
        self._file = reopen(path, past.ending) if past else create(path)
        self._bus = bus
        self._run_clock, self._clock = clock, time.monotonic
        self._encoder = RunEncoder(past.ending if past else None)
        self._queue: deque[_Queued] = deque()
        self._batch: list[_Queued] = []
        self._held: list[_Queued] = []  # by the encoder, so not saved yet
        self._unwritten = memoryview(b"")
        self._preamble: dict[type | int, _Queued] = {}
        self._sfreq_hz = 1.0
        # Each counter has one thread that writes it.
        self._n_queued = self._n_saved = self._n_lost = self._n_lost_logged = 0
        self._bytes_queued = self._bytes_saved = 0
        self._aux_lock, self._aux_bytes, self._n_aux_lost = threading.Lock(), 0, 0
        self._has_markers = self._is_deleted = False
        self._write_error = self._sync_error = ""
        self._syncing_since_s: float | None = None
        self._closing, self._written = threading.Event(), threading.Event()
        self._synced = threading.Event()
        if past:
            self._go_on(past)

    def _go_on(self, past: Past) -> None:
        for answer in past.missing:  # in the recording's time, so before any `Resumed`
            self._encoder.add(answer, past.ending.last_s)
        self._has_markers = True  # the file is never removed
        self._n_queued = self._n_saved = len(past.scan.stamps_s)
        self._sfreq_hz = past.source.layout.sfreq_hz if past.source else 1.0
        self._preamble[Started] = self._queued(past.started)
        if models := past.scan.models:
            self._preamble[ModelUsed] = self._queued(ModelUsed(models[-1]))

    def add(self, item: Item) -> None:
        if self._closing.is_set():
            return
        if isinstance(item, Connected):
            self._sfreq_hz = item.layout.sfreq_hz
        if isinstance(item, AuxSamples) and not self._has_room_for(item):
            return
        self._has_markers |= isinstance(item, Marker)
        self._queue.append(self._queued(item))

    def add_samples(self, samples: RawSamples, stamps_s: Floats) -> None:
        """Queue a copy. Only one thread at a time may call this."""
        if self._closing.is_set():
            return
        is_dropping = self._n_lost > self._n_lost_logged
        # Waiting for half the room makes one long gap, not many short ones.
        if self._bytes_queued - self._bytes_saved > QUEUE_BYTES / (1 + is_dropping):
            self._n_lost += len(samples)
            return
        if is_dropping:
            self._log_loss()
        self._queue.append(self._queued(Samples(samples.copy(), stamps_s.copy())))
        self._n_queued += len(samples)
        self._bytes_queued += _size(samples)

    def _queued(self, item: Item) -> _Queued:
        return _Queued(item, self._run_clock(), self._clock())

    def _has_room_for(self, item: AuxSamples) -> bool:
        """Count other devices apart, so that they never cost EEG."""
        with self._aux_lock:
            has_room = self._aux_bytes < _AUX_QUEUE_BYTES
            self._aux_bytes += _size(item.values) * has_room
            self._n_aux_lost += len(item.values) * (not has_room)
        return has_room

    def write(self) -> None:
        try:
            while not self._closing.wait(_WRITE_EVERY_S):
                self._drain()
            if self._drain():
                self._encoder.end()
                self._unwritten = memoryview(self._encoder.take())
                self._drain()
        except Exception:
            self._write_error = "its thread failed"
            raise
        finally:
            self._written.set()

    def sync(self) -> None:
        """Guard against a power cut. Apart from ``write``, since a sync can take seconds."""
        is_last = False
        while not is_last:
            is_last = self._written.wait(_SYNC_EVERY_S)
            self._syncing_since_s = self._clock()
            try:
                flush_to_disk(self._file.fileno())
                self._locate()
                self._is_deleted = not os.fstat(self._file.fileno()).st_nlink
            except OSError as error:
                self._sync_error = error.strerror or str(error)
            self._syncing_since_s = None
        if not self._is_deleted:
            self._file.close()
        self._synced.set()

    def wait_until_written(self, stopped: Callable[[], bool]) -> None:
        """Block until all that has been added so far is in the file."""
        now_s = self._clock()
        while self._oldest_s() <= now_s and not stopped():
            time.sleep(0.05)

    def status(self) -> RecordingStatus:
        """Tell how it is going, and post or withdraw the problem."""
        now_s = self._clock()
        error = self._write_error or self._sync_error
        is_stalled = (
            now_s - self._oldest_s() > _STALLED_S
            or now_s - (self._syncing_since_s or now_s) > _SYNC_STALLED_S
        )
        if self._sync_error:
            remedy = "What it holds may be lost. Start a new run on a sound disk."
        elif self._n_lost > self._n_lost_logged:
            remedy = "The memory for it is full, so EEG IS BEING LOST. Predictions go on."
        else:
            remedy = (
                "Predictions go on, and the data waits in memory. Free or check the disk before "
                "you stop this run."
            )
        if self._is_deleted:
            message = f"The recording {self.path.name} was deleted. It is restored when you stop."
            self._bus.report(Notice("recording", message))
        elif error or is_stalled:
            cause = f"cannot be written ({error})" if error else "has stalled"
            message = f"The recording {self.path.name} {cause}. {remedy}"
            self._bus.report(Notice("recording", message))
        else:
            self._bus.resolve("recording", f"The recording {self.path.name} has caught up.")
        return RecordingStatus(
            state="failing"
            if error or self._is_deleted
            else "stalled"
            if is_stalled
            else "recording",
            saved_s=round(self._n_saved / self._sfreq_hz, 3),
            waiting_s=round((self._n_queued - self._n_saved) / self._sfreq_hz, 3),
            lost_s=round(self._n_lost / self._sfreq_hz, 3),
        )

    def close(self) -> None:
        """Finish the file, for as long as the disk makes progress. An empty one is removed."""
        if self._n_lost > self._n_lost_logged:
            self._log_loss()
        self._closing.set()
        n_saved = -1
        while n_saved != self._n_saved and not self._written.is_set():
            n_saved = self._n_saved
            is_behind = self._clock() - self._oldest_s() > _STALLED_S
            self._written.wait(_WRITE_EVERY_S if is_behind else _STALLED_S)
        if self._written.is_set():
            self._synced.wait(_STALLED_S)
        if self.is_empty and not self._is_deleted:
            self.remove()

    def remove(self) -> None:
        """After ``close``, delete the file. Windows refuses that for as long as it is open."""
        deadline_s = time.monotonic() + _RELEASE_S
        while True:
            try:
                return self.path.unlink(missing_ok=True)
            except OSError as error:  # the last sync may still have it, or a virus scanner
                if time.monotonic() > deadline_s:
                    message = f"Cannot delete {self.path} ({error.strerror}). Delete it later."
                    return self._bus.post(Notice("leftover", message))
                time.sleep(0.05)

    @property
    def is_empty(self) -> bool:
        return not (self._n_queued or self._has_markers)

    def check_whole(self, *, has_unread: bool = False) -> None:
        """After ``close``, put aside what the disk did not take, and raise if there was any."""
        faults = [self._sync_error] if self._sync_error else []
        if has_unread:
            faults.append("it lacks data that was still queued in LSL")
        if self._n_lost:
            faults.append(f"{self._n_lost / self._sfreq_hz:.1f} s of EEG found no room")
        if self._n_aux_lost:
            faults.append(f"{self._n_aux_lost} samples of other devices found no room")
        if (self._held or self._batch or self._queue) and not self.is_empty:
            left_s = (self._n_queued - self._n_saved) / self._sfreq_hz
            faults.append(f"its last {left_s:.1f} s are {put_aside(self.path, self._rest)}")
        if self._is_deleted:
            faults.append(f"it was deleted, and is {put_aside(self.path, self._content)}")
        if faults:
            raise IncompleteError(f"The recording {self.path} is incomplete: {'; '.join(faults)}.")

    def _log_loss(self) -> None:
        self._queue.append(self._queued(Lost(self._n_lost - self._n_lost_logged)))
        self._n_lost_logged = self._n_lost

    def _oldest_s(self) -> float:
        """Give when the oldest item came that is not in the file yet."""
        for items in (self._batch, self._queue, self._batch):  # one may be moving between them
            try:
                return items[0].since_s
            except IndexError:
                continue
        return float("inf")

    def _drain(self) -> bool:
        """Write what is queued. After a failure the next call resumes at the very byte."""
        while self._queue or self._unwritten:
            if not self._unwritten:
                for _ in range(min(len(self._queue), _BATCH_ITEMS)):
                    self._batch.append(self._queue[0])
                    item, time_s, _ = self._queue.popleft()
                    self._encoder.add(item, time_s)
                self._unwritten = memoryview(self._encoder.take())
            try:
                while self._unwritten:
                    self._unwritten = self._unwritten[self._file.write(self._unwritten) :]
            except OSError as error:
                self._write_error = error.strerror or str(error)
                return False
            self._write_error = ""
            self._settle_batch()
        return True

    def _settle_batch(self) -> None:
        self._held, self._batch = [*self._held, *self._batch], []
        if self._encoder.is_holding:
            return
        for queued in self._held:
            if isinstance(item := queued.item, Samples):
                self._n_saved += len(item.values)
                self._bytes_saved += _size(item.values)
            elif isinstance(item, AuxSamples):
                with self._aux_lock:
                    self._aux_bytes -= _size(item.values)
            elif isinstance(item, AuxConnected):
                self._preamble[item.number] = queued
            elif isinstance(item, Started | ModelUsed | Connected | ClockOffset | ChannelTypes):
                self._preamble[type(item)] = queued
        self._held = []

    def _rest(self) -> Iterator[bytes]:
        """Give what the disk did not take, as a recording of its own."""
        encoder = RunEncoder()
        for item, time_s, _ in [*self._preamble.values(), *self._held, *self._batch, *self._queue]:
            encoder.add(item, time_s)
            yield encoder.take()
        encoder.end()
        yield encoder.take()

    def _content(self) -> Iterator[bytes]:
        self._file.seek(0)
        yield from iter(lambda: self._file.read(2**20), b"")

    def _locate(self) -> None:
        """Follow a file that the user has renamed, where the system tells."""
        link = Path(f"/proc/self/fd/{self._file.fileno()}")
        if not self.path.exists() and link.is_symlink() and link.readlink().exists():
            self.path = link.readlink()
