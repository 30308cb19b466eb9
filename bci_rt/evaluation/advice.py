"""Whether a recording can be trained on, and with which options to try."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bci_rt.core.markers import (
    FASTEST_PLAUSIBLE_S,
    FLASH,
    HANDS,
    TRIAL,
    MarkerRoles,
    matches,
    option_for,
)
from bci_rt.core.recording import Recording
from bci_rt.core.window import DEFAULT_WINDOW_S, MIN_SAMPLES
from bci_rt.engine.cues import unclear_markers
from bci_rt.engine.timing import UNUSABLE
from bci_rt.evaluation.trials import MIN_TRIALS_PER_CLASS
from bci_rt.io.recordings.inspection import Inspection

#: The names of files, and their classes' markers: GDF's codes, and PhysioNet's two kinds of run.
_CONVENTIONS = (
    ("", {"left": "769", "right": "770"}),
    (r"S\d{3}R(03|04|07|08|11|12)", {"left": "T1", "right": "T2"}),
    (r"S\d{3}R(05|06|09|10|13|14)", {"fists": "T1", "feet": "T2"}),
)
_HAND = re.compile(r"(?:(?<![a-zA-Z])|(?<=[a-z])(?=[LR]))((?i:left|right))")
_OF_THE_TASK_PAGE = ("side-", "practice-")
_NO_CUE = re.compile(
    r"resp|key|button|press|feedback|predict|(?<![a-z])(end|stop|off)", re.IGNORECASE
)
_FURTHER = {"feet": r"f(ee|oo)t|^771$", "tongue": "tongue|^772$"}
_ENDING = re.compile(r"(?<![a-z])(rest|relax|end|stop|off|pause|break)|^800$", re.IGNORECASE)
_ANY = "other markers"
_NEARLY_ALL = 0.9
_SLOWEST_S, _SPREAD_S = 1.0, 0.025  # of responses: their median, and between their quartiles
_LONG_WINDOW_S = (0.0, 1.0)
_IMAGERY_S = (0.5, 3.5)
_SHORTEST_IMAGERY_S = 2.5
_SHORTEST_EPOCH_S = 1.5  # whoever cut them has left the rest out already
_REST_S = 1.5  # at least this lies between two trials of imagery


@dataclass(frozen=True)
class Advice:
    """``options`` are those for ``train``, or None if it would refuse or they are not known."""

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
    roles = _known_roles(recording, found.markers)
    if not roles and sum(count >= MIN_TRIALS_PER_CLASS for count in found.markers.values()) < 2:
        return Advice(
            f"Not for training by itself: that needs two markers with {MIN_TRIALS_PER_CLASS} "
            "trials each."
        )
    verdict = "Usable, but see the problems." if found.warnings else "Usable."
    return _with_options(verdict, recording, roles)


def _with_options(verdict: str, recording: Recording, roles: MarkerRoles | None) -> Advice:
    unknown = Advice(
        f"{verdict} The markers do not show which class each trial has. Name the classes' "
        "markers for `bci-rt train`, with --left and --right or with --class NAME=MARKER."
    )
    if roles is None:
        return unknown
    if not recording.run and (stimulus := _stimulus_before(recording, roles)):
        if stimulus != FLASH:
            before = stimulus if stimulus == _ANY else repr(stimulus)
            return Advice(
                f"{verdict} The markers of the classes come soon after {before}, at varying "
                f"times. If they are key presses, give `bci-rt train` {' '.join(_flags(roles))} "
                "and --trial with that marker. If they are cues, leave --trial out."
            )
        roles = replace(roles, trial=(FLASH,))
    texts = [text for own in roles.classes.values() for text in own]
    if roles != recording.roles and not roles.trial and any(map(_NO_CUE.search, texts)):
        return unknown
    unclear, is_grave = unclear_markers(recording.markers, roles)
    if unclear and is_grave and not recording.run:
        return Advice(f"Not usable as it is. {unclear.message}")
    options = [] if roles == (recording.roles or MarkerRoles()) else _flags(roles)
    if window_s := _window(recording, roles):
        options += ["--window", *(f"{end_s:.6g}" for end_s in window_s)]
    options += ["--recipe", "auto"]
    return Advice(verdict, options)


def _known_roles(recording: Recording, counts: Mapping[str, int]) -> MarkerRoles | None:
    """Give the classes' markers where a run, their names or a convention leaves no doubt."""

    def count(texts: tuple[str, ...]) -> int:
        return sum(n for text, n in counts.items() if any(matches(one, text) for one in texts))

    candidates = [recording.roles, _by_names(counts)]
    candidates += [
        MarkerRoles({name: (text,) for name, text in classes.items()})
        for files, classes in _CONVENTIONS
        if re.search(files, recording.layout.name, re.IGNORECASE)
    ]
    for roles in filter(None, candidates):
        if min(map(count, roles.classes.values())) >= MIN_TRIALS_PER_CLASS:
            return roles if roles is recording.roles else _with_further(roles, counts)
    return None


