"""Options that several commands share. None means that a flag was not given."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from bci_rt.core.errors import InputError
from bci_rt.core.settings import TABLES, Settings, load_settings

RecordingPath = Annotated[
    Path,
    Argument(
        metavar="REC",
        help="XDF, EDF, BDF, GDF, BrainVision, EEGLAB, FIF, EGI, ANT, BCI2000, or a table.",
    ),
]
ModelPath = Annotated[
    Path | None, Option("--model", "-m", metavar="MODEL.json", help="A model from `bci-rt train`.")
]
Config = Annotated[Path | None, Option(metavar="FILE.toml", help="Options from a file; flags win.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]

Left = Annotated[
    list[str] | None,
    Option(metavar="MARKER", help="The left hand; * stands for any text (repeatable)."),
]
Right = Annotated[list[str] | None, Option(metavar="MARKER", help="The right hand (repeatable).")]
Trial = Annotated[
    list[str] | None,
    Option(
        metavar="MARKER",
        help="Starts a trial; the next left or right marker is its key press (repeatable).",
    ),
]

Window = Annotated[
    tuple[float, float] | None,
    Option(
        metavar="START END",
        help="Seconds from the marker, end excluded (default 0 0.25; with --trial, from 0 to the "
        "fastest response).",
    ),
]
Band = Annotated[
    tuple[float, float] | None,
    Option(metavar="LOW HIGH", help="In Hz (default 30 200; csp 8 200; riemann 8 32)."),
]
Channels = Annotated[str | None, Option(metavar="A,B,C", help="Use only these (default: all EEG).")]
Exclude = Annotated[str | None, Option(metavar="A,B", help="Leave these channels out.")]
Recipe = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="f2 (default) or f1: the paper's method. csp, riemann: spatially filtered rhythms. "
        "slow: slow potentials. auto: the best mix of them.",
    ),
]
Adapt = Annotated[
    bool | None,
    Option("--adapt/--no-adapt", help="Follow drift, if both hands are about equally common."),
]
ArtifactUv = Annotated[
    float | None,
    Option(metavar="UV", help="Peak-to-peak limit for a window (default: at least 1500)."),
]

Protocol = Annotated[
    str | None, Option(metavar="paper", help="Also follow the protocol of Gonzalez et al. (2006).")
]
Permutations = Annotated[
    int | None,
    Option(metavar="N", help="Most shuffles for the p-value (default 199; auto 39; 0 for none)."),
]
Report = Annotated[Path | None, Option(metavar="OUT.html", help="Write a page with the figures.")]
Export = Annotated[
    Path | None,
    Option("--export", metavar="FOLDER", help="Write the figures as SVG and tables as CSV."),
]

Eeg = Annotated[
    str | None, Option(metavar="NAME", help="The EEG stream's name or source ID, among several.")
]
Markers = Annotated[
    list[str] | None,
    Option(
        metavar="NAME",
        help="Read only this marker stream, by its name or source ID (repeatable; default: all).",
    ),
]
MarkerChannel = Annotated[
    str | None,
    Option(metavar="NAME|N", help="A marker stream's channel with the codes, counted from 1."),
]
Trigger = Annotated[
    str | None, Option(metavar="CHANNEL", help="Take the markers from this channel or column.")
]
Unit = Annotated[
    str | None, Option(metavar="V|mV|uV|nV", help="The samples' unit, whatever the source says.")
]
ChannelNames = Annotated[
    str | None, Option(metavar="A,B,C", help="A name for every channel, or for each of the EEG.")
]
Sfreq = Annotated[
    float | None,
    Option(metavar="HZ", help="The rate of a source that states none, or a wrong one."),
]
Montage = Annotated[
    str | None,
    Option(metavar="NAME|FILE", help="Electrode positions: one of MNE's montages, or a file."),
]
Events = Annotated[
    list[str] | None,
    Option(
        metavar="FILE.tsv",
        help="Take the markers from a BIDS table (one for each recording); `none` ignores the "
        "table beside a recording.",
    ),
]
EventsColumn = Annotated[
    str | None, Option(metavar="NAME", help="That table's column with the markers.")
]

LslScope = Annotated[
    str | None,
    Option(metavar="machine|lab", help="This computer only (the default), or the lab's network."),
]
AllowOpenPort = Annotated[
    bool,
    Option("--allow-open-port", help="Accept a --publish address that anyone can use."),
]
ServiceKey = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="service.key from `bci-rt keys`: encrypt, and admit only its client."
    ),
]

NChannels = Annotated[int | None, Option(metavar="N", help="Electrodes, 4 to 256 (default 32).")]
Effect = Annotated[
    float | None,
    Option(metavar="SIZE", help="Size of the bursts that tell the hands apart; 0 gives chance."),
]
Task = Annotated[
    str | None,
    Option(
        metavar="cue|reaction",
        help="cue: markers `left` and `right`. reaction: `flash`, then one of those as the press.",
    ),
]
Seed = Annotated[int | None, Option(metavar="N", help="The same seed gives the same samples.")]


def settings_from(context: Context, table: str | None = None) -> Settings:
    """Gather the flags that are named like settings, over those of ``--config``."""
    given: dict[str, Any] = {
        name: value for name, value in context.params.items() if value not in (None, (), [])
    }
    flags: dict[str, Any] = {}
    if table:  # the simulator's --sfreq and an analysis's --window are not those of the others
        flags[table] = {
            name: given.pop(name) for name in TABLES[table].model_fields if name in given
        }
    flags |= {name: given[name] for name in Settings.model_fields if name in given}
    return load_settings(Path(given["config"]) if "config" in given else None, **flags)


def check_positive(flag: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{flag} cannot be {value:g}. Give a number above 0.")
