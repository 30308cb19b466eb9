"""The ``state`` topic: the model's verdict on the newest samples, at a steady rate."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from bci_rt.core.messages import Reason, SlidingScore
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.scorer import WindowScorer
from bci_rt.engine.verdict import verdict_fields
from bci_rt.io.lsl.library import local_clock
from bci_rt.live.session import Session


class SlidingScorer:
    """Scores copies with a decoder of its own, so that no trial's answer depends on it."""

    def __init__(self, session: Session, rate_hz: float) -> None:
        self._session = session
        self._period_s = 1 / rate_hz
        self._scoring: tuple[ModelFile, WindowScorer] | None = None
        self._n_samples = 0

    def run(self, stopped: Callable[[], bool]) -> None:
        due_s = time.monotonic()
        while not stopped():
            if (left_s := due_s - time.monotonic()) > 0:
                time.sleep(min(left_s, 0.1))
                continue
            due_s = max(due_s + self._period_s, time.monotonic())
            session = self._session
            is_new = session.n_samples != self._n_samples
            if session.signal_is_alive and not is_new:
                continue  # old data is never passed off as new
            self._n_samples = session.n_samples
            time_s, fields = self._score() if is_new else _without("no_signal")
            session.send(partial(SlidingScore, session=session.id, time=time_s, **fields))

    def _score(self) -> tuple[float, dict[str, Any]]:
        session = self._session
        predictor, layout = session.predictor, session.layout
        if predictor is None:
            return _without("calibrating")
        newest = session.newest(predictor.model.window.n_samples, check_gap=True)
        if layout is None or newest is None:
            return _without("no_signal")
        if newest.has_gap or not math.isfinite(newest.time_s):
            return _without("gap")
        if self._scoring is None or self._scoring[0] is not predictor.model:
            own = Predictor(predictor.model, predictor.exclude, predictor.min_confidence)
            self._scoring = predictor.model, WindowScorer(own, layout, None)
        scorer = self._scoring[1]
        verdict = scorer.score(newest.samples)
        if not isinstance(verdict, str):
            verdict = verdict - session.score_centre
        return newest.time_s, scorer.fields(verdict, session.tempering)


def _without(reason: Reason) -> tuple[float, dict[str, Any]]:
    return local_clock(), verdict_fields(reason)
