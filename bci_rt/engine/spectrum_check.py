"""Whether a signal has the spectrum of training, or has been filtered otherwise."""

from collections import deque

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.errors import Notice, Notify
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.usual_spectrum import band_levels_db

_WINDOWS, _CONVINCING = 9, 3
_LIMIT_DB = 15.0
_LIMIT_AT_FIRST_DB = 30.0  # while the windows are too few for a clenched jaw to average out
_ALL_CLEAR_DB = 12.0  # or a spectrum near the limit would warn again and again


class SpectrumTracker:
    """Compares the bands that a model uses. What all bands share is a matter of the gain."""

    def __init__(self, name: str, model: ModelFile, notify: Notify) -> None:
        assert model.spectrum
        self.is_off = False
        self._name = name
        self._window = model.window
        self._usual = model.spectrum
        self._notify = notify
        edges_hz = np.array(model.spectrum.edges_hz)
        low_hz, high_hz = model.classifier.span_hz(model.window) or (0.0, np.inf)
        self._is_used = (edges_hz[1:] > low_hz) & (edges_hz[:-1] < high_hz)
        self._changes_db: deque[Floats] = deque(maxlen=_WINDOWS)

    def observe(self, values_uv: Floats) -> None:
        """Take a window's head ``(time, channel)``."""
        levels_db = band_levels_db(values_uv, self._window, self._usual.edges_hz)
        if levels_db is None:
            return
        self._changes_db.append(levels_db - self._usual.levels_db)
        change_db = np.median(self._changes_db, axis=0)
        change_db = (change_db - change_db[np.abs(change_db).argmin()]) * self._is_used
        limit_db = _LIMIT_DB if len(self._changes_db) >= _CONVINCING else _LIMIT_AT_FIRST_DB
        is_beyond = np.abs(change_db) > (_ALL_CLEAR_DB if self.is_off else limit_db)
        if is_beyond.any() and not self.is_off:
            self._notify(self._notice(change_db))
        self.is_off = bool(is_beyond.any())

    def _notice(self, change_db: Floats) -> Notice:
        worst_db = change_db[np.abs(change_db).argmax()]
        bands = np.flatnonzero(np.sign(worst_db) * change_db > _LIMIT_DB)
        low_hz, high_hz = self._usual.edges_hz[bands[0]], self._usual.edges_hz[bands[-1] + 1]
        message = (
            f"The spectrum of {self._name} is up to {abs(worst_db):.0f} dB "
            f"{'higher' if worst_db > 0 else 'lower'} than in training between {low_hz:.0f} and "
            f"{high_hz:.0f} Hz, so the predictions may be wrong however sure they look. "
            + ("Look for noise or tense muscles, set" if worst_db > 0 else "Set")
            + " the amplifier's filters as they were in training, or calibrate again."
        )
        return Notice("spectrum", message)
