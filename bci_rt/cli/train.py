"""The ``train`` command."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from bci_rt.cli import options, output
from bci_rt.core.errors import InputError, listing
from bci_rt.core.files import check_writable
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.io.recordings import open_recording, settings_for_each
from bci_rt.io.recordings.formats import is_named_like_a_recording

if TYPE_CHECKING:
    from bci_rt.decoding.model import ModelFile


@options.takes(Settings.flags("markers", "training", "streams", "files"))
def train(
    context: Context,
    paths: Annotated[
        list[Path], Argument(metavar="REC...", help="Calibration recordings, one for each run.")
    ],
    model_path: Annotated[
        Path, Option("--output", "-o", metavar="MODEL.json", help="The model to write.")
    ],
    as_json: options.Json = False,
) -> None:
    """Fit a model and print its cross-validated accuracy."""
    settings = options.settings_from(context)
    check_writable(model_path)
    if is_named_like_a_recording(model_path) or model_path.suffix.lower() == ".toml":
        raise InputError(
            f"The model would take the place of {model_path}, which is named like a recording or "
            "a config. Give -o a name that ends in .json."
        )
    with output.progress("Reading") as show:
        from bci_rt.decoding.model import write_model
        from bci_rt.evaluation.training import train_model, training_summary

        model = train_model(open_all(paths, settings, show), settings, show)
    write_model(model, model_path)
    print_doubts(model)
    if as_json:
        output.result_json(training_summary(model) | {"model": str(model_path)})
    else:
        print_model(model)
        output.result(f"Saved     {model_path}")


def print_model(model: "ModelFile") -> None:
    if found := model.validation:
        output.result(f"Accuracy  {found}")
        output.result(
            f"Trials    {found.n_trials} ({found.n_left} left, {found.n_right} right), "
            f"cross-validated in {found.folds}"
        )
    output.result(f"Features  {model.describe_features()}")
    chosen = model.classifier.channels
    output.result(f"Channels  {listing(chosen, 12)} (of {len(model.channels)} good ones)")
    print_controls(model)


def print_controls(model: "ModelFile", *, in_full: bool = False) -> None:
    words = {"raised": "RAISED", "not_run": "NOT RUN", "not_applicable": "n/a", "passed": "passed"}
    if not in_full:
        output.result(
            f"Controls  {', '.join(f'{c.code} {words[c.result]}' for c in model.controls)}"
        )
        return
    output.result()
    # The first sentence has the figures. The rest of a raised one is in its warning.
    rows = [
        (one.code, words[one.result], f"{one.message.split('. ')[0].rstrip('.')}.")
        for one in model.controls
    ]
    output.table(("Control", "Result", "Finding"), rows)


def print_doubts(model: "ModelFile") -> None:
    """Print the warnings, the controls that could not run, and what else to try."""
    from bci_rt.evaluation.training import suggestion

    for notice in model.warnings:
        output.warn(notice)
    for control in model.controls:
        if control.result == "not_run":
            output.say(f"Not checked ({control.code}): {control.message}")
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
