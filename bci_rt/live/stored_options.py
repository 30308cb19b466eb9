"""A run's options as its recording keeps them, so that ``--resume`` needs none."""

import math
import os
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ValidationError

from bci_rt.core.config import found_in, load_settings, with_files
from bci_rt.core.errors import InputError
from bci_rt.core.settings import RUN_FLAGS, Settings, flag_of
from bci_rt.decoding import skops_text

#: What may have moved or been plugged in elsewhere. None of it changes a prediction.
_MAY_CHANGE = frozenset({
    "eeg", "markers", "aux", "lsl_scope", "wait", "publish", "monitor", "allow_origin", "lsl_out",
    "osc", "serial", "serial_code", "serial_pause", "texts", "montage", "prior",
    "pipeline_timeout", "task",
})  # fmt: skip


class StoredOptions(BaseModel):
    """Files are named from the recording's folder, so that both can be moved together.

    ``given`` names the settings that were not from a config. ``has_model`` is whether the run
    began with the recording's first model. ``folders`` may hold a pipeline's code.
    """

    settings: dict[str, Any]
    estimator: str | None = None
    given: tuple[str, ...] = ()
    has_model: bool = False
    output: str | None = None
    key: str | None = None
    allow_open_port: bool = False
    folders: tuple[str, ...] = ()

    @classmethod
    def of(cls, settings: Settings, folder: Path, **others: Any) -> Self:
        values = _as_stored(settings, folder)
        is_named = isinstance(settings.recipe, str)
        estimator = None if is_named else skops_text.dumps(values.pop("recipe"))
        return cls(settings=values, estimator=estimator, **others)

    @classmethod
    def read(cls, content: dict[str, Any], path: Path) -> Self:
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            raise InputError(f"The options in {path} are damaged. Start a new run.") from error

    def restored(self, path: Path, asked: Settings, *, trust: bool) -> Settings:
        """Give the settings of the run in ``path``, with those ``asked`` for that may change."""
        if not trust and (self.estimator or ":" in str(self.settings.get("recipe"))):
            raise InputError(
                f"The run in {path} trains your own pipeline, and going on runs that code. If you "
                "know where the recording is from, give --trust."
            )
        own = {"recipe": skops_text.loads(self.estimator)} if self.estimator else {}
        stored, wanted = load_settings(**self.settings | own), _as_stored(asked, path.parent)
        changed = (
            name
            for name in wanted.keys() - _MAY_CHANGE - own.keys()
            if wanted[name] != _plain(getattr(stored, name))
        )
        if name := min(changed, default=None):
            raise InputError(
                f"--resume goes on with the options of the run in {path}, and {flag_of(name)} "
                "differs from those. Leave it out, or start a new run."
            )
        files = with_files(stored, partial(found_in, path.parent))
        changes = {name: getattr(asked, name) for name in wanted.keys() & _MAY_CHANGE}
        return stored.model_copy(
            update={name: files[name] for name in _run_options(files)} | changes
        )


def seen_from(folder: Path, path: str | Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another of Windows' drives
        return str(Path(path).absolute())


def _as_stored(settings: Settings, folder: Path) -> dict[str, Any]:
    def move(name: str) -> str | None:
        return seen_from(folder, name) if found_in(Path(), name) else None

    values = {name: getattr(settings, name) for name in settings.model_fields_set}
    values |= with_files(settings, move)
    stored = {name: _plain(values[name]) for name in _run_options(values)}
    task = settings.task.model_dump(exclude_unset=True)
    return stored | ({"task": task} if task else {})


def _run_options(names: Collection[str]) -> list[str]:
    return [name for name in RUN_FLAGS if name in names]


def _plain(value: Any) -> Any:
    return "inf" if isinstance(value, float) and value == math.inf else value  # JSON has none
