"""What a recording's spectrum says of how it was made: the mains, and filters."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bci_rt.core.arrays import Floats

_MAINS_HZ = (50.0, 60.0)
_MAINS_DB = 5.0
_NOTCH_DB = 5.0
_BESIDE_HZ = 3.0
_LOWEST_END_HZ = 15.0  # below this, rhythms make steep slopes of their own
_STEP = 2 ** (1 / 12)
_STEPS_IN_AN_OCTAVE = 12
_CLIFF_DB = 22.0  # in an octave; EEG falls by 12 at most
_NATURAL_DB = 6.0  # in an octave
_DOWN_DB = 6.0


@dataclass(frozen=True)
class SpectrumFacts:
    """``end_hz`` is where a filter cuts the spectrum off, or None if it reaches half the rate."""

    mains_hz: float | None = None
    end_hz: float | None = None
    notch_hz: float | None = None

    def empties(self, band_hz: tuple[float, float], sfreq_hz: float) -> bool:
        """Tell whether most of what the rate leaves of a band is filtered out."""
        low_hz, high_hz = band_hz[0], min(band_hz[1], sfreq_hz / 2)
        return self.end_hz is not None and self.end_hz < (low_hz + high_hz) / 2


@np.errstate(all="ignore")
def spectrum_facts(pieces: Iterable[Floats], sfreq_hz: float) -> SpectrumFacts:
    """Judge the median channel of pieces ``(time, channel)``, which are of one length."""
    spectra, size = [], 0
    for piece in pieces:
        size = size or len(piece)
        live = piece[:, np.isfinite(piece).all(axis=0) & (np.ptp(piece, axis=0) > 0)]
        if len(piece) == size and live.size:
            # Differences flatten the spectrum, so that drift cannot leak over its far end.
            steps = np.diff(live, axis=0, prepend=live[:1]) * np.blackman(size)[:, None]
            spectra.append(np.median(np.abs(np.fft.rfft(steps, axis=0)) ** 2, axis=1))
    if not spectra or size < sfreq_hz / 4 or sfreq_hz < 4 * _LOWEST_END_HZ:
        return SpectrumFacts()
    freqs_hz = np.fft.rfftfreq(size, 1 / sfreq_hz)[1:]
    power = np.median(spectra, axis=0)[1:] / np.sin(np.pi * freqs_hz / sfreq_hz) ** 2
    power_db = 10 * np.log10(power + 1e-300)
    heights_db = _mains_heights(freqs_hz, power_db)
    lines = {at: peak for at, (peak, _) in heights_db.items() if peak >= _MAINS_DB}
    notches = (at for at, (_, dip) in heights_db.items() if dip <= -_NOTCH_DB)
    mains_hz = max(lines, key=lines.__getitem__, default=None)
    return SpectrumFacts(mains_hz, _end(freqs_hz, power_db), next(notches, None))


def _mains_heights(freqs_hz: Floats, power_db: Floats) -> dict[float, tuple[float, float]]:
    """Give how far each mains frequency rises above both its sides, and falls below both."""
    heights_db = {}
    for mains_hz in _MAINS_HZ:
        distance = (freqs_hz - mains_hz) / freqs_hz[0]  # in bins; a line fills three to each side
        reach = max(6, _BESIDE_HZ / freqs_hz[0])
        sides = [power_db[(sign * distance > 3) & (sign * distance <= reach)] for sign in (-1, 1)]
        if all(side.size for side in sides):
            low_db, high_db = sorted(np.median(side) for side in sides)
            middle_db = power_db[np.abs(distance) <= 1]
            heights_db[mains_hz] = middle_db.max() - high_db, middle_db.min() - low_db
    return heights_db


def _end(freqs_hz: Floats, power_db: Floats) -> float | None:
    count = int(np.log(freqs_hz[-1] / _LOWEST_END_HZ) / np.log(_STEP)) + 1
    grid_hz = _LOWEST_END_HZ * _STEP ** np.arange(count)
    reach_hz = np.maximum(0.1 * grid_hz, max(_BESIDE_HZ, 4 * freqs_hz[0]))
    near = np.abs(freqs_hz - grid_hz[:, None]) <= reach_hz[:, None]
    level_db = np.array([np.quantile(power_db[row], 0.25) for row in near])  # between any lines
    # What comes back further up was a notch, and no end.
    level_db = np.maximum.accumulate(level_db[::-1])[::-1]
    octave_up = np.minimum(np.arange(count) + _STEPS_IN_AN_OCTAVE, count - 1)
    cliffs = np.flatnonzero(level_db - level_db[octave_up] >= _CLIFF_DB)
    if not cliffs.size:
        return None
    start = cliffs[0]
    natural_db = level_db[start] - _NATURAL_DB * np.log2(grid_hz / grid_hz[start])
    return float(round(grid_hz[start + np.argmax((level_db < natural_db - _DOWN_DB)[start:])]))
