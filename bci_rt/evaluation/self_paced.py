"""Setting the threshold of self-paced control, and testing it, on held-out continuous EEG."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from bci_rt.core.arrays import Floats, Indices, RawSamples
from bci_rt.core.errors import InputError
from bci_rt.core.messages import Reason
from bci_rt.core.recording import Progress
from bci_rt.decoding.evidence import MOST_LOG_ODDS, Accumulator, Detection, log_odds, rest_index
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.cutter import TrialCutter
from bci_rt.engine.scorer import WindowScorer
from bci_rt.engine.slider import Slider
from bci_rt.evaluation.activations import Count, ScoredWindows, SelfPacedResult, summarise
from bci_rt.evaluation.fitting import MIN_TO_FIT
from bci_rt.evaluation.folds import make_folds
from bci_rt.evaluation.sliding import Fold, SlidingStudy

USUAL_FALSE_ACTIVATIONS = 1.0
_THRESHOLDS = np.linspace(0.1, MOST_LOG_ODDS, 99).round(2).tolist()
_N_PASSING = 10  # thresholds in a row
_SHORT_WINDOW_S = 0.5
_SAME_CUE_S = 0.3


def fit_detection(sliding: SlidingStudy, folds: Sequence[Fold], slope: float) -> Detection:
    """Set the threshold at which the next rest should have the false activations asked for.

    The lowest threshold that leaves ``k`` in the held-out rest lets ``k + 1`` through in as much
    new rest, on average. A short rest allows no whole number, so two thresholds are interpolated.
    """
    settings, length_s = sliding.study.settings, sliding.window.length_s
    bearable = settings.false_activations or USUAL_FALSE_ACTIVATIONS
    windows = held_out_windows(sliding, folds, slope)
    if not windows.rest_min:
        raise InputError("No rest could be scored, so there is no threshold. Record more rest.")
    highest = Detection(
        rate_hz=windows.rate_hz,
        memory_s=length_s,
        refractory_s=max(1.0, 2 * length_s) if settings.refractory is None else settings.refractory,
        threshold=MOST_LOG_ODDS,
        false_activations=bearable,
        rest_min=windows.rest_min,
    )
    classes = sliding.study.trial_set.classes

    @cache
    def count_at(threshold: float) -> Count:
        tried = highest.model_copy(update={"threshold": threshold})
        return windows.count(decisions(windows, tried, classes))

    fewer, share = divmod(max(0.0, bearable * windows.rest_min - 1), 1)
    stricter, looser = (_lowest_threshold(count_at, most) for most in (fewer, fewer + 1))
    threshold = round(float(stricter + share * (looser - stricter)), 3)
    hits = count_at(threshold).n_hits / len(windows.labels)
    return highest.model_copy(update={"threshold": threshold, "hits": hits})


def _lowest_threshold(count_at: Callable[[float], Count], most_false: float) -> float:
    """Have the next higher ones pass too, so that no lucky one is picked.

    Far higher ones may fail: they are reached only when the movement is already over.
    """
    passing: list[float] = []
    for threshold in _THRESHOLDS:
        passing = [*passing, threshold] if count_at(threshold).n_false <= most_false else []
        if len(passing) == _N_PASSING:
            break
    return passing[0]  # no evidence exceeds the highest, so that has no false activation


def decisions(
    windows: ScoredWindows, detection: Detection, classes: Sequence[str]
) -> list[tuple[int, int]]:
    step = Accumulator(detection, classes).step
    pairs = zip(windows.odds.tolist(), windows.is_scored.tolist(), strict=True)
    steps = (step(odds if is_scored else None) for odds, is_scored in pairs)
    return [(at, label) for at, label in enumerate(steps) if label is not None]


def cross_validate(sliding: SlidingStudy, progress: Progress) -> SelfPacedResult:
    """Give each fold a slope and a threshold from a cross-validation within its training trials."""
    study, parts = sliding.study, []
    for done, fold in enumerate(sliding.folds):
        progress(done / len(sliding.folds))
        own = replace(
            study.trial_set, trials=tuple(study.trial_set.trials[at] for at in fold.train)
        )
        usable = np.isin(fold.train, study.screener.screen(fold.train.tolist()).kept)
        if np.bincount(own.labels[usable], minlength=len(own.classes)).min() < MIN_TO_FIT:
            raise InputError("A fold has too few trials. Record more.")
        splits = make_folds(own, usable).splits
        inner = [sliding.fold(fold.train[train], fold.train[test]) for train, test in splits]
        slope = sliding.slope(inner)
        windows = held_out_windows(sliding, [fold], slope)
        parts.append(
            (windows, decisions(windows, fit_detection(sliding, inner, slope), own.classes))
        )
    return summarise(parts)


def judge(sliding: SlidingStudy, slope: float, detection: Detection) -> SelfPacedResult:
    """Judge a finished model, which the folds have, with its own slope and threshold."""
    windows = held_out_windows(sliding, sliding.folds, slope)
    return summarise([(windows, decisions(windows, detection, sliding.study.trial_set.classes))])


def held_out_windows(sliding: SlidingStudy, folds: Sequence[Fold], slope: float) -> ScoredWindows:
    """Slide through the recordings as the engine does, with the model that never saw each part."""
    trial_set = sliding.study.trial_set
    rate_hz = 20.0 if sliding.window.length_s < _SHORT_WINDOW_S else 10.0
    tested = np.concatenate([one.test for one in folds])
    movements = np.sort(tested[trial_set.labels[tested] != rest_index(trial_set.classes)])
    rows = [
        row
        for run in sorted({trial_set.trials[at].run for at in tested})
        for row in _HeldOutWindows(sliding, folds, run).rows(rate_hz)
    ]
    scores, trials, since_s = (np.array(one) for one in zip(*rows, strict=True))
    numbers = np.where(trials < 0, -1, np.searchsorted(movements, trials))
    return ScoredWindows(
        rate_hz, log_odds(scores, slope), numbers, since_s, trial_set.labels[movements]
    )


class _HeldOutWindows:
    """A window belongs to the fold of the latest cue, unless it shares samples with its training.

    A movement counts from its cue until two sliding windows after its trial's window: it outlasts
    that window, and the evidence lags. All other time between the cues is rest.
    """

    def __init__(self, sliding: SlidingStudy, folds: Sequence[Fold], run: int) -> None:
        trial_set = sliding.study.trial_set
        self._recording = recording = sliding.study.recordings[run]
        self._set, self._window = trial_set, sliding.window
        self._lead_s = min(0.0, trial_set.window.start_s)
        self._reach_s = trial_set.window.end_s + 2 * sliding.window.length_s
        cues = {one.onset_s: at for at, one in enumerate(trial_set.trials) if one.run == run}
        known_s = np.array(list(cues))
        for marker in recording.markers:  # a trial that was left out is no rest
            is_cue = trial_set.roles.starts_trial(marker.text)
            if is_cue and np.abs(known_s - marker.time_s).min() > _SAME_CUE_S:
                cues[marker.time_s] = -1
        self._onsets_s: Floats = np.sort(list(cues))
        self._trials: Indices = np.array([cues[one] for one in self._onsets_s])
        self._is_rest = (trial_set.labels[self._trials] == rest_index(trial_set.classes)) & (
            self._trials >= 0
        )
        layout = replace(recording.layout, unit_is_certain=True)  # opening it has settled that
        self._folds = [
            (
                np.isin(self._trials, one.test),
                self._onsets_s[np.isin(self._trials, one.train)],
                WindowScorer(Predictor(one.model), layout, None),
            )
            for one in folds
        ]
        self._nothing = np.full(len(trial_set.classes), np.nan), -1, 0.0

    def rows(self, rate_hz: float) -> Iterator[tuple[Floats, int, float]]:
        """Give each window's scores, the trial of its movement or -1, and the time from its cue."""
        found = [self._nothing]
        cutter = TrialCutter(self._window, self._set.roles, None, lambda notice: None)
        cutter.sliders = [
            Slider(rate_hz, self._window.n_samples, lambda *cut: found.append(self._row(*cut)))
        ]
        cutter.splices = self._recording.splices
        cutter.attach(self._recording.layout)
        for chunk in self._recording.chunks(1.0):
            cutter.add_samples(*chunk)
        return iter(found)

    def _row(self, window: RawSamples | Reason, time_s: float) -> tuple[Floats, int, float]:
        onsets_s, span, length_s = self._onsets_s, self._set.window, self._window.length_s
        cue = int(np.searchsorted(onsets_s, time_s - self._lead_s, "right")) - 1
        if isinstance(window, str) or cue < 0 or time_s > onsets_s[-1] + self._reach_s:
            return self._nothing
        recent = range(cue, int(np.searchsorted(onsets_s, time_s - self._reach_s)) - 1, -1)
        moving = next((at for at in recent if not self._is_rest[at]), None)
        owner = cue if moving is None else moving
        for is_tested, trained_s, scorer in self._folds:
            if not is_tested[owner]:
                continue
            since_s = time_s - trained_s
            overlaps = (span.start_s <= since_s) & (since_s < span.end_s + length_s)
            is_bad = self._recording.is_marked_bad(time_s - length_s, self._window)
            if overlaps.any() or is_bad or isinstance(verdict := scorer.score(window), str):
                break
            return verdict, -1 if moving is None else self._trials[moving], time_s - onsets_s[owner]
        return self._nothing
