"""Evaluating one person, in whatever process it is sent to."""

import gc
import hashlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib

from bci_rt.core.errors import InputError, described
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.decoding.recipes import find_recipe
from bci_rt.engine.distinct import CopyError
from bci_rt.engine.feed import check_markers
from bci_rt.evaluation.assessment import Assessment, assess
from bci_rt.evaluation.cohort.people import Person
from bci_rt.evaluation.cohort.sessions import Sessions, in_order, learning_curve, transfer
from bci_rt.evaluation.paper import spectra
from bci_rt.io.recordings import open_recording
from bci_rt.io.recordings.bids import sidecar


@dataclass(frozen=True)
class PersonResult:
    """``summary`` has the keys of ``evaluate --json``, and ``dp`` is ``[frequency][channel]``.

    ``errors`` names the files that were left out, and without a summary, why there is none.
    ``across`` has the result of each session, or of the person, by a model of other recordings.
    """

    person: str
    files: list[str]
    errors: list[str]
    summary: dict[str, Any] | None = None
    freqs_hz: list[float] = field(default_factory=list)
    channels: list[str] = field(default_factory=list)
    dp: list[list[float]] = field(default_factory=list)
    sessions: list[dict[str, Any]] = field(default_factory=list)
    across: list[dict[str, Any]] = field(default_factory=list)


def fingerprint(person: Person, settings: Settings, others: Sequence[Person] = ()) -> str:
    """Sum up all that a result depends on, with the files by their size and time."""
    used = [path for own in (person, *others) for path in own.paths]
    # Files of the same stem too: a BrainVision header does not change with its markers.
    paths = {one for path in used for one in path.parent.iterdir() if one.stem == path.stem}
    beside = (sidecar(path, kind) for path in used for kind in ("events", "channels"))
    paths |= {*filter(None, beside), *([Path(settings.montage)] if settings.montage else [])}
    recipes = settings.recipe, *settings.compare
    paths |= {*filter(None, (find_recipe(recipe).source for recipe in recipes))}
    paths |= set(map(Path, settings.prior))
    stats = [(path.name, path.stat()) for path in sorted(paths) if path.exists()]
    files = [(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats]
    options = settings.model_dump_json(exclude_unset=True, fallback=joblib.hash)  # of an estimator
    content = repr((version("bci-rt"), options, files, person.sessions))
    return hashlib.sha256(content.encode()).hexdigest()


def describe_failure(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else described(error)


def evaluate_person(
    person: Person, settings: Settings, others: Sequence[Person] = ()
) -> PersonResult:
    """``others`` are the people whose recordings ``--across people`` trains on."""
    gc.collect()  # the last person's trials lie in reference cycles
    errors: list[str] = []
    opened = _open_all(person, settings, errors)
    if not opened:
        return PersonResult(person.name, [], errors)
    recordings, files = list(opened.values()), [path.name for path in opened]
    result = PersonResult(person.name, files, errors)
    with redirect_stdout(sys.stderr):  # where a pipeline's prints spoil no result
        with _noting_failure(errors):
            result = _with_assessment(result, recordings, settings)
        sessions: dict[str, list[Recording]] = {}
        for path, recording in opened.items():
            if any(recording is kept for kept in recordings):
                sessions.setdefault(person.session_of(path), []).append(recording)
        ordered = in_order(sessions)
        across = list(_across(ordered, others, settings, errors))
    return replace(result, sessions=list(learning_curve(ordered)), across=across)


@contextmanager
def _noting_failure(errors: list[str], lead: str = "") -> Iterator[None]:
    try:
        yield
    except Exception as error:  # noqa: BLE001 - it is reported, and must stop nothing else
        errors.append(lead + describe_failure(error))


def _open_all(person: Person, settings: Settings, errors: list[str]) -> dict[Path, Recording]:
    opened = {}
    for path in person.paths:
        with _noting_failure(errors, f"{path.name} was left out. "):
            opened[path] = _open_whole(path, settings)
    return opened


def _with_assessment(
    result: PersonResult, recordings: list[Recording], settings: Settings
) -> PersonResult:
    found = _without_copies(recordings, settings, result.files, result.errors)
    shown = spectra(found.study)
    return replace(
        result,
        summary=found.summary(),
        freqs_hz=shown.freqs_hz.tolist(),
        channels=list(shown.channels),
        dp=shown.dp.tolist(),
    )


def _across(
    sessions: Sessions, others: Sequence[Person], settings: Settings, errors: list[str]
) -> Iterator[dict[str, Any]]:
    earlier: list[Recording] = []
    if settings.across == "people":
        # Each of their own results names the files that cannot be opened.
        earlier = [own for other in others for own in _open_all(other, settings, []).values()]
        tested = [recording for own in sessions.values() for recording in own]
        with _noting_failure(errors, "The model of the other people failed. "):
            yield {"session": None} | transfer(earlier, tested, settings)
    elif settings.across == "sessions":
        for name, own in sessions.items():
            if earlier:
                with _noting_failure(errors, f"{name} was not predicted from earlier sessions. "):
                    yield {"session": name} | transfer(earlier, own, settings)
            earlier = [*earlier, *own]


def _without_copies(
    recordings: list[Recording], settings: Settings, files: list[str], errors: list[str]
) -> Assessment:
    """Assess the recordings. A copy is moved from ``files`` to ``errors``."""
    if settings.sliding is None and not settings.false_activations:  # no model is kept
        settings = settings.model_copy(update={"sliding": 0.0})
    while True:
        try:
            return assess(recordings, settings)
        except CopyError as error:
            if error.run >= len(recordings):  # it is one of --prior
                raise
            del recordings[error.run]
            errors.append(f"{files.pop(error.run)} was left out. {error}")


def _open_whole(path: Path, settings: Settings) -> Recording:
    """Meet a file's faults now, while they can still be blamed on it alone."""
    recording = open_recording(path, settings)
    roles = settings.roles(recording.roles)
    check_markers([recording.with_markers_for(roles.texts)], roles, lambda notice: None)
    for _ in recording.blocks():
        pass
    return recording
