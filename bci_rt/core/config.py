"""Reading a config file, and merging it with the options that were given."""

import os
import tomllib
from collections.abc import Callable
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bci_rt.core.errors import InputError, in_plain_words, listing
from bci_rt.core.files import read_text
from bci_rt.core.settings import CONFIG_VERSION, TABLES, Settings, flag_of

_PACKAGED = Path(__file__).parents[1] / "configs"
_BY_CLASS = "classes", "serial_code"  # tables whose keys are the user's names


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """Merge a config file with flags, which win. A flag that is None was not given.

    With a ``subject``, the config's table for that person lies between the two. The files that a
    config names are looked for in its own folder first.
    """
    config = config and _or_packaged(config)
    values = _plain_keys(read_toml(config, "config", CONFIG_VERSION), config) if config else {}
    if config:
        shared = _validate(values, config)
        subject = _validate({"subject": flags.get("subject")}, None).subject or shared.subject
        for name, own in shared.subjects.items():
            _validate(_over(values, own), config, f"subjects.{name}.")
        values = _over(values, _table_of(subject, shared))
        values |= with_files(_validate(values, config), partial(found_in, config.parent))
    return _validate(_over(values, flags), None)


def _or_packaged(config: Path) -> Path:
    """Take a bare name that no file has for that of a config in the package."""
    if config.suffix or len(config.parts) != 1 or os.path.isfile(config):  # noqa: PTH113
        return config
    packaged = {path.stem: path for path in sorted(_PACKAGED.glob("*.toml"))}
    if config.name.lower() not in packaged:
        raise InputError(
            f"There is no config {config}. Give a TOML file, or one of {listing(packaged)}."
        )
    return packaged[config.name.lower()]


def _table_of(subject: str | None, shared: Settings) -> dict[str, Any]:
    tables = {name.casefold(): own for name, own in shared.subjects.items()}
    return tables.get(subject.casefold(), {}) if subject else {}


def _over(values: dict[str, Any], winners: dict[str, Any]) -> dict[str, Any]:
    tables = {name: {**values.get(name, {}), **_given(winners.get(name, {}))} for name in TABLES}
    return {**values, **_given(winners), **tables}


def with_files(settings: Settings, move: Callable[[str], str | None]) -> dict[str, Any]:
    """Give the options that may name files, with the name that ``move`` has for each, if any."""

    def file(name: Any) -> Any:
        return (isinstance(name, str) and move(name)) or name

    def code(name: object) -> object:
        module, colon, function = name.rpartition(":") if isinstance(name, str) else ("", "", "")
        moved = colon and move(module.removesuffix(".py") + ".py")
        return f"{moved}:{function}" if moved else name

    analyze = settings.analyze.model_dump(exclude_unset=True)
    analyze |= {name: file(analyze[name]) for name in analyze.keys() & {"forward", "atlas"}}
    values = {
        "recipe": code(settings.recipe),
        "compare": tuple(map(code, settings.compare)),
        "analyze": analyze,
        "model": file(settings.model),
        "montage": file(settings.montage),
        "texts": file(settings.texts),
        "prior": tuple(map(file, settings.prior)),
        "test": tuple(map(file, settings.test)),
        "events": settings.events and tuple(map(file, settings.events)),
    }
    return {name: values[name] for name in values.keys() & settings.model_fields_set}


def found_in(folder: Path, name: str) -> str | None:
    return str(path) if os.path.isfile(path := folder / name) else None  # noqa: PTH113


def _given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def read_toml(path: Path, what: str, newest_version: int) -> dict[str, Any]:
    """Read a file that a user has written. ``what`` names it in errors."""
    try:
        values = tomllib.loads(read_text(path, what))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"The {what} {path} is not valid TOML: {error}. Correct it there; "
            'texts need straight quotes, as in left = "T1".'
        ) from error
    version = values.get("version")
    if isinstance(version, int) and version > newest_version:
        raise InputError(
            f"The {what} {path} has format version {version}, and this bci-rt reads up to "
            f"{newest_version}. Upgrade bci-rt."
        )
    return values


def _plain_keys(table: dict[str, Any], path: Path) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for key, stated in table.items():
        value = stated
        name = key.lower().replace("-", "_")
        if name in plain:
            raise InputError(f"The config {path} sets {name} twice. Remove one of them.")
        is_table = isinstance(value, dict) and name not in _BY_CLASS
        if is_table and name == "subjects":  # its keys are IDs, and its values tables of options
            value = {
                subject: _plain_keys(own, path) if isinstance(own, dict) else own
                for subject, own in value.items()
            }
        elif is_table:
            value = _plain_keys(value, path)
        plain[name] = value
    return plain


def _validate(values: dict[str, Any], config: Path | None, table: str = "") -> Settings:
    try:
        return Settings.model_validate(values)
    except ValidationError as failure:
        error = failure.errors()[0]
    names = [part for part in error["loc"] if isinstance(part, str)]
    key = table + ".".join(names)
    if error["type"] == "extra_forbidden":
        known = list(TABLES.get(names[0], Settings).model_fields)
        close = get_close_matches(names[-1], known, n=1)
        remedy = f"Did you mean {close[0]}?" if close else f"Use one of {listing(known)}."
        raise InputError(f"The config {config} has the unknown key {key}. {remedy}")
    where = f"{key} in {config}" if config else flag_of(names[-1])
    problem = in_plain_words(error["msg"])
    if names == ["task"] and error["type"] == "value_error":
        raise InputError(f"In the table {where}, {problem}. Correct those values.")
    if names[-1] in {"window", "band", "baseline", "freqs"}:
        problem = "it should be two finite numbers"
    raise InputError(f"{where} cannot be {error['input']!r}: {problem}. Correct that value.")
