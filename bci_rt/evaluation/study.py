"""One person's trials under one choice of settings, and their cross-validation."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bci_rt.core.arrays import Flags, Floats, Indices
from bci_rt.core.channels import Channel, Layout
from bci_rt.core.errors import InputError, Notice, Notify, UnusableTrialsError, listing
from bci_rt.core.markers import option_for
from bci_rt.core.messages import Reason
from bci_rt.core.recording import Progress, Recording
from bci_rt.core.settings import Settings
from bci_rt.decoding.decision import DecisionRule
from bci_rt.decoding.decoder import winner
from bci_rt.decoding.model import ModelFile, Validation
from bci_rt.decoding.recipes import find_recipe
from bci_rt.decoding.verdict import Verdict
from bci_rt.engine.distinct import check_distinct
from bci_rt.evaluation.accuracy import Balanced, validation
from bci_rt.evaluation.fitting import Fitter
from bci_rt.evaluation.folds import make_folds
from bci_rt.evaluation.gaze import Eyes
from bci_rt.evaluation.screener import Screener
from bci_rt.evaluation.trials import Signal, TrialSet, collect_trials
from bci_rt.io.electrodes import directions
from bci_rt.io.recordings import open_prior

#: Told the name of a stage, and the share of it that is done.
Stages = Callable[[str, float], None]


def quietly(*progress: object) -> None:
    """Show no progress."""


@dataclass(frozen=True)
class HeldOut:
    """Each trial's verdict from a model that never saw it, before any adaptation.

    ``tests`` has each fold's model and the trials that it was tested on, if they came from models.
    """

    verdicts: tuple[Verdict, ...]
    tests: tuple[tuple[ModelFile, Indices], ...]
    trial_set: TrialSet
    folds: str

    @cached_property
    def scores(self) -> Floats:
        """The scores as a run would adapt them, from each fold's start. A reason gives NaN."""
        scores = np.full((len(self.verdicts), len(self.trial_set.classes)), np.nan)
        parts = [(model.adapt, test) for model, test in self.tests]
        for adapts, test in parts or [(False, np.arange(len(scores)))]:
            rule = DecisionRule(self.trial_set.classes, adapts=adapts)
            for at in test:
                if not isinstance(verdict := self.verdicts[at], str):
                    scores[at] = rule.adapt(verdict)
        return scores

    @cached_property
    def answered(self) -> Flags:
        return ~np.isnan(self.scores[:, 0])

    @property
    def is_correct(self) -> Flags:
        return self._hits(self.trial_set.classes, None)[2]

    @cached_property
    def validation(self) -> Validation:
        return self.among(self.trial_set.classes)

    def among(self, classes: Sequence[str], only: Flags | None = None) -> Validation:
        """Count the trials of some classes, as if only those could be predicted."""
        rows, labels, is_correct = self._hits(classes, only)
        reasons = [str(self.verdicts[at]) for at in rows[~self.answered[rows]]]
        return validation(classes, labels, is_correct, reasons, self.folds)

    def of_answered(self, classes: Sequence[str]) -> Validation:
        """Count as ``among`` does, but only the trials that got a prediction, if any did."""
        rows, _, _ = self._hits(classes, self.answered)
        return self.among(classes, self.answered if len(rows) else None)

    def beats_chance(self, classes: Sequence[str], alpha: float) -> bool:
        """Test the trials that got a prediction, so that lost ones cannot hide a confound."""
        rows, labels, is_correct = self._hits(classes, self.answered)
        return len(rows) > 0 and Balanced.of(labels, is_correct).p_value < alpha

    def _hits(self, classes: Sequence[str], only: Flags | None) -> tuple[Indices, Indices, Flags]:
        """Give the trials of these classes, their indices in those, and which were right.

        ``only`` has a flag for each trial, and leaves out the others.
        """
        trial_set = self.trial_set
        columns = np.array([trial_set.classes.index(name) for name in classes])
        is_own = trial_set.labels[:, None] == columns
        rows, labels = np.nonzero(is_own if only is None else is_own & only[:, None])
        said = winner(self.scores[np.ix_(rows, columns)])
        return rows, labels, self.answered[rows] & (said == labels)


