"""The ``run`` command."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from bci_rt.cli import options
from bci_rt.core.errors import InputError, Notice
from bci_rt.core.settings import TRAINING_OPTIONS, Settings
from bci_rt.io.keys import read_key
from bci_rt.io.lsl.library import set_scope
from bci_rt.io.zeromq import open_ports
from bci_rt.live.stop import Stop


@options.takes(Settings.flags("live", "lsl"), Settings.flags("markers", "streams", "training"))
def run(
    context: Context,
    model_path: options.ModelPath = None,
    record: Annotated[
        Path | None, Option(metavar="OUT.xdf", help="Record everything, into a new file.")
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
) -> None:
    """Decode live: LSL in, a hand for every trial out over ZeroMQ."""
    stop = Stop.on_signals()
    from bci_rt.cli.view import showing
    from bci_rt.live.plan import make_plan
    from bci_rt.live.service import LiveService
    from bci_rt.live.web_process import open_monitor

    settings = options.settings_from(context)
    unused = [name for name in TRAINING_OPTIONS if context.params[name] not in (None, ())]
    if unused and not settings.calibrate:
        raise InputError(
            f"--{unused[0].replace('_', '-')} is for training, and a model remembers its own. "
            "Leave it out, or add --calibrate N."
        )
    plan = make_plan(settings, model_path, record, new_model_path)
    service_key = read_key(key, "service") if key else None
    set_scope(settings.lsl_scope)
    with (
        open_ports(settings.publish, service_key, allow_open_port=allow_open_port) as ports,
        open_monitor(settings.monitor) as web,
    ):
        service = LiveService(plan, ports, stop, web)
        if web:
            service.bus.tell(web.invitation)
        if service_key and settings.lsl_out:
            message = "The key does not protect --lsl-out: any computer in reach can read LSL."
            service.bus.post(Notice("open_lsl", message))
        source = model_path.name if model_path and plan.model else "a calibration"
        if not (plan.model or settings.calibrate):
            source = "a run without a model"
            service.bus.tell(
                "There is no model, so every trial is answered with null and the reason "
                "`calibrating`. --model or --calibrate N gives predictions."
            )
        with showing(service.bus, service.workers, f"{source} on {ports.publisher.address}"):
            service.run()
    service.workers.raise_first()
