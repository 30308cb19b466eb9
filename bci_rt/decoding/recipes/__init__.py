"""The table of recipes."""

from importlib import import_module

from bci_rt.core.errors import InputError, listing
from bci_rt.decoding.recipe import Recipe
from bci_rt.decoding.recipes import estimator

_FILES = (
    "spectral",
    "csp",
    "riemann",
    "slow",
    "auto",
)
RECIPES = {
    recipe.name: recipe
    for file in _FILES
    for name, recipe in vars(import_module(f"{__name__}.{file}")).items()
    if isinstance(recipe, Recipe) and not name.startswith("_")
}


def find_recipe(chosen: object) -> Recipe:
    """Take a name in the table, ``module:function``, or a scikit-learn estimator."""
    if not isinstance(chosen, str) or ":" in chosen:
        return estimator.recipe_for(chosen)
    if chosen.lower() not in RECIPES:
        raise InputError(
            f"--recipe cannot be {chosen!r}. Give one of {listing(RECIPES)}, or module:function "
            "for a function that returns a scikit-learn estimator."
        )
    return RECIPES[chosen.lower()]
