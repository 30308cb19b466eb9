"""The ``state`` topic. The engine cuts its windows, and they are scored here, beside the trials."""

import threading
import time
from collections import deque
from collections.abc import Callable

from bci_rt.core.errors import Notice
from bci_rt.core.messages import SlidingScore
from bci_rt.engine.continuous import StateJob
from bci_rt.live.events import EventBus

_STALE_S = 0.5
_MOST_WAITING = 200
_NAP_S = 0.1
_CALM_S = 10.0
_YIELD_S = 0.002  # the chunk that ends a window may have ended a trial, which needs the cores first


class StateWorker:
    """If it falls behind, it leaves windows out and says so."""

    def __init__(self, bus: EventBus, publish: Callable[[SlidingScore], None]) -> None:
        self._bus = bus
        self._publish = publish
        self._jobs: deque[tuple[StateJob, float]] = deque(maxlen=_MOST_WAITING)
        self._has_jobs = threading.Event()
        self._skipped_s = 0.0

    def submit(self, job: StateJob) -> None:
        self._jobs.append((job, time.monotonic()))
        self._has_jobs.set()

    def run(
        self,
        rate_hz: float,
        when_idle: Callable[[], None],
        stopped: Callable[[], bool],
    ) -> None:
        """Call ``when_idle`` at the rate for as long as no window comes."""
        due_s = time.monotonic()
        while self._jobs or not stopped():
            if self._jobs:
                self._work()
                due_s = time.monotonic() + 1 / rate_hz
            elif (left_s := due_s - time.monotonic()) > 0:
                if self._has_jobs.wait(min(left_s, _NAP_S)):
                    time.sleep(_YIELD_S)
                self._has_jobs.clear()
            else:
                when_idle()
                due_s = max(due_s + 1 / rate_hz, time.monotonic())

    def catch_up(self) -> None:
        """Score all that is waiting, in the caller's thread."""
        while self._jobs:
            self._publish(self._jobs.popleft()[0]())

    def _work(self) -> None:
        (job, cut_s), now_s = self._jobs.popleft(), time.monotonic()
        if self._jobs and now_s - cut_s > _STALE_S:
            self._skipped_s = now_s
            message = (
                "Scoring the sliding windows takes too long, so some states are left out. Trials "
                "are not affected. Give a lower --state-rate, or use a faster recipe."
            )
            self._bus.report(Notice("states_slow", message))
            return
        self._publish(job())
        if now_s - self._skipped_s > _CALM_S:
            self._bus.resolve("states_slow")
