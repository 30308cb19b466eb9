"""The verdict on one window: scores, or the reason why it deserves none."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout, is_numbered
from bci_rt.core.errors import Notice, Notify
from bci_rt.decoding.decoder import DecoderError
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.microvolts import MicrovoltReader
from bci_rt.engine.scale import ScaleTracker
from bci_rt.engine.verdict import Verdict, verdict_fields
from bci_rt.engine.window_check import (
    SILENT_SHARE,
    count_repeats,
    flaw_notice,
    is_flat,
    window_fault,
)


@dataclass(frozen=True)
class BegunWindow:
    """The work done on a window before it closes."""

    origin: Floats
    factor: float
    work: Any
    looks_sound: bool


class WindowScorer:
    """Applies a model to a source's windows, doing most of the work before they close.

    Without ``notify``, a source whose unit is certain is not compared with training at all.
    """

    def __init__(self, predictor: Predictor, layout: Layout, notify: Notify | None) -> None:
        model = predictor.model
        #: The decoder's latest failure.
        self.failure: Notice | None = None
        self._predictor = predictor
        self._column = int(predictor.needed[0])
        self._keeps_offsets = model.classifier.keeps_offsets
        self._reader = MicrovoltReader(
            layout, model.window, model.channels, "the model was trained at"
        )
        self._name = layout.name
        self._notify = notify or (lambda notice: None)
        self._tracks_scale = notify is not None or not layout.unit_is_certain
        self._reports_repeats = notify is not None
        self.scale = ScaleTracker(
            layout.name,
            [layout.channels[column] for column in self._reader.columns],
            layout.sfreq_hz,
            model.level_uv,
            self._notify,
            is_certain=layout.unit_is_certain,
        )
        self._least_uv = SILENT_SHARE * model.level_uv
        self._sfreq_hz = model.sfreq_hz
        self._artifact_uv = model.artifact_uv
        self._n_head = model.window.n_head
        for notice in filter(None, (_count_notice(model, layout), *model.classifier.doubts())):
            self._notify(notice)

    @np.errstate(all="ignore")  # infinite samples get a reason, not a warning
    def begin(self, head: RawSamples) -> BegunWindow:
        origin = self._reader.first_sample(head)
        values = self._reader.read(head, origin)
        if self._tracks_scale:
            self.scale.observe(values)
        if (factor := self.scale.factor) != 1:
            values = self._reader.read(head, origin, factor)
        referenced = self._predictor.reference(values)
        looks_sound = (
            self._is_small(referenced)
            and not (values[1:] == values[:-1]).all(axis=1).any()
            and not is_flat(values, self._predictor.needed, self._least_uv)
        )
        work = self._predictor.decoder.begin(self._as_wanted(referenced, origin, factor))
        return BegunWindow(origin, factor, work, looks_sound)

    @np.errstate(all="ignore")
    def finish(self, head: BegunWindow, window: RawSamples) -> Verdict:
        predictor, origin, factor = self._predictor, head.origin, head.factor
        tail = predictor.reference(self._reader.read(window[self._n_head :], origin, factor))
        may_be_held = len(set(tail[:, self._column].tolist())) < len(tail)
        if may_be_held or not (head.looks_sound and self._is_small(tail)):
            values = self._reader.read(window, origin, factor)
            limits = predictor.needed, self._least_uv, self._artifact_uv, predictor.reference
            if fault := window_fault(values, self._sfreq_hz, *limits):
                return fault
            if self._reports_repeats and (count := count_repeats(values)):
                self._reports_repeats = False
                share = count / len(values)
                self._notify(flaw_notice(self._name, "repeated", share, "one trial's window"))
        try:
            scores = predictor.decoder.finish(head.work, self._as_wanted(tail, origin, factor))
        except DecoderError as error:
            self.failure = error.notice
            self._notify(error.notice)
            return error.reason
        except np.linalg.LinAlgError:
            return "nan"
        return scores if math.isfinite(sum(scores.tolist())) else "nan"

    def score(self, window: RawSamples) -> Verdict:
        """Score a window that is already whole, by the same two steps."""
        return self.finish(self.begin(window[: self._n_head]), window)

    def fields(self, verdict: Verdict) -> dict[str, Any]:
        return verdict_fields(verdict, self._predictor.model.classes, self._predictor.model.slope)

    def _as_wanted(self, referenced: Floats, origin: Floats, factor: float) -> Floats:
        if not self._keeps_offsets:
            return referenced
        return referenced + self._predictor.reference(origin * self._reader.to_uv * factor)

    def _is_small(self, referenced: Floats) -> bool:
        return bool(2 * np.maximum.reduce(np.abs(referenced), None) <= self._artifact_uv)


def _count_notice(model: ModelFile, layout: Layout) -> Notice | None:
    """Warn if channels that are known only by their place may have moved."""
    if not any(map(is_numbered, model.channels)):
        return None
    # A model of version 1 knows only the channels that training used or left out.
    n_trained = model.n_numbered or sum(map(is_numbered, (*model.channels, *model.left_out)))
    if layout.n_numbered == n_trained:
        return None
    message = (
        f"{layout.name} has {layout.n_numbered} unnamed channels, and the model was trained with "
        f"{n_trained}. They are matched by their place, so if one was added or dropped before "
        "the last, the predictions are wrong. Give each its name of training with --channel-names."
    )
    return Notice("channel_count", message)
