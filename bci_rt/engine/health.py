"""How each electrode is doing during a run. The status, the terminal and the cap all show this."""

import math
from collections import deque
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bci_rt.core.arrays import Flags, Floats, RawSamples
from bci_rt.core.channels import Layout
from bci_rt.dsp.mains import without_mains
from bci_rt.dsp.reference import FEWEST_TO_SHOW
from bci_rt.engine.screening import RecentScreening, stuck_channels

LOOK_S = 0.2  # how much signal one look takes in, and how often to look
# In the order of precedence, each with the looks that it takes: a blink or a cough is no fault.
_FAULTS = {
    "missing": 3, "railed": 3, "flat": 3, "dead": 5, "larger": 10, "smaller": 10, "noisy": 10,
    "swings": 10, "mains": 10,
}  # fmt: skip
_SOUND_LOOKS = 5
# What EEG can be, so that a cap that is bad all over does not pass.
_LEAST_STD_UV = 0.4
_MOST_NOISE_UV = 150.0
# Tense muscles exceed this at the rim of the cap, so it counts only if that many channels do.
_MOST_COMMON_NOISE_UV, _MANY = 45.0, 0.25
_NOISE_LAG_S = 0.004
_MOST_SWING_UV = 500.0  # within a second; a blink is below this, and does not last
_MOST_MAINS_UV = 50.0
_TYPICAL_STEP_UV = 8.0
_BASELINE_LOOKS = 15
_SCALE_CHANGE = 5.0
_NEW_SCALE_LOOKS = 50
_SCREEN_EVERY = 5  # looks, as screening costs far more than the other checks
_SCREENED_SAMPLES = 100


