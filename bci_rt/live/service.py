"""The live service: its parts, their threads, and the status that sums them up."""

import gc
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from bci_rt.core.channels import Layout
from bci_rt.core.journal import Started
from bci_rt.core.markers import ANY_TRIAL, REQUESTS, Marker, marker_text
from bci_rt.core.messages import CalibrationStatus, Outcome, Prediction, State, Status
from bci_rt.core.settings import DEFAULT_WAIT_S
from bci_rt.core.window import DEFAULT_WINDOW_S
from bci_rt.engine.scorer import WindowScorer
from bci_rt.engine.triggers import live_triggers
from bci_rt.io.lsl.library import local_clock
from bci_rt.io.lsl.outlets import marker_outlet
from bci_rt.io.stream_info import PREDICTIONS_ID
from bci_rt.io.zeromq import Ports
from bci_rt.live.calibration import Calibration
from bci_rt.live.eeg_source import EegSource
from bci_rt.live.events import EventBus
from bci_rt.live.marker_sources import MarkerSources
from bci_rt.live.monitor_bridge import MonitorBridge
from bci_rt.live.plan import Plan
from bci_rt.live.reconnecting import StreamDiscovery
from bci_rt.live.requests import LiveRequest, Mark, RefusedError, RequestServer, Retrain
from bci_rt.live.session import Session
from bci_rt.live.signal_check import SignalCheck
from bci_rt.live.stop import Stop
from bci_rt.live.storage import Storage
from bci_rt.live.web_process import WebProcess
from bci_rt.live.workers import Workers

_TICK_S = 0.1
_JOIN_S = 0.4


