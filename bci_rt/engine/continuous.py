"""What is made of sliding windows: states and self-paced decisions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import cycle

from bci_rt.core.arrays import RawSamples
from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.messages import DECODER_FAILURES, Reason, SlidingScore
from bci_rt.decoding.evidence import Accumulator, Detection, log_odds, rest_index
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.verdict import Fields, Verdict, verdict_fields
from bci_rt.engine.scorer import WindowScorer
from bci_rt.engine.slider import Slider
from bci_rt.engine.withholding import Withholding

#: Gives the rule for the window that ends at a time.
RuleAt = Callable[[float], Callable[[Verdict], Fields]]

_FEW_HITS = 0.3
_WATCH_EVERY_S = 4.0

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


@dataclass(frozen=True)
class StateJob:
    """A window that has been cut. ``score`` touches nothing else, so another thread may call it."""

    time_s: float
    score: Callable[[], SlidingScore]


class States:
    """Hands on a job for each window. ``scorer`` is their own, so no trial depends on a state."""

    def __init__(
        self,
        session: str,
        rate_hz: float,
        submit: Callable[[StateJob], None],
        withholding: Withholding,
        decoding: tuple[WindowScorer, RuleAt] | None,
    ) -> None:
        """Without ``decoding``, which takes a model and a source, the reason is ``calibrating``."""
        self._state = partial(SlidingScore, session=session)
        self._submit = submit
        self._withholding = withholding
        self._decoding = decoding
        self.slider = Slider(
            rate_hz, decoding[0].model.window.n_samples if decoding else 2, self._cut
        )

    def _cut(self, window: RawSamples | Reason, time_s: float) -> None:
        if not math.isfinite(time_s):
            return
        if self._decoding is None:
            score = partial(self._state, time=time_s, reason="calibrating")
        elif isinstance(window, str):
            score = partial(self._state, time=time_s, reason=window)
        else:
            scorer, rule_at = self._decoding
            score = partial(self._score, scorer, rule_at(time_s), window.copy(), time_s)
        self._submit(StateJob(time_s, score))

    def _score(
        self,
        scorer: WindowScorer,
        decide: Callable[[Verdict], Fields],
        window: RawSamples,
        time_s: float,
    ) -> SlidingScore:
        verdict = self._withholding.score("state window", time_s, scorer, window)
        return self._state(time=time_s, **scorer.with_repairs(decide(verdict), verdict))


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
        decide: Callable[[float, Fields], None],
        withholding: Withholding,
    ) -> None:
        detection = detection_of(model)
        self._scorer = scorer
        self._watcher = watcher
        self._is_watched = cycle([True] + [False] * round(_WATCH_EVERY_S * detection.rate_hz))
        self._decide = decide
        self._withholding = withholding
        self._accumulator = Accumulator(detection, model.classes)
        self.slider = Slider(detection.rate_hz, scorer.model.window.n_samples, self._take)

    def _take(self, window: RawSamples | Reason, time_s: float) -> None:
        scorer, name = self._scorer, ("self-paced window", time_s)
        verdict = (
            window if isinstance(window, str) else self._withholding.score(*name, scorer, window)
        )
        odds = None if isinstance(verdict, str) else log_odds(verdict, scorer.model.slope).tolist()
        # Evidence grows only in a window whose most probable class it is.
        if self._accumulator.step(odds) is not None:
            fields = verdict_fields(verdict, scorer.model.classes, scorer.model.slope)
            self._decide(time_s, scorer.with_repairs(fields, verdict))
        has_failed = isinstance(verdict, str) and verdict in DECODER_FAILURES  # it would again
        if not isinstance(window, str) and not has_failed and next(self._is_watched):
            self._watcher.score(window)
