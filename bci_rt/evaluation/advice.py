"""Whether a recording can be trained on, and with which options to try."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bci_rt.core.markers import HANDS, MarkerRoles, matches, option_for, same_marker
from bci_rt.core.recording import Recording
from bci_rt.core.window import DEFAULT_WINDOW_S, MIN_SAMPLES
from bci_rt.engine.cues import unclear_markers
from bci_rt.engine.timing import UNUSABLE
from bci_rt.evaluation.trials import MIN_TRIALS_PER_CLASS
from bci_rt.io.recordings.inspection import Inspection

_CONVENTIONS = (("769", "770"), ("T1", "T2"))  # of GDF, and of PhysioNet's motor tasks
_LEFT, _RIGHT = (re.compile(rf"(?<![a-z]){hand}", re.IGNORECASE) for hand in ("left", "right"))
_MOST_COMPARED = 30
_LONG_WINDOW_S = (0.0, 1.0)
_IMAGERY_S = (0.5, 3.5)
_SHORTEST_IMAGERY_S = 2.5
_REST_S = 1.5  # at least this lies between two trials of imagery


@dataclass(frozen=True)
class Advice:
    """``options`` are those for ``train``, or None if it would refuse the recording."""

    verdict: str
    options: list[str] | None = None


def advise(recording: Recording, found: Inspection) -> Advice:
    if recording.is_average:
        return Advice("Not for training: it holds averages, and no single trials.")
    if not found.good_channels:
        return Advice("Not usable as it is: it has no good EEG channel.")
    if any(notice.code in UNUSABLE for notice in found.warnings):
        return Advice("Not usable as it is: its timing is wrong.")
    if found.sfreq * _LONG_WINDOW_S[1] < MIN_SAMPLES:
        return Advice("Not for training: it is sampled too slowly.")
    roles, is_guess = _hands(found.markers, recording.roles)
    if roles is None:
        return Advice(
            f"Not for training by itself: that needs two markers with {MIN_TRIALS_PER_CLASS} "
            "trials each."
        )
    unclear, is_grave = unclear_markers(recording.markers, roles)
    if unclear and is_grave and not recording.run:
        return Advice(f"Not usable as it is. {unclear.message}")
    options = [] if roles == (recording.roles or MarkerRoles()) else _flags(roles)
    if window_s := _window(recording, roles):
        options += ["--window", *(f"{end_s:.6g}" for end_s in window_s)]
    options += ["--recipe", "auto"]
    verdict = "Usable, but see the problems." if found.warnings else "Usable."
    guess = " The markers in this command are a guess: put in those of your hands."
    return Advice(verdict + guess * is_guess, options)


def _hands(
    counts: Mapping[str, int], of_run: MarkerRoles | None
) -> tuple[MarkerRoles | None, bool]:
    """Give the markers that most likely name the hands, and whether that is a mere guess."""

    def count(texts: tuple[str, ...]) -> int:
        return sum(n for text, n in counts.items() if any(matches(one, text) for one in texts))

    named = tuple(
        tuple(text for text in counts if own.search(text) and not other.search(text))[:8]
        for own, other in ((_LEFT, _RIGHT), (_RIGHT, _LEFT))
    )
    known = [of_run or MarkerRoles(), *([_of_hands(*named)] if all(named) else [])]
    known += [_of_hands((left,), (right,)) for left, right in _CONVENTIONS]
    for roles in known:
        if min(map(count, roles.classes.values())) >= MIN_TRIALS_PER_CLASS:
            return roles, False
    common = [text for text in counts if counts[text] >= MIN_TRIALS_PER_CLASS]
    common = sorted(sorted(common, key=lambda text: -counts[text])[:_MOST_COMPARED])
    pairs = [pair for pair in combinations(common, 2) if not same_marker(*pair)]
    # Hands come about equally often, and less often than what marks every trial.
    best = min(pairs, key=lambda pair: _unlikeness(*(counts[text] for text in pair)), default=None)
    return (_of_hands((best[0],), (best[1],)) if best else None), True


def _unlikeness(one: int, other: int) -> tuple[int, int]:
    return int(3 * abs(one - other) / max(one, other)), one + other


def _of_hands(*markers: tuple[str, ...]) -> MarkerRoles:
    return MarkerRoles(dict(zip(HANDS, markers, strict=True)))


def _flags(roles: MarkerRoles) -> list[str]:
    options = (option_for(name, text) for name, texts in roles.classes.items() for text in texts)
    return [word for option in options for word in option.split(" ", 1)]


def _window(recording: Recording, roles: MarkerRoles) -> tuple[float, float] | None:
    """Give a window for trials as long as those of imagery, or where the default is refused."""
    onsets_s = [one.time_s for one in recording.markers if roles.starts_trial(one.text)]
    first_s, last_s = recording.epoch_s or (
        0.0,
        float(np.median(np.diff(onsets_s if onsets_s[1:] else [0, 0]))) - _REST_S,
    )
    if not roles.trial and first_s <= _IMAGERY_S[0] and last_s >= _SHORTEST_IMAGERY_S:
        return _IMAGERY_S[0], min(_IMAGERY_S[1], math.floor(2 * last_s + 1e-6) / 2)
    (start_s, end_s), sfreq_hz = DEFAULT_WINDOW_S, recording.layout.sfreq_hz
    is_too_short = (end_s - start_s) * sfreq_hz < MIN_SAMPLES
    if span_s := recording.epoch_s:
        return span_s if is_too_short or span_s[0] > start_s or span_s[1] < end_s else None
    return _LONG_WINDOW_S if is_too_short else None
