"""Real-time decoding of EEG. A research tool, not a medical device."""

from __future__ import annotations  # so that bci_rt.client imports on Python 3.8

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bci_rt.api.analyses import (
        Analysis,
        analyze_ersp,
        analyze_evoked,
        analyze_phase,
        analyze_sources,
    )
    from bci_rt.api.cohorts import Cohort, cohort
    from bci_rt.api.evaluation import Evaluation, evaluate
    from bci_rt.api.models import Model, load_model, train
    from bci_rt.api.runs import Run, read_run
    from bci_rt.api.service import Service
    from bci_rt.core.errors import InputError
    from bci_rt.core.messages import Prediction
    from bci_rt.decoding.discriminative import discriminative_power
    from bci_rt.decoding.estimators import DPSelector, MultitaperPower, RecipeClassifier

__all__ = [
    "Analysis",
    "Cohort",
    "DPSelector",
    "Evaluation",
    "InputError",
    "Model",
    "MultitaperPower",
    "Prediction",
    "RecipeClassifier",
    "Run",
    "Service",
    "analyze_ersp",
    "analyze_evoked",
    "analyze_phase",
    "analyze_sources",
    "cohort",
    "discriminative_power",
    "evaluate",
    "load_model",
    "read_run",
    "train",
]

# Loaded on first use, so that the live service never pays for scikit-learn or MNE.
_HOMES = {
    "api.analyses": (
        "Analysis",
        "analyze_ersp",
        "analyze_evoked",
        "analyze_phase",
        "analyze_sources",
    ),
    "api.cohorts": ("Cohort", "cohort"),
    "api.evaluation": ("Evaluation", "evaluate"),
    "api.runs": ("Run", "read_run"),
    "api.service": ("Service",),
    "api.models": ("Model", "load_model", "train"),
    "core.errors": ("InputError",),
    "core.messages": ("Prediction",),
    "decoding.discriminative": ("discriminative_power",),
    "decoding.estimators": ("DPSelector", "MultitaperPower", "RecipeClassifier"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
