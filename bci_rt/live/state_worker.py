"""The ``state`` topic. The engine cuts its windows, and they are scored here, beside the trials."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from bci_rt.core.errors import Notice
from bci_rt.core.journal import Withheld
from bci_rt.core.messages import SlidingScore
from bci_rt.engine.continuous import StateJob
from bci_rt.live.events import EventBus
from bci_rt.live.freshness import Freshness

_LONGEST_WAIT_S = 0.5
_MOST_WAITING = 200
_NAP_S = 0.1
_CALM_S = 10.0
_YIELD_S = 0.002  # the chunk that ends a window may have ended a trial, which needs the cores first


@dataclass(frozen=True)
class _Waiting:
    """A job, and the local times at which its last sample was taken and its window was cut."""

    job: StateJob
    taken_s: float
    cut_s: float


class StateWorker:
    """Leaves out an old window if a newer one is waiting, and says so.

    ``publish`` takes a state, and the local time of its last sample.
    """

    def __init__(
        self,
        bus: EventBus,
        publish: Callable[[SlidingScore, float], None],
        freshness: Freshness,
        clock: Callable[[], float],
    ) -> None:
        self._bus = bus
        self._publish = publish
        self._freshness = freshness
        self._clock = clock
        self._jobs: deque[_Waiting] = deque()
        self._has_jobs = threading.Event()
        self._skipped_s = 0.0

    def submit(self, job: StateJob) -> None:
        now_s = self._clock()
        if len(self._jobs) >= _MOST_WAITING:
            self._leave_out(self._jobs.popleft().job)
        self._jobs.append(_Waiting(job, self._freshness.ages.taken_s(job.time_s, now_s), now_s))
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
        """Deal with all that is waiting, in the caller's thread."""
        while self._jobs:
            self._work()

    def _work(self) -> None:
        waiting, now_s, max_age_s = self._jobs.popleft(), self._clock(), self._freshness.max_age_s
        if self._jobs and now_s - waiting.taken_s > max_age_s:
            self._freshness.report(now_s - waiting.taken_s)
            self._leave_out(waiting.job)
        elif self._jobs and now_s - waiting.cut_s > min(_LONGEST_WAIT_S, max_age_s / 2):
            self._skipped_s = now_s
            message = (
                "Scoring the sliding windows takes too long, so some states are left out. Trials "
                "are not affected. Give a lower --state-rate, or use a faster recipe."
            )
            self._bus.report(Notice("states_slow", message))
            self._leave_out(waiting.job)
        else:
            self._publish(waiting.job.score(), waiting.taken_s)
            if now_s - self._skipped_s > _CALM_S:
                self._bus.resolve("states_slow")

    def _leave_out(self, job: StateJob) -> None:
        self._freshness.record(Withheld("state left out", job.time_s, "stale"))
