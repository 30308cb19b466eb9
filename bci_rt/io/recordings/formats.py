"""Which files are recordings, and which reader opens each. A reader is imported when needed."""

import re
from importlib import import_module
from pathlib import Path

from bci_rt.core.errors import InputError
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.io.recordings.bci2000 import is_bci2000, read_bci2000
from bci_rt.io.recordings.common import unreadable

#: A format's name, and the module and function that hand it to MNE.
_BY_MNE = {
    ".edf": ("EDF", "edf", "open_edf"),
    ".bdf": ("BDF", "edf", "open_edf"),
    ".gdf": ("GDF", "gdf", "open_gdf"),
    ".vhdr": ("BrainVision", "brainvision", "open_brainvision"),
    ".set": ("EEGLAB", "eeglab", "open_eeglab"),
    ".fif": ("FIF", "fif", "open_fif"),
    ".fif.gz": ("FIF", "fif", "open_fif"),
    ".raw": ("EGI", "egi", "open_egi"),
    ".mff": ("EGI's MFF", "egi", "open_mff"),
    ".cnt": ("ANT", "ant", "open_ant"),
}
_TABLES = {".csv", ".tsv", ".txt"}
_OPENED_THROUGH = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".evt": ".cnt"}
_REMEDIES = {
    (".gz", ".xdfz", ".zip", ".7z", ".rar"): "It is compressed: unpack it first.",
    (".xlsx", ".xls", ".ods"): "It is a spreadsheet: save it as CSV.",
    (".mat", ".npy", ".npz"): "Such files have no fixed layout: export it as EDF, FIF or CSV.",
}
_ANY_FORMAT = (
    "Give XDF (.xdf), EDF (.edf), BDF (.bdf), GDF (.gdf), BrainVision (.vhdr), EEGLAB (.set), FIF "
    "(.fif), EGI (.raw, .mff), ANT (.cnt), BCI2000 (.dat), or a table (.csv, .tsv, .txt)."
)
_SPLIT_PART = re.compile(r"(.*)-\d+(\.fif(?:\.gz)?)", re.IGNORECASE)


def _suffix(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def is_named_like_a_recording(path: Path) -> bool:
    """Tell whether a file of this name may be a recording, or a part of one."""
    return _suffix(path) in {".xdf", ".dat", *_BY_MNE, *_TABLES, *_OPENED_THROUGH}


def is_table(path: Path) -> bool:
    return _suffix(path) in _TABLES


def is_recording(path: Path) -> bool:
    """Tell a recording from its companions, and from the notes and lists that lie beside it."""
    if is_table(path):
        from bci_rt.io.recordings.table import holds_samples

        return path.is_file() and holds_samples(path)
    if _suffix(path) == ".dat":
        return path.is_file() and is_bci2000(path)
    if (part := _SPLIT_PART.fullmatch(path.name)) and path.with_name(part[1] + part[2]).exists():
        return False
    return _suffix(path) in {".xdf", *_BY_MNE} and path.is_dir() == (_suffix(path) == ".mff")


def read_file(path: Path, settings: Settings) -> Recording:
    try:
        _check_path(path)
        return _read(path, _suffix(path), settings)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except MemoryError as error:
        raise unreadable(path, "a recording", error) from error


def _check_path(path: Path) -> None:
    if path.is_dir() and _suffix(path) == ".mff":
        return
    if not path.is_file():
        problem = "is no ordinary file" if path.exists() else "does not exist"
        problem = "is a folder" if path.is_dir() else problem
        raise InputError(f"The recording {path} {problem}. Give the path of a recording's file.")
    if not path.stat().st_size:
        raise InputError(f"The recording {path} is empty. Copy or export it again.")


def _read(path: Path, suffix: str, settings: Settings) -> Recording:
    if suffix == ".xdf":
        from bci_rt.io.recordings.run_reader import is_run_recording, read_run_recording

        if is_run_recording(path):
            return read_run_recording(path, settings)
        from bci_rt.io.recordings.xdf import read_xdf

        return read_xdf(path, settings)
    if suffix in _BY_MNE:
        from bci_rt.io.recordings.mne_files import read_with_mne

        kind, module, function = _BY_MNE[suffix]
        open_file = getattr(import_module(f"{__package__}.{module}"), function)
        return read_with_mne(path, kind, open_file, settings)
    if suffix == ".dat" and is_bci2000(path):
        return read_bci2000(path, settings)
    main = path.with_suffix(_OPENED_THROUGH.get(suffix, ".vhdr"))
    if suffix in _OPENED_THROUGH or (suffix == ".dat" and main.exists()):
        state = "" if main.exists() else ", which is missing"
        raise InputError(f"{path} is only one part of a recording. Give {main}{state}.")
    if suffix in {*_TABLES, ".dat"}:
        from bci_rt.io.recordings.table import read_table

        return read_table(path, settings)
    remedy = next((text for known, text in _REMEDIES.items() if suffix in known), _ANY_FORMAT)
    raise InputError(f"{path} is in no format that bci-rt reads. {remedy}")
