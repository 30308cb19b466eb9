"""Spreading people over processes or a Dask cluster, and resuming where a run was interrupted."""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import asdict
from pathlib import Path

import joblib
from pydantic import TypeAdapter

from bci_rt.core.errors import InputError, install_advice
from bci_rt.core.files import write_whole
from bci_rt.core.settings import Settings
from bci_rt.evaluation.cohort.job import (
    PersonResult,
    describe_failure,
    evaluate_person,
    fingerprint,
)
from bci_rt.evaluation.cohort.people import Person
from bci_rt.evaluation.comparison import with_baseline

RESULT_VERSION = 3
_CONNECT_S = 10

#: The arguments of ``evaluate_person``.
_Job = tuple[Person, Settings, Sequence[Person]]
_RESULT = TypeAdapter(PersonResult)


def evaluate_cohort(
    people: Sequence[Person],
    settings: Settings,
    folder: Path,
    report: Callable[[PersonResult, bool], None],
    *,
    n_jobs: int | None = None,
    scheduler: str | None = None,
) -> list[PersonResult]:
    """Save each result in ``folder`` as it comes. ``report`` also learns if it was there before."""
    settings = settings.model_copy(update={"events": None})
    with_baseline(settings).roles()  # which refuse bad options before the work
    _check_across(people, settings)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create the folder {folder}: {error.strerror}. Give -o another one."
        ) from error
    jobs = {person.name: (person, settings, _others(person, people, settings)) for person in people}
    prints = {name: fingerprint(*job) for name, job in jobs.items()}
    results = {}
    for person in people:
        if saved := _load(_path(folder, person.name), prints[person.name]):
            results[person.name] = saved
            report(saved, True)
    left = {name: job for name, job in jobs.items() if name not in results}
    new = _on_dask(left, scheduler) if scheduler else _locally(left, n_jobs)
    for result in new:
        head = {"version": RESULT_VERSION, "fingerprint": prints[result.person]}
        text = json.dumps(head | asdict(result), allow_nan=False)
        with write_whole(_path(folder, result.person)) as file:
            file.write(text.encode())
        results[result.person] = _RESULT.validate_json(text)  # just as a resumed run would see it
        report(result, False)
    return [results[person.name] for person in people]


def _check_across(people: Sequence[Person], settings: Settings) -> None:
    if settings.across == "people" and len(people) < 2:
        raise InputError("--across people needs two people. Check the folder and --person.")
    has_several = any(len({*map(person.session_of, person.paths)}) > 1 for person in people)
    if settings.across == "sessions" and not has_several:
        raise InputError(
            "--across sessions needs a person with two sessions. Check the folder and --session."
        )


def _others(person: Person, people: Sequence[Person], settings: Settings) -> list[Person]:
    return [other for other in people if other is not person and settings.across == "people"]


def _path(folder: Path, name: str) -> Path:
    plain = re.sub(r"[^\w-]", "_", name)[:60]
    return folder / f"{plain}-{hashlib.sha256(ascii(name).encode()).hexdigest()[:8]}.json"


def _load(path: Path, wanted: str) -> PersonResult | None:
    """Give a saved result that still holds. One with an error is tried again."""
    try:
        content = json.loads(path.read_bytes())
        if (content["version"], content["fingerprint"]) != (RESULT_VERSION, wanted):
            return None
        result = _RESULT.validate_python(content)
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return None if result.errors else result


def _locally(jobs: Mapping[str, _Job], n_jobs: int | None) -> Iterator[PersonResult]:
    left = dict(jobs)
    n_jobs = max(1, min(n_jobs or joblib.cpu_count(), len(jobs)))
    try:
        for result in _parallel(jobs.values(), n_jobs):
            del left[result.person]
            yield result
    except BrokenExecutor:  # a process died and took the rest with it, so find whose fault it was
        for name, job in left.items():
            try:
                yield from _parallel([job], 2)  # 1 would run in this process
            except BrokenExecutor:
                error = "Its process was killed, perhaps for want of memory."
                yield PersonResult(name, [], [error])


def _parallel(jobs: Iterable[_Job], n_jobs: int) -> Iterator[PersonResult]:
    pool = joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
    yield from pool(joblib.delayed(evaluate_person)(*job) for job in jobs)


def _on_dask(jobs: Mapping[str, _Job], address: str) -> Iterator[PersonResult]:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise InputError(
            f"--scheduler needs Dask. {install_advice('dask', 'distributed')} Each worker needs "
            "those too, and bci-rt itself: run `pip install .` in a clone there."
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from error
    with client:
        futures = {
            client.submit(evaluate_person, *job, pure=False): name for name, job in jobs.items()
        }
        for future in as_completed(futures):
            try:
                yield future.result()
            except Exception as error:  # noqa: BLE001 - such as a worker that died of this person
                yield PersonResult(futures[future], [], [describe_failure(error)])
