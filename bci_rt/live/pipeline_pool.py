"""A user's pipeline in processes of its own, so that it can neither hold up nor end a run."""

import math
import os
import sys
import threading
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, LifoQueue, SimpleQueue
from typing import Any

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.errors import InputError, Notice, Notify
from bci_rt.decoding import skops_text
from bci_rt.decoding.decoder import Decoder, DecoderError
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.recipes.estimator import Estimator
from bci_rt.live.child import describe_exit, start_child
from bci_rt.live.pipeline_host import Start
from bci_rt.web import link

# Not by -m, so that the names of the user's main script meet none of ours.
_COMMAND = [
    sys.executable,
    "-c",
    "__import__('bci_rt.live.pipeline_host').live.pipeline_host.main()",
]
_LOADING_S = 300.0
_WARM_UP_S = 10.0
_HUNG_AFTER_S = 2.0  # beyond the time limit. A call that is only slow need not cost a restart
_RETRY_S = 1.0
_STATES_WAIT_S = 2.0

#: The number of a model, and a window's head and tail.
_Window = tuple[int, Floats, Floats]
_Calls = SimpleQueue[tuple[_Window, Future[Floats]] | None]


class _EndedError(Exception):
    """The process has crashed, or was ended because it hung."""


class _Host:
    """One process. Only its own thread talks to it, so a full pipe blocks nobody else."""

    def __init__(self) -> None:
        self.calls: _Calls = SimpleQueue()
        self.process = start_child(_COMMAND, env=os.environ | {"PYTHONSAFEPATH": "1"})
        assert self.process.stdout
        self._replies = link.read(self.process.stdout)

    def ask(self, item: object, hung_after_s: float) -> Any:
        assert self.process.stdin
        (timer := threading.Timer(hung_after_s, self.process.kill)).daemon = True
        timer.start()
        with suppress(OSError):
            link.write(self.process.stdin, item)
        reply = next(self._replies, None)
        timer.cancel()
        if reply is None:
            raise _EndedError(self.end())
        return reply

    def end(self) -> str:
        self.process.kill()
        with suppress(OSError), self.process:  # closes the pipes
            pass
        return describe_exit(self.process.wait())


class PipelinePool:
    """Has a process for each of ``n_callers`` threads, and a spare one.

    So a crash or a hang costs only the window in hand, though loading a pipeline takes seconds.
    """

    def __init__(
        self, models: list[ModelFile], n_callers: int, limit_s: float, notify: Notify
    ) -> None:
        #: What loading the pipeline has to warn of.
        self.notices: list[Notice] = []
        self._models = models
        self._limit_s = limit_s
        self._notify = notify
        self._start = _start_for(models)
        self._hosts: set[_Host] = set()
        self._idle: LifoQueue[_Host] = LifoQueue()
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._warms_up = True
        loaded: list[Future[None]] = [Future() for _ in range(n_callers + 1)]
        for first in loaded:
            threading.Thread(target=self._keep, args=[first], name="pipeline", daemon=True).start()
        try:
            for first in loaded:
                first.result()
        except BaseException:
            self.close()
            raise

    def compile(self, model: ModelFile) -> Decoder:
        return _RemoteDecoder(self, [own is model for own in self._models].index(True))

    def score(self, window: _Window) -> Floats:
        """Wait for the scores up to the time limit. Meanwhile, the samples queue up in LSL."""
        try:
            return self._score(window)
        except DecoderError as error:
            self._notify(error.notice)
            raise

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            hosts = list(self._hosts)
        for host in hosts:
            host.process.kill()
            host.calls.put(None)
            host.process.wait()

    def _score(self, window: _Window) -> Floats:
        scores: Future[Floats] = Future()
        try:
            host = self._idle.get(timeout=self._limit_s)
            while host.process.poll() is not None:  # it died while idle, which costs no window
                host.calls.put(None)
                host = self._idle.get(timeout=self._limit_s)
        except Empty:
            message = (
                "The pipeline's processes are all busy or being restarted, so a window got no "
                "prediction. Make it faster, and mend whatever makes it crash or hang."
            )
            raise DecoderError("decoder_slow", message) from None
        host.calls.put((window, scores))
        if wait([scores], self._limit_s).done:
            return scores.result()
        raise DecoderError(
            "decoder_slow",
            f"The pipeline took over {self._limit_s:g} s, so a window got no prediction. Make it "
            "faster, or allow more with --pipeline-timeout.",
        )

    def _keep(self, first: Future[None]) -> None:
        """Start a process, and another whenever that one ends."""
        while host := self._new_host():
            try:
                if self._load(host, is_restart=first.done()):
                    self._idle.put(host)
                    if not first.done():
                        first.set_result(None)
                    self._serve(host)
            except Exception as error:  # noqa: BLE001 - the constructor or the status has it
                if not first.done():
                    first.set_exception(error)
                    return
                if not self._closed.is_set():
                    self._notify(Notice("decoder_error", f"A restart failed. {error}"))
                    self._closed.wait(_RETRY_S)
            finally:
                host.end()
                with self._lock:
                    self._hosts.discard(host)

    def _new_host(self) -> _Host | None:
        with self._lock:
            if self._closed.is_set():
                return None
            self._hosts.add(host := _Host())
            return host

    def _load(self, host: _Host, *, is_restart: bool) -> bool:
        try:
            reply = host.ask(self._start, _LOADING_S)
        except _EndedError as cause:
            reply = f"The pipeline's process ended while loading it ({cause}). Check its imports."
        if isinstance(reply, str):
            raise InputError(reply)
        for notice in set(reply).difference(self.notices):
            self.notices.append(notice)
            if is_restart:
                self._notify(notice)
        try:  # a first call often loads or compiles something, which should cost no trial
            for number, model in enumerate(self._models if self._warms_up else ()):
                host.ask((number, *_noise(model)), _WARM_UP_S + self._limit_s)
        except _EndedError:
            self._warms_up = False  # it may fail only on noise
            return False
        return True

    def _serve(self, host: _Host) -> None:
        while call := host.calls.get():
            window, scores = call
            try:
                reply = host.ask(window, self._limit_s + _HUNG_AFTER_S)
            except _EndedError as cause:
                message = (
                    f"The pipeline's process crashed ({cause}), so a window got no prediction. It "
                    "is started again."
                )
                scores.set_exception(DecoderError("decoder_error", message))
                return
            self._idle.put(host)
            if isinstance(reply, str):
                scores.set_exception(DecoderError("decoder_error", reply))
            else:
                scores.set_result(reply)


