"""The options of ``analyze``, which a config holds in its table ``[analyze]``."""

from typing import Annotated, Literal

from pydantic import Field

from bci_rt.core.option_types import Flag, Lowered, Markers, Options, Pair, Texts


class AnalysisOptions(Options):
    """None leaves the choice to the analysis and the data."""

    event: Annotated[
        Markers,
        Flag(
            "all",
            "MARKER",
            "A condition's marker, or NAME=A,B for several (repeatable).",
            list[str],
        ),
    ] = ()
    condition: Annotated[
        Texts,
        Flag("all", "NAME=PATTERN", "A condition by its files' names (repeatable).", list[str]),
    ] = ()
    people: Annotated[bool, Flag("all", "", "Each recording is another person.", bool)] = False
    person: Annotated[
        str | None, Flag("all", "REGEX", "The part of a path that names its person.")
    ] = None
    window: Annotated[
        Pair | None,
        Flag(
            "all", "START END", "Seconds from the event (default -0.4 0.4, or the epochs').", Pair
        ),
    ] = None
    baseline: Annotated[
        Pair | None,
        Flag("all", "START END", "Seconds from the event (default: the window up to 0).", Pair),
    ] = None
    reference: Annotated[
        str, Flag("all", "NAME", "average (default), none, bipolar, or channels such as M1,M2.")
    ] = Field(default="average", min_length=1)
    reject: Annotated[
        float | None,
        Flag("all", "UV", "Leave out a trial that swings by more on any channel.", float),
    ] = Field(default=None, gt=0)
    focus: Annotated[
        str | None, Flag("some", "CHANNEL", "The channel to measure (default: the strongest).")
    ] = None
    at: Annotated[
        float | None, Flag("some", "SECONDS", "The time from the event (default 0.03).", float)
    ] = None
    component: Annotated[
        Texts,
        Flag(
            "some",
            "NAME=START,END",
            "Another component, such as P300=0.25,0.5 (repeatable).",
            list[str],
        ),
    ] = ()
    band: Annotated[
        Pair | None,
        Flag("some", "LOW HIGH", "Of the power and phase locking, in Hz (default 30 45).", Pair),
    ] = None
    freqs: Annotated[
        Pair | None,
        Flag(
            "some",
            "LOW HIGH",
            "The frequencies of the maps (default: to 60 Hz, or the band's end).",
            Pair,
        ),
    ] = None
    method: Annotated[
        Literal["stft", "hilbert"],
        Lowered,
        Flag("some", "stft|hilbert", "Short-time Fourier transform (default), or narrow bands."),
    ] = "stft"
    segment: Annotated[
        float | None,
        Flag("some", "SECONDS", "The Fourier segment (default 0.1; longer for low bands).", float),
    ] = Field(default=None, gt=0, le=30)
    width: Annotated[
        float, Flag("some", "HZ", "The width of each Hilbert band (default 2).", float)
    ] = Field(default=2.0, ge=0.25)
    alpha: Annotated[float, Flag("some", "P", "The bootstrap's level (default 0.001).", float)] = (
        Field(default=0.001, ge=0.0001, le=0.2)
    )
    bands: Annotated[
        Literal["recognition", "discrimination", "none"] | None,
        Lowered,
        Flag(
            "some",
            "NAME",
            "The bands of iERSP and aERSP: recognition (default), discrimination or none.",
        ),
    ] = None
    lateral: Annotated[
        bool, Flag("some", "", "Turn --left and --right into contralateral and ipsilateral.", bool)
    ] = False
    until: Annotated[
        float, Flag("some", "SECONDS", "The last histogram (default 0.15).", float)
    ] = Field(default=0.15, gt=0, le=2)
    forward: Annotated[
        str | None,
        Flag("some", "FILE-fwd.fif", "Your own forward model (default: a template head)."),
    ] = Field(default=None, min_length=1)
    atlas: Annotated[
        str | None, Flag("some", "FILE.nii.gz", "A volume of area numbers, such as Brodmann's.")
    ] = Field(default=None, min_length=1)
    spacing: Annotated[
        float, Flag("some", "MM", "Between the template's places (default 8).", float)
    ] = Field(default=8.0, ge=4, le=25)
    snr: Annotated[
        float, Flag("some", "RATIO", "Of amplitudes; a higher one smooths less (default 3).", float)
    ] = Field(default=3.0, ge=0.1, le=1000)
