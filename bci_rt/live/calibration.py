"""Training during a run, at first and again later, and switching to each new model."""

import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import asdict, astuple, replace
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

from bci_rt.core.channels import Layout
from bci_rt.core.errors import IncompleteError, InputError, Notice, listing
from bci_rt.core.files import free_path, numbered
from bci_rt.core.messages import CalibrationStatus
from bci_rt.core.settings import TRAINING_OPTIONS
from bci_rt.core.window import DEFAULT_WINDOW_S, Window
from bci_rt.decoding import skops_text
from bci_rt.decoding.model import (
    UNSETTLED,
    ModelFile,
    is_same_model,
    parse_model,
    read_model,
    write_model,
)
from bci_rt.decoding.recipes import find_recipe
from bci_rt.engine.microvolts import MicrovoltReader
from bci_rt.engine.model_settings import like_model
from bci_rt.evaluation.trials import MIN_TRIALS_PER_CLASS, MIN_WITH_PRIOR, channels_for
from bci_rt.live.events import EventBus
from bci_rt.live.labelled_trials import LabelledTrials
from bci_rt.live.plan import Plan, check_model_path, usual_model_path
from bci_rt.live.recorder import Recorder
from bci_rt.live.requests import RefusedError
from bci_rt.live.session import Session
from bci_rt.live.trainer_process import results_of

_MORE_AFTER_FAILURE = 10
_POLL_S = 0.05
_SETTLE_S = 0.3  # for the samples up to the last key press


