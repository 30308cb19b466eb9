"""The ``info`` command."""

from dataclasses import asdict
from functools import partial

from typer import Context

from bci_rt.cli import options, output
from bci_rt.io.recordings import open_recording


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
        found = inspect(recording, partial(show, stage))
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
        output.table(("Count", "Marker"), [(n, text) for text, n in found.markers.items()])
    output.result()
    for line in [f"Problem: {one.message}" for one in found.warnings] or ["No problems found."]:
        output.result(line)
