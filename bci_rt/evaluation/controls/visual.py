"""``visual``: whether the electrodes over the visual cortex do about as well as the model."""

from functools import partial

from bci_rt.core.errors import InputError, listing
from bci_rt.evaluation.controls.finding import Finding, by_pairs, cause, not_run
from bci_rt.evaluation.controls.rivals import compare, with_recipes
from bci_rt.evaluation.controls.subject import Subject
from bci_rt.io.electrodes import is_occipital

_FOR_A_PIPELINE = "riemann"  # that cannot do with so few channels
_ADVICE = (
    "The model may be reading the visual cortex and not the motor cortex. Make the screen look the "
    "same for all classes, rest included, during the window and the second before it."
)


def check_visual(subject: Subject) -> Finding:
    study, places = subject.study, subject.study.places
    names = study.recorded(lambda one: one.name in places and is_occipital(places[one.name]))
    if not names:
        lack = (
            "No electrode lies over the visual cortex"
            if places
            else "The channels have no 10-20 names or positions"
        )
        remedy = "Record O1, Oz and O2" if places else "Give --channel-names or --montage"
        return not_run("visual", f"{lack}, so vision cannot be ruled out.", f" {remedy}.")
    try:
        occipital = study.varied(channels=names, exclude=(), adapt=False)
        found = with_recipes(occipital, subject.recipes) or {
            _FOR_A_PIPELINE: occipital.varied(recipe=_FOR_A_PIPELINE).cross_validate()
        }
    except InputError as error:
        message = f"The occipital electrodes ({listing(names)}) could not be used: {cause(error)}."
        return not_run("visual", message)
    electrodes = f"The occipital electrodes alone ({listing(occipital.whole.windows.channels, 8)})"
    check = partial(compare, "visual", electrodes, _ADVICE, subject.held_out, found)
    return by_pairs(study.trial_set.classes, check)
