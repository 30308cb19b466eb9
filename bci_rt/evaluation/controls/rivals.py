"""Whether some electrodes alone do about as well as the model."""

from collections.abc import Mapping
from contextlib import suppress

from bci_rt.core.errors import InputError
from bci_rt.decoding.model import Control
from bci_rt.evaluation.controls.finding import Finding, percent, result_of
from bci_rt.evaluation.controls.subject import MODEL
from bci_rt.evaluation.study import HeldOut, Study

_AS_WELL = 2 / 3  # of a classifier's margin over chance


def with_recipes(study: Study, recipes: Mapping[str, object]) -> dict[str, HeldOut]:
    """Cross-validate those that work here. A pipeline may need more channels."""
    found = {}
    for name, recipe in recipes.items():
        with suppress(InputError):
            found[name] = study.varied(recipe=recipe).cross_validate()
    return found


def compare(
    code: str,
    electrodes: str,
    advice: str,
    ours: Mapping[str, HeldOut],
    rivals: Mapping[str, HeldOut],
    pair: tuple[str, str],
    alpha: float,
) -> Finding:
    """Hold the best rival against each of our classifiers."""
    own, found = ({name: held[name].among(pair) for name in held} for held in (ours, rivals))
    recipe_name = max(found, key=lambda name: found[name].estimate.accuracy)
    best = found[recipe_name].estimate
    matched = [
        name
        for name, validation in own.items()
        if best.accuracy - best.chance >= _AS_WELL * (validation.estimate.accuracy - best.chance)
    ]
    is_raised = bool(matched) and rivals[recipe_name].beats_chance(pair, alpha)
    figures = " and ".join(f"the {name} {percent(own[name].estimate.accuracy)}" for name in own)
    message = (
        f"{electrodes} reach a balanced accuracy of {percent(best.accuracy)} ({recipe_name}), and "
        f"{figures}."
    )
    if is_raised and MODEL not in matched:
        message += f" That concerns only the {matched[0]}."
    advice = f" {advice}" * is_raised
    control = Control(
        code=code, result=result_of(is_raised), message=message + advice, value=best.accuracy
    )
    return Finding(control, own | {f"{code}, {name}": found[name] for name in found}, advice=advice)
