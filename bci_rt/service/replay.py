"""Decoding a recording with the engine that decodes live."""

import time
from collections import deque
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from bci_rt.core.errors import Notify
from bci_rt.core.markers import MarkerRoles
from bci_rt.core.messages import Outcome, Prediction
from bci_rt.core.recording import Progress, Recording
from bci_rt.decoding.model import ModelFile
from bci_rt.engine.engine import Engine
from bci_rt.engine.feed import check_markers, feed
from bci_rt.io.recordings.common import with_trigger_markers

_PACED_CHUNK_S = 0.01


class Replay:
    """Checks a recording against a model at once, and decodes it when iterated."""

    def __init__(
        self, recording: Recording, model: ModelFile, roles: MarkerRoles, notify: Notify
    ) -> None:
        self._recording = recording = _with_models_trigger(recording, model.trigger, roles)
        self._window = model.window
        self._ready: deque[Prediction | Outcome] = deque()
        self._engine = Engine(model, roles, self._ready.append, notify)
        self._engine.attach(recording.layout)
        check_markers([recording], roles, notify)
        for notice in recording.notices:
            notify(notice)

    def messages(
        self, speed: float | None = None, progress: Progress | None = None
    ) -> Iterator[Prediction | Outcome]:
        """Give the messages, at full speed or at ``speed`` times real time."""
        chunk_s = 0.5 if speed is None else min(0.5, _PACED_CHUNK_S * speed)
        started = time.monotonic()
        with threadpool_limits(1):  # as live, where the order of sums must be the same
            for done_s in feed(self._recording, self._engine.cutter, self._window, chunk_s):
                if speed is not None:
                    time.sleep(max(0.0, started + done_s / speed - time.monotonic()))
                if progress:
                    progress(done_s / self._recording.duration_s)
                while self._ready:
                    yield self._ready.popleft()


def _with_models_trigger(recording: Recording, name: str | None, roles: MarkerRoles) -> Recording:
    """Fall back on the calibration's trigger channel, which its name may not give away."""
    has_trials = any(roles.starts_trial(marker.text) for marker in recording.markers)
    if has_trials or name is None or not recording.layout.has(name):
        return recording
    return with_trigger_markers(
        recording,
        name,
        lambda column: np.concatenate([block[:, column].copy() for block in recording.blocks()]),
    )
