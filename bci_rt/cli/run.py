"""The ``run`` command."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from bci_rt.cli import options
from bci_rt.core.settings import Settings
from bci_rt.live.stop import Stop


@options.takes(
    Settings.flags("live", "control", "lsl"),
    Settings.flags("markers", "streams", "devices", "montage", "training"),
    main=("calibrate", "monitor"),
)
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
            help="Where --calibrate saves its model (default: beside the recording).",
        ),
    ] = None,
    key: options.ServiceKey = None,
    allow_open_port: options.AllowOpenPort = False,
    trust: options.Trust = False,
) -> None:
    """Decode live EEG from LSL, and publish the predictions.

    Every trial gets one prediction, over ZeroMQ. Ctrl-C stops the run. Give a trained model, or
    train one at the start with --calibrate:

    bci-rt run --model model.json --record session.xdf

    bci-rt run --calibrate 80 --recipe auto --monitor 8765

    A model remembers its markers, window and recipe, so --model needs no training options.
    """
    stop = Stop.on_signals()
    from bci_rt.cli.view import showing
    from bci_rt.live.launch import open_service
    from bci_rt.live.plan import make_plan

    settings, given = options.settings_from(context), options.given_options(context)
    plan = make_plan(settings, given, model_path, record, new_model_path, trust=trust)
    source = (
        "a model that is yet to be calibrated" if settings.calibrate else "a run without a model"
    )
    source = model_path.name if model_path and plan.model else source
    with (
        open_service(plan, stop, key, allow_open_port=allow_open_port) as service,
        showing(service.bus, service.workers, f"{source} on {service.address}"),
    ):
        service.run()
    service.workers.raise_first()
