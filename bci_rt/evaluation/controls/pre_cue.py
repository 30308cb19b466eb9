"""``pre_cue``: whether the class can be decoded before the cue that alone reveals it."""

from functools import partial

from bci_rt.core.errors import InputError
from bci_rt.core.window import MIN_SAMPLES
from bci_rt.decoding.model import Control
from bci_rt.evaluation.controls.finding import (
    Finding,
    by_pairs,
    cause,
    percent,
    result_of,
)
from bci_rt.evaluation.study import HeldOut, Study

_LONGEST_S = 1.0


def check_pre_cue(study: Study, held_out: HeldOut) -> Finding:
    window = study.trial_set.window
    if study.trial_set.roles.trial or window.end_s <= 0:
        message = (
            "In a reaction task the class is known before the stimulus."
            if study.trial_set.roles.trial
            else "The window ends before its marker, so that marker is taken to be no cue."
        )
        return Finding(Control(code="pre_cue", result="not_applicable", message=message))
    held_s = [-one.epoch_s[0] for one in study.recordings if one.epoch_s]
    length_s = min(window.end_s - window.start_s, _LONGEST_S, *held_s)
    if length_s * window.sfreq_hz < MIN_SAMPLES - 0.5:
        message = "The epochs hold too little from before their markers to check that time."
        return Finding(Control(code="pre_cue", result="not_run", message=message))
    try:
        earlier = study.varied(window=(-length_s, 0.0)).cross_validate()
    except InputError as error:
        message = f"The time before the cue could not be checked: {cause(error)}."
        return Finding(Control(code="pre_cue", result="not_run", message=message))
    return by_pairs(study.trial_set.classes, partial(_compare, held_out, earlier, length_s))


def _compare(
    held_out: HeldOut, earlier: HeldOut, length_s: float, pair: tuple[str, str], alpha: float
) -> Finding:
    model, before = held_out.among(pair), earlier.among(pair)
    is_raised, accuracy = earlier.beats_chance(pair, alpha), before.estimate.accuracy
    message = (
        f"The {length_s:.3g} s before the cue give a balanced accuracy of {percent(accuracy)}."
    )
    advice = ""
    if is_raised:
        advice = (
            " The participant should not know the class then. Check for late markers, a "
            "predictable order, and filters that spread backwards in time. If the marker is no cue "
            "but a movement that the participant chose, this is to be expected."
        )
    elif before.above_chance:
        advice = (
            f" That is above chance, but not at this control's strict limit of p < {alpha:.1g}."
        )
    result = result_of(is_raised)
    control = Control(code="pre_cue", result=result, message=message + advice, value=accuracy)
    return Finding(control, {"model": model, "before the cue": before}, advice=advice)
