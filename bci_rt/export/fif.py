"""A recording as FIF, written a piece at a time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne

from bci_rt.core.arrays import RawSamples
from bci_rt.core.errors import InputError, listing
from bci_rt.core.forward import ForwardReader
from bci_rt.core.recording import Progress, Recording
from bci_rt.export.new_files import move_in, staged
from bci_rt.io.recordings.to_mne import Note, annotations, info_of, to_si


class _Raw(mne.io.BaseRaw):  # type: ignore[misc]
    """This is how MNE's own readers give samples without loading them all."""

    def _read_segment_file(
        self, data: Any, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        data[:] = self._raw_extras[fi]["read"](start, stop).T[idx] * cals


def write_fif(
    recording: Recording, notes: Sequence[Note], path: Path, progress: Progress
) -> list[Path]:
    """Give the files that were written: FIF is split at 2 GB."""
    if foreign := [name for name in recording.layout.names if not name.isascii()]:
        raise InputError(
            f"MNE cannot write the channel names {listing(foreign)} into FIF, which takes only "
            "ASCII. Give others with --channel-names, or export to BIDS."
        )
    info = info_of(recording)
    for channel, factor in zip(info["chs"], to_si(recording.layout), strict=True):
        channel["cal"] = factor  # so the file holds the source's own numbers
    reader = ForwardReader(recording.blocks(), len(recording.layout.channels))

    def read(start: int, stop: int) -> RawSamples:
        progress(start / len(recording.stamps_s))
        return reader.read(start, stop)

    extras = [{"read": read}]
    last = [len(recording.stamps_s) - 1]
    raw = _Raw(info, last_samps=last, raw_extras=extras, verbose="error")
    raw.set_annotations(annotations(notes, recording.layout.sfreq_hz), verbose="error")
    with staged(path.parent) as stage:
        raw.save(stage / path.name, verbose="error")
        return move_in(stage, path.parent)
