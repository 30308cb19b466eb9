"""A run's task: who shows it, how far it is, and what the operator wants of it."""

import secrets
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

from pydantic import ValidationError

from bci_rt.core.errors import Notice, in_plain_words
from bci_rt.core.markers import FLASH, TASK_PAGE, Marker
from bci_rt.core.messages import CalibrationStatus, Outcome, Prediction
from bci_rt.core.task import (
    TaskBegun,
    TaskEnded,
    TaskEvent,
    TaskOptions,
    TaskTrial,
    TrialResult,
)
from bci_rt.core.timeline import moved
from bci_rt.live import task_fit
from bci_rt.live.events import AnyEvent, EventBus
from bci_rt.live.plan import Plan
from bci_rt.live.session import Session
from bci_rt.live.source import Source
from bci_rt.live.task_progress import TaskProgress
from bci_rt.web.link import Cue, TaskView

STOPPED = "The service has stopped."
_SELF_PACED = "This run is self-paced now: it decides without cues, so there is no task to do."
_MOST_ANSWERS = 20  # within one trial of the task


class TaskControl:
    """The page that began last is the ``owner``, so that a crashed one locks nobody out.

    Methods that give a text give the reason for refusing. All work under the session's lock, so
    that the recording has a task's events in order with its markers.
    """

    def __init__(
        self,
        plan: Plan,
        session: Session,
        bus: EventBus,
        source: Source,
        calibration: Callable[[], CalibrationStatus | None],
    ) -> None:
        self.owner: str | None = None
        self.source = source
        self._plan = plan
        self._session = session
        self._bus = bus
        self._calibration = calibration
        self._progress: TaskProgress | None = None
        self._is_paused = False
        self._n_starts = 0
        earlier = (answer for answer, _ in session.history)
        self._answers: deque[Prediction | Outcome] = deque(earlier, _MOST_ANSWERS)
        bus.listeners.append(self._hear)
        for event in plan.past.scan.task_events if plan.past else ():
            self._apply(moved(event, -session.shift_s))
        self.cut_short()

    @property
    def hold(self) -> str | None:
        """Why no task may be done now."""
        return _SELF_PACED if self._session.is_self_paced else self._plan.hold

    def view(self) -> TaskView:
        with self._session.lock:
            view, progress = TaskView(self.owner, self._is_paused, self._n_starts), self._progress
            if progress is None:
                return view
            return replace(
                view,
                options=progress.options.model_dump(),
                steered=progress.steered,
                is_ended=progress.is_ended,
                next=progress.next_trial(self._calibration()),
                n_shown=len(progress.shown),
                outcomes=dict(progress.outcomes),
                shown=tuple(progress.shown) if progress.is_ended else (),
            )

    def begin(self, page: str, values: dict[str, Any]) -> str | None:
        """Go on with an unfinished task if these are its options, and otherwise start one."""
        try:
            options = TaskOptions.model_validate(values)
        except ValidationError as failure:
            error = failure.errors()[0]
            problem = in_plain_words(error["msg"])
            return f"The options will not do: {': '.join([*map(str, error['loc']), problem])}."
        with self._session.lock:
            if refusal := self._refusal(options):
                self._bus.post(Notice("task", f"The task cannot start. {refusal}"))
                return refusal
            self.cut_short()
            progress = self._progress
            goes_on = progress is not None and not progress.is_ended and progress.options == options
            if not goes_on:
                due = self._calibration()
                n_due = max(0, due.n_wanted - due.n_trials) if due else 0
                self._record(TaskBegun(options.model_dump(), secrets.randbits(32), n_due))
            self.owner = page
            self._mark(f"task-start {_as_query(options)}")
        self.source.note_other(TASK_PAGE)
        verb = "goes on" if goes_on else "has begun"
        self._bus.tell(f"The {options.task} task {verb} ({self._session.roles.describe()}).")
        self._caution(options)
        return None

    def cue(self, cue: Cue) -> tuple[str | None, float | None]:
        """Mark a trial's stimulus. Give a refusal, or else the trial's onset."""
        session = self._session
        with session.lock:
            if (progress := self._progress) is None or cue.label not in session.roles.classes:
                return "That is no trial of this run's task.", None
            self.cut_short()
            is_flash, is_practice = progress.options.task == "reaction", cue.phase == "practice"
            # Not at the start, so that a task which was started by mistake changes nothing.
            if is_flash and not is_practice and not session.take_presses():
                return "Trials from elsewhere have used the markers of its keys.", None
            texts = (*session.roles.trial, FLASH) if is_flash else session.roles.classes[cue.label]
            text = "practice-" * is_practice + texts[0]
            if (onset_s := session.add_marker(Marker(cue.time_s, text, stream=TASK_PAGE))) is None:
                return STOPPED, None
            self._record(TaskTrial(cue.phase, cue.label, onset_s))
            return None, onset_s

    def finish_trial(self, result: TrialResult) -> None:
        with self._session.lock:
            if self._progress and self._progress.open:
                self._record(result)

    def cut_short(self) -> None:
        """End the trial on show. It is repeated, unless it has given all that a model needs."""
        with self._session.lock:
            if self._progress and (trial := self._progress.open):
                was_open = self._session.cut_short(trial.onset_s)
                self._record(TrialResult(not was_open and self._is_whole(trial)))

    def start(self) -> str | None:
        """Have the page do what its own button does: start, or go on."""
        self._is_paused = False
        self._n_starts += 1
        return self.hold

    def pause(self) -> None:
        self._is_paused = True
        self._bus.tell("The task is paused by the operator.")

    def end(self) -> str | None:
        with self._session.lock:
            if self._progress is None or self._progress.is_ended:
                return "No task is under way."
            self._is_paused = False
            self._record(TaskEnded())
            self._mark("task-end")
            self._bus.tell(f"The task has ended, after {len(self._progress.shown)} trial(s).")
        self._bus.resolve("task")
        return None

    def _refusal(self, options: TaskOptions) -> str | None:
        session, roles = self._session, self._session.roles
        if refusal := STOPPED if session.is_closed else self.hold or task_fit.marker_clash(roles):
            return refusal
        if options.task not in task_fit.fitting_tasks(self._plan, session):
            return f"This run's markers do not fit the {options.task} task. Start a new run for it."
        return task_fit.target_fault(roles, options.target) if options.task == "cursor" else None

    def _caution(self, options: TaskOptions) -> None:
        assert options.task
        self._bus.resolve("task")
        cautions = task_fit.cautions(self._plan, self._session)
        lasting = task_fit.window_caution(options.task, self._plan, self._session)
        for caution in (*cautions.get(options.task, ()), *cautions.get(options.order, ())):
            (self._bus.report if caution == lasting else self._bus.post)(Notice("task", caution))

    def _is_whole(self, trial: TaskTrial) -> bool:
        """Without a model or a calibration, the window that training will use is not known."""
        answers = [answer for answer in self._answers if answer.onset == trial.onset_s]
        reasons = {answer.reason for answer in answers if isinstance(answer, Prediction)}
        decodes = self._session.predictor or self._plan.settings.calibrate
        is_labelled = any(answer.truth for answer in answers)
        return bool(decodes) and is_labelled and not reasons & {"cut_short", "stopped"}

    def _hear(self, event: AnyEvent) -> None:
        if isinstance(event, Prediction | Outcome):
            self._answers.append(event)

    def _mark(self, text: str) -> None:
        self._session.add_marker(Marker(self._session.clock(), text, stream=TASK_PAGE))

    def _record(self, event: TaskEvent) -> None:
        self._session.record(event)
        self._apply(event)

    def _apply(self, event: TaskEvent) -> None:
        if isinstance(event, TaskBegun):
            roles, options = self._session.roles, TaskOptions.model_validate(event.options)
            steered = task_fit.steered(roles, options.target) if options.task == "cursor" else ()
            self._progress = TaskProgress(event, tuple(roles.classes), steered)
        elif self._progress:
            self._progress.apply(event)


def _as_query(options: TaskOptions) -> str:
    def spelt(value: object) -> object:
        if isinstance(value, bool):
            return str(value).lower()
        return f"{value:g}" if isinstance(value, float) else value

    values = options.model_dump(exclude_none=True)
    return urlencode({name: spelt(value) for name, value in values.items()})
