"""What ``evaluate`` takes from the recording of a run: its options, and how it did live."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_rt.core.errors import InputError, Notice
from bci_rt.core.recording import Recording, RunLog
from bci_rt.core.settings import Settings
from bci_rt.decoding.model import ModelFile, Validation, parse_model
from bci_rt.dsp.reference import reference_channels
from bci_rt.engine.model_settings import like_model
from bci_rt.evaluation.accuracy import validation
from bci_rt.io.recordings.run_trials import scored, trial_rows

_FEWEST_TO_JUDGE = 10  # or four lucky trials would be above chance


@dataclass(frozen=True)
class LiveResult:
    """The predictions that runs published, on the trials that did not serve to calibrate.

    ``answered`` leaves out the trials with no prediction. It is what is judged, or a run that
    withholds unsure answers would look worse than guessing.
    """

    found: Validation
    answered: Validation | None

    @property
    def n_correct(self) -> int:
        return round(self.found.accuracy * self.found.n_trials)

    @property
    def is_above_chance(self) -> bool:
        found = self.answered
        return found is not None and found.n_trials >= _FEWEST_TO_JUDGE and found.above_chance

    @property
    def sentence(self) -> str:
        if (found := self.answered) is None:
            return f"Live, none of the {self.found.n_trials} trials got a prediction."
        relation = "is above chance" if self.is_above_chance else "could be chance"
        if found.below_chance:
            relation = "is below chance"
        if found.n_trials < _FEWEST_TO_JUDGE:
            relation = "is too few to judge"
        count = f"{self.n_correct} of {found.n_trials}"
        text = f"Live, {count} predictions were correct, which {relation}."
        n_without = self.found.n_trials - found.n_trials
        return f"{text} {n_without} more trial(s) got no prediction." if n_without else text

    @property
    def figures(self) -> str:
        if (found := self.answered) is None:
            return "no prediction"
        return f"{found.describe_accuracy()}, of {found.n_trials} predictions"

    def summary(self) -> dict[str, Any]:
        verdict = {"n_correct": self.n_correct, "above_chance": self.is_above_chance}
        return self.found.model_dump(exclude={"folds"}) | verdict


def live_result(recordings: Sequence[Recording]) -> LiveResult | None:
    runs = [one.run for one in recordings if one.run and one.run.models]
    rows = [row for run in runs for row in scored(trial_rows(run.predictions, run.outcomes))]
    if not rows:
        return None
    truths = [row["truth"] for row in rows]
    classes = list(dict.fromkeys([*runs[0].roles.classes, *truths]))
    labels = np.array([classes.index(truth) for truth in truths])
    is_correct = np.array([row["correct"] is True for row in rows])
    reasons = [str(row["reason"]) for row in rows if row["label"] is None]
    kept = np.array([row["label"] is not None for row in rows])
    return LiveResult(
        validation(classes, labels, is_correct, reasons, "live"),
        validation(classes, labels[kept], is_correct[kept], [], "live") if kept.any() else None,
    )


def settings_of_run(
    recordings: Sequence[Recording], settings: Settings
) -> tuple[Settings, Notice | None]:
    """Fill what was not given from the last model of the first run, and say if others differ."""
    runs = [(one, one.run) for one in recordings if one.run and one.run.models]
    if not runs:
        return settings, None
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
