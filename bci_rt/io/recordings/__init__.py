"""Opening recordings: the file itself, what lies beside it, and a look at its first seconds."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bci_rt.core.errors import InputError
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.io.recordings.bids import (
    NO_EVENTS,
    inherited,
    with_channel_table,
    with_description,
    with_events,
)
from bci_rt.io.recordings.formats import read_file
from bci_rt.io.recordings.sensors import with_sensors
from bci_rt.io.recordings.survey import surveyed


def open_recording(path: Path, settings: Settings) -> Recording:
    (settings,) = settings_for_each([path], settings)
    recording = with_events(read_file(path, settings), path, settings)
    recording = with_description(recording, path)
    electrodes = inherited(path, "electrodes.tsv")
    return _finished(with_channel_table(recording, path), settings, electrodes)


def as_recording(data: Any, name: str, settings: Settings) -> Recording:
    """Open a path, or wrap MNE's Raw, Epochs or Evoked under that name, leaving it unchanged."""
    if isinstance(data, str | os.PathLike):
        return open_recording(Path(data), settings)
    from bci_rt.io.recordings.mne_objects import MneData, from_mne, with_event_codes

    return _finished(with_event_codes(from_mne(MneData(data), name, settings), data), settings)


def open_prior(settings: Settings) -> list[Recording]:
    """Open the recordings of ``--prior``. Today's table of events and sensors are not theirs."""
    events = settings.events if settings.events == (NO_EVENTS,) else None
    own = settings.model_copy(update={"events": events, "aux": (), "emg": (), "eog": ()})
    return [as_recording(one, f"prior {at}", own) for at, one in enumerate(settings.prior, 1)]


def settings_for_each(paths: Sequence[object], settings: Settings) -> list[Settings]:
    """Hand each recording its own table of events."""
    if not settings.events or settings.events == (NO_EVENTS,):
        return [settings] * len(paths)
    if len(settings.events) != len(paths):
        raise InputError(
            f"--events names {len(settings.events)} file(s) for {len(paths)} recording(s). Give "
            "it once for each, in the same order, or put each table beside its recording."
        )
    return [settings.model_copy(update={"events": (one,)}) for one in settings.events]


def _finished(
    recording: Recording, settings: Settings, electrodes: Path | None = None
) -> Recording:
    if settings.aux and not (recording.aux or recording.run):
        raise InputError(
            f"--aux names a stream of an XDF file, and {recording.layout.name} has none. Leave it "
            "out. --emg and --eog name channels among the EEG."
        )
    recording = with_sensors(recording, settings)
    if settings.montage or electrodes or any(one.position_m for one in recording.layout.channels):
        from bci_rt.io.recordings import montage  # which imports MNE

        if settings.montage:
            recording = montage.with_montage(recording, settings.montage)
        elif electrodes:
            recording = montage.with_electrodes_table(recording, electrodes)
        recording = montage.with_checked_positions(recording)
    return surveyed(recording)
