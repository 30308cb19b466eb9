"""Neuroscan's continuous files, whose header often does not say how wide the samples are."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_rt.io.recordings.mne_objects import MneData
from bci_rt.io.recordings.other_formats import in_python

_SAMPLES = 5000
_SMOOTH, _ALTERNATING = 0.9, 1.5


def open_neuroscan(path: Path) -> MneData:
    raw = _read(path)
    # Some files store a block of samples of one channel after another.
    return MneData(raw, grain=int(raw._raw_extras[0]["channel_offset"]))


def _read(path: Path) -> Any:
    with suppress(RuntimeError):
        return mne.io.read_raw_cnt(path)
    # EEG changes less in one sample than in two. If 32-bit samples are read as 16-bit ones, every
    # other row is of other channels.
    raw = mne.io.read_raw_cnt(path, data_format="int16", recompute_n_samples=True)
    values = raw.get_data(stop=_SAMPLES)
    in_one, in_two = (np.square(values[:, lag:] - values[:, :-lag]).mean(axis=1) for lag in (1, 2))
    ratio = np.median(in_one[in_two > 0] / in_two[in_two > 0]) if in_two.any() else 1.0
    if ratio < _SMOOTH:
        return raw
    if ratio > _ALTERNATING:
        return mne.io.read_raw_cnt(path, data_format="int32", recompute_n_samples=True)
    raise in_python(
        f"{path} does not show whether its samples have 16 or 32 bits.",
        "import mne",
        f'raw = mne.io.read_raw_cnt({str(path)!r}, data_format="int16")  # or "int32"',
    )
