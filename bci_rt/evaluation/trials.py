"""Labelled trials from recordings, cut by the code that cuts them live."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bci_rt.core.arrays import Floats, Indices, RawSamples
from bci_rt.core.channels import Layout, Reference, choose_channels
from bci_rt.core.errors import InputError, Notice, Notify, UnusableTrialsError, listing
from bci_rt.core.limits import check_window
from bci_rt.core.markers import FASTEST_PLAUSIBLE_S, HANDS, MarkerRoles
from bci_rt.core.messages import Reason
from bci_rt.core.recording import Progress, Recording
from bci_rt.core.settings import Settings
from bci_rt.core.spill import SpillStore
from bci_rt.core.window import DEFAULT_WINDOW_S, MAX_SECONDS, Window
from bci_rt.decoding.recipe import Recipe
from bci_rt.dsp.reference import reference_channels
from bci_rt.engine.cues import response_times
from bci_rt.engine.cutter import Trial, TrialCutter
from bci_rt.engine.feed import check_markers, feed
from bci_rt.engine.microvolts import MicrovoltReader
from bci_rt.engine.scale import gain_notice
from bci_rt.engine.screening import WindowQuality, measure
from bci_rt.engine.window_check import count_repeats, flaw_notice

MIN_TRIALS_PER_CLASS = 5
MIN_WITH_PRIOR = 2


@dataclass(frozen=True)
class Signal:
    """A window ``(time, channel)`` that starts at zero, so float32 loses nothing to offsets."""

    read: Callable[[], Floats]
    offset_uv: Floats
    quality: WindowQuality

    @property
    def values_uv(self) -> Floats:
        return self.read()


@dataclass(frozen=True)
class LabelledTrial:
    """A trial of recording number ``run``, with its window or the reason that it has none."""

    run: int
    onset_s: float
    truth: str
    signal: Signal | Reason
    response_s: float | None = None


@dataclass(frozen=True)
class TrialSet:
    """The trials of all recordings, in order, with what they have in common.

    ``channels`` are the windows' columns: ``used_channels``, and those only of the reference.
    ``prior`` are the trials of earlier recordings, which are trained on and never tested.
    """

    trials: tuple[LabelledTrial, ...]
    channels: tuple[str, ...]
    used_channels: tuple[str, ...]
    reference: Reference
    window: Window
    roles: MarkerRoles
    trigger: str | None
    n_numbered: int = 0
    prior: tuple[LabelledTrial, ...] = ()

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.roles.classes)

    @cached_property
    def labels(self) -> Indices:
        """Each trial's index in ``classes``."""
        return np.array([self.classes.index(trial.truth) for trial in self.trials], np.intp)

    @cached_property
    def with_prior(self) -> tuple[LabelledTrial, ...]:
        """All trials, in the order of the rows that training measures."""
        return self.trials + self.prior

    @property
    def fewest_per_class(self) -> int:
        return MIN_WITH_PRIOR if self.prior else MIN_TRIALS_PER_CLASS

    def counts(self, rows: Indices | slice = slice(None)) -> dict[str, int]:
        counts = np.bincount(self.labels[rows], minlength=len(self.classes))
        return dict(zip(self.classes, counts.tolist(), strict=True))

    def describe(self, rows: Indices) -> str:
        *others, last = (f"{count} {name}" for name, count in self.counts(rows).items())
        return f"{listing(others)} and {last}"


def channels_for(
    layouts: Sequence[Layout], settings: Settings, recipe: Recipe
) -> tuple[tuple[str, ...], tuple[str, ...], Reference]:
    """Give the channels to read, those to decode from, and the reference as it is spelt."""
    layout, reference = layouts[0], settings.reference or recipe.reference
    if reference == "auto" != recipe.reference:
        raise UnusableTrialsError(
            f"The recipe {recipe.name} finds no reference by itself",
            "Give --recipe auto, or --reference average, none or some channels.",
        )
    used = choose_channels(layouts, settings.channels, settings.exclude)
    columns = layout.columns(
        reference_channels(reference), "Give --reference some of those channels, average, or none."
    )
    names = tuple(dict.fromkeys(layout.names[column] for column in columns))
    if not (used := tuple(name for name in used if (name,) != names)):  # it would be all zeros
        raise UnusableTrialsError(
            "The only channel is the reference", "Give --channels or --reference another."
        )
    return tuple(name for name in layout.names if name in {*used, *names}), used, names or reference


