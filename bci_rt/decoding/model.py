"""The model file: versioned JSON, checked in full when it is read."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from bci_rt.core.channels import Reference, name_key
from bci_rt.core.errors import InputError, Notice, described, listing
from bci_rt.core.files import read_text, write_whole
from bci_rt.core.limits import MAX_CHANNELS, MAX_MODEL_BYTES, MAX_SFREQ_HZ, check_window
from bci_rt.core.markers import MAX_CLASSES, MarkerRoles
from bci_rt.core.window import Window
from bci_rt.decoding import skops_text, user_code
from bci_rt.decoding.adaptation import PRIOR_TRIALS
from bci_rt.decoding.decoder import AnyParameters, Part
from bci_rt.decoding.evidence import Detection
from bci_rt.decoding.migration import migrated
from bci_rt.decoding.recipes.estimator import Estimator
from bci_rt.decoding.repair import Repair, n_watched
from bci_rt.decoding.usual_spectrum import UsualSpectrum
from bci_rt.dsp.multitaper import band_bins
from bci_rt.dsp.reference import reference_channels

MODEL_VERSION = 3
#: The name of the model that needs no calibration, and its recipe.
STARTER = "starter"
#: How many subwindows start within the length of one.
SUBWINDOWS_PER_LENGTH = 4
_PLAIN_DATA = {
    *(f"builtins.{name}" for name in ("str", "dict", "list", "tuple", "bytes", "int", "float")),
    *(f"numpy.{name}" for name in ("ndarray", "float64", "int64")),
}
#: The keys that a calibration fills in after its model has taken over. None changes an answer.
FINDINGS = "controls", "warnings", "f2_validation", "slow_validation"
#: The results of a control that neither finds its confound nor rules it out.
UNSETTLED = "inconclusive", "not_run"
_REMEDY = "Restore it from a copy, or make a new one with `bci-rt train`."


class Estimate(NamedTuple):
    """An accuracy, the ends of its 95 % interval, and what guessing would give."""

    accuracy: float
    low: float
    high: float
    chance: float

    def __str__(self) -> str:
        ends = f"{100 * self.low:.0f}-{100 * self.high:.0f}"
        return f"{100 * self.accuracy:.1f} % (95 % interval {ends} %)"


class Validation(Part):
    """The cross-validated accuracy. Unanswered trials count as wrong.

    ``chance`` is the share of the commonest class. Models of version 1 have no balanced accuracy.
    """

    accuracy: float
    interval: tuple[float, float]
    chance: float
    balanced_accuracy: float | None = None
    balanced_interval: tuple[float, float] | None = None
    n_trials: int
    counts: dict[str, int] = Field(min_length=2)
    unanswered: dict[str, int]
    folds: str

    @property
    def estimate(self) -> Estimate:
        if self.balanced_accuracy is None or self.balanced_interval is None:
            return Estimate(self.accuracy, *self.interval, self.chance)
        n_classes = sum(count > 0 for count in self.counts.values())
        return Estimate(self.balanced_accuracy, *self.balanced_interval, 1 / (n_classes or 1))

    @property
    def above_chance(self) -> bool:
        return self.estimate.low > self.estimate.chance

    @property
    def below_chance(self) -> bool:
        return self.estimate.high < 1 / len(self.counts)

    @property
    def is_unequal(self) -> bool:
        """Whether the balanced accuracy is known, and can differ from the plain one."""
        return self.balanced_accuracy is not None and len(set(self.counts.values())) > 1

    def describe_accuracy(self) -> str:
        return f"{100 * self.accuracy:.1f} %, balanced " * self.is_unequal + str(self.estimate)

    def describe_trials(self) -> str:
        return f"{self.n_trials} ({listing(f'{n} {name}' for name, n in self.counts.items())})"

    def __str__(self) -> str:
        verdict = "above" if self.above_chance else "NOT distinguishable from"
        if self.below_chance:
            verdict = "BELOW"
        return f"{self.describe_accuracy()}, {verdict} chance ({100 * self.estimate.chance:.0f} %)"


class Control(Part):
    """The result of a check for a confound. ``value`` is the figure that its message gives."""

    code: str
    result: Literal["passed", "raised", "inconclusive", "not_run", "not_applicable"]
    message: str
    value: float | None = None


class Subwindow(Part):
    """A sliding window that ends at sample ``stop`` of a trial's window.

    ``slope`` calibrates the mean of the trial's sliding windows up to this one.
    """

    stop: int
    slope: float = Field(ge=0)


class Sliding(Part):
    """A ``model`` of sliding windows. ``accuracy`` is the balanced one of single held-out ones."""

    model: "ModelFile"
    accuracy: float
    looks: tuple[Subwindow, ...]
    detection: Detection | None


class ModelFile(Part):
    """All that decoding needs, and what training found."""

    format: Literal["bci-rt-model"] = "bci-rt-model"
    version: Literal[3] = 3
    recipe: str
    #: The ID of the person on whom it was trained, if that was said.
    subject: str | None = None
    #: Whether it only stands for the starter, which is made anew for each cap and rate.
    fits_any_cap: bool = False
    #: In the order of the classifier's scores.
    classes: tuple[str, ...] = Field(min_length=2, max_length=MAX_CLASSES)
    markers: MarkerRoles
    trigger: str | None
    sfreq_hz: float = Field(gt=0, le=MAX_SFREQ_HZ)
    window_s: tuple[float, float]
    band_hz: tuple[float, float] | None
    channels: tuple[str, ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    reference: Reference = "average"
    #: The bad channels of training, with their faults.
    left_out: dict[str, str]
    #: How many channels of the training data had only a number. Version 1 did not say.
    n_numbered: int | None = Field(default=None, ge=0)
    #: The typical amplitude, for checking the unit and the gain, and the limit from peak to peak.
    level_uv: float = Field(gt=0)
    artifact_uv: float = Field(gt=0)
    adapt: bool = False
    #: For how many trials its own centre counts when it adapts.
    centre_trials: float = Field(default=PRIOR_TRIALS, ge=0, le=1000)
    slope: float = Field(ge=0)
    #: The size of the held-out scores, if larger ones are to lower the slope.
    usual_size: float | None = Field(default=None, ge=1e-100, le=1e100)
    min_confidence: float = Field(default=0.0, ge=0, lt=1)
    #: How many trials of each earlier recording it has learnt from.
    prior: dict[str, int] = Field(default_factory=dict)
    #: After ``--learn``, how many trials it has learnt from in all.
    n_learnt: int = Field(default=0, ge=0, le=10**9)
    validation: Validation | None
    #: That of the paper's recipe on the same trials, beside a recipe that combines others.
    f2_validation: Validation | None = None
    #: Whether slow potentials were left out because of the eyes, and what they would have given.
    avoids_gaze: bool = False
    slow_validation: Validation | None = None
    warnings: tuple[Notice, ...]
    controls: tuple[Control, ...] = ()
    classifier: AnyParameters
    repair: Repair | None = None
    #: The channels whose repair would spoil the answers. Versions 1 and 2 did not say.
    essential: tuple[str, ...] = ()
    spectrum: UsualSpectrum | None = None
    sliding: Sliding | None = None

    @property
    def window(self) -> Window:
        return Window.from_seconds(*self.window_s, self.sfreq_hz)

    @property
    def freqs_hz(self) -> list[float]:
        """The Fourier frequencies that the classifier uses."""
        window, span_hz = self.window, self.classifier.span_hz(self.window)
        bins = band_bins(window.n_samples, self.sfreq_hz, span_hz).tolist() if span_hz else []
        return [index * (self.sfreq_hz / window.n_samples) for index in bins]

    @property
    def n_trials(self) -> int:
        """How many of this person's trials it has learnt from, as far as that is known."""
        return self.n_learnt or (self.validation.n_trials if self.validation else 0)

    @property
    def is_checked(self) -> bool:
        """Whether its controls have run to their end."""
        return all(warning.code != "unchecked" for warning in self.warnings)

    @property
    def most_repaired(self) -> int:
        return self.repair.most if self.repair else 0

    def can_do_without(self, names: Iterable[str]) -> bool:
        """Tell whether it can repair those of these channels that it has."""
        lost = set(map(name_key, names)) & set(map(name_key, self.channels))
        if self.fits_any_cap:
            return True
        if self.repair is None:
            return not lost
        return len(lost) <= self.repair.most and lost <= set(map(name_key, self.repair.channels))

    def describe_features(self) -> str:
        mix = listing(f"{100 * share:.0f} % {name}" for name, share, _ in self.classifier.parts())
        parts = [f"recipe {self.recipe}" + f" ({mix})" * bool(self.classifier.parts())]
        freqs_hz = self.freqs_hz
        if freqs_hz:
            ends = dict.fromkeys(f"{freq:.4g}" for freq in (freqs_hz[0], freqs_hz[-1]))
            parts.append(f"{'-'.join(ends)} Hz")
        parts.append(f"{self.window_s[0]:.4g} to {self.window_s[1]:.4g} s after the marker")
        if names := reference_channels(self.reference):
            parts.append(f"referenced to {' and '.join(names)}")
        elif self.reference != "average":
            parts.append(
                "reference learnt" if self.reference == "auto" else "reference as recorded"
            )
        parts += ["no slow potentials, because of the eyes"] * self.avoids_gaze
        parts += ["adapting"] * self.adapt
        if self.min_confidence:
            parts.append(f"answering from a probability of {self.min_confidence:g}")
        return ", ".join(parts)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if len(set(map(name_key, self.channels))) != len(self.channels):
            raise ValueError("a channel is listed twice")
        used = {*self.classifier.channels, *reference_channels(self.reference)}
        if not used.union(self.repair.channels if self.repair else ()) <= {*self.channels}:
            raise ValueError("the classifier uses a channel that is not in `channels`")
        if not {*self.essential} <= {*self.channels}:
            raise ValueError("`essential` has a channel that is not in `channels`")
        if sorted(self.classes) != sorted(self.markers.classes):
            raise ValueError("`classes` are not those of `markers`")
        try:
            freqs_hz = self.freqs_hz
            for band_hz in self.repair.bands_hz if self.repair else ():
                band_bins(n_watched(self.window), self.sfreq_hz, band_hz)
        except InputError:
            raise ValueError("`window_s` is no usable window for its bands") from None
        low_hz, high_hz = self.band_hz or (0.0, 0.0)
        if not all(low_hz - 1e-6 <= freq <= high_hz + 1e-6 for freq in freqs_hz):
            raise ValueError("the classifier's bins do not fit the rate, window and band")
        if self.sliding and not self._fits(self.sliding):
            raise ValueError("`sliding` does not fit the model")
        return self

    def _fits(self, sliding: Sliding) -> bool:
        own = sliding.model
        stops = [own.window.n_samples, *(one.stop for one in sliding.looks), self.window.n_samples]
        return (
            (own.classes, own.sfreq_hz, own.sliding) == (self.classes, self.sfreq_hz, None)
            and own.classifier.runs_code == self.classifier.runs_code
            and stops == sorted(stops)
            and len(sliding.looks) <= SUBWINDOWS_PER_LENGTH * stops[-1] / stops[0]
        )


