"""Evaluating from Python."""

from dataclasses import asdict
from typing import Any

from bci_rt.api.models import Model, open_runs
from bci_rt.api.results import (
    Facts,
    Reported,
    as_json,
    figures_html,
    take_outputs,
    warning_facts,
    written_call,
)
from bci_rt.core.keywords import naming_keywords, settings_of, warn
from bci_rt.core.settings import EVALUATE_FLAGS
from bci_rt.evaluation.assessment import Assessment, assess
from bci_rt.report.evaluation import evaluation_page
from bci_rt.report.page import Page, noting_simulation
from bci_rt.report.wording import control_results, describe_compared, facts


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
        compared = [("Compared", describe_compared(asdict(own))) for own in found.compared]
        controls = "Controls", control_results(found.model)
        return headline, [*facts(found), *compared, controls, *warnings]

    def _page(self, *, sweeps: bool = True) -> Page:
        self._found = self._found.with_figures(sweeps=sweeps)
        return evaluation_page(self._found, self._found.trials[0].recording)

    def _repr_html_(self) -> str:
        return super()._repr_html_() + figures_html(self._page(sweeps=False))


@naming_keywords
def evaluate(data: Any, **options: Any) -> Evaluation:
    """Give the accuracy with its statistics and controls, as ``bci-rt evaluate`` does.

    ``data`` is as for ``train``, and ``options`` are named like the command's flags.
    """
    outputs = take_outputs(options)
    settings = settings_of(options, EVALUATE_FLAGS)
    runs = list(data) if isinstance(data, list | tuple) else [data]
    recordings = open_runs([*runs, *settings.test], settings)
    found = assess(recordings[: len(runs)], settings, tested=recordings[len(runs) :])
    for notice in found.model.warnings:
        warn(notice)
    return Evaluation(found)._saved(*outputs, written_call("evaluate", options))
