"""What the controls are given, and the electrodes that they may use."""

from dataclasses import dataclass
from functools import cached_property

from bci_rt.decoding.model import ModelFile
from bci_rt.evaluation.emg import Emg, measure_emg
from bci_rt.evaluation.study import HeldOut, Study

MODEL, SLIDING = "model", "sliding classifier"


@dataclass(frozen=True)
class Classifier:
    """One that is fitted to all trials, with its recipe and its held-out results."""

    model: ModelFile
    recipe: object
    held_out: HeldOut


@dataclass(frozen=True)
class Subject:
    """``classifiers`` has the model, and perhaps its sliding classifier, by those names."""

    study: Study
    classifiers: dict[str, Classifier]

    @cached_property
    def emg(self) -> Emg | None:
        return measure_emg(self.study)

    @property
    def held_out(self) -> dict[str, HeldOut]:
        return {name: classifier.held_out for name, classifier in self.classifiers.items()}

    @property
    def recipes(self) -> dict[str, object]:
        return {own.model.recipe: own.recipe for own in self.classifiers.values()}


def every_electrode(study: Study) -> tuple[str, ...] | None:
    """Name them, unless the study has them all already."""
    names = study.recorded(lambda channel: channel.kind == "eeg")
    return None if set(names) <= set(study.trial_set.channels) else names
