"""Evaluating one person, in whatever process it is sent to."""

import hashlib
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bci_rt.core.errors import InputError, described
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.decoding.recipes import find_recipe
from bci_rt.engine.distinct import CopyError
from bci_rt.engine.feed import check_markers
from bci_rt.evaluation.assessment import Assessment, assess
from bci_rt.evaluation.cohort.people import Person
from bci_rt.evaluation.paper import spectra
from bci_rt.io.recordings import open_recording
from bci_rt.io.recordings.bids import sidecar


@dataclass(frozen=True)
class PersonResult:
    """``summary`` has the keys of ``evaluate --json``, and ``dp`` is ``[frequency][channel]``.

    ``errors`` names the files that were left out, and without a summary, why there is none.
    """

    person: str
    files: list[str]
    errors: list[str]
    summary: dict[str, Any] | None = None
    freqs_hz: list[float] = field(default_factory=list)
    channels: list[str] = field(default_factory=list)
    dp: list[list[float]] = field(default_factory=list)


def fingerprint(person: Person, settings: Settings) -> str:
    """Sum up all that a result depends on, with the files by their size and time."""
    # Files of the same stem too: a BrainVision header does not change with its markers.
    paths = {one for path in person.paths for one in path.parent.iterdir() if one.stem == path.stem}
    beside = (sidecar(path, kind) for path in person.paths for kind in ("events", "channels"))
    paths |= {*filter(None, beside), *([Path(settings.montage)] if settings.montage else [])}
    paths |= {*filter(None, [find_recipe(settings.recipe).source])}
    paths |= set(map(Path, settings.prior))
    stats = [(path.name, path.stat()) for path in sorted(paths) if path.exists()]
    files = [(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats]
    content = repr((version("bci-rt"), settings.model_dump_json(exclude_unset=True), files))
    return hashlib.sha256(content.encode()).hexdigest()


def describe_failure(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else described(error)


def evaluate_person(person: Person, settings: Settings) -> PersonResult:
    recordings, files, errors = [], [], []
    for path in person.paths:
        try:
            recordings.append(_open_whole(path, settings))
            files.append(path.name)
        except Exception as error:  # noqa: BLE001 - it is reported, and must stop no other file
            errors.append(f"{path.name} was left out. {describe_failure(error)}")
    if not recordings:
        return PersonResult(person.name, files, errors)
    try:
        with redirect_stdout(sys.stderr):  # where a pipeline's prints spoil no result
            found = _without_copies(recordings, settings, files, errors)
        shown = spectra(found.study)
    except Exception as error:  # noqa: BLE001 - likewise
        return PersonResult(person.name, files, [*errors, describe_failure(error)])
    return PersonResult(
        person.name,
        files,
        errors,
        found.summary(),
        shown.freqs_hz.tolist(),
        list(shown.channels),
        shown.dp.tolist(),
    )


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