class Calibration:
    """Trains from the run's recording, so a model is the one that `train` would make of it.

    ``status`` is that of ``--calibrate``. Later models come with ``--retrain`` or on request.
    """

    def __init__(self, plan: Plan, session: Session, recorder: Recorder, bus: EventBus) -> None:
        n_first = plan.settings.calibrate
        self.status = CalibrationStatus("collecting", 0, n_first) if n_first else None
        self._plan = plan
        self._path = self._first_path = plan.new_model_path or usual_model_path(plan.record_path)
        self._session = session
        self._recorder = recorder
        self._bus = bus
        self._trials = LabelledTrials(session, bus)
        self._n_due = n_first or plan.settings.retrain
        self._n_trained = 0
        self._is_asked = self._is_busy = self._owns_path = False
        self._unsaved: ModelFile | None = None
        self._to_finish: ModelFile | None = None
        if plan.past and (n_trials := next(reversed(plan.past.scan.n_trained), None)):
            self._go_on_after(plan.past.models[-1], n_trials)

    def _go_on_after(self, model: ModelFile, n_trials: int) -> None:
        """Stand where the session stood when its last model had taken over."""
        while self._trials.counts.total() < n_trials and self._trials.count_next(
            needs_labels=False
        ):
            pass
        retrain = self._plan.settings.retrain
        self._n_due, self._n_trained = retrain and n_trials + retrain, n_trials
        self._show_model(model, n_trials)
        self._show(state="done", is_checking=not model.is_checked)
        saved = takewhile(os.path.lexists, numbered(self._first_path))
        own_path = next((path for path in saved if _holds(path, model)), None)
        self._path, self._owns_path = own_path or free_path(self._first_path), bool(own_path)
        self._unsaved = self._to_finish = model

    @property
    def is_training(self) -> bool:
        return self._is_asked or self._is_busy

    @property
    def has_saved(self) -> bool:
        return bool(self._n_trained) and self._unsaved is None

    def check(self, layout: Layout) -> None:
        """Refuse now what training would refuse after the participant's work."""
        if self._plan.new_model_path:
            settings, earlier = self._plan.settings, self._plan.earlier
            recipe = find_recipe(settings.recipe)
            channels, _, _ = channels_for([layout, *earlier], settings, recipe)
            window = Window.from_seconds(*(settings.window or DEFAULT_WINDOW_S), layout.sfreq_hz)
            recipe.bands(settings.band, window, lambda notice: None)
            for other in earlier:
                MicrovoltReader(other, window, channels, "the stream has")
            if recipe.runs_code and settings.calibrate:
                self._bus.tell("Trying the pipeline on noise, before the calibration starts.")
                shape = {"window": astuple(window), "channels": channels}
                job = self._job() | shape | {"n_trials": settings.calibrate}
                list(results_of(job, lambda: self._session.is_closed))

    def ask(self) -> None:
        """Have a model trained on all labelled trials so far."""
        if self._is_first:
            raise RefusedError("The calibration is not done yet. Ask again once it is.")
        if scarce := self._scarce(self._trials.counts_so_far()):
            raise RefusedError(f"There are too few labelled trials. Training needs {scarce}.")
        self._is_asked = True

    def run(self, stopped: Callable[[], bool], *, only_once: bool) -> None:
        while not (only_once and self.has_saved) and not stopped():
            self.step(stopped)
            time.sleep(_POLL_S)

    def step(self, stopped: Callable[[], bool]) -> None:
        """Count the new trials, and if a model is due, train it and let it take over."""
        if model := self._to_finish:
            self._to_finish = None
            self._finish(model, stopped)
        elif self._is_due():
            self._is_busy, self._is_asked = True, False
            try:
                self._replace_model(stopped)
            finally:
                self._is_busy = False
        while self._unsaved and not self._save(self._unsaved) and not stopped():
            time.sleep(1.0)

    def check_saved(self) -> None:
        if self._unsaved and not self._save(self._unsaved):
            raise IncompleteError(
                f"The model could not be saved as {self._path}. `bci-rt train` makes one from the "
                f"recording {self._recorder.path}."
            )

    @property
    def _is_first(self) -> bool:
        return self.status is not None and self.status.state != "done"

    def _show(self, **changes: Any) -> None:
        self.status = self.status and replace(self.status, **changes)

    def _scarce(self, counts: Counter[str]) -> str | None:
        fewest = MIN_WITH_PRIOR if self._plan.earlier else MIN_TRIALS_PER_CLASS
        short = [name for name in self._session.roles.classes if counts[name] < fewest]
        return f"{fewest} trials of each class; it is short of {listing(short)}" if short else None

    def _is_due(self) -> bool:
        while True:
            n_trials = self._trials.counts.total()
            if self._is_first:
                self._show(n_trials=n_trials)
            if self._is_asked or (self._n_due and n_trials >= self._n_due):
                if not (scarce := self._scarce(self._trials.counts)):
                    return True
                message = f"Calibration goes on until it has {scarce}."
                self._bus.report(Notice("calibration", message))
            if not self._trials.count_next(needs_labels=self._n_due is not None):
                return False

    def _finish(self, model: ModelFile, stopped: Callable[[], bool]) -> None:
        """Save and check a model, if the session's earlier process did not get that far."""
        self._save(model)
        if not model.is_checked:
            with closing(self._train(stopped)) as results:
                self._await_controls(model.model_dump(mode="json"), islice(results, 1, None))

    def _replace_model(self, stopped: Callable[[], bool]) -> None:
        is_first, settings = self._is_first, self._plan.settings
        while not is_first and self._trials.count_next(needs_labels=False):
            pass  # those that came while the last model was trained
        n_trials = self._trials.counts.total()
        self._show(state="training" if is_first else "done")
        self._bus.tell(f"Training on {n_trials} trials.")
        self._n_due = settings.retrain and n_trials + settings.retrain
        with closing(self._train(stopped)) as results:
            try:
                if (content := next(results, None)) is None:
                    return
                model = _model_of(content)
                self._session.use_model(
                    model, settings.pipeline_timeout, n_trials, is_checked=False
                )
            except InputError as error:
                self._report_failure(error, n_trials)
                return
            self._bus.resolve("calibration")
            self._announce(model, n_trials)
            if self._n_trained or self._plan.past or not self._plan.new_model_path:
                self._path = free_path(self._first_path)
            self._n_trained, self._owns_path = n_trials, False
            self._save(model)
            self._is_busy = False
            self._await_controls(content, results)

    def _report_failure(self, error: InputError, n_trials: int) -> None:
        outlook = "the model in use stays"
        if self._is_first:
            self._n_due = n_trials + _MORE_AFTER_FAILURE
            self._show(state="collecting", n_wanted=self._n_due)
            outlook = f"is tried again at {self._n_due} trials"
        self._bus.report(Notice("calibration", f"Training failed, and {outlook}. {error}"))

    def _train(self, stopped: Callable[[], bool]) -> Generator[dict[str, Any], None, None]:
        window = self._session.engine.window  # which an early answer leaves open
        time.sleep(_SETTLE_S + window.length_s * bool(self._plan.settings.early))
        self._recorder.wait_until_written(stopped)
        until_s = self._trials.until_s + self._session.shift_s
        source = {"path": str(self._recorder.path), "until_s": until_s}
        yield from results_of(self._job() | source, stopped)

    def _job(self) -> dict[str, Any]:
        chosen = like_model(self._plan.settings, self._plan.model)
        settings = {
            name: getattr(chosen, name)
            for name in (*TRAINING_OPTIONS, "self_paced", "early", "subject")
        }
        model, layout = self._plan.model, self._session.layout
        # Keep to its electrodes.
        if model and layout and not (chosen.calibrate or chosen.channels or model.fits_any_cap):
            settings["channels"] = list(filter(layout.has, (*model.channels, *model.left_out)))
        roles = self._session.roles
        markers = {"classes": roles.classes, "trial": roles.trial, "marker_delay": roles.delay_s}
        is_named = isinstance(settings["recipe"], str)
        return {
            "estimator": None if is_named else skops_text.dumps(settings.pop("recipe")),
            "settings": settings | markers,
            "module_path": sys.path,
        }

    def _show_model(self, model: ModelFile, n_trials: int) -> None:
        found = model.validation
        assert found is not None
        self._show(
            n_trials=n_trials,
            accuracy=found.accuracy,
            balanced_accuracy=found.balanced_accuracy,
            interval=found.interval,
            warnings=model.warnings,
            is_checking=True,
        )

    def _announce(self, model: ModelFile, n_trials: int) -> None:
        self._show_model(model, n_trials)
        for warning in model.warnings:
            if warning.code != "unchecked":
                self._bus.post(warning)
        self._bus.tell(
            f"The new model has taken over. Cross-validated accuracy: {model.validation}. The "
            "controls for confounds follow."
        )

    def _await_controls(self, content: dict[str, Any], results: Iterator[dict[str, Any]]) -> None:
        try:
            findings = next(results, None)
        except InputError as error:
            message = f"The controls failed, so no confound is ruled out. The model stays. {error}"
            self._bus.report(Notice("calibration", message))
            findings = None
        if findings is None:
            self._show(is_checking=False)
            return
        model = _model_of(content | findings)
        self._session.note_checked(model)
        for warning in model.warnings:
            if asdict(warning) not in content["warnings"]:
                self._bus.post(warning)
        for control in model.controls:
            if control.result in UNSETTLED:
                self._bus.post(Notice(control.code, control.message))
        outcomes = listing(f"{one.code} {one.result.replace('_', ' ')}" for one in model.controls)
        beside = model.f2_validation and f" The paper's recipe f2 gets {model.f2_validation}."
        if found := model.slow_validation:
            beside = f"{beside or ''} With slow potentials, which may be the eyes: {found}."
        self._bus.tell(f"Controls: {outcomes}.{beside or ''}")
        self._save(model)
        self._show(warnings=model.warnings, is_checking=False)

    def _save(self, model: ModelFile) -> bool:
        """Write over no file but the one of this model from before its controls."""
        self._unsaved = model
        try:
            if not self._owns_path:
                check_model_path(self._path)
            write_model(model, self._path)
        except InputError as error:
            message = f"The new model is in use but not saved yet. {error}"
            self._bus.report(Notice("calibration", message))
        else:
            self._unsaved = None
            self._bus.resolve("calibration")
            if not self._owns_path:
                self._bus.tell(f"Saved the model as {self._path}.")
            self._owns_path = True
        self._show(state="done")
        return self._unsaved is None


def _holds(path: Path, model: ModelFile) -> bool:
    try:
        return is_same_model(model, read_model(path, trust=True).model_dump(mode="json"))
    except InputError:
        return False


def _model_of(content: dict[str, Any]) -> ModelFile:
    return parse_model(content, "from the calibration", trust=True)
