"""The model file: versioned JSON, checked in full when it is read."""

import json
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationError, model_validator

from bci_rt.core.channels import name_key
from bci_rt.core.errors import InputError, Notice
from bci_rt.core.files import read_text, write_whole
from bci_rt.core.limits import MAX_CHANNELS, MAX_MODEL_BYTES, MAX_SFREQ_HZ, check_window
from bci_rt.core.markers import MarkerRoles
from bci_rt.core.settings import RecipeName
from bci_rt.core.window import Window
from bci_rt.decoding.classifiers import Classifier, Part, SpectralClassifier, SumClassifier

MODEL_VERSION = 2
_REMEDY = "Restore it from a copy, or make a new one with `bci-rt train`."


class Validation(Part):
    """The cross-validated accuracy. Unanswered trials count as wrong."""

    accuracy: float
    interval: tuple[float, float]
    chance: float
    n_trials: int
    n_left: int
    n_right: int
    unanswered: dict[str, int]
    folds: str

    @property
    def above_chance(self) -> bool:
        return self.interval[0] > self.chance

    def __str__(self) -> str:
        low, high = (f"{100 * end:.0f}" for end in self.interval)
        verdict = "above" if self.above_chance else "NOT distinguishable from"
        if self.interval[1] < 0.5:
            verdict = "BELOW"
        return (
            f"{100 * self.accuracy:.1f} % (95 % interval {low}-{high} %), "
            f"{verdict} chance ({100 * self.chance:.0f} %)"
        )


class Control(Part):
    """The result of a check for a confound. ``value`` is the figure that its message gives."""

    code: str
    result: Literal["passed", "raised", "not_run", "not_applicable"]
    message: str
    value: float | None = None


class ModelFile(Part):
    """All that decoding needs, and what training found."""

    format: Literal["bci-rt-model"] = "bci-rt-model"
    version: Literal[2] = 2
    recipe: RecipeName
    markers: MarkerRoles
    trigger: str | None
    sfreq_hz: float = Field(gt=0, le=MAX_SFREQ_HZ)
    window_s: tuple[float, float]
    band_hz: tuple[float, float] | None
    channels: tuple[str, ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    left_out: dict[str, str]
    #: How many channels of the training data had only a number. Version 1 did not say.
    n_numbered: int | None = Field(default=None, ge=0)
    level_uv: float = Field(gt=0)
    artifact_uv: float = Field(gt=0)
    adapt: bool = False
    slope: float = Field(ge=0)
    validation: Validation | None
    warnings: tuple[Notice, ...]
    controls: tuple[Control, ...] = ()
    classifier: Classifier

    @property
    def window(self) -> Window:
        return Window.from_seconds(*self.window_s, self.sfreq_hz)

    @property
    def freqs_hz(self) -> list[float]:
        """The Fourier frequencies that the classifier uses."""
        classifier, step_hz = self.classifier, self.sfreq_hz / self.window.n_samples
        if isinstance(classifier, SpectralClassifier):
            return [index * step_hz for index in classifier.bins]
        span = classifier.bin_span
        return [index * step_hz for index in range(span[0], span[1] + 1)] if span else []

    def describe_features(self) -> str:
        parts, freqs_hz = [f"recipe {self.recipe}"], self.freqs_hz
        if isinstance(self.classifier, SumClassifier):
            members = sorted(self.classifier.members, key=lambda member: -member.share)
            shares = (f"{100 * member.share:.0f} % {member.recipe}" for member in members)
            parts[0] += f" ({', '.join(shares)})"
        if freqs_hz:
            ends = dict.fromkeys(f"{freq:.4g}" for freq in (freqs_hz[0], freqs_hz[-1]))
            parts.append(f"{'-'.join(ends)} Hz")
        parts.append(f"{self.window_s[0]:.4g} to {self.window_s[1]:.4g} s after the marker")
        return ", ".join(parts + ["adapting"] * self.adapt)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if len(set(map(name_key, self.channels))) != len(self.channels):
            raise ValueError("a channel is listed twice")
        if not set(self.classifier.channels) <= set(self.channels):
            raise ValueError("the classifier uses a channel that is not in `channels`")
        try:
            n_samples = self.window.n_samples
        except InputError:
            raise ValueError("`window_s` is not a usable window") from None
        low_hz, high_hz = self.band_hz or (0.0, 0.0)
        exist = all(0 <= index <= n_samples // 2 for index in self.classifier.bin_span)
        if not exist or not all(low_hz - 1e-6 <= freq <= high_hz + 1e-6 for freq in self.freqs_hz):
            raise ValueError("the classifier's bins do not fit the rate, window and band")
        return self


def write_model(model: ModelFile, path: Path) -> None:
    with write_whole(path) as file:
        file.write(model.model_dump_json(indent=1).encode() + b"\n")


def read_model(path: Path) -> ModelFile:
    text = read_text(path, "model", MAX_MODEL_BYTES)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The model {path} is not valid JSON ({error}). {_REMEDY}") from error
    return parse_model(content, str(path))


def parse_model(content: object, path: str) -> ModelFile:
    """Check a model's JSON content. ``path`` says where it is from, in errors."""
    if not isinstance(content, dict) or content.get("format") != "bci-rt-model":
        raise InputError(f"{path} is not a bci-rt model. Give a file that `bci-rt train` wrote.")
    version = content.get("version")
    if isinstance(version, int) and version > MODEL_VERSION:
        raise InputError(
            f"The model {path} has format version {version}, and this bci-rt reads up to "
            f"{MODEL_VERSION}. Upgrade bci-rt, or train again."
        )
    if version == 1:  # it lacks only keys that have a default
        version = MODEL_VERSION
    try:
        model = ModelFile.model_validate({**content, "version": version})
    except ValidationError as failure:
        first = failure.errors()[0]
        where = ".".join(map(str, first["loc"]))
        problem = first["msg"].removeprefix("Value error, ").rstrip(".")
        raise InputError(
            f"The model {path} is damaged ({f'{where}: ' if where else ''}{problem}). {_REMEDY}"
        ) from failure
    check_window(f"The model {path}", model.window.n_samples)
    return model
