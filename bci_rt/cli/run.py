"""The ``run`` command."""

from typing import Annotated

from typer import Context, Option

from bci_rt.cli import options
from bci_rt.core.settings import DEFAULT_ADDRESS
from bci_rt.io.lsl.library import set_scope
from bci_rt.io.zeromq import Publisher
from bci_rt.service.stop import Stop


def run(
    context: Context,
    model_path: options.ModelPath,
    eeg: options.Eeg = None,
    markers: options.Markers = None,
    trigger: options.Trigger = None,
    publish: Annotated[
        str | None, Option(metavar="ADDR", help=f"Where to publish (default {DEFAULT_ADDRESS}).")
    ] = None,
    allow_open_port: options.AllowOpenPort = False,
    wait: Annotated[
        float | None,
        Option(metavar="SECONDS", help="How long to wait for the streams (default 15; or inf)."),
    ] = None,
    lsl_scope: options.LslScope = None,
    left: options.Left = None,
    right: options.Right = None,
    trial: options.Trial = None,
    unit: options.Unit = None,
    channel_names: options.ChannelNames = None,
    config: options.Config = None,
) -> None:
    """Decode live: LSL in, a hand for every trial out over ZeroMQ."""
    stop = Stop.on_signals()
    from bci_rt.cli.view import showing
    from bci_rt.decoding.model import read_model
    from bci_rt.service.live import LiveService

    settings = options.settings_from(context)
    model = read_model(model_path)
    set_scope(settings.lsl_scope)
    with Publisher(settings.publish, allow_open_port=allow_open_port) as publisher:
        service = LiveService(model, settings, publisher, stop)
        with showing(service.session.events, f"{model_path.name} on {publisher.address}"):
            service.run()
