"""A study's names and defaults for one person's next session."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from bci_rt.core.config import load_settings
from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.settings import Settings
from bci_rt.core.study_folder import CONFIG_NAME, StudySession, is_study, sessions_of, subjects_of
from bci_rt.core.task import is_unfinished
from bci_rt.decoding.model import read_model
from bci_rt.engine.model_settings import like_model
from bci_rt.live.past import NothingToResumeError, Recorded, look_at
from bci_rt.live.plan import Plan, check_prior, trains


@dataclass(frozen=True)
class NextSession:
    """What a study gives a run. ``news`` tells the operator of it."""

    settings: Settings
    recording: Path
    model: Path | None
    news: tuple[str | Notice, ...]


class Person:
    """One subject of a study, who may be new to it."""

    def __init__(self, study: Path, subject: str | None) -> None:
        if not is_study(study):
            raise InputError(
                f"{study} has no {CONFIG_NAME}. Write the study's options there, or correct "
                "--study."
            )
        known = subjects_of(study)
        if subject is None:
            so_far = f" So far it has {listing(known)}." if known else ""
            raise InputError(f"--study needs the person's ID, as in --subject 07.{so_far}")
        alike = (name for name in known if _likeness(name) == _likeness(subject))
        if subject not in known and (name := next(alike, None)):
            raise InputError(
                f"{study} has the subject {name}, and {subject} would be a new one. Give --subject "
                f"{name}, or an ID that differs more."
            )
        self._study, self._subject = study, subject
        self._sessions = [session for session in sessions_of(study, subject) if session.is_begun]

    def to_resume(self, confirm: Callable[[str], bool] | None) -> Recorded | None:
        """Give the last recording, if that is unfinished and the user wants to go on with it."""
        if not self._sessions or not (path := self._sessions[-1].recording).exists():
            return None
        try:
            recorded = look_at(path)
        except NothingToResumeError:
            return None
        if (lack := _lack(recorded)) is None:
            return None
        state = f"Session {self._sessions[-1].number} of subject {self._subject} {lack}."
        if confirm is None:
            raise InputError(
                f"{state} To go on with it, give --resume {path}. To leave it as it is, give "
                "--new-session."
            )
        return recorded if confirm(f"{state} Go on with it?") else None

    def next_session(
        self, asked: Settings, given: Collection[str], *, has_model: bool
    ) -> NextSession:
        flags = {name: getattr(asked, name) for name in asked.model_fields_set & set(given)}
        settings = load_settings(self._study / CONFIG_NAME, **flags)
        number = self._sessions[-1].number + 1 if self._sessions else 1
        recording = StudySession(self._study, self._subject, number).recording
        models = [path for session in self._sessions for path in session.models]
        model = models[-1] if models and not has_model else None
        news: list[str | Notice] = [f"Session {number} of subject {self._subject}: {recording}."]
        if model:
            news.append(f"It starts from the model {model.name}.")
        if trains(settings) and "prior" not in settings.model_fields_set:
            prior = tuple(self._usable_as_prior(settings, model, news.append))
            settings = settings.model_copy(update={"prior": prior})
            news += [f"Training also uses {len(prior)} earlier session(s)."] if prior else []
        return NextSession(settings, recording, model, tuple(news))

    def _usable_as_prior(
        self, settings: Settings, model_path: Path | None, notify: Callable[[Notice], None]
    ) -> Iterator[str]:
        """Let no session that went wrong keep the person from the next."""
        model = read_model(model_path, trust=True) if model_path else None  # which runs no code
        roles = Plan(settings, model).roles
        named = settings.model_copy(update={"recipe": "f2"})  # or its pipeline would be loaded
        for session in self._sessions:
            own = like_model(named, model).model_copy(update={"prior": (str(session.recording),)})
            try:
                check_prior(own, roles)
            except InputError:
                message = (
                    f"Training will not use session {session.number}, which lacks EEG or trials of "
                    f"a class. `bci-rt info {session.recording}` shows what it has."
                )
                notify(Notice("unused_prior", message))
            else:
                yield str(session.recording)


@contextmanager
def folder_for(recording: Path) -> Iterator[None]:
    """Make a session's folder, and leave none behind if the run is refused."""
    new = list(takewhile(lambda folder: not folder.exists(), recording.parents))
    try:
        recording.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create {recording.parent}: {error.strerror}. Make the study's folder writable."
        ) from error
    try:
        yield
    except BaseException:
        with suppress(OSError):
            for folder in new:
                folder.rmdir()
        raise


def _likeness(subject: str) -> str:
    return subject.casefold().lstrip("0")


def _lack(recorded: Recorded) -> str | None:
    """Say how a session is unfinished."""
    scan = recorded.scan
    n_trials = len(scan.predictions)
    is_calibrating = recorded.launched.options.get("settings", {}).get("calibrate")
    if not scan.is_closed:
        return f"broke off after {n_trials} trial(s)"
    if is_unfinished(scan.task_events):
        return f"was stopped in its task, after {n_trials} trial(s)"
    if is_calibrating and not any(scan.n_trained):
        return f"was stopped in its calibration, after {n_trials} trial(s)"
    return None if n_trials or recorded.started.self_paced else "was stopped before its first trial"
