"""How far a task has come. It follows from the task's events alone, so a recording restores it."""

from collections import Counter
from collections.abc import Iterator, Sequence

from bci_rt.core.messages import CalibrationStatus
from bci_rt.core.task import (
    Phase,
    TaskBegun,
    TaskEnded,
    TaskEvent,
    TaskOptions,
    TaskTrial,
    TrialResult,
)
from bci_rt.live.task_order import Planned, planned
from bci_rt.web.link import NextTrial, ShownTrial


class TaskProgress:
    """``classes`` are the run's, and ``steered`` the two that move the cursor, in its task."""

    def __init__(self, begun: TaskBegun, classes: Sequence[str], steered: Sequence[str]) -> None:
        self.options = options = TaskOptions.model_validate(begun.options)
        self.steered = tuple(steered)
        self.is_ended = False
        #: The trial that the page is showing.
        self.open: TaskTrial | None = None
        #: The trials that were done, without the practice.
        self.shown: list[ShownTrial] = []
        self.outcomes: Counter[str] = Counter()
        self._n_done: Counter[Phase] = Counter()
        self._counts: dict[Phase, int] = {
            "practice": options.practice,
            "calibration": begun.n_calibration,
            "trial": options.trials,
        }
        block = options.block if options.order == "blocks" else None
        self._orders: dict[Phase, Iterator[Planned]] = {
            phase: planned(
                count,
                classes if phase == "calibration" else steered or classes,
                block,
                f"{begun.seed} {phase}",
            )
            for phase, count in self._counts.items()
        }
        self._coming = {phase: next(order) for phase, order in self._orders.items()}

    def apply(self, event: TaskEvent) -> None:
        match event:
            case TaskTrial():
                self.open = event
            case TrialResult() if trial := self.open:
                self.open = None
                if event.is_done:
                    self._count(trial, event)
            case TaskEnded():
                self.is_ended = True

    def _count(self, trial: TaskTrial, result: TrialResult) -> None:
        self._n_done[trial.phase] += 1
        self._coming[trial.phase] = next(self._orders[trial.phase])
        if trial.phase != "practice":
            self.shown.append(ShownTrial(trial.onset_s, result.outcome, result.response_s))
            self.outcomes.update(filter(None, [result.outcome]))

    def next_trial(self, calibration: CalibrationStatus | None) -> NextTrial | None:
        """Give None once all are done. A calibration goes on for as long as it lacks trials."""
        phase: Phase = "trial"
        if self._n_done["practice"] < self._counts["practice"]:
            phase = "practice"
        elif calibration and calibration.state != "done":
            phase = "calibration"
        n_done, count, trial = self._n_done[phase], self._counts[phase], self._coming[phase]
        if self.is_ended or (phase == "trial" and n_done >= count):
            return None
        return NextTrial(phase, n_done, count, trial.label, trial.side, trial.opens_block)