def write_model(model: ModelFile, path: Path) -> None:
    with write_whole(path) as file:
        file.write(model.model_dump_json(indent=1).encode() + b"\n")


def read_model(path: Path, *, trust: bool = False) -> ModelFile:
    text = read_text(path, "model", MAX_MODEL_BYTES)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The model {path} is not valid JSON ({error}). {_REMEDY}") from error
    model = parse_model(content, str(path), trust=trust)
    if model.classifier.runs_code:
        user_code.search_in(path.parent)
    return model


def parse_model(content: object, path: str, *, trust: bool = False) -> ModelFile:
    """Check a model's JSON content, and run none of its code. ``path`` names it in errors."""
    if not isinstance(content, dict) or content.get("format") != "bci-rt-model":
        raise InputError(f"{path} is not a bci-rt model. Give a file that `bci-rt train` wrote.")
    version = content.get("version")
    if isinstance(version, int) and version > MODEL_VERSION:
        raise InputError(
            f"The model {path} has format version {version}, and this bci-rt reads up to "
            f"{MODEL_VERSION}. Upgrade bci-rt, or train again."
        )
    try:
        model = ModelFile.model_validate(migrated(content))
        check_window(f"The model {path}", model.window.n_samples)
        every = [model, *([model.sliding.model] if model.sliding else [])]
        pipelines = [one.classifier for one in every if isinstance(one.classifier, Estimator)]
        if pipelines:
            _check_pipelines(pipelines, len(model.classes), path, trust)
        else:
            for one in every:
                _try_out(one)
    except InputError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise InputError(f"The model {path} is damaged ({_damage(error)}). {_REMEDY}") from error
    return model


