"""Every option, declared once for the command line, the config file and Python."""

import os
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ValidationError

from bci_rt.core.analysis_options import AnalysisOptions
from bci_rt.core.channels import UNITS, Reference, unit_name
from bci_rt.core.errors import InputError, listing
from bci_rt.core.files import read_text
from bci_rt.core.limits import MAX_SFREQ_HZ, MIN_SFREQ_HZ
from bci_rt.core.markers import FLASH, HANDS, MAX_CLASSES, MarkerRoles
from bci_rt.core.option_types import (
    Classes,
    Lowered,
    Markers,
    Options,
    Pair,
    Recordings,
    Texts,
    option,
)

CONFIG_VERSION = 2
DEFAULT_ADDRESS = "tcp://127.0.0.1:5556"
DEFAULT_WAIT_S = 15.0


def _name_list(value: Any) -> Any:
    if isinstance(value, str):
        return [name.strip() for name in value.split(",") if name.strip()]
    return value


def _unit(value: Any) -> str:
    unit = unit_name(str(value))
    if unit is None:
        raise ValueError(f"the unit should be one of {listing(UNITS)}")
    return unit


def _reference(value: Any) -> Any:
    names = _name_list(value)
    if (
        not isinstance(names, list | tuple)
        or value == ""
        or not all(isinstance(one, str) for one in names)
    ):
        raise ValueError("it should be average, none, or the names of channels")
    word = ",".join(names).lower() or "none"  # MNE's way to say none is an empty list
    return word if word in {"average", "none", "auto"} else tuple(names)


def _chosen(given: dict[str, tuple[str, ...]], usual: MarkerRoles) -> dict[str, tuple[str, ...]]:
    """Two or more classes stand by themselves. A single one joins the usual ones."""
    return given if len(given) > 1 else usual.classes | given


def _roles(classes: dict[str, tuple[str, ...]], trial: tuple[str, ...] = ()) -> MarkerRoles:
    if len(classes) > MAX_CLASSES:
        raise InputError(
            f"There are {len(classes)} classes ({listing(classes)}), and the limit is "
            f"{MAX_CLASSES}. Give --class fewer names."
        )
    return MarkerRoles({hand: classes[hand] for hand in HANDS if hand in classes} | classes, trial)


_Names = Annotated[tuple[str, ...], BeforeValidator(_name_list)]
_Reference = Annotated[Reference, BeforeValidator(_reference)]
_Unit = Annotated[str, BeforeValidator(_unit)]
_Word = Annotated[str, BeforeValidator(lambda one: str(one) if type(one) is int else one)]

Scope = Literal["machine", "lab"]


class Simulation(Options):
    """A simulated session. ``effect`` scales what tells the classes apart."""

    sfreq: float = option("all", "HZ", "Rate (default 500).", 500.0, ge=100, le=16384)
    n_channels: int = option("all", "N", "Electrodes, 4 to 256 (default 32).", 32, ge=4, le=256)
    trials: int = option("all", "N", "Trials (default 100).", 100, ge=1, le=100_000)
    interval: float | None = option(
        "all", "SECONDS", "Mean time between trials (default 1.5; imagery 7).", ge=0.8, le=60
    )
    effect: float = option(
        "all",
        "SIZE",
        "How clearly the classes differ; 0 gives chance.",
        1.0,
        ge=0,
        le=100,
    )
    classes: Classes = option(
        "all",
        "NAME[=MARKER]",
        "A class (repeatable). One joins left and right, and several replace them.",
        {},
        name="--class",
    )
    task: Annotated[Literal["cue", "reaction", "imagery"], Lowered] = option(
        "all",
        "cue|reaction|imagery",
        "cue: a gamma burst after `left` or `right`. reaction: the burst after `flash`, then the "
        "key press. imagery: the mu rhythm falls for 4 s after the cue.",
        "cue",
    )
    confound: Annotated[Literal["eyes", "muscle", "blocks", "pre_cue"] | None, Lowered] = option(
        "all", "eyes|muscle|blocks|pre_cue", "Plant what that control looks for."
    )
    mains: float = option(
        "all", "HZ", "Mains frequency; 0 for none (default 50).", 50.0, ge=0, le=100
    )
    offset_mv: float = option("all", "MV", "Largest DC offset (default 30).", 30.0, ge=0, le=1000)
    seed: int = option("all", "N", "The same seed gives the same samples.", 0, ge=0)

    @property
    def roles(self) -> MarkerRoles:
        trial = (FLASH,) if self.task == "reaction" else ()
        return _roles(_chosen(self.classes, MarkerRoles()), trial)


