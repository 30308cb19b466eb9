"""The formats that MNE reads as they are, or nearly so."""

from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from bci_rt.core.errors import InputError, install_advice


@dataclass(frozen=True)
class Format:
    """``reader`` is the name in ``mne.io``, and ``packages`` are those that it needs."""

    name: str
    reader: str
    packages: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)


_CURRY = Format("Curry", "read_raw_curry", ("curryreader", "pandas"))
FORMATS = {
    ".ahdr": Format("BrainVision", "read_raw_brainvision"),
    ".cdt": _CURRY,
    ".dap": _CURRY,
    ".data": Format("Nicolet", "read_raw_nicolet", options={"ch_type": "eeg"}),
    ".eeg": Format("Nihon Kohden", "read_raw_nihon"),
    ".lay": Format("Persyst", "read_raw_persyst"),
    ".mefd": Format("MEF3", "read_raw_mef", ("pymef",)),
    ".nedf": Format("Neuroelectrics", "read_raw_nedf", ("defusedxml",)),
    ".nxe": Format("eXimia", "read_raw_eximia"),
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
            f"Reading {path} needs the package {missing[0]}. {install_advice(*missing)}"
        )
