"""The simulator's mu and beta rhythms, which imagery weakens."""

from collections.abc import Mapping

import numpy as np
from scipy import signal

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.settings import Simulation

_MU_UV, _MU_HZ, _BETA_HZ, _BETA_SHARE = 8.0, (9.0, 13.0), (18.0, 24.0), 0.4
_MU_LEFT = 0.5  # of its amplitude during imagery, at an effect of 1
IMAGERY_S, _MU_RAMP_S = (0.2, 4.4), 0.4


class MuRhythm:
    """Rhythms that wax and wane by themselves at the places that ``maps`` give each class.

    Imagery weakens that of its class for four seconds, by an amount that varies between trials.
    """

    def __init__(self, settings: Simulation, maps: Mapping[str, Floats]) -> None:
        self._sfreq_hz, self._effect = settings.sfreq, settings.effect
        self._names = list(maps)
        self._maps = np.array(list(maps.values()))
        self._noise, self._depths = (np.random.default_rng([settings.seed, at]) for at in (6, 7))
        self._filters = [_band_filter(band, settings.sfreq) for band in (_MU_HZ, _BETA_HZ)]
        self._states = [np.zeros((len(one), 2, len(self._names))) for one in self._filters]
        self._falls: list[tuple[float, int, float]] = []
        self._n_samples = 0

    def add_trial(self, onset_s: float, name: str) -> None:
        left = _MU_LEFT ** (self._effect * self._depths.lognormal(0, 0.25))
        self._falls.append((onset_s, self._names.index(name), 1 - left))

    def added_to(self, block: RawSamples) -> RawSamples:
        """Take the next samples."""
        time_s = (self._n_samples + np.arange(len(block))) / self._sfreq_hz
        self._n_samples += len(block)
        white = self._noise.standard_normal((len(block), len(self._names)))
        waves = np.zeros_like(white)
        for at, share in enumerate((1.0, _BETA_SHARE)):
            wave, self._states[at] = signal.sosfilt(self._filters[at], white, 0, self._states[at])
            waves += share * _MU_UV * wave
        self._falls = [one for one in self._falls if one[0] + IMAGERY_S[1] > time_s[0]]
        for onset_s, source, depth in (one for one in self._falls if one[0] < time_s[-1]):
            inside_s = np.minimum(time_s - onset_s - IMAGERY_S[0], onset_s + IMAGERY_S[1] - time_s)
            waves[:, source] *= 1 - depth * (inside_s / _MU_RAMP_S).clip(0, 1)
        return np.asarray(block + waves @ self._maps, np.float32)


def _band_filter(band_hz: tuple[float, float], sfreq_hz: float) -> Floats:
    return of_unit_gain(signal.butter(2, band_hz, "bandpass", fs=sfreq_hz, output="sos"), sfreq_hz)


def of_unit_gain(sections: Floats, sfreq_hz: float) -> Floats:
    """Scale a filter so that white noise keeps its size."""
    response = signal.sosfilt(sections, signal.unit_impulse(round(8 * sfreq_hz)))
    sections[0, :3] /= np.linalg.norm(response)
    return np.asarray(sections)
