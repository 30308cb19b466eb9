"""The ``analyze`` commands."""

from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Typer

from bci_rt.cli import options, output, shell
from bci_rt.cli.panels import PanelCommand
from bci_rt.cli.train import open_all
from bci_rt.core.analysis_options import AnalysisOptions
from bci_rt.core.settings import Settings

app = Typer(no_args_is_help=True)


@app.callback()
def analyze() -> None:
    """Analyse evoked potentials, power, phase locking or sources."""


_SPECTRA = ("focus", "band", "method", "freqs", "segment", "width", "alpha")


def _run(
    name: str,
    module: str,
    context: Context,
    paths: list[Path],
    report: Path | None,
    export_folder: Path | None,
    as_json: bool,
) -> None:
    from bci_rt.report.page import check_outputs, noting_simulation

    settings = options.settings_from(context, "analyze")
    check_outputs(report, export_folder)
    with output.progress("Reading") as show:
        from bci_rt.analysis.design import Design
        from bci_rt.analysis.people import ONE_PERSON, whose
        from bci_rt.report.analyses import present

        people: dict[str, list[Any]] = {}
        for person, recording in zip(
            whose(paths, settings.analyze), open_all(paths, settings, show), strict=True
        ):
            people.setdefault(person, []).append(recording)
        analysis = getattr(import_module(f"bci_rt.analysis.{module}"), f"analyze_{name}")
        result = Design(people, settings, partial(show, "Analysing")).run(analysis)
    for notice in result.overview.warnings:
        output.warn(notice)
    if len(people.get(ONE_PERSON, ())) > 1:
        output.say("Hint: these were pooled as one person's runs. See --people and --person.")
    shown = present(result)
    if as_json:
        output.result_json(result.summary())
    else:
        output.result(noting_simulation(shown.headline, result.overview.is_simulated))
        output.result()
        output.facts(shown.all_facts())
        for table in (one for one in shown.tables if one.rows):
            output.result()
            output.table(table.header, table.shown())
    if report or export_folder:
        output.save_page(shown.page(), report, export_folder)


def _add(name: str, module: str, text: str, *own: str, **helps: str) -> None:
    shared = options.reworded(
        Settings.flags("left", "right", "channels", "exclude", "marker_delay", "streams", "files"),
        marker_delay="How long after its marker each event happened, as `bci-rt timing` finds.",
        left="The marker of a condition called left.",
        right="The marker of a condition called right.",
        exclude="Leave these channels out.",
    )
    for one in ("left", "right", "channels", "exclude", "marker_delay"):  # here they serve no model
        shared[one] = replace(shared[one], topic="all")

    @app.command(name, help=text, cls=PanelCommand)
    @shell.with_wildcards
    @options.takes(
        options.reworded(AnalysisOptions.flags("all", *own), **helps), shared, main=["event"]
    )
    def command(
        context: Context,
        paths: Annotated[
            list[Path],
            Argument(metavar="REC...", help="Recordings: continuous, in epochs, or averaged."),
        ],
        report: options.Report = None,
        export_folder: options.Export = None,
        as_json: options.Json = False,
    ) -> None:
        _run(name, module, context, paths, report, export_folder, as_json)


_add(
    "evoked",
    "evoked",
    "Average the trials, and measure the components. The default components are the "
    "somatosensory P14, N20, N30 and N60.",
    *("focus", "component", "at"),
    at="The time at which to test each electrode (default: the mean over the N30's time range).",
)
_add(
    "ersp",
    "ersp",
    "Map power (ERSP) and phase locking (ITC) in time and frequency.",
    *(*_SPECTRA, "bands", "at", "lateral"),
    band="The frequency band in which to look for peaks, in Hz (default 20 60).",
    at="The time of the scalp maps (default: the whole period after the event).",
)
_add(
    "phase",
    "phase",
    "Look for a phase reset. It selects the trials whose amplitude does not change, and shows "
    "how their phases line up.",
    *(*_SPECTRA, "until"),
    band="The frequency band of the rhythm, in Hz (default 25 35).",
)
_add(
    "sources",
    "sources.maps",
    "Estimate the sources in the brain. It locates the evoked potential, power and phase "
    "locking with a reconstruction of swLORETA.",
    *("at", "band", "forward", "atlas", "spacing", "snr"),
)