class Settings(Options):
    """Every option that a config file can hold. None leaves the choice to the data or model."""

    version: Literal[1, 2] = 2
    left: Markers | None = option(
        "markers", "MARKER", "The left hand; * stands for any text (repeatable)."
    )
    right: Markers | None = option("markers", "MARKER", "The right hand (repeatable).")
    classes: Classes = option(
        "markers",
        "NAME=MARKER",
        "Another class, such as rest=T0, beside --left and --right or instead of them "
        "(repeatable).",
        {},
        name="--class",
    )
    trial: Markers | None = option(
        "markers",
        "MARKER",
        "Starts a trial; the next marker of a class is its key press (repeatable).",
    )
    window: Pair | None = option(
        "training",
        "START END",
        "Seconds from the marker, end excluded (default 0 0.25; with --trial, from 0 to the "
        "fastest response).",
    )
    band: Pair | None = option("training", "LOW HIGH", "In Hz.")
    channels: _Names | None = option("training", "A,B,C", "Use only these (default: all EEG).")
    exclude: _Names = option(
        "training", "A,B", "Leave these channels out. A model that has them repairs them.", ()
    )
    reference: _Reference | None = option(
        "training",
        "average|none|A,B",
        "The channels' average, none as for bipolar ones, or the mean of some (default: average; "
        "the recipe auto finds its own).",
    )
    #: A name, ``module:function``, or an estimator. The table of recipes checks it.
    recipe: Any = option(
        "training",
        "NAME",
        "Default: f2. module:function names a function that returns a scikit-learn estimator.",
        "f2",
    )
    adapt: bool = option(
        "training", "", "Follow drift, if the classes are about equally common.", False
    )
    prior: Recordings = option(
        "training",
        "REC",
        "Also learn from this earlier day or other person, to need fewer trials (repeatable).",
        (),
    )
    min_confidence: float | None = option(
        "training",
        "P",
        "Answer only with at least this probability; else the reason is `unsure`.",
        ge=0,
        lt=1,
    )
    artifact_uv: float | None = option(
        "training", "UV", "Peak-to-peak limit for a window (default: at least 1500).", gt=0
    )
    sliding: float | None = option(
        "training",
        "SECONDS",
        "The length of the sliding windows, for --state-rate, --early and --self-paced (default: "
        "1 s if the window has 1.5 s or more; 0 for none).",
        ge=0,
    )
    false_activations: float | None = option(
        "training",
        "N",
        "How many false decisions a minute of rest may have with --self-paced (default 1).",
        gt=0,
        le=60,
    )
    refractory: float | None = option(
        "training",
        "SECONDS",
        "The pause after a self-paced decision (default: two sliding windows, at least 1 s).",
        ge=0,
        le=600,
    )
    self_paced: bool = option(
        "control", "", "Decide without markers. The model needs a class called rest.", False
    )
    early: float | None = option(
        "control", "P", "Answer a trial as soon as a class has this probability.", ge=0.5, lt=1
    )
    state_rate: float | None = option(
        "control", "HZ", "Also publish a sliding-window score this often.", ge=0.1, le=100
    )
    protocol: Annotated[Literal["paper"] | None, Lowered] = option(
        "statistics", "paper", "Also follow the protocol of Gonzalez et al. (2006)."
    )
    permutations: int | None = option(
        "statistics",
        "N",
        "Most shuffles for the p-value (default 199; auto and pipelines 39; 0 for none).",
        ge=0,
        le=100_000,
    )
    eeg: str | None = option(
        "streams", "NAME", "The EEG stream's name or source ID, among several."
    )
    markers: Texts | None = option(
        "streams",
        "NAME",
        "Read only this marker stream, by its name or source ID (repeatable; default: all). "
        "For `run`, `none` if trials come only as `mark` requests.",
        min_length=1,
    )
    marker_channel: _Word | None = option(
        "streams", "NAME|N", "A marker stream's channel with the codes, counted from 1."
    )
    trigger: str | None = option(
        "streams", "CHANNEL", "Take the markers from this channel or column."
    )
    unit: _Unit | None = option(
        "streams", "V|mV|uV|nV", "The samples' unit, whatever the source says."
    )
    channel_names: _Names | None = option(
        "streams", "A,B,C", "A name for every channel, or for each of the EEG."
    )
    sfreq: float | None = option(
        "streams",
        "HZ",
        "The rate of a source that states none, or a wrong one.",
        ge=MIN_SFREQ_HZ,
        le=MAX_SFREQ_HZ,
    )
    montage: str | None = option(
        "files", "NAME|FILE", "Electrode positions: one of MNE's montages, or a file.", min_length=1
    )
    events: Texts | None = option(
        "files",
        "FILE.tsv",
        "Take the markers from a BIDS table (one for each recording); `none` ignores the "
        "table beside a recording.",
    )
    events_column: str | None = option(
        "files", "NAME", "The column with the markers in a table of events.", min_length=1
    )
    lsl_scope: Annotated[Scope | None, Lowered] = option(
        "lsl", "machine|lab", "This computer only (the default), or the lab's network."
    )
    wait: float | None = option(
        "live",
        "SECONDS",
        "How long to wait for the streams at the start (default 15; inf with --record, "
        "--calibrate or --monitor).",
        ge=0,
        allow_inf_nan=True,
    )
    publish: _Word = option(
        "live",
        "ADDR",
        f"Where to publish (default {DEFAULT_ADDRESS}). Requests take the next port.",
        DEFAULT_ADDRESS,
    )
    calibrate: int | None = option(
        "live", "N", "Train on the first N labelled trials, then predict.", ge=10, le=100_000
    )
    retrain: int | None = option(
        "live", "N", "Train again on all labelled trials, after every N more.", ge=1, le=100_000
    )
    monitor: int | None = option(
        "live",
        "PORT",
        "Serve the operator's page on this port of this computer, and the participant's at /task.",
        ge=0,
        le=65535,
    )
    lsl_out: str | None = option(
        "live", "NAME", "Also send predictions as this LSL marker stream.", min_length=1
    )
    osc: _Word | None = option(
        "live", "HOST:PORT", "Also send predictions and states as OSC. A port alone is local."
    )
    pipeline_timeout: float = option(
        "live",
        "SECONDS",
        "The time that your own pipeline has for a trial (default 0.5).",
        0.5,
        gt=0,
        le=10,
    )
    simulate: Simulation = Simulation()
    analyze: AnalysisOptions = AnalysisOptions()

    def roles(self, usual: MarkerRoles | None = None, *, keeps_all: bool = False) -> MarkerRoles:
        """Give the markers that were asked for, and otherwise the ``usual`` ones.

        Those of a model are ``keeps_all``: an option changes a class's markers, and drops no class.
        """
        usual, given = usual or MarkerRoles(), dict(self.classes)
        for hand, markers in zip(HANDS, (self.left, self.right), strict=True):
            if markers is not None:
                given[hand] = markers + given.get(hand, ())
        classes = usual.classes | given if keeps_all else _chosen(given, usual)
        return _roles(classes, usual.trial if self.trial is None else self.trial)


