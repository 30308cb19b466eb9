"""Reading models of earlier format versions."""

from typing import Any

import numpy as np

from bci_rt.core.markers import HANDS, roles_from_version_1
from bci_rt.decoding import version_1_recipes  # noqa: F401 - it makes its kinds known
from bci_rt.decoding.recipes.riemann import upper_triangle


def migrated(content: dict[str, Any]) -> dict[str, Any]:
    """Give the same model in the present format. Damage raises whatever it may."""
    version = content.get("version")
    if version == 1:
        return _from_version_2(_from_version_1(content))
    return _from_version_2(content) if version == 2 else content | {"version": version}


def _from_version_2(content: dict[str, Any]) -> dict[str, Any]:
    """Version 3 only added keys, which a model can be without."""
    if isinstance(sliding := content.get("sliding"), dict) and "model" in sliding:
        content = content | {"sliding": sliding | {"model": sliding["model"] | {"version": 3}}}
    return content | {"version": 3}


def _from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """Version 1 knew only the two hands."""
    validation = content["validation"] and dict(content["validation"])
    if validation:
        validation["counts"] = {hand: validation.pop(f"n_{hand}") for hand in HANDS}
    return content | {
        "version": 2,
        "classes": HANDS,
        "markers": roles_from_version_1(content["markers"]),
        "validation": validation,
        "classifier": _classifier(content["classifier"]),
    }


def _classifier(old: dict[str, Any]) -> dict[str, Any]:
    if old["kind"] == "sum":
        members = [one | {"classifier": _classifier(one["classifier"])} for one in old["members"]]
        names = [name for one in members for name in one["classifier"]["channels"]]
        return old | {"members": members, "channels": list(dict.fromkeys(names))}
    new = dict(old)
    if old["kind"] == "csp":
        new["bands"], new["filters"], new["weights"] = (
            [band[key] for band in old["bands"]] for key in ("bins", "filters", "weights")
        )
    weights = np.array(new["weights"], float)
    if old["kind"] == "slow":
        new["n_segments"] = len(weights) + 1
    elif old["kind"] == "tangent":  # it weighed the whole matrix
        places, factors = upper_triangle(len(weights))
        weights = ((weights + weights.T) / 2).take(places) * factors
    return new | {"weights": weights.reshape(1, -1), "bias": [old["bias"]]}
