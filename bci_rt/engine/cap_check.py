"""How each electrode is doing right now, for whoever is fitting the cap."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy import signal

from bci_rt.core.arrays import Flags, Floats
from bci_rt.dsp.mains import without_mains
from bci_rt.dsp.reference import for_display
from bci_rt.dsp.spectrum import spectrum_facts
from bci_rt.engine.screening import RecentScreening

_LOOKS = 3
_MOST_MAINS_UV = 50.0
_MOST_SWING_UV = 500.0  # a blink is below this, and does not last through two looks


@dataclass(frozen=True)
class CapReading:
    """``power_db`` is ``(frequency, channel)`` in µV²/Hz, from 0 Hz in steps of ``step_hz``."""

    states: list[str]
    is_sound: Flags
    swing_uv: Floats
    mains_uv: Floats
    mains_hz: float | None
    step_hz: float
    power_db: Floats


class CapCheck:
    """Finds the faults for which training drops a channel, and two signs of poor contact.

    Those two have absolute limits, so that a cap that is bad all over does not pass.
    """

    def __init__(self, sfreq_hz: float) -> None:
        self._sfreq_hz = sfreq_hz
        self._screening = RecentScreening(sfreq_hz)
        self._mains_uv: deque[Floats] = deque(maxlen=_LOOKS)
        self._powers: deque[Floats] = deque(maxlen=_LOOKS)

    @np.errstate(all="ignore")
    def look(self, samples_uv: Floats) -> CapReading:
        """Take the newest second ``(time, channel)``."""
        sfreq_hz, values = self._sfreq_hz, samples_uv - samples_uv[0]
        faults = self._screening.faults(values, samples_uv[0])
        qualities = self._screening.qualities
        is_sound = ~np.isin(np.arange(values.shape[1]), list(faults))
        values = np.where(qualities[-1].nan, 0.0, values)
        referenced = for_display(values, is_sound)
        freqs_hz, power = signal.periodogram(referenced, sfreq_hz, "hann", detrend="linear", axis=0)
        self._powers.append(power)
        self._mains_uv.append((referenced - without_mains(referenced, sfreq_hz)).std(axis=0))
        mains_uv = np.median(self._mains_uv, axis=0)
        swing_uv = np.median([one.swing_uv for one in qualities], axis=0)
        contact = np.select(
            [swing_uv > _MOST_SWING_UV, mains_uv > _MOST_MAINS_UV], ["large", "mains"], "good"
        )
        return CapReading(
            states=[faults.get(column, state) for column, state in enumerate(contact.tolist())],
            is_sound=is_sound,
            swing_uv=swing_uv,
            mains_uv=mains_uv,
            mains_hz=spectrum_facts([values], sfreq_hz).mains_hz,
            step_hz=float(freqs_hz[1]),
            power_db=10 * np.log10(np.mean(self._powers, axis=0)),
        )
