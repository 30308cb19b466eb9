"""Every option, declared once for the command line, the config file and Python."""

import re
from dataclasses import replace
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from bci_rt.core.analysis_options import AnalysisOptions
from bci_rt.core.channels import UNITS, ChannelTypes, Reference, unit_name
from bci_rt.core.errors import InputError, listing
from bci_rt.core.limits import MAX_REFRACTORY_S, MAX_SFREQ_HZ, MIN_SFREQ_HZ
from bci_rt.core.markers import FLASH, HANDS, MAX_CLASSES, MAX_DELAY_S, MarkerRoles
from bci_rt.core.option_types import (
    Classes,
    Codes,
    Lowered,
    Markers,
    Options,
    Pair,
    Recordings,
    Texts,
    option,
)
from bci_rt.core.task import TaskOptions

CONFIG_VERSION = 3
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


def _subject(value: Any) -> str:
    name = str(value).removeprefix("sub-")
    if not re.fullmatch("[A-Za-z0-9]{1,40}", name):
        raise ValueError("an ID has only letters and digits, such as 07")
    return name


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
_Subject = Annotated[str, BeforeValidator(_subject)]
_Unit = Annotated[str, BeforeValidator(_unit)]
_Word = Annotated[str, BeforeValidator(lambda one: str(one) if type(one) is int else one)]

Scope = Literal["machine", "lab"]
Confound = Literal["eyes", "muscle", "temporalis", "forearms", "visual", "blocks", "pre_cue"]


class Simulation(Options):
    """A simulated session. ``effect`` scales what tells the classes apart."""

    sfreq: float = option("all", "HZ", "Sampling rate (default 500).", 500.0, ge=100, le=16384)
    n_channels: int = option(
        "all", "N", "Number of electrodes, from 4 to 256 (default 32).", 32, ge=4, le=256
    )
    trials: int = option("all", "N", "Number of trials (default 100).", 100, ge=1, le=100_000)
    interval: float | None = option(
        "all", "SECONDS", "Mean time between trials (default 1.5, or 7 for imagery).", ge=0.8, le=60
    )
    effect: float = option(
        "all",
        "SIZE",
        "How clearly the classes differ (default 1). With 0, no model can beat chance.",
        1.0,
        ge=0,
        le=100,
    )
    classes: Classes = option(
        "all",
        "NAME[=MARKER]",
        "A class to simulate, such as rest or feet (repeatable). One class is added to left and "
        "right; two or more replace them.",
        {},
        name="--class",
    )
    task: Annotated[Literal["cue", "reaction", "imagery"], Lowered] = option(
        "all",
        "cue|reaction|imagery",
        "cue (default): a gamma burst follows the marker `left` or `right`. reaction: the burst "
        "follows `flash`, and then a key is pressed. imagery: the mu rhythm falls for 4 s after "
        "the cue.",
        "cue",
    )
    confound: Annotated[Confound | None, Lowered] = option(
        "all",
        "|".join(get_args(Confound)),
        "Add a confound, to see whether the controls of `evaluate` find it.",
    )
    sensors: bool = option(
        "all",
        "",
        "Add a second device, the stream `sensors`, with the EMG of both forearms, EOG and a "
        "photodiode.",
        False,
    )
    mains: float = option(
        "all", "HZ", "Mains frequency (default 50; 0 for no mains noise).", 50.0, ge=0, le=100
    )
    offset_mv: float = option(
        "all", "MV", "Largest DC offset of a channel (default 30).", 30.0, ge=0, le=1000
    )
    seed: int = option("all", "N", "Random seed. The same seed gives the same samples.", 0, ge=0)

    @property
    def roles(self) -> MarkerRoles:
        trial = (FLASH,) if self.task == "reaction" else ()
        return _roles(_chosen(self.classes, MarkerRoles()), trial)


def _none_empty(names: tuple[str, ...]) -> tuple[str, ...]:
    """Refuse an empty name, which would fit every stream that has no source ID."""
    if not all(names):
        raise ValueError("a stream's name cannot be empty")
    return names


class Description(Options):
    """What a BIDS data set should say, and no recording knows."""

    authors: Texts = option("some", "NAME", "For BIDS: an author of the data set. Repeatable.", ())
    amplifier: str | None = option("some", "TEXT", "For BIDS: the amplifier.", min_length=1)
    reference: str | None = option(
        "some", "TEXT", "For BIDS: the reference electrode of the recording.", min_length=1
    )


