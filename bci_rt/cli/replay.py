"""The ``replay`` command."""

from contextlib import ExitStack
from dataclasses import astuple
from functools import partial
from typing import Annotated

from typer import Context, Option

from bci_rt.cli import options, output
from bci_rt.core.messages import Prediction, Tally
from bci_rt.io.recordings import open_recording
from bci_rt.io.zeromq import Publisher

_SUBSCRIBER_WAIT_S = 5.0


def replay(
    context: Context,
    path: options.RecordingPath,
    model_path: options.ModelPath,
    speed: Annotated[
        float | None, Option(metavar="X", help="Times real time (default: full speed).")
    ] = None,
    address: Annotated[
        str | None, Option("--publish", metavar="ADDR", help="Also publish on this address.")
    ] = None,
    allow_open_port: options.AllowOpenPort = False,
    left: options.Left = None,
    right: options.Right = None,
    trial: options.Trial = None,
    eeg: options.Eeg = None,
    markers: options.Markers = None,
    trigger: options.Trigger = None,
    unit: options.Unit = None,
    channel_names: options.ChannelNames = None,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Decode a recording exactly as the live service would."""
    from bci_rt.decoding.model import read_model
    from bci_rt.service.replay import Replay

    settings = options.settings_from(context)
    options.check_positive("--speed", speed)
    model = read_model(model_path)
    tally, publisher = Tally(), None
    with ExitStack() as stack:
        if address is not None:
            publisher = stack.enter_context(Publisher(address, allow_open_port=allow_open_port))
            publisher.linger(_SUBSCRIBER_WAIT_S)
        show = stack.enter_context(output.progress(f"Reading {path.name}"))
        recording = open_recording(path, settings)
        decoding = Replay(recording, model, settings.roles(model.markers), output.warn)
        if publisher and not publisher.wait_for_subscriber(_SUBSCRIBER_WAIT_S):
            output.say(f"No subscriber on {publisher.address} yet; starting without one.")
        for message in decoding.messages(speed, partial(show, "Decoding")):
            tally.add(message)
            if publisher:
                publisher.send(message)
            if not as_json:
                output.result(output.message_line(message.topic, vars(message)))
            elif isinstance(message, Prediction):
                output.result(message.to_json())
    output.say(output.tally_line(*astuple(tally)))
