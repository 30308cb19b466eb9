"""The options of ``analyze``, which a config holds in its table ``[analyze]``."""

from typing import Annotated, Literal

from bci_rt.core.option_types import Lowered, Markers, Options, Pair, Texts, option


class AnalysisOptions(Options):
    """None leaves the choice to the analysis and the data."""

    event: Markers = option(
        "all", "MARKER", "A condition's marker, or NAME=A,B for several (repeatable).", ()
    )
    condition: Texts = option(
        "all", "NAME=PATTERN", "A condition by its files' names (repeatable).", ()
    )
    people: bool = option("all", "", "Each recording is another person.", False)
    person: str | None = option("all", "REGEX", "The part of a path that names its person.")
    window: Pair | None = option(
        "all", "START END", "Seconds from the event (default -0.4 0.4, or the epochs')."
    )
    baseline: Pair | None = option(
        "all", "START END", "Seconds from the event (default: the window up to 0)."
    )
    reference: str = option(
        "all",
        "NAME",
        "average (default), none, bipolar, or channels such as M1,M2.",
        "average",
        min_length=1,
    )
    reject: float | None = option(
        "all", "UV", "Leave out a trial that swings by more on any channel.", gt=0
    )
    focus: str | None = option(
        "some", "CHANNEL", "The channel to measure (default: the strongest)."
    )
    at: float | None = option("some", "SECONDS", "The time from the event (default 0.03).")
    component: Texts = option(
        "some", "NAME=START,END", "Another component, such as P300=0.25,0.5 (repeatable).", ()
    )
    band: Pair | None = option(
        "some", "LOW HIGH", "Of the power and phase locking, in Hz (default 30 45)."
    )
    freqs: Pair | None = option(
        "some", "LOW HIGH", "The frequencies of the maps (default: to 60 Hz, or the band's end)."
    )
    method: Annotated[Literal["stft", "hilbert"], Lowered] = option(
        "some", "stft|hilbert", "Short-time Fourier transform (default), or narrow bands.", "stft"
    )
    segment: float | None = option(
        "some", "SECONDS", "The Fourier segment (default 0.1; longer for low bands).", gt=0, le=30
    )
    width: float = option("some", "HZ", "The width of each Hilbert band (default 2).", 2.0, ge=0.25)
    alpha: float = option(
        "some", "P", "The bootstrap's level (default 0.001).", 0.001, ge=0.0001, le=0.2
    )
    bands: Annotated[Literal["recognition", "discrimination", "none"] | None, Lowered] = option(
        "some",
        "NAME",
        "The bands of iERSP and aERSP: recognition (default), discrimination or none.",
    )
    lateral: bool = option(
        "some", "", "Turn --left and --right into contralateral and ipsilateral.", False
    )
    until: float = option("some", "SECONDS", "The last histogram (default 0.15).", 0.15, gt=0, le=2)
    forward: str | None = option(
        "some", "FILE-fwd.fif", "Your own forward model (default: a template head).", min_length=1
    )
    atlas: str | None = option(
        "some", "FILE.nii.gz", "A volume of area numbers, such as Brodmann's.", min_length=1
    )
    spacing: float = option(
        "some", "MM", "Between the template's places (default 8).", 8.0, ge=4, le=25
    )
    snr: float = option(
        "some",
        "RATIO",
        "Of amplitudes; a higher one smooths less (default 3).",
        3.0,
        ge=0.1,
        le=1000,
    )
