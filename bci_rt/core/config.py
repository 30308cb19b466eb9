"""Reading a config file, and merging it with the options that were given."""

import os
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bci_rt.core.errors import InputError, listing
from bci_rt.core.files import read_text
from bci_rt.core.settings import CONFIG_VERSION, TABLES, Settings, flag_of

_BY_CLASS = "classes", "serial_code"  # tables whose keys are the user's names


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """Merge a config file with flags, which win. A flag that is None was not given.

    With a ``subject``, the config's table for that person lies between the two.
    """
    values = _read_config(config) if config else {}
    if config:
        shared = _validate(values, config)
        subject = _validate({"subject": flags.get("subject")}, None).subject or shared.subject
        for name, own in shared.subjects.items():
            _validate(own, config, f"subjects.{name}.")
        values = _over(values, _table_of(subject, shared))
        values |= _beside(config, _validate(values, config))
    return _validate(_over(values, flags), None)


def _table_of(subject: str | None, shared: Settings) -> dict[str, Any]:
    tables = {name.casefold(): own for name, own in shared.subjects.items()}
    return tables.get(subject.casefold(), {}) if subject else {}


def _over(values: dict[str, Any], winners: dict[str, Any]) -> dict[str, Any]:
    tables = {name: {**values.get(name, {}), **_given(winners.get(name, {}))} for name in TABLES}
    return {**values, **_given(winners), **tables}


def _beside(config: Path, found: Settings) -> dict[str, Any]:
    """Look for the files that a config names in its own folder first."""

    def locate(name: str) -> str:
        return str(path) if os.path.isfile(path := config.parent / name) else name  # noqa: PTH113

    def locate_code(name: str) -> str:
        module, colon, function = name.rpartition(":")
        file = module.removesuffix(".py") + ".py"
        return f"{locate(file)}:{function}" if colon and locate(file) != file else name

    files = {
        name: locate(one) for name in ("forward", "atlas") if (one := getattr(found.analyze, name))
    }
    recipe = locate_code(str(found.recipe))
    return _given(
        {
            "recipe": recipe if recipe != str(found.recipe) else None,
            "compare": tuple(map(locate_code, found.compare)) or None,
            "analyze": found.analyze.model_dump(exclude_unset=True) | files,
            "montage": found.montage and locate(found.montage),
            "texts": found.texts and locate(found.texts),
            "prior": tuple(map(locate, map(str, found.prior))),
            "test": tuple(map(locate, map(str, found.test))) or None,
            "events": found.events and tuple(map(locate, found.events)),
        }
    )


def _given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def _read_config(path: Path) -> dict[str, Any]:
    try:
        values = _plain_keys(tomllib.loads(read_text(path, "config")), path)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"The config {path} is not valid TOML: {error}. Correct it there; "
            'texts need straight quotes, as in left = "T1".'
        ) from error
    version = values.get("version")
    if isinstance(version, int) and version > CONFIG_VERSION:
        raise InputError(
            f"The config {path} has format version {version}, and this bci-rt reads up to "
            f"{CONFIG_VERSION}. Upgrade bci-rt."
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
    problem = error["msg"].removeprefix("Value error, ").replace("Input", "it")
    if names[-1] in {"window", "band", "baseline", "freqs"}:
        problem = "it should be two finite numbers"
    raise InputError(f"{where} cannot be {error['input']!r}: {problem}. Correct that value.")
