"""The ``analyze`` commands."""

import inspect
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option, Typer

from bci_rt.cli import options, output
from bci_rt.cli.train import open_all

app = Typer(no_args_is_help=True, help="Event-related analyses: potentials, power, phase, sources.")


def _option(kind: Any, metavar: str, text: str) -> Any:
    return Annotated[kind | None, Option(metavar=metavar, help=text)]


_Pair = tuple[float, float]
_BEFORE = {
    "event": _option(
        list[str], "MARKER", "A condition's marker, or NAME=A,B for several (repeatable)."
    ),
    "condition": _option(
        list[str], "NAME=PATTERN", "A condition by its files' names (repeatable)."
    ),
    "left": _option(list[str], "MARKER", "The marker of a condition called left."),
    "right": _option(list[str], "MARKER", "The marker of a condition called right."),
    "people": Annotated[bool | None, Option("--people", help="Each recording is another person.")],
    "person": _option(str, "REGEX", "The part of a path that names its person."),
    "window": _option(
        _Pair, "START END", "Seconds from the event (default -0.4 0.4, or the epochs')."
    ),
    "baseline": _option(
        _Pair, "START END", "Seconds from the event (default: the window up to 0)."
    ),
    "channels": options.Channels,
    "exclude": options.Exclude,
    "reference": _option(
        str, "NAME", "average (default), none, bipolar, or channels such as M1,M2."
    ),
    "reject": _option(float, "UV", "Leave out a trial that swings by more on any channel."),
}
_AFTER = {
    "report": options.Report,
    "export_folder": options.Export,
    "eeg": options.Eeg,
    "markers": options.Markers,
    "marker_channel": options.MarkerChannel,
    "trigger": options.Trigger,
    "unit": options.Unit,
    "channel_names": options.ChannelNames,
    "sfreq": options.Sfreq,
    "montage": options.Montage,
    "events": options.Events,
    "events_column": options.EventsColumn,
    "config": options.Config,
    "as_json": options.Json,
}
_FOCUS = {"focus": _option(str, "CHANNEL", "The channel to measure (default: the strongest).")}
_SPECTRA = _FOCUS | {
    "method": _option(
        str, "stft|hilbert", "Short-time Fourier transform (default), or narrow bands."
    ),
    "freqs": _option(
        _Pair, "LOW HIGH", "The frequencies of the maps (default: to 60 Hz, or the band's end)."
    ),
    "segment": _option(
        float, "SECONDS", "The Fourier segment (default 0.1; longer for low bands)."
    ),
    "width": _option(float, "HZ", "The width of each Hilbert band (default 2)."),
    "alpha": _option(float, "P", "The bootstrap's level (default 0.001)."),
}


def _run(name: str, module: str, context: Context, **given: Any) -> None:
    from bci_rt.report.page import SIMULATED_NOTE, check_outputs

    settings, paths = options.settings_from(context, "analyze"), given["paths"]
    check_outputs(given["report"], given["export_folder"])
    with output.progress("Reading") as show:
        from bci_rt.analysis.design import Design
        from bci_rt.analysis.people import ONE_PERSON, whose
        from bci_rt.report.analyses import present

        people: dict[str, list[Any]] = {}
        for person, recording in zip(
            whose(paths, settings.analyze), open_all(paths, settings, show), strict=True
        ):
            people.setdefault(person, []).append(recording)
        analyze = getattr(import_module(f"bci_rt.analysis.{module}"), f"analyze_{name}")
        result = Design(people, settings, partial(show, "Analysing")).run(analyze)
    for notice in result.overview.warnings:
        output.warn(notice)
    if len(people.get(ONE_PERSON, ())) > 1:
        output.say("Hint: these were pooled as one person's runs. See --people and --person.")
    shown = present(result)
    if given["as_json"]:
        output.result_json(result.summary())
    else:
        output.result(
            f"{shown.headline} {SIMULATED_NOTE}" if result.overview.is_simulated else shown.headline
        )
        output.result()
        for title, value in shown.all_facts():
            output.result(f"{title:10}{value}")
        for table in (one for one in shown.tables if one.rows):
            output.result()
            output.table(table.header, table.shown())
    if given["report"] or given["export_folder"]:
        output.save_page(shown.page(), given["report"], given["export_folder"])


def _add(name: str, module: str, text: str, own: dict[str, Any]) -> None:
    """Add a command. Typer reads a function's options from its signature, so one is composed."""

    def command(**given: Any) -> None:
        _run(name, module, **given)

    paths = Annotated[
        list[Path], Argument(metavar="REC...", help="Continuous, in epochs, or averaged.")
    ]
    named = inspect.Parameter.KEYWORD_ONLY
    kinds = {"context": Context, "paths": paths} | _BEFORE | own | _AFTER
    parameters = [
        inspect.Parameter(key, named, annotation=kind)
        if key in {"context", "paths"}
        else inspect.Parameter(
            key, named, annotation=kind, default=False if key == "as_json" else None
        )
        for key, kind in kinds.items()
    ]
    vars(command)["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = kinds
    app.command(name, help=text)(command)


_add(
    "evoked",
    "evoked",
    "Average the trials, and measure P14, N20, N30 and N60 or other components.",
    _FOCUS
    | {
        "component": _option(
            list[str], "NAME=START,END", "Another component, such as P300=0.25,0.5 (repeatable)."
        ),
        "at": _option(
            float, "SECONDS", "When to test each electrode (default: over the N30's times)."
        ),
    },
)
_add(
    "ersp",
    "ersp",
    "Give the change in power (ERSP) and the phase locking (ITC) over time and frequency.",
    {"band": _option(_Pair, "LOW HIGH", "Where to look for the peaks, in Hz (default 20 60).")}
    | _SPECTRA
    | {
        "bands": _option(
            str,
            "NAME",
            "The bands of iERSP and aERSP: recognition (default), discrimination or none.",
        ),
        "at": _option(
            float, "SECONDS", "The time of the scalp maps (default: all after the event)."
        ),
        "lateral": Annotated[
            bool | None,
            Option("--lateral", help="Turn --left and --right into contralateral and ipsilateral."),
        ],
    },
)
_add(
    "phase",
    "phase",
    "Select the trials whose amplitude does not change, and follow their phases.",
    {"band": _option(_Pair, "LOW HIGH", "The rhythm, in Hz (default 25 35).")}
    | _SPECTRA
    | {"until": _option(float, "SECONDS", "The last histogram (default 0.15).")},
)
_add(
    "sources",
    "sources.maps",
    "Locate the evoked potential, power and phase locking in the brain, by swLORETA.",
    {
        "at": _option(float, "SECONDS", "The time from the event (default 0.03)."),
        "band": _option(
            _Pair, "LOW HIGH", "Of the power and phase locking, in Hz (default 30 45)."
        ),
        "forward": _option(
            str, "FILE-fwd.fif", "Your own forward model (default: a template head)."
        ),
        "atlas": _option(str, "FILE.nii.gz", "A volume of area numbers, such as Brodmann's."),
        "spacing": _option(float, "MM", "Between the template's places (default 8)."),
        "snr": _option(float, "RATIO", "Of amplitudes; a higher one smooths less (default 3)."),
    },
)
