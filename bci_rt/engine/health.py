"""Watching the channels during a run, for those that go flat, rail, are noisy or change scale."""

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout
from bci_rt.engine.screening import RecentScreening, stuck_channels

LOOK_S = 0.2  # how much signal one look takes in, and how often to look
_BASELINE_LOOKS = 15
_SCALE_CHANGE = 5.0
# A fault is reported, and withdrawn, after this many looks in a row: a blink or a cough is none.
_FAULTS = {"missing": 3, "railed": 3, "flat": 3, "larger": 10, "smaller": 10, "noisy": 15}
_SCREEN_EVERY = 10  # looks, as screening costs far more than the other checks
_SOUND_LOOKS = 5
_NEW_SCALE_LOOKS = 50
_SCREENED_SAMPLES = 100


class ChannelWatch:
    """Finds the faults of training's screening, and compares each channel with its own start."""

    def __init__(self, layout: Layout) -> None:
        self.names = layout.names
        count = len(self.names)
        self._eeg = np.flatnonzero([channel.kind == "eeg" for channel in layout.channels])
        self._screening = RecentScreening(layout.sfreq_hz)
        self._noisy = np.zeros(count, bool)
        self._n_looks = 0
        self._first_levels = np.zeros((_BASELINE_LOOKS, count))
        self._n_levels = np.zeros(count, int)
        self._usual = np.full(count, np.nan)
        self._seen = np.zeros(count, int)
        self._streak = np.zeros(count, int)
        self._reported = np.zeros(count, int)
        self._needed = np.array([_SOUND_LOOKS, *_FAULTS.values()])

    @np.errstate(all="ignore")
    def look(self, samples: RawSamples, to_uv: Floats) -> dict[str, str]:
        """Take the newest samples ``(time, channel)``, and give the faults by channel."""
        origin = samples[0].astype(np.float64)
        values = (samples - origin) * to_uv
        missing, flat, railed = stuck_channels(values, origin * to_uv)
        level = np.abs(np.diff(values, axis=0)).mean(axis=0)  # differences, so drift counts little
        self._learn(level, ~(missing | flat | railed))
        ratio = level / self._usual
        larger, smaller = ratio > _SCALE_CHANGE, ratio < 1 / _SCALE_CHANGE
        # A channel that has grown is named for that, and must not linger on as noisy.
        if self._eeg.size and self._n_looks % _SCREEN_EVERY == 0 and not larger[self._eeg].any():
            screened = self._screening.faults(
                values[:_SCREENED_SAMPLES, self._eeg], (origin * to_uv)[self._eeg]
            )
            self._noisy[self._eeg] = [screened.get(at) == "noisy" for at in range(self._eeg.size)]
        self._n_looks += 1
        found = [missing, railed, flat, larger, smaller, self._noisy]
        seen = np.select(found, range(1, len(found) + 1))
        self._streak = np.where(seen == self._seen, self._streak + 1, 1)
        self._seen = seen
        self._reported = np.where(self._streak >= self._needed[seen], seen, self._reported)
        is_rescaled = ((larger | smaller) & (self._streak >= _NEW_SCALE_LOOKS))[self._eeg]
        if is_rescaled.sum() > 0.75 * is_rescaled.size:
            # That is the amplifier and no electrode, or the inputs were shorted at first.
            self._n_levels[:], self._usual[:] = 0, np.nan
        faults = list(_FAULTS)
        reported = self._reported
        return {self.names[at]: faults[reported[at] - 1] for at in np.flatnonzero(reported)}

    def _learn(self, level: Floats, is_sound: np.ndarray) -> None:
        learning = np.flatnonzero(is_sound & (self._n_levels < _BASELINE_LOOKS))
        if learning.size:
            self._first_levels[self._n_levels[learning], learning] = level[learning]
            self._n_levels[learning] += 1
            known = self._n_levels == _BASELINE_LOOKS
            self._usual[known] = np.median(self._first_levels[:, known], axis=0)
