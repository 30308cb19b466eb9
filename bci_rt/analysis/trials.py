"""One person's trials of each condition: cut, without bad channels, referenced and screened."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_rt.analysis.conditions import Condition
from bci_rt.analysis.reference import rereferenced
from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Channel, choose_channels
from bci_rt.core.errors import InputError, Notice, Notify, listing
from bci_rt.core.markers import MarkerRoles
from bci_rt.core.messages import Reason
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.core.window import Window
from bci_rt.engine.cutter import Trial, TrialCutter
from bci_rt.engine.distinct import check_distinct
from bci_rt.engine.feed import feed
from bci_rt.engine.microvolts import MicrovoltReader
from bci_rt.engine.screening import measure, screen
from bci_rt.engine.timing import check_timing

_MOST_SCREENED = 30
_OFF_ZERO = 0.25  # of the largest swing


@dataclass(frozen=True)
class Trials:
    """``values_uv`` is ``(channel, trial, time)``."""

    channels: tuple[Channel, ...]
    values_uv: Floats

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @property
    def count(self) -> int:
        return int(self.values_uv.shape[1])

    def of(self, channel: str) -> Floats | None:
        """Give ``(trial, time)``, if that channel is among the good ones."""
        return self.values_uv[self.names.index(channel)] if channel in self.names else None


class _Collector:
    def __init__(self, values_uv: Floats, *, keeps_level: bool) -> None:
        self._keeps_level = keeps_level
        self.values_uv = values_uv
        self.onsets: list[tuple[int, float]] = []  # each with the number of its recording
        self.lost: Counter[str] = Counter()
        self.reader: MicrovoltReader
        self.run: Recording
        self.run_number = 0

    @property
    def count(self) -> int:
        return len(self.onsets)

    def begin(self, trial: Trial, head: RawSamples) -> None:
        """Do nothing ahead of time."""

    @np.errstate(all="ignore")
    def close(self, trial: Trial, window: RawSamples | Reason) -> None:
        if isinstance(window, str):
            self.lost["with a gap" if window == "gap" else "outside the recording"] += 1
        elif self.run.is_marked_bad(trial.marker.time_s, trial.window):
            self.lost["marked as bad"] += 1
        else:
            origin = self.reader.first_sample(window) * (not self._keeps_level)
            self.values_uv[:, self.count] = self.reader.read(window, origin).T
            self.onsets.append((self.run_number, trial.marker.time_s))

    def press(self, trial: Trial, truth: str, time_s: float) -> None:
        """Do nothing: there are no responses."""


def cut_trials(
    runs: Sequence[Recording],
    conditions: Sequence[Condition],
    window: Window,
    baseline: slice,
    settings: Settings,
    notify: Notify,
) -> dict[str, Trials]:
    layout = runs[0].layout
    names = choose_channels([run.layout for run in runs], settings.channels, settings.exclude)
    is_as_stored = runs[0].is_average and not settings.analyze.baseline
    cut = {
        condition.name: _cut(runs, condition, names, window, settings, notify, is_as_stored)
        for condition in conditions
    }
    if not runs[0].is_average:
        _check_distinct(runs, cut, notify)
    faults = {} if runs[0].is_average else _bad_channels(cut, window, settings)
    if faults:
        named = listing((f"{names[at]} ({fault})" for at, fault in faults.items()), 256)
        if len(faults) == len(names):
            raise InputError(
                f"No channel of {layout.name} is usable: {named}. Check it with `bci-rt info`."
            )
        notify(Notice("bad_channels", f"Bad channels of {layout.name} were left out: {named}."))
    good = [at for at in range(len(names)) if at not in faults]
    channels = tuple(layout.channels[at] for at in layout.columns([names[at] for at in good], ""))
    found = {}
    for name in list(cut):
        collector = cut.pop(name)
        values_uv = collector.values_uv[:, : collector.count]
        trials = Trials(
            *rereferenced(
                channels,
                values_uv[good] if faults else values_uv,
                settings.analyze.reference,
                notify,
            )
        )
        trials = _without_artifacts(trials, settings.analyze.reject, collector.lost)
        _report_losses(f"{name} in {layout.name}", trials.count, collector.lost, notify)
        levels_uv = trials.values_uv[..., baseline].mean(axis=-1, keepdims=True)
        if not is_as_stored:
            trials.values_uv[...] -= levels_uv
        elif np.abs(levels_uv).max() > _OFF_ZERO * np.ptp(trials.values_uv, axis=-1).max():
            message = (
                f"The baseline of {layout.name} lies up to {np.abs(levels_uv).max():.3g} uV from "
                "zero, and an average is taken as it was stored. Give --baseline to correct it."
            )
            notify(Notice("baseline", message))
        found[name] = trials
    return found


def _cut(
    runs: Sequence[Recording],
    condition: Condition,
    names: Sequence[str],
    window: Window,
    settings: Settings,
    notify: Notify,
    keeps_level: bool,
) -> _Collector:
    """Cut with the code that cuts trials live, so that gaps and jitter are treated alike."""
    count = sum(map(condition.count, runs))
    room = np.empty((len(names), count, window.n_samples), np.float32)
    collector = _Collector(room, keeps_level=keeps_level)
    for number, run in enumerate(runs):
        if not condition.count(run):
            continue
        roles = MarkerRoles({"left": condition.markers}, (), _delay_s(run, condition, settings))
        collector.reader = MicrovoltReader(run.layout, window, names)
        collector.run, collector.run_number = run, number
        cutter = TrialCutter(window, roles, collector, notify, exact=True)
        cutter.attach(run.layout)
        wanted = tuple(one for one in run.markers if roles.role(one.text))
        check_timing(run, [one.time_s for one in wanted], notify)
        for _ in feed(replace(run, markers=wanted), cutter, window):
            pass
    return collector


def _delay_s(run: Recording, condition: Condition, settings: Settings) -> float:
    """Give the delay that was asked for, or else that of a run for the markers that it moved."""
    if settings.marker_delay is not None:
        return settings.marker_delay
    roles = run.roles
    return roles.delay_s if roles and all(map(roles.starts_trial, condition.markers)) else 0.0


def _check_distinct(
    runs: Sequence[Recording], cut: Mapping[str, _Collector], notify: Notify
) -> None:
    windows = {
        onset: one.values_uv[:, at].T for one in cut.values() for at, onset in enumerate(one.onsets)
    }
    check_distinct(runs, list(windows), windows.values(), notify)


@np.errstate(all="ignore")
def _bad_channels(
    cut: Mapping[str, _Collector], window: Window, settings: Settings
) -> dict[int, str]:
    trials = [one.values_uv[:, at].T for one in cut.values() for at in range(one.count)]
    if not trials:
        return {}
    offsets_uv = np.zeros(trials[0].shape[1])
    chosen = trials[:: len(trials) // _MOST_SCREENED + 1]
    faults = screen([measure(trial, offsets_uv, window.sfreq_hz) for trial in chosen]).faults
    # Whoever names the channels has looked at them, and depth electrodes differ a lot in size.
    is_trusted = settings.channels is not None or settings.analyze.reference == "bipolar"
    return {at: fault for at, fault in faults.items() if fault != "noisy" or not is_trusted}


@np.errstate(all="ignore")
def _without_artifacts(trials: Trials, limit_uv: float | None, lost: Counter[str]) -> Trials:
    swings_uv = np.ptp(trials.values_uv, axis=-1).max(axis=0)
    is_finite = np.isfinite(swings_uv)
    is_small = ~is_finite | (swings_uv <= (limit_uv or np.inf))
    lost["with NaN"] += int((~is_finite).sum())
    lost[f"over {limit_uv:g} uV" if limit_uv else ""] += int((~is_small).sum())
    is_kept = is_finite & is_small
    return trials if is_kept.all() else replace(trials, values_uv=trials.values_uv[:, is_kept])


def _report_losses(what: str, n_kept: int, lost: Counter[str], notify: Notify) -> None:
    causes = listing(f"{count} {cause}" for cause, count in lost.items() if count)
    if not n_kept:
        raise InputError(
            f"No trial of {what} is left ({causes}). Give a shorter --window, or a higher --reject."
        )
    if lost.total():
        message = (
            f"{lost.total()} of {n_kept + lost.total()} trials of {what} were left out ({causes})."
        )
        notify(Notice("rejected", message))
