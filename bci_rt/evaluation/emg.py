"""The EMG of each trial: its power in the window, and when a movement began."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from bci_rt.core.arrays import Flags, Floats
from bci_rt.core.auxiliary import AuxStream
from bci_rt.core.recording import Recording
from bci_rt.core.window import Window
from bci_rt.decoding.model import Validation
from bci_rt.decoding.verdict import Verdict
from bci_rt.dsp import emg as dsp
from bci_rt.dsp.mains import without_mains
from bci_rt.evaluation.study import HeldOut, Study
from bci_rt.io.recordings.alignment import eeg_as_stream, longest_step_s, segments

_AFTER_S = 2.0  # how long after the window a movement is looked for
_BEFORE_S = 0.2
_LOWEST_SFREQ_HZ = 100.0
_N_PARTS = 3
_FEWEST_SAMPLES = 4 * _N_PARTS
_MOSTLY = 0.5  # of the trials, that a channel must have a signal in


@dataclass(frozen=True)
class Movement:
    """``onset_s`` is from the trial's marker, or None if no muscle moved.

    A trial ``is_still`` if no muscle was active within its window.
    """

    onset_s: float | None
    is_still: bool


@dataclass(frozen=True)
class Emg:
    """``powers`` is ``(trial, part, channel)``: logarithms, of the window and then of its thirds.

    They are NaN where a trial lacks a channel. Its movement is None if that cannot be told.
    """

    channels: tuple[str, ...]
    powers: Floats
    movements: tuple[Movement | None, ...]

    @property
    def is_known(self) -> Flags:
        return np.asarray(np.isfinite(self.powers).all(axis=(1, 2)))


@dataclass(frozen=True)
class _Channel:
    """One channel in one trial."""

    powers: Floats
    movement: Movement | None


def measure_emg(study: Study) -> Emg | None:
    """Give nothing unless there is an EMG channel. Those that are mostly dead are left out."""
    trial_set, found = study.trial_set, dict[str, dict[int, _Channel]]()
    for run, recording in enumerate(study.recordings):
        rows = [at for at, trial in enumerate(trial_set.trials) if trial.run == run]
        rows.sort(key=lambda at: trial_set.trials[at].onset_s)
        onsets_s = [trial_set.trials[at].onset_s for at in rows]
        for name, trials in _of_recording(recording, onsets_s, trial_set.window):
            known = {at: own for at, own in zip(rows, trials, strict=True) if own}
            found[name] = found.get(name, {}) | known
    if not any(found.values()):
        return None
    most, count = max(map(len, found.values())), len(trial_set.trials)
    found = {name: own for name, own in found.items() if len(own) >= _MOSTLY * most}
    powers = np.full((count, 1 + _N_PARTS, len(found)), np.nan)
    for column, own in enumerate(found.values()):
        for at, channel in own.items():
            powers[at, :, column] = channel.powers
    movements = [_of_all([own.get(at) for own in found.values()]) for at in range(count)]
    return Emg(tuple(found), powers, tuple(movements))


def _of_all(channels: list[_Channel | None]) -> Movement | None:
    """Give the first onset. A trial is still only if every channel says so."""
    known = [channel.movement for channel in channels if channel and channel.movement]
    if len(known) < len(channels):
        return None
    onsets_s = [movement.onset_s for movement in known if movement.onset_s is not None]
    return Movement(min(onsets_s, default=None), all(movement.is_still for movement in known))


def _of_recording(
    recording: Recording, onsets_s: list[float], window: Window
) -> Iterator[tuple[str, list[_Channel | None]]]:
    for number, stream in enumerate([eeg_as_stream(recording), *recording.aux]):
        layout = stream.layout
        for column, channel in enumerate(layout.channels):
            is_emg = channel.kind == "emg" and not channel.marked_bad
            if is_emg and layout.sfreq_hz >= _LOWEST_SFREQ_HZ:
                name = f"{layout.name} {channel.name}" if number else channel.name
                yield name, _of_channel(stream, column, onsets_s, window)


def _of_channel(
    stream: AuxStream, column: int, onsets_s: list[float], window: Window
) -> list[_Channel | None]:
    sfreq_hz, from_s = stream.layout.sfreq_hz, min(0.0, window.start_s)
    span_s = from_s - _BEFORE_S - dsp.SETTLING_S, window.end_s + _AFTER_S
    pieces = [
        _around_window(*segment, window, sfreq_hz)
        for segment in segments(stream, [column], onsets_s, span_s)
    ]
    settled = {}
    for at, piece in enumerate(pieces):
        if piece and piece[0][0] + dsp.SETTLING_S <= from_s and sfreq_hz >= dsp.LOWEST_SFREQ_HZ:
            first = round(dsp.SETTLING_S * sfreq_hz)
            settled[at] = piece[0][first:], dsp.emg_power(piece[1], sfreq_hz)[first:]
    means = [dsp.short_means(power, sfreq_hz) for _, power in settled.values()]
    rest = dsp.resting_power(np.vstack(means))[0] if any(map(len, means)) else 0.0
    found: list[_Channel | None] = []
    for at, (piece, wait_s) in enumerate(zip(pieces, np.diff([*onsets_s, np.inf]), strict=True)):
        movement = None
        if at in settled and rest > 0:
            times_s, power = settled[at]
            spans = dsp.bursts(power[:, 0], rest, sfreq_hz)
            spans_s = [(times_s[first], times_s[stop - 1]) for first, stop in spans]
            movement = _movement(spans_s, from_s, max(wait_s, window.end_s), window)
        found.append(piece and _Channel(_powers(*piece, window, sfreq_hz), movement))
    return found


def _around_window(
    times_s: Floats, values: Floats, window: Window, sfreq_hz: float
) -> tuple[Floats, Floats] | None:
    """Give the unbroken stretch that holds the window, if the channel has a signal there."""
    is_finite, step_s = np.isfinite(values[:, 0]), longest_step_s(sfreq_hz)
    times_s, values = times_s[is_finite], values[is_finite]
    for rows in np.split(np.arange(len(times_s)), np.flatnonzero(np.diff(times_s) > step_s) + 1):
        inside = rows[(times_s[rows] >= window.start_s) & (times_s[rows] < window.end_s)]
        is_whole = len(inside) >= max(_FEWEST_SAMPLES, 0.95 * window.length_s * sfreq_hz - 1)
        if is_whole and all(np.ptp(part) for part in np.array_split(values[inside], _N_PARTS)):
            return times_s[rows], values[rows]
    return None


def _powers(times_s: Floats, values: Floats, window: Window, sfreq_hz: float) -> Floats:
    """Use differences, so that drift and the heartbeat count little."""
    inside = values[(times_s >= window.start_s) & (times_s < window.end_s)]
    squares = np.square(np.diff(without_mains(inside - inside[0], sfreq_hz)[:, 0]))
    return np.log([part.mean() for part in (squares, *np.array_split(squares, _N_PARTS))])


def _movement(
    spans_s: list[tuple[float, float]], from_s: float, until_s: float, window: Window
) -> Movement:
    onsets_s = (
        float(start_s) for start_s, end_s in spans_s if end_s > from_s and start_s < until_s
    )
    is_active = any(start_s < window.end_s and end_s > window.start_s for start_s, end_s in spans_s)
    return Movement(next(onsets_s, None), not is_active)


def cross_validate_emg(study: Study, emg: Emg) -> HeldOut | None:
    """Decode the class from the EMG alone, in the model's own folds."""
    trial_set, features = study.trial_set, emg.powers.reshape(len(emg.powers), -1)
    n_classes, labels = len(trial_set.classes), trial_set.labels
    verdicts: list[Verdict] = ["no_signal"] * len(labels)
    for split in study.folds.splits:
        train, test = (rows[emg.is_known[rows]] for rows in split)
        if len(test) and np.bincount(labels[train], minlength=n_classes).min() >= 2:
            lda = LinearDiscriminantAnalysis("lsqr", "auto", np.full(n_classes, 1 / n_classes))
            scores = lda.fit(features[train], labels[train]).decision_function(features[test])
            for at, own in zip(test, scores, strict=True):
                verdicts[at] = np.r_[0.0, own] if n_classes == 2 else own
    if all(isinstance(verdict, str) for verdict in verdicts):
        return None
    return HeldOut(tuple(verdicts), (), trial_set, study.folds.description)


