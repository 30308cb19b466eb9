"""A run's recording: the user's, a temporary one that a calibration trains from, or none."""

import secrets
import tempfile
from collections.abc import Callable
from pathlib import Path

from bci_rt.core.messages import RecordingStatus
from bci_rt.live.events import EventBus
from bci_rt.live.past import Past
from bci_rt.live.recorder import Recorder
from bci_rt.live.workers import Workers


class Storage:
    """Owns the recorder, if there is one."""

    def __init__(
        self,
        path: Path | None,
        bus: EventBus,
        clock: Callable[[], float],
        past: Past | None = None,
        *,
        for_calibration: bool,
    ) -> None:
        self._bus = bus
        self._is_temporary = path is None
        self._is_discarded = False
        if path is None and for_calibration:
            path = Path(tempfile.gettempdir(), f"bci-rt-calibration-{secrets.token_hex(4)}.xdf")
        self.recorder = Recorder(path, bus, clock, past) if path else None
        if self.recorder:
            bus.on_notice = self.recorder.add
            if self._is_temporary:
                self.recorder.path.chmod(0o600)

    def start(self, workers: Workers) -> None:
        if self.recorder:
            workers.start("recorder", self.recorder.write)
            workers.start("sync", self.recorder.sync)

    def status(self) -> RecordingStatus | None:
        """Post any trouble with the disk, and give the state of the user's recording."""
        status = self.recorder.status() if self.recorder and not self._is_discarded else None
        return None if self._is_temporary else status

    def discard_if_temporary(self) -> None:
        if self.recorder and self._is_temporary and not self._is_discarded:
            self._is_discarded = True
            self.recorder.close()
            self.recorder.remove()
            self._bus.resolve("recording")

    def close(self, *, is_needed: bool) -> None:
        """Keep a temporary recording only if it ``is_needed``, for trials without a model."""
        if not is_needed:
            self.discard_if_temporary()
        if self.recorder is None or self._is_discarded:
            return
        self.recorder.close()
        path, saved_s = self.recorder.path, self.recorder.status().saved_s
        if self._is_temporary:
            self._bus.tell(f"No model was saved, so the trials are kept in {path} for `train`.")
        elif path.exists():
            self._bus.tell(f"Recorded {saved_s:.1f} s in {path}.")

    def check_whole(self) -> None:
        if self.recorder and not self._is_discarded:
            is_cut = any(problem.code == "unread" for problem in self._bus.problems)
            self.recorder.check_whole(has_unread=is_cut and not self._is_temporary)
