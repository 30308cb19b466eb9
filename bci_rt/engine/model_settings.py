"""Options that depend on a model: those that decode with it, and those that train its like."""

from collections.abc import Collection
from typing import Any

from bci_rt.core.channels import MIN_ARTIFACT_UV
from bci_rt.core.errors import InputError
from bci_rt.core.run_options import RunOptions
from bci_rt.core.settings import Settings
from bci_rt.decoding.measures import Band
from bci_rt.decoding.model import STARTER, ModelFile
from bci_rt.decoding.recipes.estimator import Estimator

_USUAL_SPAN_HZ = (8.0, 200.0)  # what `auto` covers at least, in every format version
_NO_LIMIT_S = 1e12  # a recording's JSON has no infinity


def run_options(settings: Settings, model: ModelFile | None, *, insists: bool) -> RunOptions:
    """Unless it ``insists``, an ``exclude`` that was meant for training refuses no model."""
    can_exclude = insists or model is None or model.can_do_without(settings.exclude)
    return RunOptions(
        exclude=settings.exclude if can_exclude else (),
        min_confidence=settings.min_confidence,
        state_rate=settings.state_rate,
        self_paced=settings.self_paced if "self_paced" in settings.model_fields_set else None,
        early=settings.early,
        learn=settings.learn or None,
        max_age=settings.max_age and min(settings.max_age, _NO_LIMIT_S),
    )


def check_window_is_used(given: Collection[str], model: ModelFile | None) -> None:
    if "window" in given and not (model and model.fits_any_cap):
        raise InputError("--window is for the starter. Any other model remembers its own.")


def like_model(settings: Settings, model: ModelFile | None) -> Settings:
    """Train as the model was trained, where no option says otherwise."""
    if model is None:
        return settings
    kept: dict[str, Any] = {
        "adapt": model.adapt,
        "window": model.window_s,
        "min_confidence": model.min_confidence,
    }
    if (sliding := model.sliding) and "window" not in settings.model_fields_set:
        kept["sliding"] = sliding.model.window.length_s
        has_own_classes = settings.classes or settings.left or settings.right  # perhaps no rest
        if (detection := sliding.detection) and not has_own_classes:
            kept["false_activations"] = detection.false_activations
            kept["refractory"] = detection.refractory_s
    if model.reference not in {"average", "auto"}:
        kept["reference"] = model.reference
    if model.artifact_uv < MIN_ARTIFACT_UV:  # which only a user can have chosen
        kept["artifact_uv"] = model.artifact_uv
    if "recipe" not in settings.model_fields_set:
        own = model.classifier
        kept["recipe"] = own.load() if isinstance(own, Estimator) else model.recipe
        kept["reference"] = model.reference
        kept["band"] = _chosen_band(model)
        if model.recipe == STARTER:  # which nobody can train
            kept |= {"recipe": "auto", "band": None}
    unset = kept.keys() - settings.model_fields_set
    return settings.model_copy(update={name: kept[name] for name in unset})


def _chosen_band(model: ModelFile) -> Band | None:
    """Give a model's band, unless it only spans the usual ones of its members."""
    if not (model.classifier.parts() and model.band_hz):
        return model.band_hz
    low_hz, high_hz = model.band_hz
    is_usual = low_hz <= _USUAL_SPAN_HZ[0] and high_hz == min(_USUAL_SPAN_HZ[1], model.sfreq_hz / 2)
    return None if is_usual else model.band_hz
