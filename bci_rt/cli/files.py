"""The commands that work on files: ``info``, ``simulate``, ``train`` and ``replay``."""

from contextlib import ExitStack
from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from bci_rt.cli import options, output
from bci_rt.core.errors import InputError, listing
from bci_rt.core.files import check_writable
from bci_rt.core.messages import Prediction, Tally
from bci_rt.io.recordings import is_recording, open_recording

if TYPE_CHECKING:
    from bci_rt.decoding.model import ModelFile

# Each command imports what it needs when it runs, so that none waits for another's libraries.

_SUBSCRIBER_WAIT_S = 5.0


def info(
    context: Context,
    path: options.RecordingPath,
    eeg: options.Eeg = None,
    markers: options.Markers = None,
    trigger: options.Trigger = None,
    unit: options.Unit = None,
    channel_names: options.ChannelNames = None,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Show a recording's rate, length, channels, markers and problems."""
    from bci_rt.service.inspection import inspect

    with output.progress(stage := f"Reading {path.name}") as show:
        recording = open_recording(path, options.settings_from(context))
        found = inspect(recording, lambda done_s, total_s: show(stage, done_s / total_s))
    if as_json:
        output.result_json(asdict(found))
        return
    output.result(
        f"{path.name}: {len(found.channels)} channels at {found.sfreq:g} Hz, "
        f"{found.n_samples} samples ({found.duration_s:.1f} s)"
    )
    output.result()
    rows = [
        (one.name, one.type, "-" if one.std_uv is None else f"{one.std_uv:8.1f}", one.fault or "")
        for one in found.channels
    ]
    output.table(("Channel", "Type", "Std (uV)", "Fault"), rows)
    if found.markers:
        output.result()
        output.table(("Marker", "Count"), list(found.markers.items()))
    output.result()
    for line in [f"Problem: {one.message}" for one in found.warnings] or ["No problems found."]:
        output.result(line)


def simulate(
    context: Context,
    path: Annotated[Path, Argument(metavar="OUT.xdf", help="The file to write.")],
    sfreq: Annotated[float | None, Option(metavar="HZ", help="Rate (default 500).")] = None,
    n_channels: options.NChannels = None,
    trials: Annotated[int | None, Option(metavar="N", help="Trials (default 100).")] = None,
    interval: Annotated[
        float | None, Option(metavar="SECONDS", help="Mean time between trials (default 1.5).")
    ] = None,
    effect: options.Effect = None,
    task: options.Task = None,
    mains: Annotated[
        float | None, Option(metavar="HZ", help="Mains frequency; 0 for none (default 50).")
    ] = None,
    offset_mv: Annotated[
        float | None, Option(metavar="MV", help="Largest DC offset (default 30).")
    ] = None,
    seed: options.Seed = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace a file even if it is not a simulation.")
    ] = False,
    config: options.Config = None,
) -> None:
    """Write a simulated session."""
    simulation = options.settings_from(context).simulate
    with output.progress(stage := "Simulating") as show:
        from bci_rt.io.simulator import write_simulation

        recording = write_simulation(
            simulation,
            path,
            overwrite=overwrite,
            progress=lambda done_s, total_s: show(stage, done_s / total_s),
        )
    output.result(
        f"Wrote {path}: {recording.duration_s:.0f} s of simulated EEG, {simulation.n_channels} "
        f"channels at {simulation.sfreq:g} Hz, markers {recording.describe_markers()}."
    )


