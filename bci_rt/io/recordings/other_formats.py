"""The formats that MNE reads as they are, or nearly so."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from bci_rt.core.errors import InputError
from bci_rt.core.files import read_text
from bci_rt.core.limits import MAX_HEADER_BYTES
from bci_rt.core.markers import Marker
from bci_rt.io.recordings.mne_objects import MneData, in_microvolts

_DAY_S = 86_400
_LEAST_PAUSE_S = 0.1
_LEAST_PULSE = 5.0  # a tenth of the range of eXimia's trigger inputs


@dataclass(frozen=True)
class Format:
    """``reader`` is the name in ``mne.io``, and ``packages`` are those that it needs."""

    name: str
    reader: str
    packages: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    correct: Callable[[Any, Path], MneData] | None = None


def _nihon_kohden(raw: Any, _: Path) -> MneData:
    """MNE takes every name with a Z for no EEG, the midline's too."""
    midline = {name: "eeg" for name in raw.ch_names if re.fullmatch("[AFCPO]{1,2}Z", name)}
    raw.set_channel_types(midline, on_unit_change="ignore")
    return MneData(raw, in_microvolts(raw))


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


_CURRY = Format("Curry", "read_raw_curry", ("curryreader", "pandas"))
FORMATS = {
    ".ahdr": Format("BrainVision", "read_raw_brainvision"),
    ".cdt": _CURRY,
    ".dap": _CURRY,
    ".data": Format("Nicolet", "read_raw_nicolet", options={"ch_type": "eeg"}),
    ".eeg": Format("Nihon Kohden", "read_raw_nihon", correct=_nihon_kohden),
    ".lay": Format("Persyst", "read_raw_persyst", correct=_persyst),
    ".mefd": Format("MEF3", "read_raw_mef", ("pymef",)),
    ".nedf": Format("Neuroelectrics", "read_raw_nedf", ("defusedxml",)),
    ".nxe": Format("eXimia", "read_raw_eximia", correct=_eximia),
    **dict.fromkeys((f".ns{at}" for at in range(1, 7)), Format("Blackrock", "read_raw_nsx")),
    # These are of MEG systems, which may hold EEG too.
    **dict.fromkeys((".con", ".sqd"), Format("KIT", "read_raw_kit")),
    ".ds": Format("CTF", "read_raw_ctf"),
}

_SAVE = 'raw.save("converted_raw.fif")'
_FROM_AN_ARRAY = (
    'info = mne.create_info(["C3", "Cz", "C4"], 500, "eeg")  # your names and your rate in Hz',
    "raw = mne.io.RawArray(1e-6 * data, info)  # from microvolts to volts",
    'raw.set_annotations(mne.Annotations([2.0, 6.5], 0, ["left", "right"]))  # seconds and markers',
)
_LOADS = {
    ".mat": ("scipy.io", 'scipy.io.loadmat({!r})["NAME"]'),
    ".npy": ("numpy", "numpy.load({!r})"),
    ".npz": ("numpy", 'numpy.load({!r})["NAME"]'),
}
ARRAYS = _LOADS.keys()


def in_python(problem: str, *lines: str) -> InputError:
    """Refuse a file, and show the lines that convert it."""
    error = InputError(f"{problem} Convert it in Python, and give the FIF file:")
    for line in (*lines, _SAVE):
        error.add_note(f"    {line}")
    return error


def array_error(path: Path) -> InputError:
    module, load = _LOADS[path.suffix.lower()]
    return in_python(
        f"{path} holds arrays in no fixed layout.",
        f"import mne, {module}",
        f"data = {load.format(str(path))}  # a row for each channel",
        *_FROM_AN_ARRAY,
    )


def need_packages(path: Path, *packages: str) -> None:
    if missing := [name for name in packages if not find_spec(name)]:
        raise InputError(
            f"Reading {path} needs the package {missing[0]}. Run `pip install {' '.join(missing)}`."
        )
