"""The mains and the filter that a recording's spectrum shows."""

from collections.abc import Sequence

from bci_rt.core.recording import Recording
from bci_rt.dsp.spectrum import SpectrumFacts, spectrum_facts

_SECONDS = 60.0
_PIECE_S = 4.0  # long enough for a faint mains line to stand out
_MOST_CHANNELS = 32


def opening_spectrum(recording: Recording, channels: Sequence[str]) -> SpectrumFacts:
    """Judge the first seconds, since a filter is the same throughout."""
    columns = recording.layout.columns(channels[:: len(channels) // _MOST_CHANNELS + 1], "")
    pieces = (piece[:, columns] for piece in recording.pieces(_SECONDS, _PIECE_S))
    return spectrum_facts(pieces, recording.layout.sfreq_hz)