def is_same_model(model: ModelFile, content: object) -> bool:
    """Compare with a model's JSON content, which is only read."""
    try:
        findings = {key: getattr(model, key) for key in FINDINGS}
        return parse_model(content, "", trust=True).model_copy(update=findings) == model
    except InputError:
        return False


def _damage(error: Exception) -> str:
    if not isinstance(error, ValidationError):
        return str(error) if type(error) is ValueError else described(error)
    first = error.errors()[0]
    where, problem = ".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")
    return f"{f'{where}: ' if where else ''}{problem.rstrip('.')}"


@np.errstate(all="ignore")
def _try_out(model: ModelFile) -> None:
    """Decode a silent window, which finds any array of the wrong shape."""
    window = model.window
    silence = np.zeros((window.n_samples, len(model.channels)))
    try:
        decoder = model.classifier.compile(window, model.channels, np.asarray)
        scores = decoder.finish(decoder.begin(silence[: window.n_head]), silence[window.n_head :])
    except (ValueError, IndexError, TypeError, InputError):
        scores = np.empty(0)
    if scores.shape != (len(model.classes),):
        raise ValueError("the weights or filters do not match the classes, channels and features")


def _check_pipelines(pipelines: list[Estimator], n_classes: int, path: str, trust: bool) -> None:
    if any(sorted(one.codes) != list(range(n_classes)) for one in pipelines):
        raise ValueError("the pipeline's codes do not match the classes")
    if not trust:
        every = (name for one in pipelines for name in skops_text.types_in(one.skops))
        names = [name for name in dict.fromkeys(every) if name not in _PLAIN_DATA]
        has_pickle = any(skops_text.holds_pickle(pipeline.skops) for pipeline in pipelines)
        more = " It also holds a pickle, which can run any other code." * has_pickle
        raise InputError(
            f"The model {path} holds a pipeline, and loading that runs the code of these types: "
            f"{listing(names, len(names))}.{more} If you know where the model is from, give "
            "--trust."
        )
