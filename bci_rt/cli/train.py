"""The ``train`` command."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from bci_rt.cli import options, output
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.io.recordings import open_recording, settings_for_each
from bci_rt.report.wording import model_facts

if TYPE_CHECKING:
    from bci_rt.decoding.model import ModelFile


@options.takes(
    Settings.flags("markers", "training", "streams", "devices", "files", "subject"),
    main=options.FIRST_OPTIONS,
)
def train(
    context: Context,
    paths: Annotated[
        list[Path],
        Argument(metavar="REC...", help="The recordings to train on, one file for each run."),
    ],
    model_path: Annotated[
        Path, Option("--output", "-o", metavar="MODEL.json", help="Where to save the model.")
    ],
    as_json: options.Json = False,
) -> None:
    """Train a model and print its cross-validated accuracy.

    `bci-rt info REC` lists a recording's markers, and suggests options. For example:

    bci-rt train a.edf --left T1 --right T2 --recipe auto -o model.json
    """
    settings = options.settings_from(context)
    with output.progress("Reading") as show:
        from bci_rt.decoding.model import write_model
        from bci_rt.evaluation.training import check_model_output, train_as_run, training_summary

        check_model_output(model_path)
        model, taken = train_as_run(open_all(paths, settings, show), settings, show)
    write_model(model, model_path)
    if taken:
        output.say(taken)
    print_warnings(model)
    if as_json:
        output.result_json(training_summary(model) | {"model": str(model_path)})
    else:
        output.facts(model_facts(model))
        output.result(f"Saved     {model_path}")


def print_warnings(model: "ModelFile") -> None:
    """Print the warnings, the controls that settle nothing, and what else to try."""
    from bci_rt.decoding.model import UNSETTLED
    from bci_rt.evaluation.training import suggestion

    for notice in model.warnings:
        output.warn(notice)
    for control in model.controls:
        if control.result in UNSETTLED:
            lead = "Not checked" if control.result == "not_run" else "Inconclusive"
            output.say(f"{lead} ({control.code}): {control.message}")
    if hint := suggestion(model):
        output.say(f"Hint: {hint}")


def open_all(
    paths: list[Path], settings: Settings, show: Callable[[str, float], None]
) -> list[Recording]:
    recordings = []
    for done, (path, own) in enumerate(zip(paths, settings_for_each(paths, settings), strict=True)):
        show(f"Reading {path.name}", done / len(paths))
        recordings.append(open_recording(path, own))
    return recordings