class Study:
    """Refuses, when made, trials that cannot be cross-validated.

    If it is given a ``training``, its own trials are only tested, by a model of all of those.
    """

    training: "Study | None" = None

    def __init__(
        self,
        recordings: Sequence[Recording],
        settings: Settings,
        progress: Progress = quietly,
        *,
        screener: Screener | None = None,
        earlier: Sequence[Recording] | None = None,
        avoids_gaze: bool = True,
    ) -> None:
        """``screener`` and ``earlier`` spare cutting the trials and opening ``--prior`` again."""
        if not recordings:
            raise InputError("There is no recording to train on. Give at least one.")
        earlier = open_prior(settings) if earlier is None else earlier
        if average := next((one for one in (*recordings, *earlier) if one.is_average), None):
            raise InputError(
                f"{average.layout.name} holds averages, and training needs single trials. Give "
                "the continuous recording or its epochs."
            )
        self.recipe = find_recipe(settings.recipe)
        if settings.reference == self.recipe.reference == "auto":  # other recipes keep their own
            settings = settings.model_copy(update={"reference": None})
        wanted = settings.roles(recordings[0].roles).texts
        self.recordings = recordings = [one.with_markers_for(wanted) for one in recordings]
        self.earlier = earlier = [one.with_markers_for(wanted) for one in earlier]
        self.settings = settings
        self.notices: list[Notice] = [
            note for one in (*recordings, *earlier) for note in one.notices
        ]
        if screener is None:
            notify = self.notices.append
            trial_set = collect_trials(recordings, earlier, settings, self.recipe, notify, progress)
            check_no_copies([(trial_set, [*recordings, *earlier])], notify)
            screener = Screener(trial_set, settings.artifact_uv)
        self.screener = screener
        self.trial_set = trial_set = screener.trial_set
        window, trials = trial_set.window, trial_set.trials
        bands_hz = self.recipe.bands(settings.band, window, self.notices.append)
        if settings.band and not bands_hz:
            message = f"The recipe {self.recipe.name} has no band, so --band was not applied."
            self.notices.append(Notice("unused_band", message))
        self.eyes, self._avoids_gaze = Eyes(self), avoids_gaze
        has_gaze = self.eyes.may_tell if avoids_gaze and self.recipe.members else None
        self.fitter = Fitter(screener, self.recipe, bands_hz, settings.adapt, has_gaze)
        faults = {at: one.signal for at, one in enumerate(trials) if isinstance(one.signal, str)}
        if len(faults) < len(trials):
            self.whole = screener.screen(range(len(trials)))
            faults = self.whole.faults
        _check_enough(trial_set, faults, recordings)
        #: How many usable trials each earlier recording has.
        self.n_prior = self._count_prior()
        usable = np.isin(np.arange(len(trials)), self.whole.kept)
        self.folds = make_folds(trial_set, usable)

    def _count_prior(self) -> dict[str, int]:
        every = self.trial_set.with_prior
        by_run, counts = Counter(every[at].run for at in self.whole.kept_prior), Counter[str]()
        for run, recording in enumerate(self.earlier, len(self.recordings)):
            counts[recording.layout.name] += by_run[run]
            if not by_run[run]:
                message = (
                    f"{recording.layout.name} does not have usable trials of every class, so "
                    "--prior cannot use it. `bci-rt info` shows its markers and bad channels; "
                    "--exclude leaves such a channel out."
                )
                if not by_run:
                    raise InputError(message)
                self.notices.append(Notice("unused_prior", message))
        return dict(+counts)

    @cached_property
    def places(self) -> dict[str, Floats]:
        """The direction of each electrode whose place is known."""
        return directions(self.recordings[0].layout.channels)

    @property
    def layouts(self) -> list[Layout]:
        """Those of all recordings that it trains or tests on."""
        own = [recording.layout for recording in (*self.recordings, *self.earlier)]
        return own + (self.training.layouts if self.training else [])

    def recorded(self, is_wanted: Callable[[Channel], bool]) -> tuple[str, ...]:
        """Name the wanted channels that every recording has, whichever of them the model uses."""
        first, *others = self.layouts
        return tuple(
            channel.name
            for channel in first.channels
            if is_wanted(channel)
            and not channel.marked_bad
            and all(layout.has(channel.name) for layout in others)
        )

    def with_slow(self) -> "Study":
        """Give the same study, in which `auto` may use slow potentials whatever the eyes tell."""
        other = copy(self)
        other._avoids_gaze, other.fitter = False, replace(self.fitter, has_gaze=None)
        other.training = self.training and self.training.with_slow()
        return other

    def on(self, extend: Callable[[Recording], Recording]) -> "Study":
        """Give the study of the same recordings with further channels, which ``varied`` can cut."""
        other = copy(self)
        other.recordings = list(map(extend, self.recordings))
        other.training = self.training and self.training.on(extend)
        return other

    def varied(self, **changes: Any) -> "Study":
        """Give the study with other settings. Its trials are cut again only if they differ."""
        window = self.trial_set.window
        update = {"window": (window.start_s, window.end_s)} | changes
        is_recut = not changes.keys().isdisjoint({"window", "channels", "exclude", "reference"})
        settings = self.settings.model_copy(update=update)
        screener = None if is_recut else self.screener
        reference = (find_recipe(settings.recipe) if "recipe" in changes else self.recipe).reference
        if screener and not settings.reference and reference != self.recipe.reference:
            screener = Screener(replace(self.trial_set, reference=reference), settings.artifact_uv)
        other = Study(
            self.recordings,
            settings,
            screener=screener,
            earlier=self.earlier,
            avoids_gaze=self._avoids_gaze,
        )
        other.training = self.training and self.training.varied(**changes)
        return other

    def fit(self) -> ModelFile:
        """Give a model of all its trials, whose probabilities are not calibrated yet."""
        return self.fitter.fit(np.arange(len(self.trial_set.trials)))

    def tested_by(self, model: ModelFile) -> HeldOut:
        """Meet each recording afresh, as a replay would."""
        runs = np.array([trial.run for trial in self.trial_set.trials])
        tests = tuple((model, np.flatnonzero(runs == run)) for run in np.unique(runs))
        verdicts = [verdict for _, test in tests for verdict in self.fitter.score(model, test)]
        return HeldOut(tuple(verdicts), tests, self.trial_set, "a test on other recordings")

    def cross_validate(self, progress: Progress = quietly) -> HeldOut:
        if self.training:
            return self.tested_by(self.training.fit())
        trial_set, splits = self.trial_set, self.folds.splits
        verdicts: dict[int, Verdict] = {}
        tests = []
        for done, (train, test) in enumerate(splits):
            progress(done / len(splits))
            tests.append((model := self.fitter.fit(train), test))
            verdicts.update(zip(test.tolist(), self.fitter.score(model, test), strict=True))
        in_order = tuple(verdicts[index] for index in range(len(trial_set.trials)))
        return HeldOut(in_order, tuple(tests), trial_set, self.folds.description)


