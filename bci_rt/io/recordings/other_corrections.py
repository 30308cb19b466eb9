"""What MNE misreads in the formats that need no reader of our own."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from bci_rt.core.files import read_text
from bci_rt.core.limits import MAX_HEADER_BYTES
from bci_rt.core.markers import Marker
from bci_rt.io.recordings.mne_objects import MneData, in_microvolts

_DAY_S = 86_400
_NEDF_RECORD = 5  # samples
_LEAST_PAUSE_S = 0.1
_LEAST_PULSE = 5.0  # a tenth of the range of eXimia's trigger inputs


def _nihon_kohden(raw: Any, _: Path) -> MneData:
    """MNE takes every name with a Z for no EEG, the midline's too."""
    midline = {name: "eeg" for name in raw.ch_names if re.fullmatch("[AFCPO]{1,2}Z", name)}
    raw.set_channel_types(midline, on_unit_change="ignore")
    blocks = raw._raw_extras[0]["header"]["controlblocks"][0]["datablocks"]
    seams = np.cumsum([block["n_samples"] for block in blocks]).tolist()
    return MneData(raw, in_microvolts(raw), seams=seams)


def _nedf(raw: Any, _: Path) -> MneData:
    return MneData(raw, in_microvolts(raw), grain=_NEDF_RECORD)


def _persyst(raw: Any, path: Path) -> MneData:
    """MNE passes over the list of samples with their times of day, which shows the pauses."""
    text = read_text(path, "layout", MAX_HEADER_BYTES).casefold()
    section = text.partition("[sampletimes]")[2].partition("[")[0]
    pairs = re.findall(r"(\d+)\s*=\s*(\d+\.?\d*)", section)
    samples, times_s = np.array(pairs, np.float64).reshape(-1, 2).T
    late_s = np.diff(times_s - samples / raw.info["sfreq"]) % _DAY_S
    is_pause = np.minimum(late_s, _DAY_S - late_s) > _LEAST_PAUSE_S
    return MneData(raw, in_microvolts(raw), splices=samples[1:][is_pause].astype(int).tolist())


def _eximia(raw: Any, _: Path) -> MneData:
    """MNE gives microvolts for volts, and the triggers are pulses on analogue inputs."""
    markers = []
    for name, line in zip(raw.ch_names[:3], np.abs(raw.get_data([0, 1, 2])), strict=True):
        is_high = line > max(_LEAST_PULSE, line.max() / 2)
        rises = np.flatnonzero(is_high[1:] > is_high[:-1]) + 1
        markers += [Marker(at / raw.info["sfreq"], name) for at in rises.tolist()]
    return MneData(raw, in_microvolts(raw, 1.0), markers, has_triggers=False)


#: By the name of the reader in ``mne.io``.
CORRECTIONS = {
    "read_raw_nihon": _nihon_kohden,
    "read_raw_nedf": _nedf,
    "read_raw_persyst": _persyst,
    "read_raw_eximia": _eximia,
}
