"""The ``info`` command."""

from collections import Counter
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING

from typer import Context

from bci_rt.cli import options, output, shell
from bci_rt.core.errors import listing
from bci_rt.core.settings import Settings
from bci_rt.io.recordings import open_recording

if TYPE_CHECKING:
    from bci_rt.io.recordings.inspection import Inspection

_MOST_MARKERS = 60


@options.takes(Settings.flags("streams", "devices", "files"))
def info(
    context: Context,
    path: options.RecordingPath,
    as_json: options.Json = False,
) -> None:
    """Check whether a recording is usable.

    It shows the sampling rate, channels, spectrum, markers and problems. If the markers show what
    the classes are, it also suggests a `train` command.
    """
    from bci_rt.evaluation.advice import advise
    from bci_rt.io.recordings.inspection import inspect

    with output.progress(stage := f"Reading {path.name}") as show:
        recording = open_recording(path, options.settings_from(context))
        found = inspect(recording, partial(show, stage))
    advice, command = advise(recording, found), None
    lead, start_s = "Try", float(recording.stamps_s[0])
    written = recording.run.notes if recording.run else ()
    notes = [{"time_s": note.time - start_s, "text": note.text} for note in written]
    if advice.options is not None:
        words = ["bci-rt", "train", str(path), *_given(context), *advice.options]
        command = shell.command_line([*words, "-o", "model.json"])
        if shell.needs_cmd(words):
            lead = "Try in cmd.exe, not in PowerShell"
    if as_json:
        more = {"verdict": advice.verdict, "train_command": command, "notes": notes}
        output.result_json(asdict(found) | more)
        return
    _print(path.name, found)
    for note in notes:
        output.result(f"Note at {note['time_s']:.0f} s: {note['text']}")
    output.result(advice.verdict)
    if command:
        output.result(f"{lead}: {command}")


def _given(context: Context) -> list[str]:
    """Give the flags that say how to read the file, which `train` needs as well."""
    words = []
    for name, given in context.params.items():
        if name not in {"path", "as_json"} and given is not None:
            for value in given if isinstance(given, tuple | list) else [given]:
                words += [
                    f"--{name.replace('_', '-')}",
                    f"{value:g}" if name == "sfreq" else str(value),
                ]
    return words


def _print(name: str, found: "Inspection") -> None:
    n_eeg = sum(one.type == "eeg" for one in found.channels)
    by_stamps = (
        f", {found.effective_sfreq:.6g} Hz by its timestamps" if found.effective_sfreq else ""
    )
    is_whole = found.spectrum_end_hz == found.sfreq / 2
    end = "reaches half the rate," if is_whole else "ends near"
    mains = f"mains at {found.mains_hz:g} Hz" if found.mains_hz else "no mains seen"
    output.result(f"File      {name} ({found.kind})")
    output.result(f"Rate      {found.sfreq:g} Hz{by_stamps}")
    output.result(
        f"Length    {found.n_samples} samples ({found.duration_s:.1f} s), {len(found.gaps)} gap(s)"
    )
    output.result(f"Channels  {len(found.channels)}: {n_eeg} EEG, {len(found.good_channels)} good")
    output.result(f"Spectrum  {end} {found.spectrum_end_hz:g} Hz; {mains}")
    for device in found.aux:
        channels = listing((f"{one['name']} ({one['type']})" for one in device.channels), 8)
        rate = f"at {device.sfreq:g} Hz" if device.sfreq else "at no fixed rate"
        output.result(f"Device    {device.name}: {device.n_samples} samples {rate} of {channels}")
    output.result()
    rows = [
        (
            one.name,
            one.type,
            "-" if one.std_uv is None else f"{one.std_uv:8.1f}",
            one.describe_fault(),
        )
        for one in found.channels
    ]
    output.table(("Channel", "Type", "Std (uV)", "Fault"), rows)
    if found.markers:
        output.result()
        counts = Counter(found.markers).most_common(_MOST_MARKERS)
        output.table(("Count", "Marker"), [(count, text) for text, count in sorted(counts)])
        if n_more := len(found.markers) - len(counts):
            output.result(f"and {n_more} rarer ones, which --json lists")
    if origins := found.marker_origins:
        others = f" --left and --right also find the markers of {listing(origins[1:], 6)}."
        output.result(f"The markers are from {origins[0]}.{others if origins[1:] else ''}")
    output.result()
    for line in [f"Problem: {one.message}" for one in found.warnings] or ["No problems found."]:
        output.result(line)