class LiveService:
    """Decodes LSL streams until stopped. A stream that goes away is waited for."""

    def __init__(self, plan: Plan, ports: Ports, stop: Stop, web: WebProcess | None = None) -> None:
        settings, model = plan.settings, plan.model
        self.bus = bus = EventBus()
        self.workers = Workers(bus, stop)
        self.address = ports.publisher.address
        self.monitor_url = web.url if web else None
        self._settings = settings
        self._ports = ports
        self._stop = stop
        self._has_run = False
        roles = plan.roles
        window_s = model.window_s if model else settings.window or DEFAULT_WINDOW_S
        started = Started(
            roles,
            window_s,
            plan.exclude,
            settings.min_confidence,
            settings.state_rate,
            settings.self_paced,
            settings.early,
        )
        self._storage = Storage(plan.record_path, bus, for_calibration=bool(plan.new_model_path))
        recorder = self._storage.recorder
        self.session = session = Session(started, ports.publisher, bus, recorder)
        if model:
            session.use_model(model, settings.pipeline_timeout)
        self._calibration = None
        if (model or plan.new_model_path) and recorder:
            self._calibration = Calibration(plan, session, recorder, bus)
        self._may_retrain = bool(plan.record_path or settings.retrain)
        self._check = SignalCheck(session, bus)

        # An experiment is worth waiting for; a plain run that finds nothing is likelier a mistake.
        usual_wait_s = math.inf if recorder or web else DEFAULT_WAIT_S
        self._discovery = discovery = StreamDiscovery(settings, usual_wait_s, session)
        self._eeg = EegSource(settings, discovery, session, bus, self._accept)
        task_url = f"{web.url}task" if web else None
        self._markers = MarkerSources(settings, discovery, session, bus, self._eeg, task_url)
        self.bridge = (
            MonitorBridge(web, plan, session, bus, self._check, self._markers) if web else None
        )
        self._status = self._compose_status("waiting")

    def run(self) -> None:
        """Block until stopped, and raise what any thread raised."""
        with _tuned_for_latency():
            try:
                self._start_threads()
                self._keep_time()
            except Exception as error:  # noqa: BLE001 - raised below
                self.workers.fail("main", error, is_vital=True)
            finally:
                self._stop.request()
                self._finish()
        self._storage.check_whole()
        self.workers.raise_first()
        if self._calibration:
            self._calibration.check_saved()

    def status(self) -> Status:
        return self.session.between_trials(partial(self._compose_status, self._status.state))

    def retrain(self) -> None:
        if self.session.is_self_paced:
            raise RefusedError("A self-paced run has no cued trials to train on.")
        if not (self._calibration and self._may_retrain):
            raise RefusedError(
                "This run cannot retrain, which needs a model and a recording of the trials. "
                "Start it with --record, and with --model or --calibrate N."
            )
        self._calibration.ask()

    def _start_threads(self) -> None:
        start, stop, session, settings = (
            self.workers.start,
            self._stop,
            self.session,
            self._settings,
        )
        self._storage.start(self.workers)
        if settings.lsl_out:
            session.listeners.append(
                partial(_push, marker_outlet(settings.lsl_out, PREDICTIONS_ID))
            )
        server = RequestServer(session.id, session.published, self._handle)
        start("requests", partial(server.serve, self._ports.responder, stop))
        start("EEG", partial(self._eeg.follow, stop), is_vital=True)
        self._markers.start(partial(start, "markers", is_vital=True), stop)
        start(
            "discovery",
            partial(self._discovery.run, (self._eeg, self._markers), stop),
            is_vital=True,
        )
        start("channels", partial(self._check.run, stop))
        if self.bridge:
            start("monitor", self.bridge.run)
        if settings.state_rate:
            start("state", partial(session.score_states, settings.state_rate, stop))
        if self._calibration:
            start("calibration", partial(self._calibrate, self._calibration))

    def _calibrate(self, calibration: Calibration) -> None:
        calibration.run(self._stop, only_once=not self._may_retrain)
        if calibration.has_saved and not self._may_retrain:
            self._storage.discard_if_temporary()

    def _finish(self) -> None:
        try:
            self.session.close()
        finally:
            is_saved = self._calibration is not None and self._calibration.has_saved
            self._storage.close(is_needed=self.session.has_trials and not is_saved)
            self.workers.join(_JOIN_S, but="monitor")
            self._publish_status("stopped")
            if self.bridge:
                self.bridge.close()

    def _accept(self, layout: Layout) -> tuple[str, ...]:
        """Refuse a first stream that will not do, and give the trigger channels to read."""
        settings, predictor = self._settings, self.session.predictor
        if predictor:
            WindowScorer(predictor, layout, None)
        if self._calibration:
            self._calibration.check(layout)
        if settings.markers and not settings.trigger:
            return ()
        trained = predictor.model.trigger if predictor else None
        if name := settings.trigger or (trained if trained and layout.has(trained) else None):
            return (layout.names[layout.trigger_column(name)],)
        return live_triggers(layout, self.session.roles)

    def _handle(self, request: LiveRequest) -> dict[str, Any]:
        if isinstance(request, Retrain):
            self.retrain()
        if not isinstance(request, Mark):
            return vars(self.status())
        time_s, roles = local_clock() - request.ago, self.session.roles
        given = request.marker
        text = next(iter(roles.trial), ANY_TRIAL) if given is None else marker_text(given)
        if not text:
            raise RefusedError("`marker` is empty. Give a text or a number, or leave it out.")
        if (onset_s := self.session.add_marker(Marker(time_s, text, stream=REQUESTS))) is None:
            raise RefusedError("The service is stopping, so the marker was not taken.")
        if starts_trial := self.session.starts_trial(text):
            self._markers.note_other(REQUESTS)
        return {"onset": onset_s, "marker": text, "trial": starts_trial}

    def _keep_time(self) -> None:
        status_due = time.monotonic()
        while not self._stop():
            self.session.expire(self._eeg.queuing_since_s)
            self._eeg.report_silence()
            state, now, last = self._state(), time.monotonic(), self._status
            self._storage.status()
            if self.bridge:
                self.bridge.check()
            facts = state, self.bus.problems, self._calibration_status()
            if now >= status_due or facts != (last.state, last.problems, last.calibration):
                self._publish_status(state)
                status_due = now + 1.0 if now < status_due else max(status_due + 1.0, now + 0.5)
            time.sleep(max(0.0, min(_TICK_S, status_due - now)))

    def _state(self) -> State:
        is_alive = self.session.signal_is_alive
        if self._check.is_frozen if is_alive else self.session.n_samples:
            return "no_signal"
        if is_alive and self._markers.is_ready:
            self._has_run = True
            return "running"
        return "no_markers" if self._has_run else "waiting"

    def _calibration_status(self) -> CalibrationStatus | None:
        return self._calibration.status if self._calibration else None

    def _publish_status(self, state: State) -> None:
        def compose() -> Status:
            self._status = self._compose_status(state)
            self.bus.post(self._status)
            return self._status

        self.session.send(compose)

    def _compose_status(self, state: State) -> Status:
        session, tally, eeg = self.session, self.session.tally, self._eeg.stream
        source = session.predictor.model if session.predictor else session.layout
        is_live = state != "stopped"
        return Status(
            session=session.id,
            state=state,
            eeg=eeg.name if eeg and is_live else None,
            markers=self._markers.description if is_live else None,
            sfreq=source.sfreq_hz if source else None,
            n_samples=session.n_samples,
            seq=tally.n_trials,
            n_unanswered=tally.n_unanswered,
            n_labelled=tally.n_labelled,
            n_correct=tally.n_correct,
            recording=self._storage.status(),
            calibration=self._calibration_status(),
            n_models=session.n_models,
            is_training=bool(self._calibration and self._calibration.is_training),
            bad_channels=self._check.bad_channels,
            repaired=session.repaired,
            problems=self.bus.problems,
        )


def _push(outlet: Any, message: Prediction | Outcome) -> None:
    if isinstance(message, Prediction):
        outlet.push_sample([message.to_json()])


@contextmanager
def _tuned_for_latency() -> Iterator[None]:
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(0.0002)  # by default, drawing the terminal could delay a trial by 5 ms
    gc.freeze()  # a full collection over all imported modules would stall every thread
    try:
        with threadpool_limits(1):  # idle BLAS threads spin
            yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval_s)
