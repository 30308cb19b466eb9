"""Keeping a user's pipeline from holding up a run."""

import threading
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.decoding.decoder import DecoderError
from bci_rt.decoding.predictor import Predictor

_MOST_OVERDUE = 2
_WARM_UP_S = 10.0


class TimeLimited:
    """A decoder that stops waiting for another one. Meanwhile, the samples queue up in LSL.

    Each window has a thread of its own, so one that hangs costs no later trial.
    """

    def __init__(self, predictor: Predictor, limit_s: float) -> None:
        self._decoder = predictor.decoder
        self._limit_s = limit_s
        self._overdue: list[Future[Floats]] = []
        # A first call often loads or compiles something, which should cost no trial.
        model, window = predictor.model, predictor.model.window
        shape = window.n_samples, len(model.channels)
        noise = np.random.default_rng(0).normal(0, model.level_uv, shape)
        with suppress(DecoderError):
            self._within(_WARM_UP_S, self.begin(noise[: window.n_head]), noise[window.n_head :])

    def begin(self, head: Floats) -> Any:
        return self._decoder.begin(head)

    def finish(self, begun: Any, tail: Floats) -> Floats:
        return self._within(self._limit_s, begun, tail)

    def _within(self, limit_s: float, begun: Any, tail: Floats) -> Floats:
        scores: Future[Floats] = Future()

        def work() -> None:
            try:
                scores.set_result(self._decoder.finish(begun, tail))
            except Exception as error:  # noqa: BLE001 - `result` raises it
                scores.set_exception(error)

        self._overdue = [one for one in self._overdue if not one.done()]
        if len(self._overdue) < _MOST_OVERDUE:
            threading.Thread(target=work, name="pipeline", daemon=True).start()
            if wait([scores], limit_s).done:
                return scores.result()
            self._overdue.append(scores)
        raise DecoderError(
            "decoder_slow",
            f"The pipeline took over {self._limit_s:g} s, so a trial got no prediction. Make it "
            "faster, or allow more with --pipeline-timeout.",
        )
