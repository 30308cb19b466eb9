"""``pre_cue``: whether the class can be decoded before the cue that alone reveals it."""

from contextlib import suppress
from functools import partial

from bci_rt.core.errors import InputError
from bci_rt.core.window import MIN_SAMPLES
from bci_rt.decoding.model import Control
from bci_rt.evaluation.controls.finding import (
    Finding,
    by_pairs,
    cause,
    not_run,
    percent,
    result_of,
)
from bci_rt.evaluation.controls.rivals import with_recipes
from bci_rt.evaluation.controls.subject import MODEL, Subject, every_electrode
from bci_rt.evaluation.study import HeldOut

_LONGEST_S = 1.0


def check_pre_cue(subject: Subject) -> Finding:
    """Try each classifier's recipe on the model's electrodes, and on all if there are more."""
    study, window = subject.study, subject.study.trial_set.window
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
        return not_run("pre_cue", message)
    try:
        earlier = study.varied(window=(-length_s, 0.0))
        found = [earlier.cross_validate()]
    except InputError as error:
        return not_run("pre_cue", f"The time before the cue could not be checked: {cause(error)}.")
    others = {name: own for name, own in subject.recipes.items() if name != study.recipe.name}
    found += with_recipes(earlier, others).values()
    if names := every_electrode(study):
        with suppress(InputError):
            wider = earlier.varied(channels=names, exclude=())
            found += with_recipes(wider, subject.recipes).values()
    check = partial(_compare, subject.held_out[MODEL], found, length_s)
    return by_pairs(study.trial_set.classes, check)


def _compare(
    held_out: HeldOut, found: list[HeldOut], length_s: float, pair: tuple[str, str], alpha: float
) -> Finding:
    earlier = max(found, key=lambda tried: tried.among(pair).estimate.accuracy)
    model, before, alpha = held_out.among(pair), earlier.among(pair), alpha / len(found)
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
