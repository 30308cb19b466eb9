"""The model that ``--learn`` has made, as a file of its own."""

from dataclasses import replace

import numpy as np

from bci_rt.core.markers import MarkerRoles
from bci_rt.decoding.learning import Learner
from bci_rt.decoding.model import Control, ModelFile, Validation
from bci_rt.evaluation.accuracy import validation

_FEWEST_TO_JUDGE = 20
_SINCE = "The model has learnt since its controls. `bci-rt evaluate` on the recording runs them."


def learnt_model(
    learner: Learner | None,
    roles: MarkerRoles,
    subject: str | None,
    checked: ModelFile | None = None,
) -> ModelFile | None:
    """Give None if no trial has taught it anything.

    ``checked`` is the learner's model with its controls. One that has passed no longer holds.
    """
    if learner is None or not learner.taught:
        return None
    model = checked or learner.model
    classes = {name: roles.classes.get(name, own) for name, own in model.markers.classes.items()}
    controls = tuple(
        Control(code=control.code, result="not_run", message=_SINCE)
        if control.result == "passed"
        else control
        for control in model.controls
    )
    return model.model_copy(
        update={
            "subject": subject,
            "markers": replace(roles, classes=classes),
            "classifier": learner.classifier(),
            "adapt": True,
            "slope": 1.0,
            "usual_size": learner.usual_size or None,
            "n_learnt": model.n_trials + learner.taught.total(),
            "validation": _validation(learner) or model.validation,
            "f2_validation": None,
            "slow_validation": None,
            "controls": controls,
        }
    )


def _validation(learner: Learner) -> Validation | None:
    classes, taught = learner.model.classes, learner.taught
    if taught.total() < _FEWEST_TO_JUDGE or len(taught) < len(classes):
        return None
    labels = np.repeat(range(len(classes)), [taught[name] for name in classes])
    hits = np.concatenate([np.arange(taught[name]) < learner.correct[name] for name in classes])
    return validation(classes, labels, hits, [], "their order, each before its label came")
