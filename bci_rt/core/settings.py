"""Options, from flags and from a TOML file with the same names."""

import os
import tomllib
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError

from bci_rt.core.analysis_options import AnalysisOptions
from bci_rt.core.channels import UNITS, unit_name
from bci_rt.core.errors import InputError, listing
from bci_rt.core.files import read_text
from bci_rt.core.limits import MAX_SFREQ_HZ, MIN_SFREQ_HZ
from bci_rt.core.markers import MarkerRoles
from bci_rt.core.option_types import Lowered, Markers, Options, Texts

CONFIG_VERSION = 2
DEFAULT_ADDRESS = "tcp://127.0.0.1:5556"
DEFAULT_WAIT_S = 15.0
TRAINING_OPTIONS = ("window", "band", "channels", "exclude", "recipe", "adapt", "artifact_uv")


def _name_list(value: Any) -> Any:
    if isinstance(value, str):
        return [name.strip() for name in value.split(",") if name.strip()]
    return value


def _unit(value: Any) -> str:
    unit = unit_name(str(value))
    if unit is None:
        raise ValueError(f"the unit should be one of {listing(UNITS)}")
    return unit


_Names = Annotated[tuple[str, ...], BeforeValidator(_name_list)]

RecipeName = Literal["f1", "f2", "csp", "riemann", "slow", "auto"]
Scope = Literal["machine", "lab"]


class Simulation(Options):
    """A simulated session. ``effect`` scales the bursts that tell the hands apart."""

    sfreq: float = Field(default=500.0, ge=100, le=16384)
    n_channels: int = Field(default=32, ge=4, le=256)
    trials: int = Field(default=100, ge=1, le=100_000)
    interval: float = Field(default=1.5, ge=0.8, le=60)
    effect: float = Field(default=1.0, ge=0, le=100)
    task: Annotated[Literal["cue", "reaction"], Lowered] = "cue"
    confound: Annotated[Literal["eyes", "muscle", "blocks", "pre_cue"], Lowered] | None = None
    mains: float = Field(default=50.0, ge=0, le=100)
    offset_mv: float = Field(default=30.0, ge=0, le=1000)
    seed: int = Field(default=0, ge=0)


class Settings(Options):
    """Every option that a config file can hold. None leaves the choice to the data or model."""

    version: Literal[1, 2] = 2
    left: Markers | None = None
    right: Markers | None = None
    trial: Markers | None = None
    window: tuple[float, float] | None = None
    band: tuple[float, float] | None = None
    channels: _Names | None = None
    exclude: _Names = ()
    recipe: Annotated[RecipeName, Lowered] = "f2"
    adapt: bool = False
    protocol: Annotated[Literal["paper"], Lowered] | None = None
    permutations: int | None = Field(default=None, ge=0, le=100_000)
    artifact_uv: float | None = Field(default=None, gt=0)
    eeg: str | None = None
    markers: Texts | None = Field(default=None, min_length=1)
    marker_channel: Annotated[str, BeforeValidator(str)] | None = None
    trigger: str | None = None
    unit: Annotated[str, BeforeValidator(_unit)] | None = None
    channel_names: _Names | None = None
    sfreq: float | None = Field(default=None, ge=MIN_SFREQ_HZ, le=MAX_SFREQ_HZ)
    montage: str | None = Field(default=None, min_length=1)
    events: Texts | None = None
    events_column: str | None = Field(default=None, min_length=1)
    publish: str = DEFAULT_ADDRESS
    lsl_scope: Annotated[Scope, Lowered] | None = None
    wait: float | None = Field(default=None, ge=0, allow_inf_nan=True)
    calibrate: int | None = Field(default=None, ge=10, le=100_000)
    state_rate: float | None = Field(default=None, ge=0.1, le=100)
    lsl_out: str | None = Field(default=None, min_length=1)
    monitor: int | None = Field(default=None, ge=0, le=65535)
    simulate: Simulation = Simulation()
    analyze: AnalysisOptions = AnalysisOptions()

    def roles(self, remembered: MarkerRoles | None = None) -> MarkerRoles:
        """Give the markers that were asked for, and otherwise those that a model remembers."""
        given = self.model_dump(include={"left", "right", "trial"}, exclude_none=True)
        return replace(remembered or MarkerRoles(), **given)


#: The options that one command has to itself.
TABLES: dict[str, type[Options]] = {"simulate": Simulation, "analyze": AnalysisOptions}


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """Merge a config file with flags, which win. A flag that is None was not given."""
    values = _read_config(config) if config else {}
    if config:
        values |= _beside(config, _validate(values, config))
    tables = {name: {**values.get(name, {}), **_given(flags.pop(name, {}))} for name in TABLES}
    return _validate({**values, **_given(flags), **tables}, None)


def _beside(config: Path, found: Settings) -> dict[str, Any]:
    """Look for the files that a config names in its own folder first."""

    def locate(name: str) -> str:
        return str(path) if os.path.isfile(path := config.parent / name) else name  # noqa: PTH113

    files = {
        name: locate(one) for name in ("forward", "atlas") if (one := getattr(found.analyze, name))
    }
    return _given(
        {
            "analyze": found.analyze.model_dump(exclude_unset=True) | files,
            "montage": found.montage and locate(found.montage),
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
    for key, value in table.items():
        name = key.lower().replace("-", "_")
        if name in plain:
            raise InputError(f"The config {path} sets {name} twice. Remove one of them.")
        plain[name] = _plain_keys(value, path) if isinstance(value, dict) else value
    return plain


def _validate(values: dict[str, Any], config: Path | None) -> Settings:
    try:
        return Settings.model_validate(values)
    except ValidationError as failure:
        error = failure.errors()[0]
    names = [part for part in error["loc"] if isinstance(part, str)]
    if error["type"] == "extra_forbidden":
        known = list(TABLES.get(names[0], Settings).model_fields)
        close = get_close_matches(names[-1], known, n=1)
        remedy = f"Did you mean {close[0]}?" if close else f"Use one of {listing(known)}."
        raise InputError(f"The config {config} has the unknown key {'.'.join(names)}. {remedy}")
    where = f"{'.'.join(names)} in {config}" if config else f"--{names[-1].replace('_', '-')}"
    problem = error["msg"].removeprefix("Value error, ").replace("Input", "it")
    if names[-1] in {"window", "band", "baseline", "freqs"}:
        problem = "it should be two finite numbers"
    raise InputError(f"{where} cannot be {error['input']!r}: {problem}. Correct that value.")
