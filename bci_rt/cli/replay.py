"""The ``replay`` command."""

from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from bci_rt.cli import options, output, panels
from bci_rt.core.errors import InputError
from bci_rt.core.messages import Prediction, SlidingScore
from bci_rt.core.recording import Recording
from bci_rt.core.settings import DECODING_OPTIONS, Settings
from bci_rt.io.keys import read_key
from bci_rt.io.outputs import REPLAY_OUTPUTS, open_outputs
from bci_rt.io.recordings import open_recording
from bci_rt.io.zeromq import open_ports

if TYPE_CHECKING:
    from bci_rt.decoding.model import ModelFile
    from bci_rt.playback.replay import Answer, Replay

_SUBSCRIBER_WAIT_S = 5.0


@options.takes(
    Settings.flags("markers", *DECODING_OPTIONS, "control", *REPLAY_OUTPUTS, "streams", "files"),
    options.reworded(
        Settings.flags("learn", "window"),
        window="For --model starter: the part of each trial to decode (default 0.5 3.5).",
    ),
)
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
    learnt_path: Annotated[
        Path | None,
        Option("--output", "-o", metavar="MODEL.json", help="Save the model that --learn makes."),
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
    from bci_rt.decoding.starter import open_model
    from bci_rt.live.plan import check_model_path
    from bci_rt.playback.publishing import publishing

    settings = options.settings_from(context)
    options.check_positive("--speed", speed)
    model_path = model_path or (Path(settings.model) if settings.model else None)
    model = open_model(model_path, settings.window, trust=trust) if model_path else None
    if learnt_path:
        check_model_path(learnt_path)
    service_key = read_key(key, "service") if key else None
    ports = None
    asked = options.given_options(context)  # a config's outputs are for `run`
    with ExitStack() as stack:
        outputs = stack.enter_context(
            open_outputs(settings, cache(output.warn), allow_open_port=allow_open_port, only=asked)
        )
        if address is not None:
            opened = open_ports(address, service_key, allow_open_port=allow_open_port)
            ports = stack.enter_context(opened)
            ports.publisher.linger(_SUBSCRIBER_WAIT_S)
        show = stack.enter_context(output.progress(f"Reading {path.name}"))
        decoding = replay_of(context, open_recording(path, settings), model, trust)
        if learnt_path and not decoding.learns:
            raise InputError("-o is for the model of --learn. Add that, or leave it out.")
        publish = stack.enter_context(publishing(ports, decoding.engine.session)) if ports else None
        if ports and not ports.publisher.wait_for_subscriber(_SUBSCRIBER_WAIT_S):
            output.say(f"No subscriber on {ports.publisher.address} yet; starting without one.")
        for message in decoding.messages(speed, partial(show, "Decoding")):
            if publish:
                publish(message)
            for other in outputs:
                other.send(message)
            _print(decoding, message, as_json=as_json)
    _sum_up(decoding)
    if learnt_path:
        _save_learnt(decoding, learnt_path)


def _print(decoding: "Replay", message: "Answer", *, as_json: bool) -> None:
    if not as_json:
        output.result(output.message_line(message.topic, vars(message)))
    elif isinstance(message, Prediction):
        output.result(decoding.with_outcome(message).to_json())
    elif isinstance(message, SlidingScore):
        output.result(message.to_json())


def _save_learnt(decoding: "Replay", path: Path) -> None:
    from bci_rt.decoding.model import write_model

    if (model := decoding.learnt()) is None:
        raise InputError(f"No trial had both a signal and a class, so {path} was not written.")
    write_model(model, path)
    output.say(f"Saved the model as {path}, with what it has learnt.")


def _sum_up(decoding: "Replay") -> None:
    output.say(decoding.engine.tally.describe())
    if decoding.n_confirmed:
        output.say(f"{decoding.n_confirmed} of them equal the live run's answers.")
    if decoding.n_confirmed_states:
        output.say(f"{decoding.n_confirmed_states} states equal those that the run recorded.")


def replay_of(
    context: Context, recording: Recording, model: "ModelFile | None", trust: bool
) -> "Replay":
    from bci_rt.engine.model_settings import check_window_is_used, run_options
    from bci_rt.playback.replay import Replay, replay_roles

    settings, given = options.settings_from(context), options.given_options(context)
    check_window_is_used(given, model)
    chosen = run_options(settings, model, insists="exclude" in given)
    if (
        "state_rate" not in given
    ):  # a config's is for `run`: states would surprise a reader of trials
        chosen = replace(chosen, state_rate=None)
    roles = replay_roles(settings, recording, model)
    return Replay(recording, model, roles, output.warn, chosen, trust=trust)