@dataclass(frozen=True)
class MovementResult:
    """How the predictions stand to the movements. ``still`` is the accuracy of the still trials."""

    emg: Emg
    window_end_s: float
    still: Validation | None

    @classmethod
    def of(cls, emg: Emg, held_out: HeldOut) -> "MovementResult":
        trial_set = held_out.trial_set
        is_still = np.array([bool(movement and movement.is_still) for movement in emg.movements])
        has_classes = len(np.unique(trial_set.labels[is_still])) > 1
        still = held_out.among(trial_set.classes, is_still) if has_classes else None
        return cls(emg, trial_set.window.end_s, still)

    @property
    def known(self) -> list[Movement]:
        return [movement for movement in self.emg.movements if movement]

    @property
    def onsets_s(self) -> list[float]:
        return [movement.onset_s for movement in self.known if movement.onset_s is not None]

    @property
    def n_still(self) -> int:
        return sum(movement.is_still for movement in self.known)

    def trials(self) -> list[dict[str, Any]]:
        """Give each trial's onset, and how far the end of the window was ahead of that."""
        rows = []
        for movement in self.emg.movements:
            onset_s = movement.onset_s if movement else None
            lead_s = None if onset_s is None else onset_s - self.window_end_s
            rows.append(
                {"onset_s": onset_s, "lead_s": lead_s, "still": movement and movement.is_still}
            )
        return rows

    def summary(self) -> dict[str, Any]:
        onset_s, still = median(self.onsets_s) if self.onsets_s else None, self.still
        return {
            "channels": self.emg.channels,
            "n_measured": len(self.known),
            "n_moved": len(self.onsets_s),
            "n_still": self.n_still,
            "median_onset_s": onset_s,
            "median_lead_s": None if onset_s is None else onset_s - self.window_end_s,
            "still_accuracy": still and still.estimate.accuracy,
            "still_interval": still and (still.estimate.low, still.estimate.high),
            "trials": self.trials(),
        }
