"""The ``evaluate`` command."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context

from bci_rt.cli import options, output
from bci_rt.cli.train import open_all, print_warnings
from bci_rt.core.settings import EVALUATE_FLAGS

if TYPE_CHECKING:
    from bci_rt.evaluation.assessment import Assessment


@options.takes(
    options.reworded(
        EVALUATE_FLAGS,
        early="Also report the accuracy and the time that `run --early P` would give.",
    ),
    main=options.FIRST_OPTIONS,
)
def evaluate(
    context: Context,
    paths: Annotated[
        list[Path],
        Argument(metavar="REC...", help="One person's recordings, one file for each run."),
    ],
    report: options.Report = None,
    export_folder: options.Export = None,
    as_json: options.Json = False,
) -> None:
    """Test whether one person's accuracy is above chance.

    It also checks whether the eyes, muscles or drift could explain the result. For example:

    bci-rt evaluate a.edf --left T1 --right T2 --recipe auto --report a.html
    """
    from bci_rt.report.page import check_outputs

    settings = options.settings_from(context)
    check_outputs(report, export_folder)
    has_figures, subject = bool(report or export_folder), paths[0].stem
    with output.progress("Reading") as show:
        from bci_rt.evaluation.assessment import assess

        recordings = open_all([*paths, *map(Path, settings.test)], settings, show)
        found = assess(recordings[: len(paths)], settings, show, recordings[len(paths) :])
        found = found.with_figures(show) if has_figures else found
    print_warnings(found.model)
    if as_json:
        output.result_json(found.summary())
    else:
        _print(found, subject)
    if has_figures:
        from bci_rt.report.evaluation import evaluation_page

        output.save_page(evaluation_page(found, subject), report, export_folder)


def _print(found: "Assessment", subject: str) -> None:
    from bci_rt.report.page import noting_simulation
    from bci_rt.report.tables import comparison_table, confusion_table, paper_table
    from bci_rt.report.wording import COMPARISON_NOTE, PAPER_NOTE, RESULTS, facts

    output.result(noting_simulation(found.verdict, found.is_simulated))
    output.result()
    output.facts(facts(found))
    output.result()
    # The advice of a raised control is in its warning.
    rows = [
        (finding.control.code, RESULTS[finding.control.result], finding.summary)
        for finding in found.findings
    ]
    output.table(("Control", "Result", "Finding"), rows)
    output.result()
    table = confusion_table(found.confusion)
    output.table(table.header, table.shown())
    if found.compared:
        output.result()
        table = comparison_table(list(map(asdict, found.compared)))
        output.table(table.header, table.shown())
        output.result(COMPARISON_NOTE)
    if found.paper:
        output.result()
        table = paper_table({subject: asdict(found.paper)})
        output.table(table.header, table.shown())
        output.result(PAPER_NOTE)
