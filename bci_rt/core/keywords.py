"""Options as Python's keywords, and messages that name those instead of flags."""

import inspect
import os
import re
import traceback
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import wraps
from itertools import takewhile
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from bci_rt.core.config import load_settings
from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.settings import TABLES, Settings, flag_of

_FLAG = re.compile(r"(?<![\w'-])(--[a-z][a-z-]*[a-z]|-o\b)")
_NAMES = set(Settings.model_fields).union(*(table.model_fields for table in TABLES.values()))
_OF_FUNCTIONS = "record", "key", "allow_open_port", "report", "config", "resume", "study"
_KEYWORDS = {flag_of(name): name for name in (*_NAMES, *_OF_FUNCTIONS)}
_KEYWORDS |= {"--trust": "trust=True", "--new-session": "new_session=True", "-o": "output"}

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def settings_of(
    given: Mapping[str, Any], known: Collection[str], **tables: Collection[str]
) -> Settings:
    """Merge keywords with the file in ``config``. ``tables`` say which go into which table."""
    allowed = {"config", *known, *(name for names in tables.values() for name in names)}
    if unknown := given.keys() - allowed:
        raise InputError(
            f"There is no option {listing(unknown)}. There are {listing(sorted(allowed), 50)}."
        )
    values = {name: _as_text(value) for name, value in given.items()}
    config = values.pop("config", None)
    own = {
        table: {name: values.pop(name) for name in names if name in values}
        for table, names in tables.items()
    }
    return load_settings(Path(config) if config else None, **values, **own)


def as_path(value: Any, name: str) -> Path | None:
    if value is not None and not isinstance(value, str | os.PathLike):
        raise InputError(f"`{name}` cannot be a {type(value).__name__}. Give a path.")
    return None if value is None else Path(value)


def _as_text(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_as_text, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def in_keywords(message: str) -> str:
    return _FLAG.sub(
        lambda flag: f"`{_KEYWORDS[flag[0]]}`" if flag[0] in _KEYWORDS else flag[0], message
    )


def warn(notice: Notice) -> None:
    """Warn at the line of the user's program that called us."""
    package, frames = str(Path(__file__).parents[1]), traceback.walk_stack(inspect.currentframe())
    ours = takewhile(lambda frame: frame[0].f_code.co_filename.startswith(package), frames)
    warnings.warn(in_keywords(notice.message), stacklevel=1 + len(list(ours)))


def naming_keywords(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        try:
            return function(*arguments, **options)
        except InputError as error:
            error.args = (in_keywords(str(error)),)
            raise

    return call
