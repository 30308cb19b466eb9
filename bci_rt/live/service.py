"""The live service: its parts, their threads, and the status that sums them up."""

import math
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from bci_rt.core.channels import Layout
from bci_rt.core.errors import IncompleteError, InputError, listing
from bci_rt.core.files import free_path
from bci_rt.core.markers import REQUESTS, Marker
from bci_rt.core.messages import CalibrationStatus, State, Status
from bci_rt.core.problems import Lasts
from bci_rt.decoding.model import ModelFile, write_model
from bci_rt.engine.scorer import WindowScorer
from bci_rt.engine.triggers import live_triggers
from bci_rt.evaluation.learnt import learnt_model
from bci_rt.io.lsl.library import pylsl
from bci_rt.io.outputs import Output
from bci_rt.io.recordings.run_log import Launched
from bci_rt.io.trigger_box import TriggerBox
from bci_rt.io.zeromq import Ports
from bci_rt.live.calibration import Calibration
from bci_rt.live.events import EventBus, News
from bci_rt.live.lsl_source import LslSource
from bci_rt.live.monitor_bridge import MonitorBridge
from bci_rt.live.plan import Plan
from bci_rt.live.requests import LiveRequest, Mark, RefusedError, RequestServer, Retrain
from bci_rt.live.serial_control import SerialControl
from bci_rt.live.session import Clock, Session
from bci_rt.live.signal_check import SignalCheck
from bci_rt.live.source import OpenSource
from bci_rt.live.starter_cap import for_cap
from bci_rt.live.stop import Stop
from bci_rt.live.storage import Storage
from bci_rt.live.task_control import TaskControl
from bci_rt.live.tuning import tuned_for_latency
from bci_rt.live.web_process import WebProcess
from bci_rt.live.workers import Workers

_TICK_S = 0.1
_STATUS_EVERY_S = 1.0
_JOIN_S = 0.4
_LAST_PULSE_S = 2.0


