"""The options of ``analyze``, which a config holds in its table ``[analyze]``."""

from typing import Annotated, Literal

from bci_rt.core.option_types import Lowered, Markers, Options, Pair, Texts, option


class AnalysisOptions(Options):
    """None leaves the choice to the analysis and the data."""

    event: Markers = option(
        "all",
        "MARKER",
        "The marker of a condition. NAME=A,B makes one condition of several markers. Repeatable.",
        (),
    )
    condition: Texts = option(
        "all",
        "NAME=PATTERN",
        "Make a condition of the files whose names match, as in 'rest=*_rest.edf'. Repeatable.",
        (),
    )
    people: bool = option("all", "", "Treat each recording as a different person.", False)
    person: str | None = option(
        "all", "REGEX", "A regular expression that finds the person's name in a file's path."
    )
    window: Pair | None = option(
        "all",
        "START END",
        "The epoch, in seconds from the event (default -0.4 0.4, or the file's own epochs).",
    )
    baseline: Pair | None = option(
        "all",
        "START END",
        "The baseline, in seconds from the event (default: from the window's start to 0).",
    )
    reference: str = option(
        "all",
        "NAME",
        "The reference: average (default), none, bipolar, or channels such as M1,M2.",
        "average",
        min_length=1,
    )
    reject: float | None = option(
        "all",
        "UV",
        "Leave out trials whose peak-to-peak amplitude exceeds this many microvolts on any "
        "channel.",
        gt=0,
    )
    focus: str | None = option(
        "some", "CHANNEL", "The channel to measure (default: the one with the strongest response)."
    )
    at: float | None = option(
        "some", "SECONDS", "The time to analyse, in seconds from the event (default 0.03)."
    )
    component: Texts = option(
        "some",
        "NAME=START,END",
        "Look for another component, such as P300=0.25,0.5. Repeatable.",
        (),
    )
    band: Pair | None = option(
        "some", "LOW HIGH", "The frequency band for power and phase locking, in Hz (default 30 45)."
    )
    freqs: Pair | None = option(
        "some",
        "LOW HIGH",
        "The frequency range of the maps, in Hz (default: up to 60, or to the top of --band).",
    )
    method: Annotated[Literal["stft", "hilbert"], Lowered] = option(
        "some",
        "stft|hilbert",
        "The short-time Fourier transform (default), or the Hilbert transform of narrow bands.",
        "stft",
    )
    segment: float | None = option(
        "some",
        "SECONDS",
        "The length of each Fourier segment (default 0.1; longer for low bands).",
        gt=0,
        le=30,
    )
    width: float = option("some", "HZ", "The width of each Hilbert band (default 2).", 2.0, ge=0.25)
    alpha: float = option(
        "some",
        "P",
        "The significance level of the bootstrap (default 0.001).",
        0.001,
        ge=0.0001,
        le=0.2,
    )
    bands: Annotated[Literal["recognition", "discrimination", "none"] | None, Lowered] = option(
        "some",
        "NAME",
        "The set of bands for iERSP and aERSP: recognition (default), discrimination or none.",
    )
    lateral: bool = option(
        "some",
        "",
        "Regroup --left and --right as contralateral and ipsilateral at each channel.",
        False,
    )
    until: float = option(
        "some", "SECONDS", "The time of the last phase histogram (default 0.15).", 0.15, gt=0, le=2
    )
    forward: str | None = option(
        "some", "FILE-fwd.fif", "Your own forward model (default: a template head).", min_length=1
    )
    atlas: str | None = option(
        "some",
        "FILE.nii.gz",
        "Name each peak by this NIfTI volume of area numbers, such as Brodmann's.",
        min_length=1,
    )
    spacing: float = option(
        "some",
        "MM",
        "The distance between the template's source points (default 8).",
        8.0,
        ge=4,
        le=25,
    )
    snr: float = option(
        "some",
        "RATIO",
        "The assumed signal-to-noise ratio of amplitudes (default 3). A higher ratio smooths less.",
        3.0,
        ge=0.1,
        le=1000,
    )
