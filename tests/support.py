"""Helpers for making, changing and decoding recordings."""

import os
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import mne
import numpy as np

from bci_rt.core.channels import Channel
from bci_rt.core.journal import Connected, ModelUsed, Samples, Started, Stopped
from bci_rt.core.markers import MarkerRoles
from bci_rt.core.messages import Prediction
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.engine import Engine
from bci_rt.io.recordings.run_writer import RunEncoder
from bci_rt.io.recordings.xdf_writer import write_recording
from bci_rt.playback.replay import Replay
from tests.forked import run_forked

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "bci_rt"]
IMAGERY = {"task": "imagery", "classes": "rest", "sfreq": 128, "n_channels": 8, "interval": 6}
IMAGERY_OPTIONS = {"classes": "rest", "window": (0.5, 3.5), "recipe": "csp"}


def samples_of(recording):
    return np.concatenate(list(recording.blocks())).astype(np.float64)


def in_memory(recording):
    """Keep the blocks of a simulation, which otherwise makes them again for each pass."""
    blocks = list(recording.blocks())
    return replace(recording, blocks=lambda: map(np.copy, blocks))


def changed(recording, samples=None, *, channels=None, **others):
    """Give a copy with other samples, channels, stamps or markers."""
    samples = samples_of(recording) if samples is None else samples
    channels = tuple(channels or recording.layout.channels)
    layout = replace(recording.layout, dtype=samples.dtype.name, channels=channels)
    return replace(recording, layout=layout, blocks=lambda: iter([samples]), **others)


def hands(left=("left",), right=("right",), trial=()):
    return MarkerRoles({"left": left, "right": right}, trial)


def onset_sample(recording, trial):
    return round(recording.markers[trial].time_s * recording.layout.sfreq_hz)


def with_trigger(recording, name="Trigger", kind="stim"):
    """Move the markers into a channel: 1 for left and 2 for right."""
    codes = np.zeros(len(recording.stamps_s))
    for trial, marker in enumerate(recording.markers):
        codes[onset_sample(recording, trial) :][:5] = 1 if marker.text == "left" else 2
    samples = np.column_stack((samples_of(recording), codes))
    channels = (*recording.layout.channels, Channel(name, kind, None))
    return changed(recording, samples, channels=channels, markers=())


def replayed(recording, model, roles=None, notices=None):
    notify = [].append if notices is None else notices.append
    return list(Replay(recording, model, roles or model.markers, notify).messages())


def answers(messages):
    """Give each prediction's score, or its reason."""
    return [one.reason or one.score for one in messages if isinstance(one, Prediction)]


def write_xdf(recording, path):
    with path.open("wb") as file:
        write_recording(recording, file, "test")
    return path


def to_raw(recording):
    layout = recording.layout
    kinds = [channel.kind for channel in layout.channels]
    volts = samples_of(recording) * [1e-6 if kind == "eeg" else 1 for kind in kinds]
    raw = mne.io.RawArray(volts.T, mne.create_info(layout.names, layout.sfreq_hz, kinds), verbose=0)
    onsets, texts = [m.time_s for m in recording.markers], [m.text for m in recording.markers]
    return raw.set_annotations(mne.Annotations(onsets, 0.0, texts))


def cli(*words, cwd=None, env=None):
    words = list(map(str, words))
    if sys.platform == "linux":
        return run_forked(words, cwd or Path.cwd(), dict(env or os.environ))
    options = {"capture_output": True, "text": True, "timeout": 280, "cwd": cwd, "env": env}
    return subprocess.run([*COMMAND, *words], **options)


def assert_refused(result, *phrases):
    """Check for exit status 2, one message with these phrases, and no result."""
    assert result.returncode == 2, result.stderr
    assert result.stdout == ""
    assert "Traceback" not in result.stderr
    (message,) = [line for line in result.stderr.splitlines() if line.startswith("Error")]
    for phrase in phrases:
        assert phrase in message


def write_run(recording, model, path, roles=None, **options):
    """Write the file that `run --record` would, had it been sent this recording."""
    started = Started(roles or model.markers, model.window_s, **options)
    encoder, markers = RunEncoder(), list(recording.markers)
    record = partial(encoder.add, time_s=0.0)
    engine = Engine(
        started.roles, record, [].append, options=started, submit=lambda job: record(job.score())
    )
    engine.use(Predictor(model))
    layout = replace(recording.layout, unit_is_certain=True)
    entries = [started, ModelUsed(model.model_dump(mode="json")), Connected("amp", layout)]
    for samples, stamps_s in recording.chunks(0.1):
        while markers and markers[0].time_s <= stamps_s[-1]:
            entries.append(markers.pop(0))
        entries.append(Samples(samples, stamps_s))
    for entry in [*entries, Stopped()]:
        encoder.add(entry, 0.0)
        engine.apply(entry)
    encoder.end()
    path.write_bytes(encoder.take())
    return path
