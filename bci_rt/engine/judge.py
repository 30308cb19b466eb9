"""The verdict on one window: a score, or the reason why it deserves none."""

import math
from dataclasses import dataclass

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.messages import Reason
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.predictor import Predictor
from bci_rt.dsp.mains import swing
from bci_rt.dsp.reference import rereference
from bci_rt.engine.microvolts import MicrovoltReader


def signal_fault(referenced_uv: Floats, sfreq_hz: float, artifact_uv: float) -> Reason | None:
    """Check a referenced window that starts at zero. Mains is no artifact, however large."""
    peak_uv = np.abs(referenced_uv).max()
    if not np.isfinite(peak_uv):
        return "nan"
    if 2 * peak_uv > artifact_uv and swing(referenced_uv, sfreq_hz).max() > artifact_uv:
        return "artifact"
    return None


@dataclass(frozen=True)
class Head:
    """The work done on a window before it closes."""

    origin: Floats
    coefficients: Floats
    looks_sound: bool


class Judge:
    """Applies a model to a source's windows, doing most of the work before they close."""

    def __init__(self, model: ModelFile, predictor: Predictor, reader: MicrovoltReader) -> None:
        self._predictor = predictor
        self._reader = reader
        self._sfreq_hz = model.sfreq_hz
        self._artifact_uv = model.artifact_uv
        self._n_head = model.window.n_head

    @np.errstate(all="ignore")  # infinite samples get a reason, not a warning
    def begin(self, head: RawSamples) -> Head:
        origin = self._reader.first_sample(head)
        values = self._reader.read(head, origin)
        referenced = rereference(values)
        looks_sound = self._is_small(referenced) and not self._is_flat(values)
        return Head(origin, self._predictor.begin(referenced), looks_sound)

    @np.errstate(all="ignore")
    def finish(self, head: Head, window: RawSamples) -> float | Reason:
        tail = rereference(self._reader.read(window[self._n_head :], head.origin))
        if not (head.looks_sound and self._is_small(tail)):
            values = self._reader.read(window, head.origin)
            fault = signal_fault(rereference(values), self._sfreq_hz, self._artifact_uv)
            if fault or self._is_flat(values):
                return fault or "flat"
        score = self._predictor.finish(head.coefficients, tail)
        return score if math.isfinite(score) else "nan"

    def score(self, window: RawSamples) -> float | Reason:
        """Judge a window that is already whole, by the same two steps."""
        return self.finish(self.begin(window[: self._n_head]), window)

    def _is_small(self, referenced: Floats) -> bool:
        return bool(2 * np.abs(referenced).max() <= self._artifact_uv)

    def _is_flat(self, values: Floats) -> bool:
        return not values.take(self._predictor.picks, axis=1).any(axis=0).all()
