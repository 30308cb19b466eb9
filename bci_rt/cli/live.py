"""The commands that use the network: ``streams``, ``play``, ``run`` and ``listen``."""

import json
from typing import Annotated

from typer import Argument, Context, Option

from bci_rt.cli import options, output
from bci_rt.core.errors import InputError, Notice
from bci_rt.core.settings import DEFAULT_ADDRESS
from bci_rt.io.lsl.library import set_scope
from bci_rt.io.recordings import open_recording
from bci_rt.io.zeromq import Publisher, Subscriber
from bci_rt.service.stop import Stop


def streams(
    context: Context,
    seconds: Annotated[float, Option("--wait", metavar="SECONDS", help="How long to look.")] = 1.0,
    lsl_scope: options.LslScope = None,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """List the LSL streams in sight."""
    from bci_rt.io.lsl.discovery import visible_streams

    options.check_positive("--wait", seconds)
    set_scope(options.settings_from(context).lsl_scope)
    found = [stream.as_dict() for stream in visible_streams(seconds)]
    if as_json:
        output.result_json({"streams": found})
    elif found:
        header = ("Name", "Type", "Channels", "Rate (Hz)", "Format", "Host", "Source ID")
        output.table(header, [list(stream.values()) for stream in found])
    else:
        output.say("No LSL streams in sight. Streams on other computers need --lsl-scope lab.")


def play(
    context: Context,
    path: options.RecordingPath,
    speed: Annotated[float, Option(metavar="X", help="Times real time.")] = 1.0,
    name: Annotated[
        str, Option("--name", metavar="NAME", help="The streams are NAME and NAME-markers.")
    ] = "bci-rt-play",
    wait: Annotated[
        float | None,
        Option(metavar="SECONDS", help="How long to hold the start for a reader (default 15)."),
    ] = None,
    lsl_scope: options.LslScope = None,
    eeg: options.Eeg = None,
    markers: options.Markers = None,
    trigger: options.Trigger = None,
    unit: options.Unit = None,
    channel_names: options.ChannelNames = None,
    config: options.Config = None,
) -> None:
    """Send a recording out as live LSL streams."""
    from bci_rt.service.player import Player

    settings = options.settings_from(context)
    options.check_positive("--speed", speed)
    if not name:
        raise InputError("--name is empty. Give the streams a name.")
    set_scope(settings.lsl_scope)
    with output.progress(f"Reading {path.name}"):
        recording = open_recording(path, settings)
    for notice in recording.notices:
        output.warn(notice)
    stop = Stop.on_signals()
    player = Player(recording, name, stop)
    output.say(f"Offering {player.eeg_name} and {player.marker_name}; waiting for a reader.")
    if not player.wait_for_reader(settings.wait) and not stop():
        output.say("No reader yet; starting without one.")
    with output.progress(stage := f"Playing {path.name}") as show:
        player.play(speed, lambda done_s, total_s: show(stage, done_s / total_s))
    output.say("Stopped." if stop() else f"Played {recording.duration_s:.1f} s.")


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


def listen(
    address: Annotated[
        str, Argument(metavar="[ADDR]", help="Where the service publishes.")
    ] = DEFAULT_ADDRESS,
    topics: Annotated[
        list[str] | None, Option("--topic", metavar="TOPIC", help="Only this topic (repeatable).")
    ] = None,
    count: Annotated[
        int | None, Option(metavar="N", min=1, help="End after this many predictions.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Print what a service publishes."""
    stop = Stop.on_signals()
    n_predictions, last_status = 0, ""
    with Subscriber(address) as subscriber:
        output.say(f"Listening on {subscriber.address}; Ctrl-C ends it.")
        while not stop() and n_predictions != count:
            if not (received := subscriber.receive(0.1)):
                continue
            topic, body = received
            try:
                content = json.loads(body)
                line = output.message_line(topic, content)
                as_object = {"topic": topic, **content}
            except (ValueError, KeyError, TypeError, AttributeError):
                output.warn(Notice("foreign", f"Not a bci-rt message: {topic[:40]} {body[:80]}"))
                continue
            n_predictions += topic == "prediction"
            if topics and topic not in topics:
                continue
            if as_json:
                output.result_json(as_object)
            elif line != last_status:
                output.result(line)
            last_status = line if topic == "status" else last_status
