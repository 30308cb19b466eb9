"""Finding the bad channels and trials among some trials, without their labels."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bci_rt.core.arrays import Floats, Indices, picked
from bci_rt.core.errors import UnusableTrialsError, listing
from bci_rt.core.messages import Reason
from bci_rt.decoding.measures import Band, Windows
from bci_rt.decoding.repair import Repair, learn_repair
from bci_rt.dsp.reference import reference_channels, referencing, referencing_for_checks
from bci_rt.engine.screening import Screening, often_stuck, screen
from bci_rt.engine.window_check import SILENT_SHARE, window_fault
from bci_rt.evaluation.trials import Signal, TrialSet

_TRIALS_FOR_REPAIR = 128
_MOST_OF_A_RECORDING = 0.5


@dataclass(frozen=True)
class Screened:
    """``faults`` is by trial number. ``channels`` are those of ``windows`` and of the reference.

    The rows of ``windows`` go on with the earlier trials, of which ``kept_prior`` are usable.
    """

    screening: Screening
    faults: dict[int, Reason]
    kept: Indices
    channels: tuple[str, ...]
    windows: Windows
    kept_prior: Indices
    learn_repair: Callable[[Band | None], Repair | None]


class Screener:
    """Goes by the trials that it is given, and by which channels each recording has a signal in."""

    def __init__(self, trial_set: TrialSet, artifact_uv: float | None) -> None:
        self.trial_set = trial_set
        self._artifact_uv = artifact_uv
        self._signals = {
            index: trial.signal
            for index, trial in enumerate(trial_set.with_prior)
            if isinstance(trial.signal, Signal)
        }
        # What is known of a trial depends only on the good channels, which most folds share.
        self._good: _GoodChannels | None = None
        self._prior = [index for index in self._signals if index >= len(trial_set.trials)]
        qualities = [self._signals[index].quality for index in self._prior]
        self._earlier = screen(qualities, artifact_uv) if qualities else None
        self._lacking = self._stuck_in_a_recording() | (
            self._earlier.faults if self._earlier else {}
        )

    def _stuck_in_a_recording(self) -> dict[int, str]:
        """Give the channels that one of several recordings lacks, in effect.

        Every fold leaves them out, as the final model does. Otherwise a fold that is trained on the
        other recordings could answer no trial of that one.
        """
        by_run = defaultdict(list)
        for trial in self.trial_set.trials:
            if isinstance(trial.signal, Signal):
                by_run[trial.run].append(trial.signal.quality)
        if len(by_run) < 2:
            return {}
        found = often_stuck([quality for qualities in by_run.values() for quality in qualities])
        for qualities in by_run.values():
            stuck = often_stuck(qualities, _MOST_OF_A_RECORDING)
            if 2 * len(stuck) <= len(self.trial_set.channels):  # or the recording is at fault
                found |= stuck
        return found

    def screen(self, indices: Sequence[int]) -> Screened:
        qualities = [self._signals[index].quality for index in indices if index in self._signals]
        if not qualities:
            raise UnusableTrialsError(
                "A fold has no trials to train on", "Give a shorter --window."
            )
        screening = screen(qualities, self._artifact_uv)
        if self._lacking:
            faults_of_all = dict(sorted((self._lacking | screening.faults).items()))
            screening = replace(screening, faults=faults_of_all)
        if self._good is None or self._good.bad != screening.faults:
            self._good = _GoodChannels(self.trial_set, self._signals, screening.faults)
        found = {index: self._good.fault(index, screening) for index in indices}
        faults = {index: fault for index, fault in found.items() if fault}
        kept = np.array([index for index in indices if index not in faults], np.intp)
        good = self._good
        prior = np.array(self._usable_prior(good), np.intp)
        repair = partial(good.learn_repair, kept)
        return Screened(screening, faults, kept, good.names, good.windows, prior, repair)

    def _usable_prior(self, good: "_GoodChannels") -> list[int]:
        """Pass over a recording that lacks a class: its centre would not be that of the others."""
        every = self.trial_set.with_prior
        usable = [at for at in self._prior if self._earlier and not good.fault(at, self._earlier)]
        n_classes = Counter(run for run, _ in {(every[at].run, every[at].truth) for at in usable})
        return [at for at in usable if n_classes[every[at].run] == len(self.trial_set.classes)]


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
            raise UnusableTrialsError(
                f"No channel is usable ({counts})",
                "Check the recording with `bci-rt info`, and "
                "the electrodes before recording again.",
            )
        self.names = names = tuple(name for name in every if name in {*used, *of_reference})
        self._columns = np.array([every.index(name) for name in names])
        self._picks = np.array([names.index(name) for name in used])
        self._needed = np.array([name not in bad_names for name in names])
        self._reference = referencing(trial_set.reference, names)
        self._for_checks = referencing_for_checks(trial_set.reference, names)
        self._trials = trial_set.with_prior
        self.windows = Windows(trial_set.window, used, len(self._trials), self._read, self._offsets)
        self._step = step = math.ceil(len(trial_set.trials) / _TRIALS_FOR_REPAIR)
        self._unreferenced = Windows(
            trial_set.window,
            tuple(name for name in names if name not in bad_names),
            len(trial_set.trials[::step]),
            lambda row: picked(self._as_recorded(row * step), np.flatnonzero(self._needed)),
            self._offsets,
        )

    def learn_repair(self, kept: Indices, span_hz: Band | None) -> Repair | None:
        rows = kept[kept % self._step == 0] // self._step
        return learn_repair(self._unreferenced, rows, len(self._set.channels), span_hz)

    @np.errstate(all="ignore")
    def fault(self, index: int, screening: Screening) -> Reason | None:
        signal = self._trials[index].signal
        if isinstance(signal, str):
            return signal
        least_uv = SILENT_SHARE * screening.level_uv
        if signal.quality.level_uv > least_uv:
            least_uv = 0.0  # it cannot matter, and then most folds can share the result
        if (key := (index, least_uv, screening.artifact_uv)) not in self._faults:
            values_uv, sfreq_hz = self._own(signal.values_uv), self._set.window.sfreq_hz
            fault = window_fault(values_uv, sfreq_hz, self._needed, *key[1:], self._for_checks)
            is_flat = signal.quality.flat[self._columns][self._needed].any()
            self._faults[key] = fault or ("flat" if is_flat else None)
        return self._faults[key]

    def _own(self, values: Floats) -> Floats:
        return picked(values, self._columns).astype(np.float64)

    def _as_recorded(self, index: int) -> Floats:
        """Give zeros for a trial without a signal. Nothing is learnt from it, or said of it."""
        signal = self._signals.get(index)
        if signal is None or signal.quality.nan[self._columns].any():
            return np.zeros((self._set.window.n_samples, len(self._columns)))
        return self._own(signal.values_uv)

    def _read(self, index: int) -> Floats:
        return picked(self._reference(self._as_recorded(index)), self._picks)

    def _offsets(self, index: int) -> Floats:
        return picked(self._reference(self._own(self._signals[index].offset_uv)), self._picks)


def _check_reference(faults: dict[str, str]) -> None:
    """Allow a flat channel: that is how an amplifier's own reference looks."""
    if bad := [f"{name} ({fault})" for name, fault in faults.items() if fault not in {"", "flat"}]:
        raise UnusableTrialsError(
            f"The reference is bad: {listing(bad)}",
            "That would spoil every channel. Give --reference other channels, or average.",
        )
