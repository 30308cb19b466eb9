"""The service's side of the monitor: it passes on copies, so that no trial waits for a page."""

import math
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from bci_rt.core.auxiliary import AuxTrace
from bci_rt.core.errors import Notice
from bci_rt.core.markers import Marker
from bci_rt.core.messages import NO_FAULT, Outcome, Prediction, SlidingScore, Status
from bci_rt.core.settings import Settings
from bci_rt.decoding.model import UNSETTLED, ModelFile
from bci_rt.decoding.recipe import span
from bci_rt.decoding.recipes import find_recipe
from bci_rt.live import task_fit
from bci_rt.live.events import AnyEvent, EventBus
from bci_rt.live.page_requests import PageRequests
from bci_rt.live.plan import Plan
from bci_rt.live.session import Session
from bci_rt.live.signal_check import SignalCheck
from bci_rt.live.task_control import TaskControl
from bci_rt.live.web_process import WebProcess
from bci_rt.web.link import (
    Answer,
    Block,
    Line,
    ModelFacts,
    Overview,
    Receipt,
    Setup,
    ToWeb,
)

# It polls: woken by each prediction, it would set the browser to work while that one is under way.
_TICK_S = 0.025
_SAMPLES_EVERY_S = 0.1
_LONGEST_BLOCK_S = 4.0
_MOST_WAITING = 1000
_STALLED_S = 10.0
_MOST_STARTS = 5
_CLOSING_S = 0.2


