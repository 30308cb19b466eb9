"""Finding the bad channels and trials among some trials, without their labels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.errors import InputError, listing
from bci_rt.core.messages import Reason
from bci_rt.decoding.measures import Windows
from bci_rt.dsp.reference import reference_channels, referencing
from bci_rt.engine.screening import Screening, screen
from bci_rt.engine.window_check import SILENT_SHARE, window_fault
from bci_rt.evaluation.trials import Signal, TrialSet


@dataclass(frozen=True)
class Screened:
    """``faults`` is by trial number. ``channels`` are those of ``windows`` and of the reference."""

    screening: Screening
    faults: dict[int, Reason]
    kept: Indices
    channels: tuple[str, ...]
    windows: Windows


class Screener:
    """Looks only at the trials that it is given."""

    def __init__(self, trial_set: TrialSet, artifact_uv: float | None) -> None:
        self.trial_set = trial_set
        self._artifact_uv = artifact_uv
        self._signals = {
            index: trial.signal
            for index, trial in enumerate(trial_set.trials)
            if isinstance(trial.signal, Signal)
        }
        # What is known of a trial depends only on the good channels, which most folds share.
        self._good: _GoodChannels | None = None

    def screen(self, indices: Sequence[int]) -> Screened:
        qualities = [self._signals[index].quality for index in indices if index in self._signals]
        if not qualities:
            raise InputError("A fold has no trials to train on. Give a shorter --window.")
        screening = screen(qualities, self._artifact_uv)
        if self._good is None or self._good.bad != screening.faults:
            self._good = _GoodChannels(self.trial_set, self._signals, screening.faults)
        found = {index: self._good.fault(index, screening) for index in indices}
        faults = {index: fault for index, fault in found.items() if fault}
        kept = np.array([index for index in indices if index not in faults], np.intp)
        return Screened(screening, faults, kept, self._good.names, self._good.windows)


class _GoodChannels:
    """The trials without the ``bad`` columns."""

    def __init__(
        self, trial_set: TrialSet, signals: dict[int, Signal], bad: dict[int, str]
    ) -> None:
        self.bad = bad
        self._set = trial_set
        self._signals = signals
        self._faults: dict[tuple[int, float, float], Reason | None] = {}
        every, of_reference = trial_set.channels, reference_channels(trial_set.reference)
        bad_names = {every[at]: fault for at, fault in bad.items()}
        _check_reference({name: bad_names.get(name, "") for name in of_reference})
        used = tuple(name for name in trial_set.used_channels if name not in bad_names)
        if not used:
            counts = listing(f"{n} {fault}" for fault, n in Counter(bad.values()).items())
            raise InputError(
                f"No channel is usable ({counts}). Check the recording with `bci-rt info`, and "
                "the electrodes before recording again."
            )
        self.names = names = tuple(name for name in every if name in {*used, *of_reference})
        self._columns = [every.index(name) for name in names]
        self._picks = [names.index(name) for name in used]
        self._needed = np.array([name not in bad_names for name in names])
        self._reference = referencing(trial_set.reference, names)
        count = len(trial_set.trials)
        self.windows = Windows(trial_set.window, used, count, self._read, self._offsets)

    @np.errstate(all="ignore")
    def fault(self, index: int, screening: Screening) -> Reason | None:
        signal = self._set.trials[index].signal
        if isinstance(signal, str):
            return signal
        least_uv = SILENT_SHARE * screening.level_uv
        if signal.quality.level_uv > least_uv:
            least_uv = 0.0  # it cannot matter, and then most folds can share the result
        if (key := (index, least_uv, screening.artifact_uv)) not in self._faults:
            values_uv, sfreq_hz = self._own(signal.values_uv), self._set.window.sfreq_hz
            self._faults[key] = window_fault(
                values_uv, sfreq_hz, self._needed, *key[1:], self._reference
            )
        return self._faults[key]

    def _own(self, values: Floats) -> Floats:
        return values.take(self._columns, axis=-1).astype(np.float64)

    def _read(self, index: int) -> Floats:
        """Give zeros for a trial without a signal. Nothing is learnt from it, or said of it."""
        signal = self._signals.get(index)
        if signal is None or signal.quality.nan[self._columns].any():
            return np.zeros((self._set.window.n_samples, len(self._picks)))
        return self._reference(self._own(signal.values_uv)).take(self._picks, axis=-1)

    def _offsets(self, index: int) -> Floats:
        return self._reference(self._own(self._signals[index].offset_uv))[self._picks]


def _check_reference(faults: dict[str, str]) -> None:
    """Allow a flat channel: that is how an amplifier's own reference looks."""
    if bad := [f"{name} ({fault})" for name, fault in faults.items() if fault not in {"", "flat"}]:
        raise InputError(
            f"The reference is bad: {listing(bad)}. That would spoil every channel. Give "
            "--reference other channels, or average."
        )
