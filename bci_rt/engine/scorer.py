"""The verdict on one window: scores, or the reason why it deserves none."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout, is_numbered
from bci_rt.core.errors import Notice, Notify
from bci_rt.core.messages import Reason
from bci_rt.decoding.decoder import DecoderError
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.predictor import Predictor
from bci_rt.dsp.reference import referencing_for_checks
from bci_rt.engine.lost_channels import LostChannels
from bci_rt.engine.microvolts import MicrovoltReader, check_same_rate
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
    #: The columns that are repaired, or else too many for that.
    bad: tuple[int, ...]


class WindowScorer:
    """Applies a model to a source's windows, doing most of the work before they close.

    Without ``notify``, a source whose unit is certain is not compared with training at all.
    """

    def __init__(self, predictor: Predictor, layout: Layout, notify: Notify | None) -> None:
        self.model = model = predictor.model
        #: The decoder's latest failure.
        self.failure: Notice | None = None
        self._predictor = predictor
        self._keeps_offsets = model.classifier.keeps_offsets
        self._name = layout.name
        self._notify = notify or (lambda notice: None)
        check_same_rate(layout, model.window, "the model was trained at")
        self.lost = LostChannels(predictor, layout, self._notify)
        self._reader = MicrovoltReader(layout, model.window, self.lost.to_read)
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
        self._for_checks = referencing_for_checks(model.reference, model.channels)
        # No reference can make an artifact of samples that stay within this.
        self._small_uv = model.artifact_uv / 4
        self._n_head = model.window.n_head
        for notice in filter(None, (_count_notice(model, layout), *model.classifier.notices())):
            self._notify(notice)

    @np.errstate(all="ignore")  # infinite samples get a reason, not a warning
    def begin(self, head: RawSamples) -> BegunWindow:
        origin = self._reader.first_sample(head)
        values = self._reader.read(head, origin)
        if self._tracks_scale:
            self.scale.observe(values)
        if (factor := self.scale.factor) != 1:
            values = self._reader.read(head, origin, factor)
        return self._begin(values, origin, factor, self.lost.in_head(values))

    @np.errstate(all="ignore")
    def finish(self, head: BegunWindow, window: RawSamples) -> Verdict:
        tail = self._reader.read(window[self._n_head :], head.origin, head.factor)
        if head.bad:
            tail[:, head.bad] = 0
        # Equal sums are a cheap sign of repeated samples.
        may_be_held = len(set(np.add.reduce(tail, 1).tolist())) < len(tail)
        if may_be_held or not (head.looks_sound and self._is_small(tail)):
            return self._finish_with_care(head, window)
        return self._decode(head, tail)

    def score(self, window: RawSamples) -> Verdict:
        """Score a window that is already whole, by the same two steps."""
        return self.finish(self.begin(window[: self._n_head]), window)

    def fields(
        self,
        verdict: Verdict,
        tempering: float = 1.0,
        *,
        slope: float | None = None,
        least: float | None = None,
    ) -> dict[str, Any]:
        """Spell out the verdict on the latest window. ``tempering`` scales the slope."""
        slope = tempering * (self.model.slope if slope is None else slope)
        least = self._predictor.min_confidence if least is None else least
        fields = verdict_fields(verdict, self.model.classes, slope, least)
        if self.lost.repaired and not isinstance(verdict, str):
            fields["repaired"] = list(self.lost.repaired)
        return fields

    def _begin(
        self, values: Floats, origin: Floats, factor: float, bad: tuple[int, ...]
    ) -> BegunWindow:
        if self.lost.are_too_many(bad):
            return BegunWindow(origin, factor, None, looks_sound=False, bad=bad)
        sound = self.lost.without(bad, values)
        looks_sound = (
            self._is_small(sound)
            and not self.lost.glitches(bad, values)
            and not (sound[1:] == sound[:-1]).all(axis=1).any()
            and not is_flat(sound, self._predictor.needed, self._least_uv)
        )
        work = self._predictor.decoder.begin(self._as_wanted(values, origin, factor, bad))
        return BegunWindow(origin, factor, work, looks_sound, bad)

    def _finish_with_care(self, head: BegunWindow, window: RawSamples) -> Verdict:
        n_head, values = self._n_head, self._reader.read(window, head.origin, head.factor)
        fault = self._fault(head.bad, values)
        if fault and not self.lost.are_too_many(head.bad):
            bad = self.lost.in_window(values, head.bad)
            if bad != head.bad and not (fault := self._fault(bad, values)):
                head = self._begin(values[:n_head], head.origin, head.factor, bad)
        if fault:
            if self.lost.are_too_many(head.bad) and len(head.bad) < len(self._predictor.needed):
                self.lost.note(head.bad)
            return fault
        if self._reports_repeats and (count := count_repeats(self.lost.without(head.bad, values))):
            self._reports_repeats = False
            share = count / len(values)
            self._notify(flaw_notice(self._name, "repeated", share, "one trial's window"))
        return self._decode(head, values[n_head:])

    def _fault(self, bad: tuple[int, ...], values: Floats) -> Reason | None:
        is_beyond = self.lost.are_too_many(bad)
        lost = tuple(set(bad).difference(self.lost.glitches(bad, values)))
        sound = values if is_beyond else self.lost.without(lost, values)
        limits = self._predictor.needed, self._least_uv, self._artifact_uv, self._for_checks
        return window_fault(sound, self._sfreq_hz, *limits) or ("artifact" if is_beyond else None)

    def _decode(self, head: BegunWindow, tail: Floats) -> Verdict:
        if head.bad or self.lost.repaired or self.lost.is_beyond_repair:
            self.lost.note(head.bad)
        try:
            wanted = self._as_wanted(tail, head.origin, head.factor, head.bad)
            scores = self._predictor.decoder.finish(head.work, wanted)
        except DecoderError as error:
            self.failure = error.notice
            self._notify(error.notice)
            return error.reason
        except np.linalg.LinAlgError:
            return "nan"
        return scores if math.isfinite(sum(scores.tolist())) else "nan"

    def _as_wanted(
        self, values: Floats, origin: Floats, factor: float, bad: tuple[int, ...]
    ) -> Floats:
        """Repair the samples in place, and give a pipeline their offsets back."""
        if bad:
            self.lost.mend(bad, values)
        if not self._keeps_offsets:
            return values
        offsets = origin * self._reader.to_uv * factor
        offsets[:, bad] = 0
        return np.asarray(values + offsets)

    def _is_small(self, values: Floats) -> bool:
        return bool(np.maximum.reduce(np.abs(values), None) <= self._small_uv)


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
