"""The live service, inside a Python program."""

import os
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from threading import Event, Thread
from typing import Any, Self

from bci_rt.api.models import Model
from bci_rt.api.results import as_json
from bci_rt.core.errors import InputError, Notice
from bci_rt.core.keywords import as_path, naming_keywords, settings_of, warn
from bci_rt.core.messages import Prediction, Status
from bci_rt.core.settings import RUN_FLAGS
from bci_rt.live.events import News
from bci_rt.live.launch import open_service
from bci_rt.live.planning import Arguments, plan_run
from bci_rt.live.requests import RefusedError
from bci_rt.live.service import LiveService
from bci_rt.live.stop import Stop

_POLL_S = 0.05
_Path = str | os.PathLike[str]


class Service:
    """Does what ``bci-rt run`` does, in background threads, for as long as a ``with`` block lasts.

    ``model`` is a ``Model`` or its path, and ``options`` are named like the command's flags. The
    service's warnings and errors are raised by the methods that wait, and at the block's end.
    """

    @naming_keywords
    def __init__(
        self,
        model: Model | _Path | None = None,
        *,
        record: _Path | None = None,
        output: _Path | None = None,
        resume: _Path | None = None,
        study: _Path | None = None,
        new_session: bool = False,
        key: _Path | None = None,
        allow_open_port: bool = False,
        trust: bool = False,
        **options: Any,
    ) -> None:
        settings = settings_of(options, RUN_FLAGS)
        given = [name for name, value in options.items() if value is not None]
        if hasattr(model, "fit"):
            raise InputError(
                "`model` is an estimator. Give it to `train` as `recipe`, and the result here."
            )
        source = model._content if isinstance(model, Model) else as_path(model, "model")
        arguments = Arguments(
            model=source,
            record=as_path(record, "record"),
            output=as_path(output, "output"),
            key=as_path(key, "key"),
            resume=as_path(resume, "resume"),
            study=as_path(study, "study"),
            new_session=new_session,
            allow_open_port=allow_open_port,
            trust=trust,
        )
        self._plan = plan_run(settings, given, arguments)
        self._stop, self._stack = Stop(), ExitStack()
        self._service: LiveService | None = None
        self._ended: Future[None] = Future()
        self._has_raised = False
        self._changed = Event()
        self._notices: deque[Notice] = deque(maxlen=100)
        self._predictions: list[Prediction] = []
        self._n_taken = 0

    @naming_keywords
    def __enter__(self) -> Self:
        if self._service:
            raise InputError("A Service runs once. Make a new one for each run.")
        self._service = service = self._stack.enter_context(open_service(self._plan, self._stop))
        earlier = (answer for answer, _ in service.session.history)
        self._predictions += [answer for answer in earlier if isinstance(answer, Prediction)]
        self._n_taken = len(self._predictions)
        self._notices += [event for event in service.bus.events if isinstance(event, Notice)]
        service.bus.listeners.append(self._take)
        Thread(target=self._run, args=[service], name="bci-rt", daemon=True).start()
        return self

    @naming_keywords
    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        with self._stack:
            self._stop.request()
            self._ended.exception()  # waits
        if kind is None:
            self._report()

    @property
    def address(self) -> str:
        """Where it publishes, for a ``Client``. With ``publish=0`` that is a free port."""
        return self._started().address

    @property
    def monitor_url(self) -> str | None:
        """The monitor's address, if there is one."""
        return self._started().monitor_url

    @property
    def status(self) -> dict[str, Any]:
        """The keys of a ``status`` message, as of now."""
        return as_json(self._started().status())

    @property
    def predictions(self) -> list[Prediction]:
        """All so far, in order."""
        return list(self._predictions)

    @property
    def model(self) -> Model | None:
        """The model in use, which a calibration replaces, and ``learn`` improves."""
        if learnt := self._started().learnt():
            return Model(learnt)
        session = self._started().session
        predictor = session.predictor
        return Model(session.checked_model or predictor.model) if predictor else None

    @naming_keywords
    def wait(self, timeout: float) -> Prediction | None:
        """Wait ``timeout`` seconds at most for the next prediction."""
        if not self._wait_for(lambda: len(self._predictions) > self._n_taken, timeout):
            return None
        self._n_taken += 1
        return self._predictions[self._n_taken - 1]

    @naming_keywords
    def wait_until_running(self, timeout: float) -> bool:
        """Wait ``timeout`` seconds at most until the service has both EEG and markers."""
        return self._wait_for(lambda: self._started().status().state == "running", timeout)

    @naming_keywords
    def retrain(self, timeout: float) -> bool:
        """Train on all labelled trials so far, and tell whether that model took over in time."""
        service = self._started()
        n_before = service.session.n_models
        try:
            service.retrain()
        except RefusedError as error:
            raise InputError(str(error)) from None
        is_done = self._wait_for(lambda: not service.status().is_training, timeout)
        return is_done and service.session.n_models > n_before

    def __repr__(self) -> str:
        if self._service is None:
            return "<Service: not started; use it in a `with` block>"
        count = len(self._predictions)
        return f"<Service: {self.status['state']} on {self.address}, {count} prediction(s)>"

    def _started(self) -> LiveService:
        if self._service is None:
            raise InputError("The service has not started. Write `with Service(...) as service:`.")
        return self._service

    def _run(self, service: LiveService) -> None:
        try:
            service.run()
            self._ended.set_result(None)
        except BaseException as error:  # noqa: BLE001 - `_report` raises it
            self._ended.set_exception(error)
        self._changed.set()

    def _take(self, event: object) -> None:
        if isinstance(event, Prediction):
            self._predictions.append(event)
        elif isinstance(event, Notice):
            self._notices.append(event)
        if isinstance(event, Prediction | Notice | Status | News):
            self._changed.set()

    def _wait_for(self, condition: Callable[[], bool], timeout_s: float) -> bool:
        self._started()
        deadline_s = time.monotonic() + timeout_s
        while True:
            self._changed.clear()
            is_last = self._ended.done() or time.monotonic() >= deadline_s
            is_met = condition()
            self._report(with_error=not is_met)
            if is_met or is_last:
                return is_met
            self._changed.wait(min(_POLL_S, deadline_s - time.monotonic()))

    def _report(self, *, with_error: bool = True) -> None:
        while self._notices:
            warn(self._notices.popleft())
        if with_error and self._ended.done() and not self._has_raised:
            self._has_raised = True
            self._ended.result()
