"""The verdict on one window: scores, or the reason why it deserves none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout, is_numbered
from bci_rt.core.errors import Notice, Notify
from bci_rt.core.messages import Reason
from bci_rt.decoding.decoder import DecoderError
from bci_rt.decoding.model import STARTER, ModelFile
from bci_rt.decoding.predictor import Predictor
from bci_rt.decoding.verdict import Fields, Verdict
from bci_rt.dsp.reference import referencing_for_checks
from bci_rt.engine.losses import Losses
from bci_rt.engine.lost_channels import LostChannels
from bci_rt.engine.microvolts import MicrovoltReader, check_same_rate
from bci_rt.engine.scale import ScaleTracker
from bci_rt.engine.spectrum_check import SpectrumTracker
from bci_rt.engine.window_check import (
    SILENT_SHARE,
    count_repeats,
    flaw_notice,
    has_repeats,
    is_flat,
    most_in_a_row,
    peaks,
    window_fault,
)

_TAIL_TIMES_HEAD = 4.0  # a channel that grows more may have just come loose


@dataclass(frozen=True)
class BegunWindow:
    """The work done on a window before it closes."""

    origin: Floats
    factor: float
    work: Any
    #: For each channel, what a sound tail stays within. It is None unless the head looks sound.
    limits_uv: Floats | None
    #: The columns that are repaired, or else too many for that.
    bad: tuple[int, ...]


class WindowScorer:
    """Applies a model to a source's windows, doing most of the work before they close.

    Without ``notify``, a source whose unit is certain is not compared with training at all.
    """

    def __init__(
        self,
        predictor: Predictor,
        layout: Layout,
        notify: Notify | None,
        exclude: Sequence[str] = (),
    ) -> None:
        self.model = model = predictor.model
        #: The decoder's latest failure.
        self.failure: Notice | None = None
        self._predictor = predictor
        self._keeps_offsets = model.classifier.keeps_offsets
        self._name = layout.name
        self._notify = notify or (lambda notice: None)
        check_same_rate(layout, model.window, "the model was trained at")
        self.lost = LostChannels(predictor, layout, self._notify, exclude)
        self.losses = Losses(model, self.lost.absent, self._notify)
        self._repaired: tuple[int, ...] = ()
        self._reader = MicrovoltReader(layout, model.window, self.lost.to_read)
        self._tracks_scale = notify is not None or not layout.unit_is_certain
        self._reports_repeats = notify is not None
        self.scale = ScaleTracker(
            layout.name,
            [layout.channels[column] for column in self._reader.columns],
            layout.sfreq_hz,
            None if model.recipe == STARTER else model.level_uv,  # which has no gain of its own
            self._notify,
            is_certain=layout.unit_is_certain,
        )
        self._spectrum = (
            SpectrumTracker(layout.name, model, notify) if notify and model.spectrum else None
        )
        self._n_frozen = most_in_a_row(model.sfreq_hz) + 2
        self._needed_columns = np.array(self._reader.columns)[predictor.needed]
        self._least_uv = SILENT_SHARE * model.level_uv
        self._sfreq_hz = model.sfreq_hz
        self._artifact_uv = model.artifact_uv
        self._for_checks = referencing_for_checks(model.reference, model.channels)
        # No reference can make an artifact of samples that stay within this.
        self._small_uv = model.artifact_uv / 4
        self._n_head = model.window.n_head
        for notice in filter(None, (_count_notice(model, layout), *model.classifier.notices())):
            self._notify(notice)

    @property
    def repaired(self) -> list[str]:
        """The channels that were repaired in the latest window with scores."""
        return [self.model.channels[column] for column in self._repaired]

    @property
    def problems(self) -> list[str]:
        """The codes of its warnings that still hold."""
        holds = {
            "gain": self.scale.is_gain_off,
            "spectrum": self._spectrum and self._spectrum.is_off,
        }
        losses = [self.losses.notice.code] if self.losses.notice else []
        return [code for code in holds if holds[code]] + losses

    @np.errstate(all="ignore")  # infinite samples get a reason, not a warning
    def begin(self, head: RawSamples) -> BegunWindow:
        origin = self._reader.first_sample(head)
        values = self._reader.read(head, origin)
        if self._tracks_scale:
            self.scale.observe(values)
        if (factor := self.scale.factor) != 1:
            values = self._reader.read(head, origin, factor)
        if self._spectrum:
            self._spectrum.observe(values)
        return self._begin(values, origin, factor, self.lost.in_head(values))

    @np.errstate(all="ignore")
    def finish(self, head: BegunWindow, window: RawSamples) -> Verdict:
        tail = self._reader.read(window[self._n_head :], head.origin, head.factor)
        if head.bad:
            tail[:, head.bad] = 0
        is_usual = (
            head.limits_uv is not None
            and np.count_nonzero(np.abs(tail) <= head.limits_uv) == tail.size
        )
        if not is_usual or self._may_repeat(window, tail, head.bad):
            return self._finish_with_care(head, window)
        return self._decode(head, tail)

    def score(self, window: RawSamples) -> Verdict:
        """Score a window that is already whole, by the same two steps."""
        return self.finish(self.begin(window[: self._n_head]), window)

    def with_repairs(self, fields: Fields, verdict: Verdict) -> Fields:
        """Add to the answer for the latest window which of its channels were repaired."""
        if self._repaired and not isinstance(verdict, str):
            fields["repaired"] = self.repaired
        return fields

    @np.errstate(all="ignore")
    def find_lost(self, samples: RawSamples, factor: float) -> tuple[int, ...] | None:
        """Give the bad columns of ``n_watched`` samples, or None if no channel has a signal.

        It changes nothing, so any thread may call it. ``factor`` serves until the unit is known.
        """
        factor = self.scale.factor if self.scale.is_settled else factor
        bad = self.lost.in_head(
            self._reader.read(samples, self._reader.first_sample(samples), factor)
        )
        return None if self._is_outage(bad) else bad

    @np.errstate(all="ignore")
    def score_without(self, window: RawSamples, bad: tuple[int, ...]) -> Verdict:
        """Score a sound window as if these columns were lost."""
        origin, n_head = self._reader.first_sample(window), self._n_head
        values = self._reader.read(window, origin)
        work = self._predictor.decoder.begin(self._as_wanted(values[:n_head], origin, 1.0, bad))
        return self._decode(BegunWindow(origin, 1.0, work, None, bad), values[n_head:])

    def _may_repeat(self, window: RawSamples, tail: Floats, bad: tuple[int, ...]) -> bool:
        """Look for held samples, and for a freeze that began too late for the head to show it."""
        if len(tail) > 1 and np.count_nonzero(tail[1:] == tail[:-1]) == len(bad) * (len(tail) - 1):
            return False
        if len(set(np.add.reduce(tail, 1).tolist())) < len(tail):  # a cheap sign of a held sample
            return True
        end = window[-self._n_frozen :, self._needed_columns]
        frozen = self._predictor.needed[(end == end[-1]).all(axis=0)]
        return not set(bad).issuperset(frozen.tolist())

    def _is_outage(self, bad: tuple[int, ...]) -> bool:
        return len(bad) >= len(self._predictor.needed)

    def _begin(
        self, values: Floats, origin: Floats, factor: float, bad: tuple[int, ...]
    ) -> BegunWindow:
        if self.lost.are_too_many(bad):
            return BegunWindow(origin, factor, None, None, bad)
        sound = self.lost.without(bad, values)
        peaks_uv = peaks(sound)
        looks_sound = (
            peaks_uv.max() <= self._small_uv
            and not self.lost.glitches(bad, values)
            and not has_repeats(sound)
            and not is_flat(peaks_uv, self._predictor.needed, self._least_uv)
        )
        work = self._predictor.decoder.begin(self._as_wanted(values, origin, factor, bad))
        limits_uv = np.minimum(_TAIL_TIMES_HEAD * peaks_uv, self._small_uv) if looks_sound else None
        return BegunWindow(origin, factor, work, limits_uv, bad)

    def _finish_with_care(self, head: BegunWindow, window: RawSamples) -> Verdict:
        n_head, values = self._n_head, self._reader.read(window, head.origin, head.factor)
        fault = self._fault(head.bad, values)
        if not self.lost.are_too_many(head.bad):
            bad = self.lost.in_window(values, head.bad, is_spoilt=bool(fault))
            if bad != head.bad and not (fault := self._fault(bad, values)):
                head = self._begin(values[:n_head].copy(), head.origin, head.factor, bad)
        if fault:
            if self.lost.are_too_many(head.bad) and not self._is_outage(head.bad):
                self.losses.note(head.bad)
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
        fault = window_fault(sound, self._sfreq_hz, *limits)
        if is_beyond and not fault:
            return "flat" if self.lost.with_dropouts(values, ()) else "artifact"
        return fault

    def _decode(self, head: BegunWindow, tail: Floats) -> Verdict:
        self._repaired = head.bad
        if head.bad or self.losses.repaired or self.losses.unrepaired:
            self.losses.note(head.bad)
            if self.lost.has_essential(head.bad):
                return "channel_lost"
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