class MonitorBridge:
    """Keeps the run's answers, so that a web process that has to be restarted misses none."""

    def __init__(
        self,
        web: WebProcess,
        plan: Plan,
        session: Session,
        bus: EventBus,
        check: SignalCheck,
        task: TaskControl,
        retrain: Callable[[], None],
    ) -> None:
        self.requests = PageRequests(plan, session, bus, task, retrain)
        #: Whether a page has ever been opened.
        self.is_visited = False
        self._task = task
        self._web = web
        self._plan = plan
        recipe = find_recipe(plan.settings.recipe if plan.settings.calibrate else Settings().recipe)
        self._planned_hz = plan.settings.band or span(recipe.usual_bands_hz.values())
        self._session = session
        self._bus = bus
        self._check = check
        self._answers = [Answer(*earlier) for earlier in session.history]
        self._waiting: deque[Marker | Line | Receipt] = deque(maxlen=_MOST_WAITING)
        self._flowing: deque[SlidingScore | AuxTrace] = deque(maxlen=_MOST_WAITING)
        self._overview: Overview | None = None
        self._described: tuple[ModelFile, ModelFacts] | None = None
        self._sending_since_s = math.inf
        self._closing, self._closed = threading.Event(), threading.Event()
        for event in bus.events:
            self._take(event)
        bus.listeners.append(self._take)

    def run(self) -> None:
        try:
            for n_starts in range(1, _MOST_STARTS + 1):
                self._serve()
                if self._closing.is_set():
                    return
                cause = self._web.end()
                if n_starts == _MOST_STARTS:
                    raise RuntimeError(f"its process keeps ending, last with {cause}")
                message = f"The monitor's process ended ({cause}), and is started again."
                self._bus.report(Notice("monitor", message))
                self._web.start()
        finally:
            self._closed.set()

    def check(self) -> None:
        """End a web process that takes nothing any more, which makes ``run`` start another."""
        if time.monotonic() - self._sending_since_s > _STALLED_S:
            self._web.kill()

    def close(self) -> None:
        """Pass on what is left, the last status above all."""
        self._closing.set()
        if not self._closed.wait(_CLOSING_S):
            self._web.kill()
            self._closed.wait(_CLOSING_S)

    def _take(self, event: AnyEvent) -> None:
        match event:
            case Status():
                self._overview = Overview(event, self._check.faults())
            case Prediction() | Outcome():
                has_model = self._session.engine.tally.has_model
                self._answers.append(Answer(event, has_model, self._latency_s(event)))
            case SlidingScore() | AuxTrace():
                self._flowing.append(event)
            case Marker():
                self._waiting.append(event)
            case _:
                self._waiting.append(Line(time.time(), event.message, isinstance(event, Notice)))

    def _latency_s(self, message: Prediction | Outcome) -> float | None:
        if isinstance(message, Outcome) or message.reason not in NO_FAULT:
            return None
        engine = self._session.engine
        last_s = message.onset
        if after_s := engine.decided_after_s[message.seq]:
            last_s += after_s - 1 / engine.window.sfreq_hz  # a window is without its end
        return round(self._session.clock() - last_s, 6)

    def _serve(self) -> None:
        """Feed one web process, until it ends or the run does."""
        if not next(self._web.items, False):
            return
        self._bus.resolve("monitor", "The monitor is back.")
        failures: list[Exception] = []
        listener = threading.Thread(target=self._listen, args=[failures], name="task", daemon=True)
        listener.start()
        with suppress(OSError):  # the pipe has closed
            for items in self._batches():
                self._sending_since_s = time.monotonic()
                self._web.send(items)
                self._sending_since_s = math.inf
                if not listener.is_alive():
                    break
        self._sending_since_s = math.inf
        if failures:
            self._web.kill()
            raise failures[0]

    def _listen(self, failures: list[Exception]) -> None:
        try:
            for request in self._web.items:
                self.is_visited = True
                if receipt := request and self.requests.handle(request):
                    self._waiting.append(receipt)
        except Exception as error:  # noqa: BLE001 - `_serve` raises it
            failures.append(error)

    def _batches(self) -> Iterator[list[ToWeb]]:
        session = self._session
        setup = task = overview = None
        n_answers, n_samples, samples_due_s, is_last = 0, session.samples.n_samples, 0.0, False
        while not is_last:
            is_last = self._closing.wait(_TICK_S)
            # Before the setup, so that a receipt never comes ahead of the change it stands for.
            waiting = [self._waiting.popleft() for _ in range(len(self._waiting))]
            items: list[ToWeb] = []
            if setup != (setup := self._setup()):
                items.append(setup)
            if task != (task := self._task.view()):
                items.append(task)
            if overview is not (overview := self._overview) and overview:
                items.append(overview)
            # A client must know from the status where the session was resumed.
            answers = self._answers[n_answers:] if overview else []
            n_answers += len(answers)
            items += [
                *answers,
                *waiting,
                *(self._flowing.popleft() for _ in range(len(self._flowing))),
            ]
            if (layout := session.layout) and (now_s := time.monotonic()) >= samples_due_s:
                samples_due_s = now_s + _SAMPLES_EVERY_S - _TICK_S / 2
                n_samples, new = session.since(n_samples, round(_LONGEST_BLOCK_S * layout.sfreq_hz))
                if new and math.isfinite(new.time_s):
                    faulty = frozenset(self._check.faults() or ())
                    items.append(Block(layout, new.samples, new.time_s, self._check.factor, faulty))
            if items:
                yield items

    def _setup(self) -> Setup:
        plan, predictor = self._plan, self._session.predictor
        checked, max_age_s = self._session.checked_model, plan.settings.max_age
        model = checked or (predictor.model if predictor else None)
        if model and (self._described is None or self._described[0] is not model):
            self._described = model, _describe(model)
        facts = self._described and replace(self._described[1], is_being_checked=checked is None)
        return Setup(
            session=self._session.id,
            roles=self._session.roles,
            classes=tuple(self._session.roles.classes),
            end_marker=task_fit.end_marker(self._session.roles),
            window_s=(model or self._session.started).window_s,
            band_hz=model.band_hz if model else self._planned_hz,
            model=facts,
            recording=plan.record_path.name if plan.record_path else None,
            is_simulated=plan.is_simulated,
            tasks=task_fit.fitting_tasks(plan, self._session),
            targets=task_fit.targets(self._session.roles),
            cautions=task_fit.cautions(plan, self._session),
            task_options=plan.settings.task.model_dump(exclude_unset=True),
            texts=plan.texts,
            is_prepared=bool(plan.settings.texts or plan.settings.task.model_fields_set),
            hold=self._task.hold,
            state_rate=self._session.started.state_rate,
            is_self_paced=self._session.is_self_paced,
            learns=plan.settings.learn,
            awaits_cap=bool(plan.model and not model),
            max_age_s=max_age_s and min(max_age_s, sys.float_info.max),  # JSON has no infinity
        )


def _describe(model: ModelFile) -> ModelFacts:
    found = model.validation
    return ModelFacts(
        features=model.describe_features(),
        channels=model.classifier.channels,
        accuracy=found.estimate.accuracy if found else None,
        interval=found.estimate[1:3] if found else None,
        is_above_chance=bool(found and found.above_chance),
        verdict=f"{found}, on {found.n_trials} trials" if found else "not known",
        warnings=model.warnings,
        unchecked=tuple(
            Notice(control.code, control.message)
            for control in model.controls
            if control.result in UNSETTLED
        ),
    )