def collect_trials(
    recordings: Sequence[Recording],
    earlier: Sequence[Recording],
    settings: Settings,
    recipe: Recipe,
    notify: Notify,
    progress: Progress,
) -> TrialSet:
    """Count the runs through ``recordings``, and on through the ``earlier`` ones."""
    first, n_today = recordings[0], len(recordings)
    roles = settings.roles(first.roles)
    check_markers([*recordings, *earlier], roles, notify)
    layouts = [one.layout for one in (*recordings, *earlier)]
    channels, used, reference = channels_for(layouts, settings, recipe)
    window = _choose_window(recordings, settings, roles)
    check_window(recordings[0].layout.name, window.n_samples)
    recordings = [*recordings, *earlier]
    readers = [MicrovoltReader(layout, window, channels) for layout in layouts]

    trials: list[LabelledTrial] = []
    by_trigger: list[float] = []  # the share of each recording's trials
    n_unlabelled, n_marked_bad, store = 0, 0, SpillStore()
    done_s, total_s = 0.0, sum(recording.duration_s for recording in recordings)
    for run, (recording, reader) in enumerate(zip(recordings, readers, strict=True)):
        collector = _Collector(reader, window, store)
        cutter = TrialCutter(window, roles, collector, notify)
        cutter.attach(recording.layout)
        cutter.reports_losses = False  # the collector has the share over all trials
        for seconds in feed(recording, cutter, window):
            progress((done_s + seconds) / total_s)
        done_s += recording.duration_s
        by_trigger.append(
            float(np.mean([one.marker.sample is not None for one in collector.trials]))
        )
        for notice in collector.flaws(recording.layout.name):
            notify(notice)
        for trial in collector.trials:
            if recording.is_marked_bad(trial.marker.time_s, window):
                n_marked_bad += 1
            elif truth := _label(trial):
                onset_s = trial.marker.time_s
                response_s = trial.press[1] - onset_s if trial.press else None
                trials.append(LabelledTrial(run, onset_s, truth, trial.work, response_s))
            else:
                n_unlabelled += 1
    if n_unlabelled:
        message = (
            f"{n_unlabelled} trial(s) were left out: no key press followed, or it came within "
            f"{FASTEST_PLAUSIBLE_S:g} s, too soon to be a response."
        )
        notify(Notice("unlabelled", message))
    if n_marked_bad:
        cause = "were cut short" if first.run else "touch a span that is marked BAD"
        message = f"{n_marked_bad} trial(s) were left out, as they {cause}."
        notify(Notice("marked_bad", message))
    prior = tuple(trial for trial in trials if trial.run >= n_today)
    trials = [trial for trial in trials if trial.run < n_today]
    for notice in filter(None, (_unequal_gains(recordings, trials), _unused_hands(first, roles))):
        notify(notice)
    trigger = first.trigger if by_trigger[0] >= 0.5 else None
    return TrialSet(
        tuple(trials),
        channels,
        used,
        reference,
        window,
        roles,
        trigger,
        first.layout.n_numbered,
        prior,
    )


def _unused_hands(recording: Recording, roles: MarkerRoles) -> Notice | None:
    if roles.classes.keys() & HANDS or any(map(roles.role, HANDS)):
        return None
    if not recording.marker_counts().keys() >= set(HANDS):
        return None
    message = (
        f"The classes are {listing(roles.classes)}, so the markers left and right were not used. "
        "To add the hands, give --left left --right right."
    )
    return Notice("unused_hands", message)


def _unequal_gains(
    recordings: Sequence[Recording], trials: Sequence[LabelledTrial]
) -> Notice | None:
    levels_uv: dict[int, list[float]] = {}
    for trial in trials:
        if isinstance(trial.signal, Signal) and trial.signal.quality.level_uv:
            levels_uv.setdefault(trial.run, []).append(trial.signal.quality.level_uv)
    usual = sorted((float(np.median(levels)), run) for run, levels in levels_uv.items())
    if len(usual) < 2:
        return None
    (low_uv, quietest), (high_uv, loudest) = usual[0], usual[-1]
    names = recordings[loudest].layout.name, recordings[quietest].layout.name
    return gain_notice(names[0], high_uv / low_uv, names[1])


class _Collector:
    def __init__(self, reader: MicrovoltReader, window: Window, store: SpillStore) -> None:
        self.trials: list[Trial] = []
        self._store = store
        self._reader = reader
        self._sfreq_hz = window.sfreq_hz
        self._n_samples = self._n_repeated = 0

    def flaws(self, name: str) -> Iterator[Notice]:
        where = "its trials' windows"
        if self._n_repeated:
            yield flaw_notice(name, "repeated", self._n_repeated / self._n_samples, where)
        if n_lost := sum(trial.n_lost for trial in self.trials):
            yield flaw_notice(name, "lost", n_lost / self._n_samples, where)

    @np.errstate(all="ignore")
    def begin(self, trial: Trial, head: RawSamples) -> None:
        trial.work = self._reader.first_sample(head)

    @np.errstate(all="ignore")
    def close(self, trial: Trial, window: RawSamples | Reason) -> None:
        self.trials.append(trial)
        if isinstance(window, str):
            trial.work = window
            return
        values_uv = self._reader.read(window, trial.work).astype(np.float32)
        self._n_samples += len(window)
        self._n_repeated += count_repeats(values_uv) if values_uv.any() else 0
        offset_uv = trial.work[0] * self._reader.to_uv
        quality = measure(values_uv, offset_uv, self._sfreq_hz)
        trial.work = Signal(self._store.keep(values_uv), offset_uv, quality)

    def press(self, trial: Trial, truth: str, time_s: float) -> None:
        """Do nothing: the trial keeps its press."""


def _label(trial: Trial) -> str | None:
    if trial.press is None:
        return trial.truth
    truth, time_s = trial.press
    return truth if time_s - trial.marker.time_s >= FASTEST_PLAUSIBLE_S else None


def _choose_window(
    recordings: Sequence[Recording], settings: Settings, roles: MarkerRoles
) -> Window:
    sfreq_hz = recordings[0].layout.sfreq_hz
    if not roles.trial:
        return Window.from_seconds(*(settings.window or DEFAULT_WINDOW_S), sfreq_hz)
    responses_s = [
        time_s
        for one in recordings
        for time_s in response_times(one.markers, roles)
        if time_s >= FASTEST_PLAUSIBLE_S
    ]
    if not responses_s:
        raise InputError(
            f"No trial is followed by a key press at least {FASTEST_PLAUSIBLE_S:g} s later (wanted "
            f"{roles.describe()}). {recordings[0].layout.name} has "
            f"{recordings[0].describe_markers()}. Name the key presses with --left and --right."
        )
    if settings.window is None:
        n_samples = math.floor(min(*responses_s, MAX_SECONDS) * sfreq_hz + 1e-6)
        return Window.from_seconds(0.0, n_samples / sfreq_hz, sfreq_hz)
    return Window.from_seconds(*settings.window, sfreq_hz)
