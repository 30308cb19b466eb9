"""The amplitudes and the spectrum that the monitor shows beside each electrode's state."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy import signal

from bci_rt.core.arrays import Flags, Floats
from bci_rt.dsp.mains import without_mains
from bci_rt.dsp.reference import for_display
from bci_rt.dsp.spectrum import spectrum_facts

_SECONDS = 3


@dataclass(frozen=True)
class CapReading:
    """``power_db`` is ``(frequency, channel)`` in µV²/Hz, from 0 Hz in steps of ``step_hz``."""

    swing_uv: Floats
    mains_uv: Floats
    mains_hz: float | None
    step_hz: float
    power_db: Floats


class CapMeter:
    """Measures a bad channel as it came, or a dead one would show the reference's amplitude."""

    def __init__(self, sfreq_hz: float) -> None:
        self._sfreq_hz = sfreq_hz
        self._mains_uv: deque[Floats] = deque(maxlen=_SECONDS)
        self._powers: deque[Floats] = deque(maxlen=_SECONDS)

    @np.errstate(all="ignore")
    def measure(self, samples_uv: Floats, is_sound: Flags) -> CapReading:
        """Take the newest second ``(time, channel)``."""
        sfreq_hz, values = self._sfreq_hz, samples_uv - samples_uv[0]
        values[:, ~np.isfinite(values).all(axis=0)] = 0
        referenced = for_display(values, is_sound)
        cleaned = without_mains(referenced, sfreq_hz)
        freqs_hz, power = signal.periodogram(referenced, sfreq_hz, "hann", detrend="linear", axis=0)
        self._powers.append(power)
        self._mains_uv.append((referenced - cleaned).std(axis=0))
        return CapReading(
            swing_uv=np.ptp(cleaned, axis=0),
            mains_uv=np.median(self._mains_uv, axis=0),
            mains_hz=spectrum_facts([values], sfreq_hz).mains_hz,
            step_hz=float(freqs_hz[1]),
            power_db=10 * np.log10(np.mean(self._powers, axis=0)),
        )