class ChannelWatch:
    """Compares each channel with what EEG can be, with the others, and with its own past."""

    def __init__(self, layout: Layout) -> None:
        self._names = layout.names
        self._sfreq_hz = layout.sfreq_hz
        self._is_eeg = np.array([channel.kind == "eeg" for channel in layout.channels])
        self._screening = RecentScreening(layout.sfreq_hz)
        self._scale = _OwnScale(self._is_eeg)
        self._means_uv: deque[Floats] = deque(maxlen=round(1 / LOOK_S))
        self._noises_uv: deque[Floats] = deque(maxlen=round(1 / LOOK_S))
        self._stands_out = self._was_bad = np.zeros(len(self._names), bool)
        self._n_looks = 0
        shape = len(_FAULTS), len(self._names)
        self._evidence, self._n_sound = np.zeros(shape, int), np.zeros(shape, int)
        self._is_reported = np.zeros(shape, bool)

    @np.errstate(all="ignore")
    def look(self, samples: RawSamples, to_uv: Floats) -> dict[str, str]:
        """Take the newest samples ``(time, channel)``, and give the faults by channel."""
        origin = samples[0].astype(np.float64)
        values, offset_uv = (samples - origin) * to_uv, origin * to_uv
        missing, flat, railed = stuck_channels(values, offset_uv)
        self._screen(values, offset_uv)
        values[:, missing] = 0
        found = self._beyond_eeg(values, offset_uv, ~(missing | flat | railed))
        found |= {"missing": missing, "railed": railed, "flat": flat}
        found["noisy"] |= self._stands_out
        self._was_bad = np.any(list(found.values()), axis=0)
        steps_uv = np.abs(np.diff(values, axis=0)).mean(axis=0)  # so that drift counts little
        found["larger"], found["smaller"] = self._scale.look(steps_uv, ~self._was_bad)
        for fault in ("noisy", "swings", "mains"):  # or one that has grown would linger on as these
            found[fault] &= ~found["larger"]
        return self._reported(np.array([found[fault] for fault in _FAULTS]))

    def _screen(self, values: Floats, offset_uv: Floats) -> None:
        """Find the channels that training would leave out as far noisier than the rest."""
        eeg = np.flatnonzero(self._is_eeg)
        if eeg.size and self._n_looks % _SCREEN_EVERY == 0:
            faults = self._screening.faults(values[:_SCREENED_SAMPLES, eeg], offset_uv[eeg])
            self._stands_out = np.zeros(len(self._names), bool)
            self._stands_out[eeg] = [faults.get(at) == "noisy" for at in range(eeg.size)]
        self._n_looks += 1

    def _beyond_eeg(self, values: Floats, offset_uv: Floats, moves: Flags) -> dict[str, Flags]:
        """Measure each channel as recorded and less the sound ones' mean, and take the smaller.

        What all electrodes share is the reference's, and one channel's fault must not spread.
        """
        is_live = self._is_eeg & moves
        peers = is_live & ~self._was_bad
        peers = peers if peers.sum() >= FEWEST_TO_SHOW / 2 else is_live
        is_cap = self._is_eeg.sum() >= FEWEST_TO_SHOW and peers.any()
        weights = peers / peers.sum() if is_cap else np.zeros(len(peers))

        def least(parts: Floats, measure: Callable[..., Floats]) -> Floats:
            referenced = parts - (parts @ weights)[:, None]
            return np.asarray(np.minimum(measure(parts, axis=0), measure(referenced, axis=0)))

        cleaned = without_mains(values, self._sfreq_hz)
        lag = min(max(1, round(_NOISE_LAG_S * self._sfreq_hz)), len(values) // 2)
        gain = _white_noise_gain(len(values), lag, self._sfreq_hz)
        self._noises_uv.append(least(cleaned[lag:] - cleaned[:-lag], np.std) / gain)
        noise_uv = np.median(self._noises_uv, axis=0)  # one look has few samples at a low rate
        is_noisy = is_live & (noise_uv > _MOST_COMMON_NOISE_UV)
        if is_noisy.sum() <= _MANY * is_live.sum():
            is_noisy &= noise_uv > _MOST_NOISE_UV
        self._means_uv.append(np.nan_to_num(offset_uv + cleaned.mean(axis=0)))
        swing_uv = np.maximum(least(cleaned, np.ptp), least(np.array(self._means_uv), np.ptp))
        return {
            "dead": is_live & (cleaned.std(axis=0) < _LEAST_STD_UV),
            "noisy": is_noisy,
            "swings": is_live & (swing_uv > _MOST_SWING_UV),
            "mains": is_live & (least(values - cleaned, np.std) > _MOST_MAINS_UV),
        }

    def _reported(self, found: Flags) -> dict[str, str]:
        """Take this look's ``(fault, channel)``. A fault must be there more often than not."""
        needed = np.array(list(_FAULTS.values()))[:, None]
        self._n_sound = np.where(found, 0, self._n_sound + 1)
        is_over = self._n_sound >= _SOUND_LOOKS
        self._evidence = np.clip(self._evidence + 2 * found - 1, 0, needed) * ~is_over
        self._is_reported = (self._is_reported | (self._evidence == needed)) & ~is_over
        faults, first = list(_FAULTS), self._is_reported.argmax(axis=0)
        bad = np.flatnonzero(self._is_reported.any(axis=0))
        return {self._names[column]: faults[first[column]] for column in bad}


@lru_cache(maxsize=4)
def _white_noise_gain(n_samples: int, lag: int, sfreq_hz: float) -> float:
    """Give what is left of white noise of 1 µV, without mains and as differences over ``lag``."""
    cleaned = without_mains(np.eye(n_samples), sfreq_hz)
    return math.sqrt(np.square(cleaned[lag:] - cleaned[:-lag]).sum() / (n_samples - lag))


class _OwnScale:
    """Learns each channel's level while it is sound, and again once it has been mended."""

    def __init__(self, is_eeg: Flags) -> None:
        self._is_eeg = is_eeg
        self._first = np.zeros((_BASELINE_LOOKS, len(is_eeg)))
        self._n_first = np.zeros(len(is_eeg), int)
        self._usual = np.full(len(is_eeg), np.nan)
        self._n_rescaled = 0

    def look(self, level: Floats, is_sound: Flags) -> tuple[Flags, Flags]:
        """Flag the channels that are far larger than they were, and those far smaller."""
        ratio = level / self._usual
        has_changed = (ratio > _SCALE_CHANGE) | (ratio < 1 / _SCALE_CHANGE)
        steady = level[self._is_eeg & is_sound & ~has_changed]
        typical = min(np.median(steady), _TYPICAL_STEP_UV) if steady.size else _TYPICAL_STEP_UV
        is_mended = is_sound & (abs(np.log(level / typical)) < abs(np.log(self._usual / typical)))
        is_off = has_changed & ~is_mended
        is_all = is_off[self._is_eeg].sum() > 0.75 * self._is_eeg.sum()
        self._n_rescaled = (self._n_rescaled + 1) * is_all
        # If all have changed for long, that is the amplifier's gain and no electrode.
        forgotten = (has_changed & is_mended) | (self._n_rescaled >= _NEW_SCALE_LOOKS)
        self._n_first[forgotten], self._usual[forgotten] = 0, np.nan
        self._learn(level, is_sound)
        return is_off & (ratio > 1), is_off & (ratio < 1)

    def _learn(self, level: Floats, is_sound: Flags) -> None:
        learning = np.flatnonzero(is_sound & (self._n_first < _BASELINE_LOOKS))
        if learning.size:
            self._first[self._n_first[learning], learning] = level[learning]
            self._n_first[learning] += 1
            known = learning[self._n_first[learning] == _BASELINE_LOOKS]
            self._usual[known] = np.median(self._first[:, known], axis=0)
