"""``eyes``: whether the electrodes by the eyes do about as well as the model."""

from contextlib import suppress
from functools import partial

from bci_rt.core.errors import InputError, listing
from bci_rt.decoding.model import Control
from bci_rt.engine.distinct import CopyError
from bci_rt.evaluation.controls.finding import (
    Finding,
    by_pairs,
    cause,
    percent,
    result_of,
)
from bci_rt.evaluation.study import HeldOut, Study
from bci_rt.io.electrodes import is_by_the_eyes

_AS_WELL = 2 / 3  # of the model's margin over chance
_GLANCE_S = 1.0


def check_eyes(study: Study, held_out: HeldOut) -> Finding:
    """Use them even if the model does not: gaze reaches the central electrodes too."""
    layouts = [recording.layout for recording in study.recordings]
    places = study.places
    names = [
        one.name
        for one in layouts[0].channels
        if (one.kind == "eog" or (one.name in places and is_by_the_eyes(places[one.name])))
        and not one.marked_bad
        and all(layout.has(one.name) for layout in layouts)
    ]
    if not names:
        lack = (
            "No electrode lies by the eyes"
            if places
            else "The channels have no 10-20 names or positions"
        )
        remedy = "Record Fp1, Fp2, F7 and F8" if places else "Give --channel-names or --montage"
        advice = f" {remedy}."
        message = f"{lack}, and there is no EOG, so gaze cannot be ruled out.{advice}"
        return Finding(Control(code="eyes", result="not_run", message=message), advice=advice)
    try:
        slow = study.varied(channels=tuple(names), exclude=(), recipe="slow", adapt=False)
        found = {"slow": slow.cross_validate()}
    except CopyError:  # which the model's own channels were too few to show
        raise
    except InputError as error:
        message = (
            f"The electrodes by the eyes ({listing(names)}) could not be used: {cause(error)}."
        )
        return Finding(Control(code="eyes", result="not_run", message=message))
    if study.recipe.name != "slow":
        with suppress(InputError):  # a pipeline may need more channels
            found[study.recipe.name] = slow.varied(recipe=study.settings.recipe).cross_validate()
    window = study.trial_set.window
    if window.start_s > 0 or window.end_s > _GLANCE_S:
        # A glance at the cue shows best as it happens, and its after-effects last into the window.
        end_s = min(_GLANCE_S, window.end_s)
        with suppress(InputError):
            found[f"slow, 0-{end_s:.3g} s"] = slow.varied(window=(0.0, end_s)).cross_validate()
    return by_pairs(study.trial_set.classes, partial(_compare, held_out, found, names))


def _compare(
    held_out: HeldOut,
    of_eyes: dict[str, HeldOut],
    names: list[str],
    pair: tuple[str, str],
    alpha: float,
) -> Finding:
    model, found = held_out.among(pair), {name: one.among(pair) for name, one in of_eyes.items()}
    recipe_name = max(found, key=lambda name: found[name].estimate.accuracy)
    best, own = found[recipe_name].estimate, model.estimate
    is_raised = of_eyes[recipe_name].beats_chance(pair, alpha)
    is_raised &= best.accuracy - best.chance >= _AS_WELL * (own.accuracy - own.chance)
    message = (
        f"The electrodes by the eyes alone ({listing(names, 8)}) reach a balanced accuracy of "
        f"{percent(best.accuracy)} ({recipe_name}), and the model {percent(own.accuracy)}."
    )
    advice = ""
    if is_raised:
        advice = (
            " Gaze or blinks give the class away, and leaving those electrodes out does not remove "
            "that. Show the cue at the point of fixation, the same for all classes."
        )
    control = Control(
        code="eyes", result=result_of(is_raised), message=message + advice, value=best.accuracy
    )
    return Finding(
        control, {"model": model} | {f"eyes, {name}": v for name, v in found.items()}, advice=advice
    )
