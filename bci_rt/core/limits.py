"""The largest inputs that are accepted. A damaged header must not decide what is allocated."""

from bci_rt.core.errors import InputError

MAX_CHANNELS = 2048
MIN_SFREQ_HZ = 0.1
MAX_SFREQ_HZ = 100_000.0
MAX_VALUES_PER_S = 10_000_000
MAX_WINDOW_SAMPLES = 2**17
MAX_MARKERS = 1_000_000
MAX_HEADER_BYTES = 16 * 2**20
MAX_LINE_CHARACTERS = 2**20
MAX_REFRACTORY_S = 600
MAX_MODEL_BYTES = 32 * 2**20
MAX_CONFIG_BYTES = 2**20

_REMEDY = "If the file is not damaged, export a smaller part of it."


def check_channels(name: str, n_channels: int) -> None:
    if not 1 <= n_channels <= MAX_CHANNELS:
        raise InputError(
            f"{name} claims {n_channels} channels, and the limits are 1 and {MAX_CHANNELS}. "
            f"{_REMEDY}"
        )


def check_rate(name: str, sfreq_hz: float, n_channels: int) -> None:
    check_channels(name, n_channels)
    if not MIN_SFREQ_HZ <= sfreq_hz <= MAX_SFREQ_HZ:
        raise InputError(
            f"{name} claims a rate of {sfreq_hz:g} Hz, and the limits are {MIN_SFREQ_HZ:g} and "
            f"{MAX_SFREQ_HZ:g} Hz. If the file is not damaged, resample it."
        )
    if sfreq_hz * n_channels > MAX_VALUES_PER_S:
        raise InputError(
            f"{name} claims {n_channels} channels at {sfreq_hz:g} Hz, and the limit is "
            f"{MAX_VALUES_PER_S} values a second. {_REMEDY}"
        )


def check_header(name: str, n_bytes: int) -> None:
    if n_bytes > MAX_HEADER_BYTES:
        raise InputError(
            f"{name} has a header of {n_bytes} bytes, and the limit is "
            f"{MAX_HEADER_BYTES // 2**20} MB. {_REMEDY}"
        )


def check_window(name: str, n_samples: int) -> None:
    if n_samples > MAX_WINDOW_SAMPLES:
        raise InputError(
            f"{name} has a window of {n_samples} samples, and the limit is {MAX_WINDOW_SAMPLES}. "
            "Train with a shorter --window, or at a lower rate."
        )


def check_markers_count(name: str, n_markers: int) -> None:
    if n_markers > MAX_MARKERS:
        raise InputError(
            f"{name} gives over {MAX_MARKERS} markers, which is the limit. If it is a signal and "
            "not events, name another source with --markers, --trigger or --events."
        )
