"""Evaluating from Python."""

from typing import Any

from bci_rt.api.models import Model, open_runs
from bci_rt.api.results import Facts, Reported, as_json, take_outputs, warning_facts, written_call
from bci_rt.core.keywords import naming_keywords, settings_of, warn
from bci_rt.core.settings import Settings
from bci_rt.evaluation.assessment import Assessment, assess
from bci_rt.report.evaluation import evaluation_page
from bci_rt.report.page import Page, noting_simulation
from bci_rt.report.wording import control_results, facts


class Evaluation(Reported):
    """The result of ``evaluate``."""

    def __init__(self, found: Assessment) -> None:
        self._found = found

    @property
    def summary(self) -> dict[str, Any]:
        """What the command prints with ``--json``."""
        return as_json(self._found.summary())

    @property
    def model(self) -> Model:
        """The model that is fitted to all trials, as by ``train`` with the same options."""
        return Model(self._found.model)

    def _describe(self) -> tuple[str, Facts]:
        found = self._found
        headline = noting_simulation(found.verdict, found.is_simulated)
        warnings = warning_facts(found.model.warnings)
        return headline, [*facts(found), ("Controls", control_results(found.model)), *warnings]

    def _page(self) -> Page:
        if self._found.spectra is None:
            self._found = self._found.with_figures()
        return evaluation_page(self._found, self._found.trials[0].recording)


@naming_keywords
def evaluate(data: Any, **options: Any) -> Evaluation:
    """Give the accuracy with its statistics and controls, as ``bci-rt evaluate`` does.

    ``data`` is as for ``train``, and ``options`` are named like the command's flags.
    """
    outputs = take_outputs(options)
    known = Settings.flags(
        "markers", "training", "early", "statistics", "streams", "devices", "files"
    )
    settings = settings_of(options, known)
    found = assess(open_runs(data, settings), settings)
    for notice in found.model.warnings:
        warn(notice)
    return Evaluation(found)._saved(*outputs, written_call("evaluate", options))