class Pipelines:
    """A run's pools. That of an earlier model lives on until its last window has been scored."""

    def __init__(self, notify: Notify) -> None:
        self._notify = notify
        #: Each open pool, and the newest sample's time at which it is no longer needed.
        self._until_s: dict[PipelinePool, float] = {}

    def open(self, model: ModelFile, limit_s: float, *, has_states: bool) -> PipelinePool | None:
        if not model.classifier.runs_code:
            return None
        models = [model, *([model.sliding.model] if model.sliding else [])]
        pool = PipelinePool(models, 1 + has_states, limit_s, self._notify)
        self._until_s[pool] = math.inf
        return pool

    def use(self, pool: PipelinePool | None, others_until_s: float) -> None:
        for other, until_s in list(self._until_s.items()):
            if other is not pool:
                self._until_s[other] = min(until_s, others_until_s + _STATES_WAIT_S)
        for notice in pool.notices if pool else ():
            self._notify(notice)

    def close_finished(self, newest_s: float) -> None:
        for pool, until_s in list(self._until_s.items()):
            if newest_s >= until_s:
                self._until_s.pop(pool, None)
                pool.close()

    def close(self) -> None:
        self.close_finished(math.inf)


@dataclass(frozen=True)
class _RemoteDecoder:
    pool: PipelinePool
    number: int

    def begin(self, head: Floats) -> Floats:
        return head

    def finish(self, begun: Floats, tail: Floats) -> Floats:
        return self.pool.score((self.number, begun, tail))


def _start_for(models: list[ModelFile]) -> Start:
    pipelines = [model.classifier for model in models if isinstance(model.classifier, Estimator)]
    names = {name for pipeline in pipelines for name in skops_text.from_main(pipeline.skops)}
    main, main_code = vars(sys.modules["__main__"]), None
    if own := {name: main[name] for name in names if name in main}:
        import cloudpickle

        main_code = cloudpickle.dumps(own)
    return Start([model.model_dump(mode="json") for model in models], sys.path, main_code)


def _noise(model: ModelFile) -> list[Floats]:
    shape = model.window.n_samples, len(model.channels)
    return np.split(
        np.random.default_rng(0).normal(0, model.level_uv, shape), [model.window.n_head]
    )