class LiveService:
    """Decodes until stopped. Its source is LSL, and its clock LSL's, unless others are given.

    ``run`` gives each part a thread. A caller may instead step the parts itself, and ``finish``.
    """

    def __init__(
        self,
        plan: Plan,
        ports: Ports,
        stop: Stop,
        web: WebProcess | None = None,
        outputs: Sequence[Output] = (),
        *,
        open_source: OpenSource | None = None,
        clock: Clock | None = None,
    ) -> None:
        settings, model = plan.settings, plan.model
        self.bus = bus = EventBus()
        self.workers = Workers(bus, stop)
        self.address = ports.publisher.address
        self.monitor_url = web.url if web else None
        self._plan = plan
        self._settings = settings
        self._ports = ports
        self._stop = stop
        self._drained = Stop()
        self._has_run = False
        self._unsaved: IncompleteError | None = None
        path, past, clock = plan.record_path, plan.past, clock or pylsl().local_clock
        self.storage = Storage(path, bus, clock, past, for_calibration=bool(plan.new_model_path))
        recorder = self.storage.recorder
        self.session = session = Session(
            plan.started, ports.publisher, bus, clock, recorder, outputs, past
        )
        for news in plan.news:
            bus.post(News(news) if isinstance(news, str) else news)
        if past:
            session.go_on(past, settings.pipeline_timeout)
        elif model and not model.fits_any_cap:
            session.use_model(model, settings.pipeline_timeout)
        if plan.stored:
            unix_s = time.time() - clock() - session.shift_s
            session.record(Launched(session.id, settings.subject, unix_s, plan.stored.model_dump()))
        self.calibration = None
        if (model or plan.new_model_path) and recorder:
            self.calibration = Calibration(plan, session, recorder, bus)
        self._may_retrain = bool(plan.record_path or settings.retrain)
        self.signal_check = check = SignalCheck(session, bus)
        open_source = open_source or partial(LslSource, plan, self.monitor_url)
        self._source = source = open_source(session, bus, self._accept)
        self.task = task = TaskControl(plan, session, bus, source, self._calibration_status)
        self.bridge = None
        if web:
            self.bridge = MonitorBridge(web, plan, session, bus, check, task, self.retrain)
        self.serial = None
        if box := next((output for output in outputs if isinstance(output, TriggerBox)), None):
            self.serial = SerialControl(box, plan, session, bus, recorder, self._publish_change)
            if self.bridge:
                self.bridge.requests.switch_serial = self.serial.switch
        self._status = self._compose_status("waiting")
        self._status_due_s = -math.inf

    def run(self) -> None:
        """Block until stopped, and raise what any thread raised."""
        with tuned_for_latency():
            try:
                self._start_threads()
                while not self._stop():
                    time.sleep(self.step())
            except Exception as error:  # noqa: BLE001 - raised below
                self.workers.fail("main", error, is_vital=True)
            finally:
                self.finish()
        self.storage.check_whole()
        if self._unsaved:
            raise self._unsaved
        self.workers.raise_first()
        if self.calibration:
            self.calibration.check_saved()

    def step(self) -> float:
        """Give up lost trials, and publish the status if it is due. Give the seconds to wait."""
        self.session.expire(self._source.queuing_since_s)
        self._source.check()
        self.storage.status()
        if self.bridge:
            self.bridge.check()
        self._withdraw_past_problems()
        state, now_s, last, due_s = (
            self._state(),
            self.session.clock(),
            self._status,
            self._status_due_s,
        )
        facts = state, self.bus.problems, self._calibration_status()
        if now_s >= due_s or facts != (last.state, last.problems, last.calibration):
            self._publish_status(state)
            is_on_time = 0 <= now_s - due_s < _STATUS_EVERY_S / 2
            self._status_due_s = (due_s if is_on_time else now_s) + _STATUS_EVERY_S
        return max(0.0, min(_TICK_S, self._status_due_s - now_s))

    def finish(self) -> None:
        """Read what is queued, answer the waiting trials, close the recording, and say so."""
        self._stop.request()
        try:
            self._source.drain()
            self._drained.request()
            self.workers.wait_for("serial", _LAST_PULSE_S)  # which the recording must have
            self.task.cut_short()
            self.session.close()
        finally:
            is_saved = self.calibration is not None and self.calibration.has_saved
            self.storage.close(is_needed=self.session.cues.has_trials and not is_saved)
            self.workers.join(_JOIN_S, but="monitor")
            self._save_learnt()
            self._publish_status("stopped")
            if self.bridge:
                self.bridge.close()

    def learnt(self) -> ModelFile | None:
        """Give the model in use with what ``--learn`` has taught it so far, if anything."""
        session = self.session
        with session.lock:
            learner, checked = session.engine.learner, session.checked_model
            return learnt_model(learner, session.roles, self._settings.subject, checked)

    def _save_learnt(self) -> None:
        if (wanted := self._plan.learnt_path) and (model := self.learnt()):
            try:
                write_model(model, path := free_path(wanted))
            except InputError as error:
                remedy = "`bci-rt replay` with -o makes it again from a recording of this run."
                self._unsaved = IncompleteError(f"What was learnt is not saved. {error} {remedy}")
            else:
                self.bus.tell(f"Saved the model as {path}, with what it has learnt.")

    def status(self) -> Status:
        """Give one that counts every prediction which a subscriber may have."""
        with self.session.lock:
            return self._compose_status(self._status.state)

    def retrain(self) -> None:
        if self.session.is_self_paced:
            raise RefusedError("A self-paced run has no cued trials to train on.")
        if not (self.calibration and self._may_retrain):
            raise RefusedError(
                "This run cannot retrain, which needs a model and a recording of the trials. "
                "Start it with --record, and with --model or --calibrate N."
            )
        self.calibration.ask()

    def _start_threads(self) -> None:
        start, stop, session = self.workers.start, self._stop, self.session
        self.storage.start(self.workers)
        server = RequestServer(session.id, session.published, session.clock, self._handle)
        start("requests", partial(server.serve, self._ports.responder, stop))
        if self.serial:
            start("serial", partial(self.serial.run, stop))
        self._source.start(self.workers, stop)
        start("channels", partial(self.signal_check.run, stop))
        if self.bridge:
            start("monitor", self.bridge.run)
        if rate_hz := session.started.state_rate:
            score = partial(session.states.run, rate_hz, session.tell_of_silence, self._drained)
            start("state", score)
        if self.calibration:
            start("calibration", partial(self._calibrate, self.calibration))

    def _calibrate(self, calibration: Calibration) -> None:
        calibration.run(self._stop, only_once=not self._may_retrain)
        if calibration.has_saved and not self._may_retrain:
            self.storage.discard_if_temporary()

    def _accept(self, layout: Layout) -> tuple[str, ...]:
        """Refuse a first stream that will not do, and give the trigger channels to read."""
        settings, model = self._settings, self._plan.model
        if model and not self.session.predictor:
            fitted = for_cap(model, layout, self.session.started.exclude)
            self.session.use_model(fitted, settings.pipeline_timeout)
            self.bus.tell(f"The starter uses {listing(fitted.channels, len(fitted.channels))}.")
        if predictor := self.session.predictor:
            WindowScorer(predictor, layout, None, self.session.started.exclude)
        if self.calibration:
            self.calibration.check(layout)
        if settings.markers and not settings.trigger:
            return ()
        trained = predictor.model.trigger if predictor else None
        if name := settings.trigger or (trained if trained and layout.has(trained) else None):
            return (layout.names[layout.trigger_column(name)],)
        return live_triggers(layout, self.session.roles)

    def _handle(self, request: LiveRequest, arrived_s: float) -> dict[str, Any]:
        if isinstance(request, Retrain):
            self.retrain()
        if not isinstance(request, Mark):
            return vars(self.status())
        time_s, text = arrived_s - request.ago, self.session.roles.text_of_mark(request.marker)
        if not text:
            raise RefusedError("`marker` is empty. Give a text or a number, or leave it out.")
        if (onset_s := self.session.add_marker(Marker(time_s, text, stream=REQUESTS))) is None:
            raise RefusedError("The service is stopping, so the marker was not taken.")
        if starts_trial := self.session.starts_trial(text):
            self._source.note_other(REQUESTS)
        return {"onset": onset_s, "marker": text, "trial": starts_trial}

    def _withdraw_past_problems(self) -> None:
        with self.session.lock:
            scorer = self.session.engine.scorer
            self.bus.keep_only(Lasts.SIGNAL, scorer.problems if scorer else ())

    def _state(self) -> State:
        samples = self.session.samples
        if self.signal_check.is_frozen if samples.is_alive else samples.n_samples:
            return "no_signal"
        if samples.is_alive and self._source.has_markers:
            self._has_run = True
            return "running"
        return "no_markers" if self._has_run else "waiting"

    def _calibration_status(self) -> CalibrationStatus | None:
        return self.calibration.status if self.calibration else None

    def _publish_change(self) -> None:
        with self.session.lock:
            if not self._stop():  # the last status is `finish`'s
                self._publish_status(self._status.state)

    def _publish_status(self, state: State) -> None:
        with self.session.lock:
            self._status = self._compose_status(state)
            self.bus.post(self._status)
            self.session.send(self._status)

    def _compose_status(self, state: State) -> Status:
        self._withdraw_past_problems()
        session, tally, scorer = self.session, self.session.engine.tally, self.session.engine.scorer
        sampled = session.predictor.model if session.predictor else session.layout
        is_live = state != "stopped"
        return Status(
            session=session.id,
            state=state,
            eeg=self._source.eeg if is_live else None,
            markers=self._source.markers if is_live else None,
            sfreq=sampled.sfreq_hz if sampled else None,
            n_samples=session.samples.n_samples,
            seq=tally.n_trials,
            n_unanswered=tally.n_unanswered,
            **tally.figures(),
            recording=self.storage.status(),
            calibration=self._calibration_status(),
            n_models=session.n_models,
            is_training=bool(self.calibration and self.calibration.is_training),
            bad_channels=self.signal_check.bad_channels(),
            repaired=scorer.losses.repaired if scorer else (),
            problems=self.bus.problems,
            now_s=session.clock(),
            serial=self.serial.status if self.serial else None,
            aux=self._source.aux,
            resumes=session.resumes,
        )
