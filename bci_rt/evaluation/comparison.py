"""Several recipes on the same folds, and their paired differences."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from bci_rt.core.arrays import Flags, Indices
from bci_rt.core.errors import InputError
from bci_rt.core.recording import Progress
from bci_rt.core.settings import Settings
from bci_rt.decoding.recipes import find_recipe
from bci_rt.evaluation.study import HeldOut, Study


@dataclass(frozen=True)
class Difference:
    """From the first recipe, in balanced accuracy, with its 95 % interval.

    ``p_value`` is two-sided, and corrected for the number of recipes by Holm's method.
    """

    mean: float
    interval: tuple[float, float]
    p_value: float


@dataclass(frozen=True)
class Compared:
    """One recipe's result. The first has no ``difference``."""

    recipe: str
    accuracy: float
    balanced_accuracy: float
    balanced_interval: tuple[float, float]
    difference: Difference | None = None


def with_baseline(settings: Settings) -> Settings:
    """Make ``recipe`` the first of those to compare, and ``compare`` the others."""
    if not settings.compare:
        return settings
    chosen = [*([settings.recipe] * ("recipe" in settings.model_fields_set)), *settings.compare]
    first, *others = {_key(recipe): recipe for recipe in chosen}.values()
    if not others:
        raise InputError("--compare needs two recipes, as in --compare csp,riemann. Add another.")
    for recipe in others:
        find_recipe(recipe)  # before the work
    return settings.model_copy(update={"recipe": first, "compare": tuple(others)})


def _key(recipe: Any) -> object:
    return recipe.lower() if isinstance(recipe, str) else id(recipe)


def compare(study: Study, held_out: HeldOut, progress: Progress) -> tuple[Compared, ...]:
    """Hold the recipes of ``compare`` against the study's own, whose result is ``held_out``."""
    results, others = {study.recipe.name: held_out}, study.settings.compare
    for done, recipe in enumerate(others):
        progress(done / len(others))
        other = study.varied(recipe=recipe)
        other.folds, name = study.folds, other.recipe.name
        results[f"{name} ({done + 2})" if name in results else name] = other.cross_validate()
    labels = study.trial_set.labels
    differences = corrected(
        [paired(labels, held_out.is_correct, own.is_correct) for own in [*results.values()][1:]]
    )
    rows = []
    for (name, own), difference in zip(results.items(), (None, *differences), strict=True):
        balanced, low, high, _ = own.validation.estimate
        rows.append(Compared(name, own.validation.accuracy, balanced, (low, high), difference))
    return tuple(rows) if others else ()


def paired(labels: Indices, before: Flags, after: Flags) -> Difference:
    """Compare two rows of hits on the same trials.

    Each class has the variance of Agresti and Min (2005), who add half a trial to each of the four
    ways in which a pair of answers can fall. So few disagreements give no narrow interval.
    """
    means, variances, classes = [], [], np.unique(labels)
    added = 0.5 / len(classes)
    for own in (labels == label for label in classes):
        gained, lost = (after & ~before)[own].sum(), (before & ~after)[own].sum()
        count = own.sum() + 4 * added
        means.append((gained - lost) / own.sum())
        variances.append((gained + lost + 2 * added - (gained - lost) ** 2 / count) / count**2)
    return _tested(float(np.mean(means)), np.sqrt(np.sum(variances)) / len(classes), stats.norm)


def over_people(differences: Sequence[float]) -> Difference | None:
    """Give the paired t-test of each person's difference, if there are two people who differ."""
    if len(differences) < 2 or not (error := stats.sem(differences) if np.ptp(differences) else 0):
        return None
    return _tested(float(np.mean(differences)), error, stats.t(len(differences) - 1))


def _tested(mean: float, error: float, distribution: Any) -> Difference:
    reach = float(distribution.ppf(0.975) * error)
    p_value = float(2 * distribution.sf(abs(mean) / error))
    return Difference(mean, (max(-1.0, mean - reach), min(1.0, mean + reach)), p_value)


def corrected(differences: Sequence[Difference]) -> list[Difference]:
    """Apply Holm's (1979) correction."""
    result, highest = list(differences), 0.0
    for rank, at in enumerate(np.argsort([own.p_value for own in differences]).tolist()):
        highest = max(highest, min(1.0, (len(result) - rank) * result[at].p_value))
        result[at] = replace(result[at], p_value=highest)
    return result
