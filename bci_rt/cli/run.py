"""The ``run`` command."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Context, Option, confirm

from bci_rt.cli import options
from bci_rt.core.settings import RUN_FLAGS
from bci_rt.live.stop import Stop


@options.takes(RUN_FLAGS, main=("calibrate", "monitor", "subject"))
def run(
    context: Context,
    model_path: options.ModelPath = None,
    record: Annotated[
        Path | None,
        Option(metavar="OUT.xdf", help="Record the EEG, markers and predictions in this new file."),
    ] = None,
    new_model_path: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="MODEL.json",
            help="Where --calibrate or --learn saves its model (default: beside the recording).",
        ),
    ] = None,
    resume: Annotated[
        Path | None,
        Option(
            metavar="REC.xdf",
            help="Go on with the session in this recording, with its options, model and trials.",
        ),
    ] = None,
    study: Annotated[
        Path | None,
        Option(
            metavar="FOLDER",
            help="Run the next session of --subject, with the options in this folder's study.toml.",
        ),
    ] = None,
    new_session: Annotated[
        bool,
        Option("--new-session", help="With --study: leave an unfinished session as it is."),
    ] = False,
    key: options.ServiceKey = None,
    allow_open_port: options.AllowOpenPort = False,
    trust: options.Trust = False,
) -> None:
    """Decode live EEG from LSL, and publish the predictions.

    Every trial gets one prediction, over ZeroMQ. Ctrl-C stops the run. Give a trained model, or
    train one at the start with --calibrate:

    bci-rt run --model model.json --record session.xdf

    bci-rt run --calibrate 80 --recipe auto --monitor 8765

    bci-rt run --study my-study --subject 07

    A model remembers its markers, window and recipe, so --model needs no training options.
    """
    # Ctrl-C must be able to end a question, and the reading of a long recording.
    stop = None if resume or study else Stop.on_signals()
    from bci_rt.cli.view import showing
    from bci_rt.live.launch import open_service
    from bci_rt.live.planning import Arguments, plan_run

    arguments = Arguments(
        model=model_path,
        record=record,
        output=new_model_path,
        key=key,
        resume=resume,
        study=study,
        new_session=new_session,
        allow_open_port=allow_open_port,
        trust=trust,
    )
    settings, given = options.settings_from(context), options.given_options(context)
    can_ask = sys.stdin.isatty() and sys.stderr.isatty()  # Windows takes NUL for a terminal
    plan = plan_run(settings, given, arguments, _confirm if can_ask else None)
    source = "a run without a model"
    if plan.model or (plan.past and plan.past.models):
        source = model_path.name if model_path else "the session's model"
    elif plan.settings.calibrate:
        source = "a model that is yet to be calibrated"
    with (
        open_service(plan, stop or Stop.on_signals()) as service,
        showing(service.bus, service.workers, f"{source} on {service.address}"),
    ):
        service.run()
    service.workers.raise_first()


def _confirm(question: str) -> bool:
    return confirm(question, default=True, err=True)
