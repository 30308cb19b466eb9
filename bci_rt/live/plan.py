"""What a run is to do, checked before anything is opened."""

import os
import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bci_rt.core.errors import InputError
from bci_rt.core.files import check_writable
from bci_rt.core.limits import MAX_SFREQ_HZ
from bci_rt.core.markers import MarkerRoles
from bci_rt.core.settings import TRAINING_OPTIONS, Settings, flag_of
from bci_rt.core.window import DEFAULT_WINDOW_S, Window
from bci_rt.decoding import skops_text
from bci_rt.decoding.model import ModelFile, read_model
from bci_rt.decoding.recipes import find_recipe
from bci_rt.decoding.recipes.estimator import Estimator


@dataclass(frozen=True)
class Plan:
    """Without a model, or a ``new_model_path`` for a calibration, it only records or monitors.

    ``hold`` is a reason for which the task page may not start a task.
    """

    settings: Settings
    model: ModelFile | None = None
    record_path: Path | None = None
    new_model_path: Path | None = None
    is_simulated: bool = False
    hold: str | None = None

    @property
    def roles(self) -> MarkerRoles:
        return self.settings.roles(
            self.model.markers if self.model else None, keeps_all=bool(self.model)
        )


def make_plan(
    settings: Settings,
    given: Collection[str],
    model: ModelFile | Path | None,
    record_path: Path | None,
    new_model_path: Path | None,
    *,
    trust: bool,
) -> Plan:
    """``given`` names the options that are not from a config, which may serve `train` too."""
    is_calibrating = settings.calibrate is not None
    if not is_calibrating and (unused := [name for name in TRAINING_OPTIONS if name in given]):
        raise InputError(
            f"{flag_of(unused[0])} is for training, and a model remembers its own. Leave it out, "
            "or add --calibrate N."
        )
    if is_calibrating and isinstance(model, Path) and not (new_model_path or model.exists()):
        model, new_model_path = None, model
    if isinstance(model, Path):
        model = read_model(model, trust=trust)
    if not is_calibrating:
        if model is None and record_path is None and settings.monitor is None:
            raise InputError(
                "There is no model to decode with. Give --model with a file from `bci-rt train`, "
                "or --calibrate N to train on the run's first N trials. --record and --monitor "
                "also work without one."
            )
        if new_model_path:
            raise InputError("-o is for the model of a calibration. Add --calibrate N, or drop it.")
        return Plan(settings, model, record_path)

    settings = _like_model(settings, model) if model else settings
    _check_recipe(settings.recipe)
    Window.from_seconds(*(settings.window or DEFAULT_WINDOW_S), MAX_SFREQ_HZ)
    if new_model_path is None:
        new_model_path = Path(time.strftime("model-%Y%m%d-%H%M%S.json"))
        if record_path:
            new_model_path = record_path.with_name(f"{record_path.stem}-model.json")
    if not (record_path and os.path.lexists(record_path)):  # or that is the error to give
        check_model_path(new_model_path)
    return Plan(settings, model, record_path, new_model_path)


def _like_model(settings: Settings, model: ModelFile) -> Settings:
    """Calibrate as the model was trained, where no option says otherwise."""
    kept: dict[str, Any] = {
        "adapt": model.adapt,
        "window": model.window_s,
        "reference": model.reference,
    }
    if "recipe" not in settings.model_fields_set:
        own = model.classifier
        kept["recipe"] = own.load() if isinstance(own, Estimator) else model.recipe
        # The band of `auto` only spans those of its members.
        kept["band"] = model.band_hz if find_recipe(kept["recipe"]).band_hz else None
    unset = kept.keys() - settings.model_fields_set
    return settings.model_copy(update={name: kept[name] for name in unset})


def _check_recipe(chosen: object) -> None:
    find_recipe(chosen)
    if not isinstance(chosen, str) and (notice := skops_text.only_here(skops_text.dumps(chosen))):
        raise InputError(f"A calibration trains in another process. {notice.message}")


def check_model_path(path: Path) -> None:
    check_writable(path)
    if path.suffix.lower() != ".json":
        raise InputError(f"Models are written as JSON. Give -o {path.stem}.json.")
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and a run never overwrites a model. Give -o a new name.")
