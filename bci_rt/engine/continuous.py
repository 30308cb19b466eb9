"""What is made of sliding windows: states, self-paced decisions, and early answers."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from itertools import cycle
from typing import Any

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout
from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.messages import Reason, SlidingScore
from bci_rt.decoding.adaptation import Adaptation, Recentring
from bci_rt.decoding.evidence import Accumulator, Detection, log_odds, rest_index
from bci_rt.decoding.model import ModelFile, Sliding
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.cutter import Trial
from bci_rt.engine.scorer import WindowScorer
from bci_rt.engine.slider import Slider
from bci_rt.engine.verdict import verdict_fields

#: Scores a window that has been cut. It touches nothing else, so another thread may call it.
StateJob = Callable[[], SlidingScore]

_FEW_HITS = 0.3
_WATCH_EVERY_S = 4.0
_PRIOR_S, _MEMORY_S = 20.0, 120.0  # of the running mean that `--adapt` takes from the states

NOT_EARLY = Notice(
    "not_early",
    "The model has no windows that are shorter than its trials, so --early answers at the "
    "window's end. Train again with a --sliding that is shorter than --window.",
)


def no_rest_error(classes: tuple[str, ...]) -> InputError:
    return InputError(
        f"--self-paced needs a class called rest, and the classes are {listing(classes)}. "
        "Record trials of rest too, and train with --class rest=MARKER."
    )


def detection_of(model: ModelFile) -> Detection:
    """Give what ``--self-paced`` needs, or refuse the model."""
    if rest_index(model.classes) is None:
        raise no_rest_error(model.classes)
    if not (model.sliding and model.sliding.detection):
        raise InputError(
            "--self-paced needs a threshold, and this model has none. Train it again, with "
            "--false-activations N."
        )
    return model.sliding.detection


def little_rest(detection: Detection) -> Notice | None:
    if detection.rest_min * detection.false_activations >= 1:
        return None
    message = (
        f"The recordings hold {60 * detection.rest_min:.0f} s of rest, too little to set a "
        f"threshold for {detection.false_activations:g} false activation(s) a minute. With "
        f"--self-paced, expect about {1 / detection.rest_min:.2g}, or record more rest."
    )
    return Notice("little_rest", message)


def few_hits(detection: Detection) -> Notice | None:
    if detection.hits >= _FEW_HITS:
        return None
    message = (
        f"In training, this model's threshold caught only {100 * detection.hits:.0f} % of the "
        "movements, so expect few decisions. Train with more --false-activations, or more trials."
    )
    return Notice("few_hits", message)


class States:
    """Hands on a job for each window. Without a model, the answer is ``calibrating``."""

    def __init__(
        self,
        session: str,
        rate_hz: float,
        source: tuple[Predictor, Layout, Adaptation] | None,
        submit: Callable[[StateJob], None],
    ) -> None:
        self._session = session
        self._source = source
        self._submit = submit
        model = source[0].model if source else None
        sliding = model.sliding.model if model and model.sliding else None
        self._has_own_model = sliding is not None
        self._model = sliding or model
        # Most of the time is rest, so with that class the running mean would be no centre.
        adapts = sliding and sliding.adapt and rest_index(sliding.classes) is None
        self._recentring = Recentring(_PRIOR_S * rate_hz, _MEMORY_S * rate_hz) if adapts else None
        self.slider = Slider(rate_hz, self._model.window.n_samples if self._model else 2, self._cut)

    @cached_property
    def _scorer(self) -> WindowScorer:
        """A decoder of its own, so that no trial's answer depends on the states."""
        assert self._source
        assert self._model
        given, layout, _ = self._source
        return WindowScorer(
            Predictor(self._model, given.exclude, given.min_confidence), layout, None
        )

    def _cut(self, window: RawSamples | Reason, time_s: float) -> None:
        if not math.isfinite(time_s):
            return
        if self._source is None or isinstance(window, str):
            fields = verdict_fields(window if self._source else "calibrating")
            self._submit(partial(SlidingScore, session=self._session, time=time_s, **fields))
        else:
            drift = (0.0, 1.0) if self._has_own_model else self._source[2].as_of(time_s)
            self._submit(partial(self._score, window.copy(), time_s, *drift))

    def _score(
        self, window: RawSamples, time_s: float, centre: Floats | float, tempering: float
    ) -> SlidingScore:
        verdict = self._scorer.score(window)
        if not isinstance(verdict, str):
            verdict = self._recentring(verdict) if self._recentring else verdict - centre
        fields = self._scorer.fields(verdict, tempering)
        return SlidingScore(session=self._session, time=time_s, **fields)


class SelfPaced:
    """Calls ``decide`` with the time and the keys of each decision.

    Only the ``watcher`` warns, and it sees a window about as often as it would a trial. Otherwise
    one blink, which lies in many windows, would pass for a lasting fault.
    """

    def __init__(
        self,
        model: ModelFile,
        scorer: WindowScorer,
        watcher: WindowScorer,
        decide: Callable[[float, Mapping[str, Any]], None],
    ) -> None:
        detection = detection_of(model)
        self._scorer = scorer
        self._watcher = watcher
        self._is_watched = cycle([True] + [False] * round(_WATCH_EVERY_S * detection.rate_hz))
        self._decide = decide
        self._accumulator = Accumulator(detection, model.classes)
        self.slider = Slider(detection.rate_hz, scorer.model.window.n_samples, self._take)

    def _take(self, window: RawSamples | Reason, time_s: float) -> None:
        scorer = self._scorer
        verdict = window if isinstance(window, str) else scorer.score(window)
        odds = None if isinstance(verdict, str) else log_odds(verdict, scorer.model.slope).tolist()
        # Evidence grows only in a window whose most probable class it is.
        if self._accumulator.step(odds) is not None:
            self._decide(time_s, scorer.fields(verdict, least=0.0))
        if not isinstance(window, str) and next(self._is_watched):
            self._watcher.score(window)


class Early:
    """Averages a trial's sliding windows as they come, until a class is probable enough."""

    def __init__(
        self, sliding: Sliding, scorer: WindowScorer, least: float, adaptation: Adaptation
    ) -> None:
        #: Where each window starts and stops within the trial's.
        self.looks = [(one.stop - scorer.model.window.n_samples, one.stop) for one in sliding.looks]
        self._slopes = [one.slope for one in sliding.looks]
        self._scorer = scorer
        self._least = least
        self._adaptation = adaptation

    def look(self, trial: Trial, window: RawSamples | Reason) -> dict[str, Any] | None:
        """Give the keys of an answer, if there can be one. After a fault, there is none."""
        if len(trial.looked) < trial.n_looks:
            return None
        verdict = window if isinstance(window, str) else self._scorer.score(window)
        if isinstance(verdict, str):
            return None
        trial.looked.append(verdict)
        mean = np.mean(trial.looked, axis=0) - self._adaptation.centre
        slope = self._slopes[trial.n_looks]
        fields = self._scorer.fields(mean, self._adaptation.factor, slope=slope, least=self._least)
        stop = trial.window.first + self.looks[trial.n_looks][1]
        return fields | {"early_s": stop / trial.window.sfreq_hz} if fields["label"] else None

    def close(self, trial: Trial) -> None:
        if len(trial.looked) == len(self.looks):
            self._adaptation(np.mean(trial.looked, axis=0))
