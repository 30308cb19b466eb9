"""The ``cohort`` command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from bci_rt.cli import options, output, panels
from bci_rt.core.errors import Notice
from bci_rt.core.settings import COHORT_FLAGS


@options.takes(COHORT_FLAGS, main=options.FIRST_OPTIONS)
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
    session: Annotated[
        str | None,
        Option(
            metavar="REGEX",
            help="The same for the session's name (default: ses-01 and so on, or else each file).",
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
    from bci_rt.report.cohort import cohort_page, save_cohort

    settings = options.settings_from(context)
    people, done = find_people(folder, person, files or [], session), []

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
    summary = cohort_summary(results, settings.across)
    page = output.with_command(cohort_page(summary, folder.resolve().name))
    save_cohort(summary, page, results_folder)
    if as_json:
        output.result_json(summary)
    else:
        output.result(f"{page.verdict} Mean accuracy: {100 * summary['accuracy']:.1f} %.")
        _print(summary)
    output.say(f"Wrote {results_folder / 'report.html'}, with its figures and tables beside it.")


def _print(summary: dict[str, Any]) -> None:
    from bci_rt.report.cohort import across_facts, cohort_papers
    from bci_rt.report.sessions import across_table, curves_table
    from bci_rt.report.tables import comparison_table, people_table

    people, across = summary["people"], summary["across"]
    heading = "".join(f"Across {text}" for _, text in across_facts(summary))
    for title, table in (
        ("", people_table(people)),
        ("", cohort_papers(summary)),
        ("Recipes compared", summary["compare"] and comparison_table(summary["compare"])),
        ("Live accuracy by session", curves_table(people)),
        (heading, across_table(people)),
        ("", across and across["compare"] and comparison_table(across["compare"])),
    ):
        if table:
            output.result()
            if title:
                output.result(f"{title}:")
            output.table(table.header, table.shown())