def train(
    context: Context,
    paths: Annotated[
        list[Path], Argument(metavar="REC...", help="Calibration recordings, one for each run.")
    ],
    model_path: Annotated[
        Path, Option("--output", "-o", metavar="MODEL.json", help="The model to write.")
    ],
    left: options.Left = None,
    right: options.Right = None,
    trial: options.Trial = None,
    window: Annotated[
        tuple[float, float] | None,
        Option(
            metavar="START END",
            help="Seconds from the marker, end excluded (default 0 0.25; with --trial, from 0 to "
            "the fastest response).",
        ),
    ] = None,
    band: Annotated[
        tuple[float, float] | None, Option(metavar="LOW HIGH", help="In Hz (default 30 200).")
    ] = None,
    channels: Annotated[
        str | None, Option(metavar="A,B,C", help="Use only these (default: all EEG).")
    ] = None,
    exclude: Annotated[str | None, Option(metavar="A,B", help="Leave these channels out.")] = None,
    recipe: Annotated[
        str | None,
        Option(
            metavar="f2|f1",
            help="f2 (default): the five best channels. f1: all channels at the best frequency.",
        ),
    ] = None,
    artifact_uv: Annotated[
        float | None,
        Option(metavar="UV", help="Peak-to-peak limit for a window (default: at least 1500)."),
    ] = None,
    eeg: options.Eeg = None,
    markers: options.Markers = None,
    trigger: options.Trigger = None,
    unit: options.Unit = None,
    channel_names: options.ChannelNames = None,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Fit a model and print its cross-validated accuracy."""
    settings = options.settings_from(context)
    check_writable(model_path)
    if is_recording(model_path) or model_path.suffix.lower() == ".toml":
        raise InputError(
            f"The model would take the place of {model_path}, which is named like a recording or "
            "a config. Give -o a name that ends in .json."
        )
    with output.progress("Reading") as show:
        from bci_rt.decoding.model import write_model
        from bci_rt.evaluation.training import train_model

        recordings = []
        for done, path in enumerate(paths):
            show(f"Reading {path.name}", done / len(paths))
            recordings.append(open_recording(path, settings))
        model = train_model(recordings, settings, show)
    write_model(model, model_path)
    for notice in model.warnings:
        output.warn(notice)
    if as_json:
        output.result_json(_training_json(model) | {"model": str(model_path)})
    else:
        print_model(model)
        output.result(f"Saved     {model_path}")


def print_model(model: "ModelFile") -> None:
    if found := model.validation:
        low, high = (f"{100 * end:.0f}" for end in found.interval)
        verdict = "above" if found.above_chance else "NOT distinguishable from"
        if found.interval[1] < 0.5:
            verdict = "BELOW"
        output.result(
            f"Accuracy  {100 * found.accuracy:.1f} % (95 % interval {low}-{high} %), "
            f"{verdict} chance ({100 * found.chance:.0f} %)"
        )
        output.result(
            f"Trials    {found.n_trials} ({found.n_left} left, {found.n_right} right), "
            f"cross-validated in {found.folds}"
        )
    freqs_hz, chosen = model.freqs_hz, model.classifier.channels
    band = "-".join(dict.fromkeys(f"{freq:.4g}" for freq in (freqs_hz[0], freqs_hz[-1])))
    output.result(
        f"Features  recipe {model.recipe}, {band} Hz, {model.window_s[0]:.4g} to "
        f"{model.window_s[1]:.4g} s after the marker"
    )
    output.result(f"Channels  {listing(chosen, 12)} (of {len(model.channels)} good ones)")


def _training_json(model: "ModelFile") -> dict[str, object]:
    found = model.validation
    return {
        **(found.model_dump() | {"above_chance": found.above_chance} if found else {}),
        **model.model_dump(include={"recipe", "left_out", "warnings"}),
        "window": model.window_s,
        "band": model.band_hz,
        "channels": model.classifier.channels,
        "frequencies": model.freqs_hz,
    }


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
    from bci_rt.io.zeromq import Publisher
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
        for message in decoding.messages(speed, lambda done, total: show("Decoding", done / total)):
            tally.add(message)
            if publisher:
                publisher.send(message)
            if not as_json:
                output.result(output.message_line(message.topic, vars(message)))
            elif isinstance(message, Prediction):
                output.result(message.to_json())
    output.say(output.tally_line(*astuple(tally)))