def _with_further(roles: MarkerRoles, counts: Mapping[str, int]) -> MarkerRoles | None:
    """Add the other usual classes of imagery, so that no trials are left out."""
    classes = dict(roles.classes)
    for name, pattern in _FURTHER.items():
        texts = [one for one in counts if re.search(pattern, one, re.I) and not roles.role(one)]
        if len(texts) > 1 or any(counts[one] < MIN_TRIALS_PER_CLASS for one in texts):
            return None
        if texts:
            classes[name] = (texts[0],)
    return MarkerRoles(classes)


def _by_names(counts: Mapping[str, int]) -> MarkerRoles | None:
    """Find one pair of names such as ``cue_left`` and ``cue_right``, whatever numbers they hold.

    With a second pair, one may be the cues and the other the responses, or both may be cues.
    """
    by_shape: dict[tuple[str, ...], dict[str, Counter[str]]] = {}
    for text, count in counts.items():
        parts = _HAND.split(text)
        if len(parts) == 3 and not text.startswith(_OF_THE_TASK_PAGE):
            shape = tuple(re.sub(r"\d+", "*", one) for one in parts[::2])
            own = by_shape.setdefault(shape, {hand: Counter() for hand in HANDS})
            own[parts[1].casefold()][text] = count
    totals = {shape: sum(one.total() for one in own.values()) for shape, own in by_shape.items()}
    best = max(totals, key=totals.__getitem__, default=None)
    if best is None or totals[best] < _NEARLY_ALL * sum(totals.values()):
        return None
    if min(one.total() for one in by_shape[best].values()) < MIN_TRIALS_PER_CLASS:
        return None
    # Numbers that repeat may be a trial's phases, as in `left_1` for on and `left_0` for off.
    if any(1 < len(texts) < texts.total() / 3 for texts in by_shape[best].values()):
        return None
    return MarkerRoles(
        {
            hand: (next(iter(texts)) if len(texts) == 1 else hand.join(best),)
            for hand, texts in by_shape[best].items()
        }
    )


def _stimulus_before(recording: Recording, roles: MarkerRoles) -> str | None:
    """Give the marker that the classes' markers follow as responses would."""
    waits_s: dict[str, list[float]] = {}
    latest_s: dict[str, float] = {}
    n_trials = 0
    for marker in recording.markers:
        if roles.role(marker.text) is None:
            latest_s[marker.text] = latest_s[_ANY] = marker.time_s
            continue
        n_trials += 1
        for text, time_s in latest_s.items():
            waits_s.setdefault(text, []).append(marker.time_s - time_s)
        latest_s = {}
    for text in sorted(waits_s, key=lambda text: (text != FLASH, text == _ANY)):
        low_s, usual_s, high_s = np.quantile(waits_s[text], [0.25, 0.5, 0.75])
        is_varied = FASTEST_PLAUSIBLE_S < usual_s < _SLOWEST_S and high_s - low_s > _SPREAD_S
        if len(waits_s[text]) >= _NEARLY_ALL * n_trials and (is_varied or text == FLASH):
            return text
    return None


def _flags(roles: MarkerRoles) -> list[str]:
    named = roles.classes | {TRIAL: roles.trial}
    options = (option_for(name, text) for name, texts in named.items() for text in texts)
    return [word for option in options for word in option.split(" ", 1)]


def _window(recording: Recording, roles: MarkerRoles) -> tuple[float, float] | None:
    """Give a window for trials as long as those of imagery, or where the default is refused."""
    onsets_s = [one.time_s for one in recording.markers if roles.starts_trial(one.text)]
    first_s, last_s = recording.epoch_s or (
        0.0,
        float(np.median(np.diff(onsets_s if onsets_s[1:] else [0, 0]))) - _REST_S,
    )
    is_ending = (one for one in recording.markers if _ENDING.search(one.text))
    endings_s = np.array([one.time_s for one in is_ending if not roles.role(one.text)] + [np.inf])
    if onsets_s:
        waits_s = endings_s[np.searchsorted(endings_s, onsets_s, "right")] - onsets_s
        last_s = min(last_s, float(np.quantile(waits_s, 0.25, method="lower")))
    if recording.splices and onsets_s:  # a window must also end before the next pause
        ends_s = recording.stamps_s[[*np.subtract(recording.splices, 1), -1]]
        following = np.searchsorted(ends_s, onsets_s).clip(max=len(ends_s) - 1)
        last_s = min(last_s, float(np.median(ends_s[following] - onsets_s)))
    least_s = _SHORTEST_EPOCH_S if recording.epoch_s else _SHORTEST_IMAGERY_S
    if not roles.trial and first_s <= _IMAGERY_S[0] and last_s >= least_s:
        return _IMAGERY_S[0], min(_IMAGERY_S[1], math.floor(2 * last_s + 1e-6) / 2)
    (start_s, end_s), sfreq_hz = DEFAULT_WINDOW_S, recording.layout.sfreq_hz
    is_too_short = (end_s - start_s) * sfreq_hz < MIN_SAMPLES
    if span_s := recording.epoch_s:
        return span_s if is_too_short or span_s[0] > start_s or span_s[1] < end_s else None
    return _LONG_WINDOW_S if is_too_short else None