class Settings(Options):
    """Every option that a config file can hold. None leaves the choice to the data or model."""

    version: Literal[1, 2, 3] = 3
    left: Markers | None = option(
        "markers",
        "MARKER",
        "The marker of the left hand (default: left). * matches any text. Repeatable.",
    )
    right: Markers | None = option(
        "markers", "MARKER", "The marker of the right hand (default: right). Repeatable."
    )
    classes: Classes = option(
        "markers",
        "NAME=MARKER",
        "Another class and its marker, such as rest=T0. Use it beside --left and --right, or "
        "instead of them. Repeatable.",
        {},
        name="--class",
    )
    trial: Markers | None = option(
        "markers",
        "MARKER",
        "For a reaction task: the marker that starts a trial. The next --left or --right marker "
        "is then its key press. Repeatable.",
    )
    marker_delay: float | None = option(
        "markers",
        "SECONDS",
        "How long after its marker a stimulus appears, as `bci-rt timing` finds. Trials start that "
        "much later, and key presses stay. A model remembers it.",
        ge=-MAX_DELAY_S,
        le=MAX_DELAY_S,
    )
    window: Pair | None = option(
        "training",
        "START END",
        "The part of each trial to decode, in seconds from its marker, without the end (default "
        "0 0.25; with --trial, from 0 to the fastest response). For imagery, try 0.5 3.5.",
    )
    band: Pair | None = option("training", "LOW HIGH", "The frequency band, in Hz.")
    channels: _Names | None = option(
        "training", "A,B,C", "Use only these channels (default: all EEG channels)."
    )
    exclude: _Names = option(
        "training",
        "A,B",
        "Leave these channels out. If a trained model needs them, they are estimated from the "
        "others.",
        (),
    )
    reference: _Reference | None = option(
        "training",
        "average|none|A,B",
        "Subtract the average of all channels, nothing (as for bipolar channels), or the mean of "
        "the named channels. The default is average; the recipe auto finds its own.",
    )
    #: A name, ``module:function``, or an estimator. The table of recipes checks it.
    recipe: Any = option(
        "training",
        "NAME",
        "The decoding method. The default, f2, follows the paper of Gonzalez et al. (2006); "
        "auto is usually more accurate. For your own classifier, give module:function, where "
        "the function returns a scikit-learn estimator.",
        "f2",
    )
    adapt: bool = option(
        "training",
        "",
        "Correct slow drift of the scores while decoding. The classes must be about equally "
        "common.",
        False,
    )
    prior: Recordings = option(
        "training",
        "REC",
        "Also train on this recording of an earlier day or another person, so that fewer new "
        "trials are needed. Repeatable.",
        (),
    )
    min_confidence: float | None = option(
        "training",
        "P",
        "Predict a class only if its probability is at least P. Other trials get null, with the "
        "reason `unsure`.",
        ge=0,
        lt=1,
    )
    artifact_uv: float | None = option(
        "training",
        "UV",
        "Reject a window whose peak-to-peak amplitude exceeds this many microvolts (default: set "
        "in training, at least 1500).",
        gt=0,
    )
    sliding: float | None = option(
        "training",
        "SECONDS",
        "Train on sliding windows of this length too, for --state-rate, --early and --self-paced "
        "(default: 1 if --window is 1.5 s or longer; 0 for none).",
        ge=0,
    )
    false_activations: float | None = option(
        "training",
        "N",
        "How many false decisions to allow in a minute of rest (default 1). Training sets the "
        "threshold of --self-paced from this.",
        gt=0,
        le=60,
    )
    refractory: float | None = option(
        "training",
        "SECONDS",
        "The pause after each self-paced decision (default: twice the sliding window, and at "
        "least 1).",
        ge=0,
        le=MAX_REFRACTORY_S,
    )
    self_paced: bool = option(
        "control",
        "",
        "Detect movements without markers. The model needs a class called rest.",
        False,
    )
    early: float | None = option(
        "control",
        "P",
        "Predict before a trial's window ends, as soon as a class reaches the probability P.",
        ge=0.5,
        lt=1,
    )
    learn: bool = option(
        "some",
        "",
        "Improve the model after each labelled trial. The classes must come in mixed order.",
        False,
    )
    state_rate: float | None = option(
        "control",
        "HZ",
        "Also publish the score of a sliding window this many times a second, for continuous "
        "feedback.",
        ge=0.1,
        le=100,
    )
    protocol: Annotated[Literal["paper"] | None, Lowered] = option(
        "statistics", "paper", "Also report the accuracy by the protocol of Gonzalez et al. (2006)."
    )
    permutations: int | None = option(
        "statistics",
        "N",
        "The largest number of label shuffles for the p-value (default 199, or 39 for auto and "
        "for pipelines; 0 skips the test).",
        ge=0,
        le=100_000,
    )
    #: Like ``recipe``.
    compare: Annotated[tuple[Any, ...], BeforeValidator(_name_list)] = option(
        "some",
        "A,B",
        "Compare these recipes or pipelines (module:function) on the same folds.",
        (),
    )
    test: Recordings = option(
        "some",
        "REC",
        "Train on the other recordings, and test on this one. Repeatable.",
        (),
    )
    across: Annotated[Literal["sessions", "people"] | None, Lowered] = option(
        "some",
        "sessions|people",
        "Predict each session from the person's earlier ones, or each person from the others.",
    )
    subject: _Subject | None = option(
        "some",
        "ID",
        "Whose session this is. A new model remembers that, and another person's is refused.",
    )
    eeg: str | None = option(
        "streams", "NAME", "The name or source ID of the EEG stream, if there are several."
    )
    markers: Texts | None = option(
        "streams",
        "NAME",
        "Read only the marker stream with this name or source ID (default: all). Repeatable. "
        "Give `run` the value `none` if your program starts the trials with `mark` requests.",
        min_length=1,
    )
    marker_channel: _Word | None = option(
        "streams",
        "NAME|N",
        "The channel that holds the codes, if a marker stream has several. Give its label, or "
        "its number counted from 1.",
    )
    trigger: str | None = option(
        "streams",
        "CHANNEL",
        "Take the markers from this trigger channel, or this column of a table.",
    )
    unit: _Unit | None = option(
        "streams",
        "V|mV|uV|nV",
        "The unit of the samples. It overrides the unit that the source states.",
    )
    channel_names: _Names | None = option(
        "streams",
        "A,B,C",
        "Rename the channels. Give a name for every channel, or for every EEG channel.",
    )
    sfreq: float | None = option(
        "streams",
        "HZ",
        "The true sampling rate, if the source states none or a wrong one. It does not resample.",
        ge=MIN_SFREQ_HZ,
        le=MAX_SFREQ_HZ,
    )
    emg: _Names = option(
        "streams", "A,B", "These channels are EMG, whatever their source says.", ()
    )
    eog: _Names = option(
        "streams", "A,B", "These channels are EOG, whatever their source says.", ()
    )
    aux: Annotated[Texts, AfterValidator(_none_empty)] = option(
        "devices",
        "NAME",
        "Also take the LSL or XDF stream of this name or source ID, such as EMG or a photodiode. "
        "The decoder never gets it. Repeatable.",
        (),
    )
    photodiode: str | None = option(
        "some", "CHANNEL", "The channel with the photodiode, in any stream.", min_length=1
    )
    montage: str | None = option(
        "files",
        "NAME|FILE",
        "Electrode positions: the name of an MNE montage, or a file.",
        min_length=1,
    )
    events: Texts | None = option(
        "files",
        "FILE.tsv",
        "Take the markers from a BIDS events table. Give it once for each recording, or give "
        "`none` to ignore the table beside a recording.",
    )
    events_column: str | None = option(
        "files", "NAME", "The column of the events table that holds the markers.", min_length=1
    )
    lsl_scope: Annotated[Scope | None, Lowered] = option(
        "lsl",
        "machine|lab",
        "Use LSL streams on this computer only (machine, the default), or on the lab's network.",
    )
    wait: float | None = option(
        "live",
        "SECONDS",
        "How long to wait for the streams at the start (default 15; no limit with --record, "
        "--calibrate or --monitor).",
        ge=0,
        allow_inf_nan=True,
    )
    publish: _Word = option(
        "live",
        "ADDR",
        f"The ZeroMQ address for predictions (default {DEFAULT_ADDRESS}). Requests use the "
        "next port.",
        DEFAULT_ADDRESS,
    )
    calibrate: int | None = option(
        "live",
        "N",
        "Train a model on the first N labelled trials, and then start predicting.",
        ge=10,
        le=100_000,
    )
    retrain: int | None = option(
        "live",
        "N",
        "After every N further labelled trials, train a new model on all trials so far.",
        ge=1,
        le=100_000,
    )
    monitor: int | None = option(
        "live",
        "PORT",
        "Serve the operator's monitor page on this port of this computer. The participant's page "
        "is at /task.",
        ge=0,
        le=65535,
    )
    texts: str | None = option(
        "live",
        "en|de|FILE.toml",
        "The words of the task page: English (en, the default), German (de), or your own file.",
        min_length=1,
    )
    lsl_out: str | None = option(
        "live",
        "NAME",
        "Also send the predictions as an LSL marker stream of this name.",
        min_length=1,
    )
    osc: _Word | None = option(
        "live",
        "HOST:PORT",
        "Also send predictions and states as OSC over UDP. A port alone means this computer.",
    )
    serial: str | None = option(
        "live",
        "PORT",
        "Also send each predicted class to a trigger box on this serial port: a byte, and 0 after "
        "10 ms.",
        min_length=1,
    )
    serial_code: Codes = option(
        "live",
        "CLASS=BYTE",
        "The byte that --serial sends for a class, from 1 to 255. Repeatable.",
        {},
    )
    serial_pause: float | None = option(
        "live", "SECONDS", "The least time between two pulses of --serial.", ge=0, le=3600
    )
    allow_origin: Texts = option(
        "live",
        "URL",
        "Let a browser experiment from this origin, such as http://localhost:8000, use /client.js "
        "on the port of --monitor. Repeatable.",
        (),
    )
    max_age: float | None = option(
        "live",
        "SECONDS",
        "Withhold an answer whose samples are older than this. The default is 1 for states and "
        "self-paced decisions, and no limit for cued trials.",
        gt=0,
        allow_inf_nan=True,
    )
    pipeline_timeout: float = option(
        "live",
        "SECONDS",
        "How long your own pipeline may take for one trial (default 0.5).",
        0.5,
        gt=0,
        le=10,
    )
    #: What ``run`` and ``replay`` take without ``--model``.
    model: str | None = Field(default=None, min_length=1)
    simulate: Simulation = Simulation()
    analyze: AnalysisOptions = AnalysisOptions()
    export: Description = Description()
    task: TaskOptions = TaskOptions()
    #: For each person of a study, the keys that differ from those above.
    subjects: dict[_Subject, dict[str, Any]] = Field(default_factory=dict)

    @property
    def channel_types(self) -> ChannelTypes:
        return ChannelTypes(self.emg, self.eog)

    def roles(self, usual: MarkerRoles | None = None, *, keeps_all: bool = False) -> MarkerRoles:
        """Give the markers that were asked for, and otherwise the ``usual`` ones.

        Those of a model are ``keeps_all``: an option changes a class's markers, and drops no class.
        """
        usual, given = usual or MarkerRoles(), dict(self.classes)
        for hand, markers in zip(HANDS, (self.left, self.right), strict=True):
            if markers is not None:
                given[hand] = markers + given.get(hand, ())
        classes = usual.classes | given if keeps_all else _chosen(given, usual)
        roles = _roles(classes, usual.trial if self.trial is None else self.trial)
        delay_s = usual.delay_s if self.marker_delay is None else self.marker_delay
        return replace(roles, delay_s=delay_s)


TRAINING_OPTIONS = tuple(Settings.flags("training"))
#: Those of them that also apply to a finished model.
DECODING_OPTIONS = ("exclude", "min_confidence")
#: Those that ``run`` and ``Service`` take.
RUN_FLAGS = Settings.flags(
    "live",
    "control",
    "lsl",
    "markers",
    "streams",
    "devices",
    "montage",
    "training",
    "subject",
    "learn",
)
_OF_EVALUATING = "markers", "training", "statistics", "compare", "streams", "devices"
EVALUATE_FLAGS = Settings.flags(*_OF_EVALUATING, "early", "test", "files")
COHORT_FLAGS = Settings.flags(*_OF_EVALUATING, "across", "montage", "events_column")
#: The options that one command has to itself.
TABLES: dict[str, type[Options]] = {
    "simulate": Simulation,
    "analyze": AnalysisOptions,
    "export": Description,
    "task": TaskOptions,
}


def flag_of(name: str) -> str:
    flag = Settings.flags(name).get(name)
    return (flag and flag.name) or f"--{name.replace('_', '-')}"
