"""The ``cohort`` command."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from bci_rt.cli import options, output, panels
from bci_rt.core.errors import InputError, Notice
from bci_rt.core.files import write_whole
from bci_rt.core.settings import Settings


@options.takes(
    Settings.flags(
        "markers", "training", "statistics", "streams", "devices", "montage", "events_column"
    ),
    main=options.FIRST_OPTIONS,
)
def cohort(
    context: Context,
    folder: Annotated[
        Path,
        Argument(
            metavar="FOLDER", help="A folder with a subfolder or a recording for each person."
        ),
    ],
    results_folder: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="RESULTS",
            help="The folder for the results. An interrupted evaluation resumes from it.",
        ),
    ],
    person: Annotated[
        str | None,
        Option(
            metavar="REGEX",
            help="A regular expression that finds the person's name in a file's path.",
        ),
    ] = None,
    files: Annotated[
        list[str] | None,
        Option(
            metavar="GLOB", help="Use only files whose names match, such as '*R04.edf'. Repeatable."
        ),
    ] = None,
    jobs: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            help="How many people to evaluate at once (default: one for each core).",
            rich_help_panel=panels.OTHER,
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(
            metavar="ADDR",
            help="Run on the Dask cluster that has this scheduler.",
            rich_help_panel=panels.OTHER,
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Evaluate every person of a study, and summarise the results.

    For example:

    bci-rt cohort study/ -o results/ --left T1 --right T2 --recipe auto
    """
    from bci_rt.evaluation.cohort.job import PersonResult
    from bci_rt.evaluation.cohort.people import find_people
    from bci_rt.evaluation.cohort.runner import evaluate_cohort
    from bci_rt.evaluation.cohort.summary import cohort_summary
    from bci_rt.evaluation.permutation import too_few
    from bci_rt.report.cohort import cohort_page, cohort_papers
    from bci_rt.report.page import export, write_page
    from bci_rt.report.tables import people_table

    settings = options.settings_from(context).model_copy(update={"events": None})
    settings.roles()
    people, done = find_people(folder, person, files or []), []

    def report(result: PersonResult, was_saved: bool) -> None:
        done.append(result.person)
        outcome = f"{100 * result.summary['accuracy']:.1f} %" if result.summary else "failed"
        origin = " (from an earlier run)" if was_saved else ""
        output.say(f"[{len(done)}/{len(people)}] {result.person}: {outcome}{origin}")
        for error in result.errors:
            output.warn(Notice("cohort", f"{result.person}: {error}"))

    if notice := too_few(settings.permutations):
        output.warn(notice)
    output.say(f"Evaluating {len(people)} people, from {sum(len(p.paths) for p in people)} files.")
    results = evaluate_cohort(
        people, settings, results_folder / "people", report, n_jobs=jobs, scheduler=scheduler
    )
    summary = cohort_summary(results)
    if not summary["n_evaluated"]:
        raise InputError(f"Nobody could be evaluated. {results[0].person}: {results[0].errors[-1]}")
    page = output.with_command(cohort_page(summary, folder.resolve().name))
    write_page(page, results_folder / "report.html")
    export(page, results_folder)
    with write_whole(results_folder / "summary.json") as file:
        file.write(json.dumps(summary, allow_nan=False).encode())
    if as_json:
        output.result_json(summary)
    else:
        output.result(f"{page.verdict} Mean accuracy: {100 * summary['accuracy']:.1f} %.")
        for table in filter(None, (people_table(summary["people"]), cohort_papers(summary))):
            output.result()
            output.table(table.header, table.shown())
    output.say(f"Wrote {results_folder / 'report.html'}, with its figures and tables beside it.")
