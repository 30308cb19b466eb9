"""What the formats that MNE reads have in common: their failures, and their warnings."""

import inspect
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path

import mne

from bci_rt.core.arrays import RawSamples
from bci_rt.core.errors import InputError, Notice
from bci_rt.core.limits import check_rate
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.io.recordings.common import cut_short, missing_companion, unreadable
from bci_rt.io.recordings.mne_objects import MneData, from_mne, in_microvolts
from bci_rt.io.recordings.other_corrections import CORRECTIONS
from bci_rt.io.recordings.other_formats import Format, need_packages

# Larger files are read piece by piece. Smaller ones are read whole, which MNE needs in order to
# resample channels of mixed rates without edges.
_MOST_VALUES_IN_MEMORY = 16_000_000
# MNE's other warnings are about its own conventions.
_WORTH_TELLING = {
    "damaged_file": re.compile(r"Invalid tag|Omitted|will not be defined|range is not defined|NaN"),
    "channel_names": re.compile(r"names are not unique"),
    "missing_file": re.compile(r"Split raw file detected but|name must have changed"),
}


def read_with_mne(
    path: Path, kind: str, open_file: Callable[[Path], MneData], settings: Settings
) -> Recording:
    # MNE raises many types on a damaged file, some of them only when the samples are read.
    try:
        with (
            warnings.catch_warnings(record=True) as caught,
            mne.use_log_level("warning"),
            redirect_stdout(io.StringIO()),  # some readers print, which would spoil a result
        ):
            warnings.simplefilter("always")
            source = open_file(path)
            if isinstance(source.data, mne.io.BaseRaw):
                _prepare(source, path)
            recording = from_mne(source, path.name, settings)
    except InputError:
        raise
    except FileNotFoundError as error:
        raise missing_companion(path, error.filename or error) from error
    except Exception as error:
        raise unreadable(path, kind, error) from error

    def blocks() -> Iterator[RawSamples]:
        try:
            yield from recording.blocks()
        except Exception as error:
            raise unreadable(path, kind, error) from error

    notices = [
        Notice(code, f"{path.name}: {text[:300]}")
        for text in dict.fromkeys(" ".join(str(warning.message).split()) for warning in caught)
        for code, pattern in _WORTH_TELLING.items()
        if pattern.search(text)
    ]
    return replace(recording, blocks=blocks).with_notices(notices)


def open_other(kind: Format, path: Path) -> MneData:
    need_packages(path, *kind.packages)
    read = partial(getattr(mne.io, kind.reader), path, **kind.options)
    try:
        data = read()
    except UnicodeDecodeError:
        if "encoding" not in inspect.signature(read).parameters:
            raise
        data = read(encoding="latin-1")
    if correct := CORRECTIONS.get(kind.reader):
        return correct(data, path)
    return MneData(data, in_microvolts(data))  # MNE gives volts, whatever it says the file had


def _prepare(source: MneData, path: Path) -> None:
    """Make sure that the last sample exists before anything of that length is allocated."""
    raw = source.data
    n_samples, n_channels = int(raw.n_times), len(raw.ch_names)
    check_rate(path.name, raw.info["sfreq"], n_channels)
    if n_samples > 0:
        try:
            raw.get_data(start=(n_samples - 1) // source.grain * source.grain, verbose="error")
        except (ValueError, RuntimeError, AssertionError, OverflowError, IndexError) as error:
            raise cut_short(path, f"{n_samples} samples", "fewer") from error
    if 0 < n_samples * n_channels <= _MOST_VALUES_IN_MEMORY:
        raw.load_data()
