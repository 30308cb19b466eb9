"""Collecting labelled trials during a run, and switching to the model that they give."""

import json
import subprocess
import sys
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bci_rt.core.channels import Layout
from bci_rt.core.errors import IncompleteError, InputError, Notice, listing
from bci_rt.core.messages import HAD_WINDOW, CalibrationStatus, Outcome, Prediction
from bci_rt.core.settings import TRAINING_OPTIONS, Settings
from bci_rt.core.window import DEFAULT_WINDOW_S, Window
from bci_rt.decoding import skops_text
from bci_rt.decoding.model import ModelFile, parse_model, write_model
from bci_rt.decoding.recipes import find_recipe
from bci_rt.evaluation.trials import FASTEST_PLAUSIBLE_S, MIN_TRIALS_PER_CLASS, channels_for
from bci_rt.live.child import start_child
from bci_rt.live.events import EventBus
from bci_rt.live.plan import check_model_path
from bci_rt.live.recorder import Recorder
from bci_rt.live.session import Session

_MORE_AFTER_FAILURE = 10
_UNLABELLED_BEFORE_WARNING = 3
_POLL_S = 0.05
_SETTLE_S = 0.3  # for the samples up to the last key press
_TRAINER = [sys.executable, "-m", "bci_rt.evaluation.trainer"]


class Calibration:
    """Trains from the run's recording, so the model is the one that `train` would make of it."""

    def __init__(
        self, settings: Settings, path: Path, session: Session, recorder: Recorder, bus: EventBus
    ) -> None:
        self.status = CalibrationStatus("collecting", 0, settings.calibrate or 0)
        self._settings = settings
        self._path = path
        self._session = session
        self._recorder = recorder
        self._bus = bus
        self._answers: deque[Prediction | Outcome] = deque()
        self._whole: set[int] = set()
        self._counts: Counter[str] = Counter()
        self._has_labels = False
        self._until_s = float("-inf")
        self._unsaved: ModelFile | None = None
        session.listeners.append(self._take)

    def check(self, layout: Layout) -> None:
        """Refuse now what training would refuse after the participant's work."""
        settings = self._settings
        channels_for([layout], settings)
        window = Window.from_seconds(*(settings.window or DEFAULT_WINDOW_S), layout.sfreq_hz)
        find_recipe(settings.recipe).bands(settings.band, window, lambda notice: None)

    def run(self, stopped: Callable[[], bool]) -> None:
        model = None
        while model is None:
            if not self._collect(stopped):
                return
            self.status = replace(self.status, state="training")
            self._bus.tell(f"Training on {self.status.n_trials} trials.")
            try:
                model = self._train(stopped)
            except InputError as error:
                n_wanted = self.status.n_trials + _MORE_AFTER_FAILURE
                self.status = replace(self.status, state="collecting", n_wanted=n_wanted)
                message = f"Training failed, and is tried again at {n_wanted} trials. {error}"
                self._bus.report(Notice("calibration", message))
        self._bus.resolve("calibration")
        self._session.use_model(model, self._settings.pipeline_timeout)
        self._announce(model)
        self._unsaved = model
        while not self._save(model) and not stopped():
            time.sleep(1.0)

    def check_saved(self) -> None:
        if self._unsaved and not self._save(self._unsaved):
            raise IncompleteError(
                f"The model could not be saved as {self._path}. `bci-rt train` makes one from the "
                f"recording {self._recorder.path}."
            )

    @property
    def is_saved(self) -> bool:
        return self.status.state == "done" and self._unsaved is None

    def _take(self, message: Prediction | Outcome) -> None:
        if self.status.state != "done":
            self._answers.append(message)

    def _collect(self, stopped: Callable[[], bool]) -> bool:
        while not stopped():
            is_enough = self.status.n_trials >= self.status.n_wanted
            classes = self._session.roles.classes
            scarce = [name for name in classes if self._counts[name] < MIN_TRIALS_PER_CLASS]
            if is_enough and not scarce:
                return True
            if is_enough:
                message = (
                    f"Calibration goes on until it has {MIN_TRIALS_PER_CLASS} trials of each "
                    f"class; it is short of {listing(scarce)}."
                )
                self._bus.report(Notice("calibration", message))
            if self._answers:
                self._count(self._answers.popleft())
            else:
                time.sleep(_POLL_S)
        return False

    def _count(self, message: Prediction | Outcome) -> None:
        """Count a trial once it has both a whole window and a plausible label."""
        time_s = message.onset
        if message.seq == _UNLABELLED_BEFORE_WARNING + 1 and not self._has_labels:
            text = (
                f"No trial has had a class yet (wanted {self._session.roles.describe()}). If the "
                "experiment names them otherwise, restart with --left, --right and --class."
            )
            self._bus.report(Notice("no_labels", text))
        if message.truth:
            self._has_labels = True
            self._bus.resolve("no_labels")
        if isinstance(message, Outcome):
            if message.response_s < FASTEST_PLAUSIBLE_S:
                return
            time_s += message.response_s
        elif message.reason in HAD_WINDOW:
            self._whole.add(message.seq)
        if message.truth and message.seq in self._whole:
            self._counts[message.truth] += 1
            self._until_s = max(self._until_s, time_s)
            self.status = replace(self.status, n_trials=self._counts.total())

    def _train(self, stopped: Callable[[], bool]) -> ModelFile | None:
        time.sleep(_SETTLE_S)
        self._recorder.wait_until_written(stopped)
        settings = {name: getattr(self._settings, name) for name in TRAINING_OPTIONS}
        is_named = isinstance(settings["recipe"], str)
        job = {
            "path": str(self._recorder.path),
            "until_s": self._until_s,
            "estimator": None if is_named else skops_text.dumps(settings.pop("recipe")),
            "settings": settings | vars(self._session.roles),
            "module_path": sys.path,
        }
        with start_child(_TRAINER, stderr=subprocess.PIPE) as trainer:
            sent: bytes | None = json.dumps(job).encode()
            while not stopped():
                with suppress(subprocess.TimeoutExpired):
                    return _result(*trainer.communicate(sent, _POLL_S), trainer.returncode)
                sent = None
            trainer.kill()
        return None

    def _announce(self, model: ModelFile) -> None:
        found = model.validation
        assert found is not None
        self.status = replace(
            self.status, accuracy=found.accuracy, interval=found.interval, warnings=model.warnings
        )
        for warning in model.warnings:
            self._bus.post(warning)
        for control in model.controls:
            if control.result == "not_run":
                self._bus.post(Notice(control.code, control.message))
        self._bus.tell(f"The new model has taken over. Cross-validated accuracy: {found}.")

    def _save(self, model: ModelFile) -> bool:
        try:
            check_model_path(self._path)
            write_model(model, self._path)
        except InputError as error:
            message = f"The new model is in use but not saved yet. {error}"
            self._bus.report(Notice("calibration", message))
        else:
            self._unsaved = None
            self._bus.resolve("calibration")
            self._bus.tell(f"Saved the model as {self._path}.")
        self.status = replace(self.status, state="done")
        return self._unsaved is None


def _result(stdout: bytes, stderr: bytes, exit_status: int) -> ModelFile:
    if exit_status:
        last_line = stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(last_line or f"Its process ended with status {exit_status}.")
    return parse_model(json.loads(stdout.splitlines()[-1]), "from the calibration", trust=True)
