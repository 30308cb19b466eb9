"""Reading what a run has recorded."""

import json
import os
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bci_rt.api.results import Described, Facts
from bci_rt.core.auxiliary import AuxStream
from bci_rt.core.errors import InputError
from bci_rt.core.keywords import naming_keywords, settings_of, warn
from bci_rt.core.recording import Recording, RunLog
from bci_rt.core.settings import Settings
from bci_rt.io.recordings import open_recording
from bci_rt.io.recordings.alignment import on_eeg_axis
from bci_rt.io.recordings.run_trials import trial_rows
from bci_rt.io.recordings.to_mne import sample_at, to_raw, to_si


class Run(Described):
    """A recording of ``bci-rt run`` or ``Service``, from ``read_run``."""

    def __init__(self, recording: Recording, log: RunLog) -> None:
        self._recording = recording
        self._log = log

    @cached_property
    def raw(self) -> Any:
        """The EEG and the other devices as MNE's Raw, with the markers and gaps as annotations."""
        return to_raw(self._recording)

    @cached_property
    def aux(self) -> list[dict[str, Any]]:
        """Each other device at its own rate.

        It has ``name``, ``type``, ``sfreq``, ``channels``, ``types``, ``units``, ``data`` as
        ``(channel, time)``, and ``times`` on the axis of ``raw.times``, or NaN without EEG.
        """
        return [_described(self._recording, stream) for stream in self._recording.aux]

    @cached_property
    def trials(self) -> list[dict[str, Any]]:
        """Each trial's prediction as it was published, with its outcome and its ``sample``."""
        rows = trial_rows(self._log.predictions, self._log.outcomes)
        return [row | {"sample": sample_at(self._recording, row["onset"])} for row in rows]

    @cached_property
    def states(self) -> list[dict[str, Any]]:
        """Each ``state`` message as it was published, if the run had ``--state-rate``."""
        return [json.loads(state.to_json()) for state in self._log.states()]

    @cached_property
    def pulses(self) -> list[dict[str, Any]]:
        """Each pulse of ``--serial``: its ``time``, ``seq``, ``label``, ``code`` and ``sample``."""
        return [
            asdict(pulse) | {"sample": sample_at(self._recording, pulse.time)}
            for pulse in self._log.pulses
        ]

    @cached_property
    def switches(self) -> list[dict[str, Any]]:
        """Each switching of ``--serial``: its ``time``, ``is_on`` and ``by``."""
        return [asdict(switched) for switched in self._log.switches]

    @cached_property
    def notes(self) -> list[dict[str, Any]]:
        """Each of the operator's notes: its ``time``, ``text`` and ``sample``."""
        return [
            asdict(note) | {"sample": sample_at(self._recording, note.time)}
            for note in self._log.notes
        ]

    def _describe(self) -> tuple[str, Facts]:
        recording, layout = self._recording, self._recording.layout
        signal = f"{len(layout.channels)} channels at {layout.sfreq_hz:g} Hz"
        return layout.name, [
            ("EEG", f"{recording.duration_s:.1f} s, {signal}"),
            ("Markers", recording.describe_markers()),
            ("Trials", self._log.tally.describe()),
        ]


def _described(recording: Recording, stream: AuxStream) -> dict[str, Any]:
    layout = stream.layout
    return {
        "name": layout.name,
        "type": stream.type,
        "sfreq": layout.sfreq_hz,
        "channels": layout.names,
        "types": [channel.kind for channel in layout.channels],
        "units": ["V" if channel.holds_volts else channel.unit for channel in layout.channels],
        "times": on_eeg_axis(recording, stream),
        "data": (np.concatenate(list(stream.blocks())) * to_si(layout)).T,
    }


@naming_keywords
def read_run(path: str | os.PathLike[str], **options: Any) -> Run:
    """Open a run's recording. Its models are not loaded, so it needs no trust."""
    settings = settings_of(
        options, Settings.flags("unit", "channel_names", "montage", "aux", "emg", "eog")
    )
    recording = open_recording(Path(path), settings)
    if recording.run is None:
        raise InputError(
            f"{path} holds no predictions of a run. Give a file that was made with --record, or "
            "decode this one with `Model.predict`."
        )
    for notice in recording.notices:
        warn(notice)
    return Run(recording, recording.run)
