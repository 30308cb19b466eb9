"""``eyes``: whether the EOG and the electrodes by the eyes do about as well as the model."""

from contextlib import suppress
from functools import partial

from bci_rt.core.errors import InputError, listing
from bci_rt.evaluation.controls.finding import Finding, by_pairs, cause, not_run
from bci_rt.evaluation.controls.rivals import compare, with_recipes
from bci_rt.evaluation.controls.subject import Subject

_ADVICE = (
    "Gaze or blinks give the class away, and leaving those electrodes out does not remove that. "
    "Show the cue at the point of fixation, the same for all classes."
)


def check_eyes(subject: Subject) -> Finding:
    """Use them even if the model does not: gaze reaches the central electrodes too."""
    study, places = subject.study, subject.study.places
    if not (names := study.eyes.names):
        lack = (
            "No electrode lies by the eyes"
            if places
            else "The channels have no 10-20 names or positions"
        )
        remedy = "Record Fp1, Fp2, F7 and F8" if places else "Give --channel-names or --montage"
        message = f"{lack}, and there is no EOG, so gaze cannot be ruled out."
        return not_run("eyes", message, f" {remedy}, or name the EOG with --eog.")
    studies = study.eyes.studies
    try:
        if isinstance(studies, InputError):
            raise studies
        found = {"slow": (slow := studies["slow"]).cross_validate()}
    except InputError as error:
        message = (
            f"The electrodes by the eyes ({listing(names)}) could not be used: {cause(error)}."
        )
        return not_run("eyes", message)
    others = {name: recipe for name, recipe in subject.recipes.items() if name != "slow"}
    found |= with_recipes(slow.with_slow(), others)
    for name in studies.keys() - found.keys():
        with suppress(InputError):
            found[name] = studies[name].cross_validate()
    electrodes = f"The electrodes by the eyes alone ({listing(slow.whole.windows.channels, 8)})"
    check = partial(compare, "eyes", electrodes, _ADVICE, subject.held_out, found)
    return by_pairs(study.trial_set.classes, check)