TRAINING_OPTIONS = tuple(Settings.flags("training"))
#: Those of them that also apply to a finished model.
DECODING_OPTIONS = ("exclude", "min_confidence")
#: The options that one command has to itself.
TABLES: dict[str, type[Options]] = {"simulate": Simulation, "analyze": AnalysisOptions}


def flag_of(name: str) -> str:
    flag = Settings.flags(name).get(name)
    return (flag and flag.name) or f"--{name.replace('_', '-')}"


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
    module, colon, function = str(found.recipe).rpartition(":")
    file = module.removesuffix(".py") + ".py"
    return _given(
        {
            "recipe": f"{locate(file)}:{function}" if colon and locate(file) != file else None,
            "analyze": found.analyze.model_dump(exclude_unset=True) | files,
            "montage": found.montage and locate(found.montage),
            "prior": tuple(map(locate, map(str, found.prior))),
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
        is_table = isinstance(value, dict) and name != "classes"  # whose keys are the user's names
        plain[name] = _plain_keys(value, path) if is_table else value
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
    where = f"{'.'.join(names)} in {config}" if config else flag_of(names[-1])
    problem = error["msg"].removeprefix("Value error, ").replace("Input", "it")
    if names[-1] in {"window", "band", "baseline", "freqs"}:
        problem = "it should be two finite numbers"
    raise InputError(f"{where} cannot be {error['input']!r}: {problem}. Correct that value.")
