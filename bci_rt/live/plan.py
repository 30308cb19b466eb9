"""What a run is to do, checked before anything is opened."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

from bci_rt.core.errors import InputError
from bci_rt.core.files import check_writable
from bci_rt.core.limits import MAX_SFREQ_HZ
from bci_rt.core.settings import Settings
from bci_rt.core.window import DEFAULT_WINDOW_S, Window
from bci_rt.decoding.model import ModelFile, read_model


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


def make_plan(
    settings: Settings,
    model_path: Path | None,
    record_path: Path | None,
    new_model_path: Path | None,
) -> Plan:
    if not settings.calibrate:
        if model_path is None and record_path is None and settings.monitor is None:
            raise InputError(
                "There is no model to decode with. Give --model with a file from `bci-rt train`, "
                "or --calibrate N to train on the run's first N trials. --record and --monitor "
                "also work without one."
            )
        if new_model_path:
            raise InputError("-o is for the model of a calibration. Add --calibrate N, or drop it.")
        return Plan(settings, read_model(model_path) if model_path else None, record_path)

    if model_path and new_model_path is None and not model_path.exists():
        model_path, new_model_path = None, model_path
    model = read_model(model_path) if model_path else None
    if model:
        remembered = model.model_dump(include={"recipe", "adapt"}) | {"window": model.window_s}
        # The band of `auto` only spans those of its members, and another recipe has its own.
        if model.recipe != "auto" and "recipe" not in settings.model_fields_set:
            remembered["band"] = model.band_hz
        kept = {name: remembered[name] for name in remembered.keys() - settings.model_fields_set}
        settings = settings.model_copy(update=kept)
    Window.from_seconds(*(settings.window or DEFAULT_WINDOW_S), MAX_SFREQ_HZ)
    if new_model_path is None:
        new_model_path = Path(time.strftime("model-%Y%m%d-%H%M%S.json"))
        if record_path:
            new_model_path = record_path.with_name(f"{record_path.stem}-model.json")
    if not (record_path and os.path.lexists(record_path)):  # or that is the error to give
        check_model_path(new_model_path)
    return Plan(settings, model, record_path, new_model_path)


def check_model_path(path: Path) -> None:
    check_writable(path)
    if path.suffix.lower() != ".json":
        raise InputError(f"Models are written as JSON. Give -o {path.stem}.json.")
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and a run never overwrites a model. Give -o a new name.")
