"""How old a run's answers are, whether they may go out, and who was late if not."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from bci_rt.core.errors import Notice
from bci_rt.core.journal import Withheld
from bci_rt.core.messages import SlidingScore
from bci_rt.core.run_options import DEFAULT_MAX_AGE_S
from bci_rt.decoding.verdict import Fields
from bci_rt.engine.clock import OTHER_CLOCK_S
from bci_rt.engine.withholding import Withholding, without_class
from bci_rt.live.events import EventBus

STALL_S = 0.3  # `check` is called ten times a second
_CHECKS_REMEMBERED = 100
_CALM_S = 3.0


class SampleAges:
    """When each sample was taken, and how long the newest has waited for this process.

    The timestamps are believed, unless they lie in the future or on another clock. Then the
    samples that lately came soonest count as fresh. The session's lock guards it.
    """

    def __init__(self) -> None:
        #: The part of the newest samples' age that is this process's own doing.
        self.backlog_s = 0.0
        self._awake_s = math.inf
        self.connect()

    def connect(self) -> None:
        self._least_lags_s: deque[float] = deque(maxlen=_CHECKS_REMEMBERED)
        self._least_lag_s = math.inf
        self._is_on_other_clock: bool | None = None
        self._offset_s = 0.0

    def taken_s(self, time_s: float, now_s: float) -> float:
        """Turn a timestamp into the local time of its sample."""
        return min(time_s + self._offset_s, now_s)

    def own_delay_s(self, now_s: float) -> float:
        """Give the backlog, with the work or the stall that is under way."""
        return self.backlog_s + max(0.0, now_s - self._awake_s)

    def wake(self, now_s: float) -> None:
        """Note that the process runs, and whether it has stood still."""
        if (pause_s := now_s - self._awake_s) > STALL_S:
            self.backlog_s += pause_s
        self._awake_s = now_s

    def count(self, length_s: float, newest_s: float, now_s: float) -> None:
        """Take a chunk, the work on which began at the last ``wake``."""
        work_s, self._awake_s = now_s - self._awake_s, now_s
        if math.isfinite(lag_s := now_s - newest_s):
            if self._is_on_other_clock is None:
                self._is_on_other_clock = lag_s > OTHER_CLOCK_S
                self._offset_s = lag_s if self._is_on_other_clock else 0.0
            self._least_lag_s = min(self._least_lag_s, lag_s)
            self._offset_s = min(self._offset_s, lag_s)
            backlog_s = max(0.0, self.backlog_s + work_s - length_s)
            self.backlog_s = min(backlog_s, lag_s - self._offset_s)

    def check(self, now_s: float) -> None:
        """Forget old lags, so that one wild timestamp does not age all later samples."""
        self.wake(now_s)
        if math.isfinite(self._least_lag_s):
            self._least_lags_s.append(self._least_lag_s)
            least_s, self._least_lag_s = min(self._least_lags_s), math.inf
            self._offset_s = least_s if self._is_on_other_clock else min(least_s, 0.0)


class Freshness(Withholding):
    """Stamps each answer with its age, and withholds one that is too old."""

    def __init__(
        self,
        max_age_s: float | None,
        clock: Callable[[], float],
        bus: EventBus,
        record: Callable[[Withheld], None],
        newest_s: Callable[[], float],
    ) -> None:
        super().__init__()
        self.ages = SampleAges()
        self.max_age_s = max_age_s or DEFAULT_MAX_AGE_S
        self._limits_trials = max_age_s is not None
        self._clock = clock
        self._bus = bus
        self._record = record
        self._newest_s = newest_s
        self._late_s = -math.inf

    def record(self, entry: Withheld) -> None:
        self._record(entry)

    def release(self, fields: Fields, onset_s: float, end_s: float, is_self_paced: bool) -> Fields:
        now_s = self._clock()
        age_s = now_s - self.ages.taken_s(end_s, now_s)
        if age_s > self.max_age_s and "label" in fields:
            is_withheld = self._limits_trials or is_self_paced
            self.report(age_s, is_withheld=is_withheld)
            if is_withheld:
                self.record(Withheld("prediction", onset_s, "stale"))
                fields = without_class(fields, "stale")
        return fields | {"sent_s": now_s, "age_s": round(age_s, 6)}

    def release_state(self, state: SlidingScore, taken_s: float) -> SlidingScore:
        age_s = (now_s := self._clock()) - taken_s
        if age_s > self.max_age_s and state.label:
            self.report(age_s)
            self.record(Withheld("state", state.time, "stale"))
            state = SlidingScore(session=state.session, time=state.time, reason="stale")
        return replace(state, sent_s=now_s, age_s=round(max(0.0, age_s), 6))

    def check(self, now_s: float) -> None:
        self.ages.check(now_s)
        if now_s - self._late_s > _CALM_S:
            self._bus.resolve("stale")

    def report(self, age_s: float, *, is_withheld: bool = True) -> None:
        """Warn once while it lasts. A trial with no limit is worth that only if we were late."""
        now_s = self._clock()
        own_s = self.ages.own_delay_s(now_s)
        if not is_withheld and own_s < self.max_age_s:
            return
        self._late_s = now_s
        if self._bus.has_problem("stale"):
            return
        signal_s = now_s - self.ages.taken_s(self._newest_s(), now_s)
        if own_s > age_s / 2:
            cause = (
                f"This service stood still or fell behind, by {own_s:.1f} s. The amplifier is not "
                "at fault: keep this computer from sleeping, and from other heavy work."
            )
        elif signal_s > age_s / 2:
            cause = (
                f"The EEG arrives {signal_s:.1f} s after its timestamps, and this service keeps "
                "up. Check the amplifier's program and the network, or raise --max-age."
            )
        else:
            cause = (
                "The EEG was on time, so its marker came late or its scoring took that long. "
                "Send markers sooner, use a faster recipe, or raise --max-age."
            )
        outcome = "was withheld" if is_withheld else "went out, as no --max-age is given"
        self._bus.report(
            Notice("stale", f"An answer was {age_s:.1f} s old, and {outcome}. {cause}")
        )
