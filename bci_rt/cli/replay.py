"""The ``replay`` command."""

from contextlib import ExitStack
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from bci_rt.cli import options, output, panels
from bci_rt.core.messages import Prediction, SlidingScore, Tally
from bci_rt.core.recording import Recording
from bci_rt.core.settings import DECODING_OPTIONS, Settings
from bci_rt.io.keys import read_key
from bci_rt.io.osc import open_osc
from bci_rt.io.recordings import open_recording
from bci_rt.io.zeromq import open_ports

if TYPE_CHECKING:
    from bci_rt.decoding.model import ModelFile
    from bci_rt.playback.replay import Replay

_SUBSCRIBER_WAIT_S = 5.0


@options.takes(Settings.flags("markers", *DECODING_OPTIONS, "control", "osc", "streams", "files"))
def replay(
    context: Context,
    path: options.RecordingPath,
    model_path: options.ModelPath = None,
    speed: Annotated[
        float | None,
        Option(metavar="X", help="Playback speed; 1 is real time (default: as fast as possible)."),
    ] = None,
    address: Annotated[
        str | None,
        Option(
            "--publish",
            metavar="ADDR",
            help="Also publish the predictions on this ZeroMQ address.",
            rich_help_panel=panels.OUTPUTS,
        ),
    ] = None,
    key: options.ServiceKey = None,
    allow_open_port: options.AllowOpenPort = False,
    trust: options.Trust = False,
    as_json: options.Json = False,
) -> None:
    """Decode a recording exactly as the live service would.

    Give a recording and a model:

    bci-rt replay day2.edf --model model.json

    A recording made by `run` contains its model, so --model is optional for it.
    """
    from bci_rt.decoding.model import read_model
    from bci_rt.playback.publishing import publishing

    settings = options.settings_from(context)
    options.check_positive("--speed", speed)
    model = read_model(model_path, trust=trust) if model_path else None
    service_key = read_key(key, "service") if key else None
    tally, ports = Tally(), None
    target = settings.osc if "osc" in options.given_options(context) else None  # not a config's
    with ExitStack() as stack:
        osc = stack.enter_context(
            open_osc(target, cache(output.warn), allow_open_port=allow_open_port)
        )
        if address is not None:
            opened = open_ports(address, service_key, allow_open_port=allow_open_port)
            ports = stack.enter_context(opened)
            ports.publisher.linger(_SUBSCRIBER_WAIT_S)
        show = stack.enter_context(output.progress(f"Reading {path.name}"))
        decoding = replay_of(context, open_recording(path, settings), model, trust)
        publish = stack.enter_context(publishing(ports, decoding.session)) if ports else None
        if ports and not ports.publisher.wait_for_subscriber(_SUBSCRIBER_WAIT_S):
            output.say(f"No subscriber on {ports.publisher.address} yet; starting without one.")
        for message in decoding.messages(speed, partial(show, "Decoding")):
            if not isinstance(message, SlidingScore):
                tally.add(message)
            for send in filter(None, (publish, osc.send if osc else None)):
                send(message)
            if not as_json:
                output.result(output.message_line(message.topic, vars(message)))
            elif isinstance(message, Prediction):
                output.result(decoding.with_outcome(message).to_json())
            elif isinstance(message, SlidingScore):
                output.result(message.to_json())
    _sum_up(tally, decoding)


def _sum_up(tally: Tally, decoding: "Replay") -> None:
    counts = tally.n_trials, tally.n_unanswered, tally.n_labelled, tally.n_correct
    output.say(output.tally_line(*counts))
    if decoding.n_confirmed:
        output.say(f"{decoding.n_confirmed} of them equal the live run's answers.")
    if decoding.n_confirmed_states:
        output.say(f"{decoding.n_confirmed_states} states equal those that the run recorded.")


def replay_of(
    context: Context, recording: Recording, model: "ModelFile | None", trust: bool
) -> "Replay":
    from bci_rt.decoding.predictor import exclusions
    from bci_rt.engine.engine import Control
    from bci_rt.playback.replay import Replay, replay_roles

    settings = options.settings_from(context)
    # A config's rate is meant for `run`: states would surprise a program that reads the trials.
    state_rate = settings.state_rate if "state_rate" in options.given_options(context) else None
    return Replay(
        recording,
        model,
        replay_roles(settings, recording, model),
        output.warn,
        trust=trust,
        exclude=exclusions(settings, model, insists="exclude" in options.given_options(context)),
        min_confidence=settings.min_confidence,
        control=Control(state_rate, settings.self_paced, settings.early),
    )
