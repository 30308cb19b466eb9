"""The ``play`` command."""

from functools import partial
from typing import Annotated

from typer import Context, Option

from bci_rt.cli import options, output
from bci_rt.core.errors import InputError, joined
from bci_rt.core.settings import DEFAULT_WAIT_S, Settings
from bci_rt.io.lsl.library import set_scope
from bci_rt.io.recordings import open_recording
from bci_rt.live.stop import Stop


@options.takes(
    options.reworded(
        Settings.flags("streams", "devices", "files", "lsl", "wait"),
        wait="How long to wait for a reader before starting (default 15).",
    ),
    main=["wait"],
)
def play(
    context: Context,
    path: options.RecordingPath,
    speed: Annotated[
        float, Option(metavar="X", help="Playback speed; 2 is twice real time.")
    ] = 1.0,
    name: Annotated[
        str, Option("--name", metavar="NAME", help="Call the two streams NAME and NAME-markers.")
    ] = "bci-rt-play",
) -> None:
    """Send a recording out as live LSL streams.

    It stands in for an amplifier, so that you can try `bci-rt run` without one.
    """
    from bci_rt.playback.player import Player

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
    names = [player.eeg_name, player.marker_name, *(one.layout.name for one in recording.aux)]
    output.say(f"Offering {joined(names, 'and')}; waiting for a reader.")
    wait_s = DEFAULT_WAIT_S if settings.wait is None else settings.wait
    if not player.wait_for_reader(wait_s) and not stop():
        output.say("No reader yet; starting without one.")
    with output.progress(stage := f"Playing {path.name}") as show:
        player.play(speed, partial(show, stage))
    output.say("Stopped." if stop() else f"Played {recording.duration_s:.1f} s.")
