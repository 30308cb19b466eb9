"""What is taken from the recording of a run: its options, and how it did live."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_rt.core.errors import InputError, Notice
from bci_rt.core.live_accuracy import Tally
from bci_rt.core.recording import Recording, RunLog
from bci_rt.core.settings import Settings, flag_of
from bci_rt.core.window import DEFAULT_WINDOW_S
from bci_rt.decoding.model import Estimate, ModelFile, parse_model
from bci_rt.dsp.reference import reference_channels
from bci_rt.engine.model_settings import like_model
from bci_rt.evaluation.accuracy import validation

_TOLD = (
    "recipe", "window", "band", "reference", "exclude", "adapt", "min_confidence", "artifact_uv",
    "sliding", "false_activations", "refractory",
)  # fmt: skip
_RELATIONS = {
    "too few to tell from": "is too few to judge",
    "below": "is below chance",
    "could be": "could be chance",
    "above": "is above chance",
}


@dataclass(frozen=True)
class LiveResult:
    """The predictions that runs published, on the trials that came once they had a model."""

    tally: Tally
    classes: tuple[str, ...]

    @property
    def is_above_chance(self) -> bool:
        found = self.tally.accuracy(self.classes)
        return found is not None and found.relation == "above"

    @property
    def sentence(self) -> str:
        if (found := self.tally.accuracy(self.classes)) is None:
            return f"Live, none of the {self.tally.labelled.total()} trials got a prediction."
        count = f"{found.n_correct} of {found.n_answered}"
        text = f"Live, {count} predictions were correct, which {_RELATIONS[found.relation]}."
        n_without = found.n_labelled - found.n_answered
        return f"{text} {n_without} more trial(s) got no prediction." if n_without else text

    @property
    def passed_after(self) -> int | None:
        found = self.tally.accuracy(self.classes)
        return found.passed_after if found else None

    @property
    def passing(self) -> str:
        test = "by the test that allows a look after every trial"
        if self.passed_after is None:
            return f"it did not pass chance {test}"
        return f"it passed chance after {self.passed_after} predictions, {test}"

    @property
    def figures(self) -> str:
        if (found := self.tally.accuracy(self.classes)) is None:
            return "no prediction"
        is_unequal = len(set(self.tally.answered.values())) > 1
        plain = f"{100 * found.accuracy:.1f} %, balanced " * is_unequal
        estimate = Estimate(found.balanced, found.low, found.high, found.chance)
        share = f"{100 * found.share_answered:.0f} % of the trials were answered"
        return f"{plain}{estimate}, of {found.n_answered} predictions; {share}"

    def summary(self) -> dict[str, Any]:
        """Give the keys of a cross-validation too, in which an unanswered trial is a wrong one."""
        tally = self.tally
        counts = [tally.labelled[name] for name in self.classes]
        labels = np.repeat(np.arange(len(counts)), counts)
        is_correct = np.concatenate(
            [np.arange(tally.labelled[name]) < tally.correct[name] for name in self.classes]
        )
        of_all = validation(self.classes, labels, is_correct, list(tally.reasons.elements()), "")
        verdict = {"above_chance": self.is_above_chance, "passed_after": self.passed_after}
        return of_all.model_dump(exclude={"folds"}) | tally.figures() | verdict


def live_result(recordings: Sequence[Recording]) -> LiveResult | None:
    runs = [recording.run for recording in recordings if recording.run]
    tally = Tally.pooled(run.tally for run in runs)
    names = (*(name for run in runs for name in run.roles.classes), *tally.labelled)
    return LiveResult(tally, tuple(dict.fromkeys(names))) if tally.labelled else None


def settings_of_run(
    recordings: Sequence[Recording], settings: Settings
) -> tuple[Settings, Notice | None]:
    """Fill what was not given from the last model of the first run, and say if others differ."""
    runs = [(one, one.run) for one in recordings if one.run and one.run.models]
    if not runs:
        return _with_window_of_calibration(recordings, settings), None
    models = [
        parse_model(run.models[-1], f"in {one.layout.name}", trust=True)  # which runs no code
        for one, run in runs
    ]
    (first, run), model = runs[0], models[0]
    if model.classifier.runs_code and "recipe" not in settings.model_fields_set:
        raise InputError(
            f"{first.layout.name} was decoded by the pipeline {model.recipe}, and code is not run "
            "from a recording unasked. Name that pipeline or another recipe with --recipe."
        )
    notice = None
    if len({(one.recipe, one.window_s, one.band_hz, one.reference) for one in models}) > 1:
        message = (
            "These runs used different recipes, windows, bands or references. Options that were "
            f"not given are those of {first.layout.name}."
        )
        notice = Notice("runs_differ", message)
    return like_model(_with_own(settings, run, model, recordings), model), notice


def describe_taken(given: Settings, filled: Settings) -> str | None:
    """Say which options ``settings_of_run`` has filled in, unless they are the usual ones."""
    names = [name for name in _TOLD if getattr(filled, name) not in (getattr(given, name), 0)]
    if not names:
        return None
    flags = [f"{flag_of(name)} {_typed(getattr(filled, name))}".strip() for name in names]
    return f"Taken from the run that made the recording: {' '.join(flags)}. Your options win."


def _typed(value: object) -> str:
    if isinstance(value, tuple):
        return (" " if isinstance(value[0], float | int) else ",").join(map(_typed, value))
    return "" if value is True else f"{value:g}" if isinstance(value, float) else str(value)


def _with_window_of_calibration(recordings: Sequence[Recording], settings: Settings) -> Settings:
    """Take the window of a run that ended before it had a model. It has no record of a recipe."""
    run = recordings[0].run if recordings else None
    if run is None or settings.window or run.started.window_s == DEFAULT_WINDOW_S:
        return settings
    return settings.model_copy(update={"window": run.started.window_s})


def _with_own(
    settings: Settings, run: RunLog, model: ModelFile, recordings: Sequence[Recording]
) -> Settings:
    """Add the model's choice of channels, and what the run was told beside the model."""
    only_reference = set(reference_channels(model.reference)) - set(model.classifier.channels)
    channels = tuple(
        name
        for name in (*model.channels, *model.left_out)
        if name not in only_reference and all(one.layout.has(name) for one in recordings)
    )
    own = {
        "channels": channels or None,
        "exclude": tuple(filter(recordings[0].layout.has, run.started.exclude)) or None,
        "min_confidence": run.started.min_confidence,
        "early": run.started.early,
    }
    given = settings.model_fields_set
    return settings.model_copy(
        update={name: one for name, one in own.items() if one is not None and name not in given}
    )