def counted(counts: Mapping[Any, int]) -> str:
    return listing(f"{count} {reason}" for reason, count in counts.items())


def check_no_copies(
    studies: Sequence[tuple[TrialSet, Sequence[Recording]]], notify: Notify
) -> None:
    """Take trials, each set with the recordings that it is from."""
    recordings: list[Recording] = []
    signals = {}
    for trial_set, own in studies:
        for trial in trial_set.with_prior:
            if isinstance(trial.signal, Signal):
                signals[len(recordings) + trial.run, trial.onset_s] = trial.signal
        recordings += own
    check_distinct(recordings, list(signals), (one.values_uv for one in signals.values()), notify)


def _check_enough(
    trial_set: TrialSet, faults: Mapping[int, Reason], recordings: Sequence[Recording]
) -> None:
    for name, count in trial_set.counts().items():
        if not count:
            raise UnusableTrialsError(
                f"Training needs every class, and there is no {name} trial (marker "
                f"{listing(trial_set.roles.classes[name])})",
                f"{recordings[0].layout.name} has "
                f"{recordings[0].describe_markers()}. Correct {option_for(name)}, or add a "
                "recording of that class.",
            )
    usable: Indices = np.setdiff1d(np.arange(len(trial_set.trials)), np.array([*faults], np.intp))
    if min(trial_set.counts(usable).values()) < trial_set.fewest_per_class:
        lost = Counter(faults.values())
        raise UnusableTrialsError(
            f"Too few trials: {trial_set.describe(usable)} are usable"
            + (f" (unusable: {counted(lost)})" if lost else "")
            + f", and training needs {trial_set.fewest_per_class} of each class",
            "Record more trials, or give several recordings.",
        )
