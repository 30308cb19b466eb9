"""What the engine needs of a model, and what a model file holds of it."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Protocol, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    SerializeAsAny,
)

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.errors import Notice
from bci_rt.core.messages import Reason
from bci_rt.core.window import Window
from bci_rt.dsp.reference import Referencing

if TYPE_CHECKING:
    from bci_rt.decoding.recipe import TrainingSet


class Decoder(Protocol):
    """Scores a window ``(time, model channel)`` in microvolts, in two steps.

    The split is at a fixed sample, so the arithmetic is the same however the samples arrived.
    """

    def begin(self, head: Floats) -> Any:
        """Work ahead on the first ``n_head`` samples."""

    def finish(self, begun: Any, tail: Floats) -> Floats:
        """Give a score for each class. The highest wins, and only their differences matter."""


class DecoderError(Exception):
    """A decoder has no scores for one window, which becomes that trial's ``reason``."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason
        self.notice = Notice(reason, message)


def winner(scores: Floats) -> Indices:
    """Give the class with the highest score along the last axis. The last one wins a tie."""
    return np.asarray(scores.shape[-1] - 1 - scores[..., ::-1].argmax(axis=-1))


def _as_array(value: Any) -> Floats:
    try:
        # The order decides the rounding, which must be the same before and after saving.
        array = np.array(value, np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError("it is not an array of numbers") from None
    if not np.isfinite(array).all():
        raise ValueError("it holds NaN or infinity")
    return array


#: A NumPy array in memory, and nested lists in the file.
Array = Annotated[Floats, PlainValidator(_as_array), PlainSerializer(lambda array: array.tolist())]


def _rising(band_hz: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= band_hz[0] < band_hz[1]:
        raise ValueError("it is not a band of frequencies")
    return band_hz


Frequencies = Annotated[tuple[float, float], AfterValidator(_rising)]


class Part(BaseModel):
    """A part of a model file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Part) and self.model_dump() == other.model_dump()


_KINDS: dict[str, type["Parameters"]] = {}


class Parameters(Part):
    """What a recipe has learnt. A subclass is known in files by the default of its ``kind``."""

    #: Whether it is the user's own code, which may be slow and must be trusted.
    runs_code: ClassVar[bool] = False
    #: Whether it wants the samples as they are. Otherwise each channel starts at zero.
    keeps_offsets: ClassVar[bool] = False

    kind: str
    channels: tuple[str, ...] = Field(min_length=1)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if isinstance(kind := cls.model_fields["kind"].default, str):
            _KINDS[kind] = cls

    @abstractmethod
    def compile(self, window: Window, channels: Sequence[str], reference: Referencing) -> Decoder:
        """Give the decoder for unreferenced windows of these channels, among which are its own."""

    @abstractmethod
    def scores(self, trials: "TrainingSet", rows: Indices) -> Floats:
        """Give what the decoder would, ``(row, class)``, from what training has measured."""

    def span_hz(self, window: Window) -> tuple[float, float] | None:
        """Give the lowest and highest frequency that it uses, if it has a band."""
        return None

    def parts(self) -> "Sequence[tuple[str, float, Parameters]]":
        """Give the name, the share and the parameters of each classifier that it combines."""
        return ()

    def notices(self) -> list[Notice]:
        """Once it is compiled, say why it might not decode as it did in training."""
        return []

    def for_file(self) -> Self:
        """Do what is needed only for storing, and not for ``scores``."""
        return self

    def columns(self, channels: Sequence[str]) -> Indices:
        return np.array([channels.index(name) for name in self.channels])


def _of_its_kind(content: Any) -> Parameters:
    if isinstance(content, Parameters):
        return content
    kind = content.get("kind") if isinstance(content, dict) else None
    if not isinstance(kind, str) or kind not in _KINDS:
        raise ValueError(f"no recipe has parameters of the kind {str(kind)[:40]!r}")
    return _KINDS[kind].model_validate(content)


AnyParameters = Annotated[SerializeAsAny[Parameters], BeforeValidator(_of_its_kind)]
