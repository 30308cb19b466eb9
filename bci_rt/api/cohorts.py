"""Evaluating a folder of people from Python."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bci_rt.api.results import Facts, Reported, as_json, figures_html, take_outputs, written_call
from bci_rt.core.errors import InputError, Notice
from bci_rt.core.keywords import as_path, naming_keywords, settings_of, warn
from bci_rt.core.settings import COHORT_FLAGS
from bci_rt.evaluation.cohort.job import PersonResult
from bci_rt.evaluation.cohort.people import find_people
from bci_rt.evaluation.cohort.runner import evaluate_cohort
from bci_rt.evaluation.cohort.summary import cohort_summary
from bci_rt.report.cohort import cohort_page, save_cohort
from bci_rt.report.page import Page, noting_simulation
from bci_rt.report.wording import describe_compared


class Cohort(Reported):
    """The result of ``cohort``."""

    def __init__(self, summary: dict[str, Any], name: str) -> None:
        self._summary = summary
        self._shown = cohort_page(summary, name)

    @property
    def summary(self) -> dict[str, Any]:
        """What the command prints with ``--json``."""
        return as_json(self._summary)

    def _describe(self) -> tuple[str, Facts]:
        is_simulated = any(person.get("simulated") for person in self._summary["people"])
        compared = [("Compared", describe_compared(own)) for own in self._summary["compare"]]
        return noting_simulation(self._shown.verdict, is_simulated), [*self._shown.facts, *compared]

    def _page(self) -> Page:
        return self._shown

    def _repr_html_(self) -> str:
        return super()._repr_html_() + figures_html(self._shown)


@naming_keywords
def cohort(
    folder: str | os.PathLike[str],
    *,
    output: str | os.PathLike[str] | None = None,
    person: str | None = None,
    session: str | None = None,
    files: str | Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Cohort:
    """Evaluate every person of a folder, as ``bci-rt cohort`` does with the same options.

    ``output`` is the folder for the results, from which an interrupted evaluation resumes.
    """
    outputs, results_folder = take_outputs(options), as_path(output, "output")
    settings = settings_of(options, COHORT_FLAGS)
    if not all(isinstance(earlier, str) for earlier in settings.prior):
        raise InputError("A cohort is evaluated in other processes. Give --prior as paths.")
    people = find_people(
        Path(folder), person, [files] if isinstance(files, str) else files, session
    )

    def report(result: PersonResult, was_saved: bool) -> None:
        for error in result.errors:
            warn(Notice("cohort", f"{result.person}: {error}"))

    with tempfile.TemporaryDirectory(prefix="bci-rt-cohort-") as scratch:
        kept = (results_folder or Path(scratch)) / "people"
        results = evaluate_cohort(people, settings, kept, report, n_jobs=jobs, scheduler=scheduler)
    found = Cohort(cohort_summary(results, settings.across), Path(folder).resolve().name)
    if results_folder:
        save_cohort(found.summary, found._page(), results_folder)
    return found._saved(*outputs, written_call("cohort", options))
