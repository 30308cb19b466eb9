"""``riemann``: one band's covariance in the tangent space, and logistic regression."""

from functools import cache

import numpy as np
from pydantic import Field

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.window import Window
from bci_rt.decoding.decoder import Array
from bci_rt.decoding.linear import Linear
from bci_rt.decoding.measures import SHRINKAGE, Covariances
from bci_rt.decoding.recipe import Recipe, TrainingSet
from bci_rt.dsp.covariance import BinRange


class Tangent(Linear):
    """The features are the upper triangle of ``logm(whitener C whitener)``, as in pyRiemann."""

    kind: str = "tangent"
    bins: BinRange
    shrinkage: float = Field(default=SHRINKAGE, gt=0, le=1)
    whitener: Array

    def measure(self, window: Window) -> Covariances:
        return Covariances(window, (self.bins,), self.shrinkage, self.whitener[None])

    def features(self, measured: Floats) -> Floats:
        values, vectors = np.linalg.eigh(measured)
        logarithm = vectors * np.log(values)[..., None, :] @ vectors.swapaxes(-1, -2)
        places, factors = upper_triangle(measured.shape[-1])
        return np.asarray(logarithm.reshape(*values.shape[:-1], -1).take(places, -1) * factors)


@cache
def upper_triangle(size: int) -> tuple[Indices, Floats]:
    """Give its places in the flattened matrix, and the factors that keep the matrix's norm."""
    rows, columns = np.triu_indices(size)
    return rows * size + columns, np.where(rows == columns, 1.0, np.sqrt(2))


def _fit(trials: TrainingSet) -> Tangent:
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import LogisticRegression

    def whitener() -> Floats:
        """Take the log-Euclidean mean as the tangent point, as it needs no iteration."""
        covariances = trials.windows.measured(Covariances(trials.window, (trials.bins,)))
        space = TangentSpace({"mean": "logeuclid", "map": "riemann"})
        values, vectors = np.linalg.eigh(space.fit(covariances[trials.fold_rows, 0]).reference_)
        return np.asarray(vectors / np.sqrt(values) @ vectors.T)

    found = Tangent(
        channels=trials.channels,
        bins=trials.bins,
        whitener=trials.once("whitener", trials.bins, whitener),
    )
    return found.fitted(LogisticRegression(class_weight="balanced", max_iter=1000), trials)


RECIPE = Recipe("riemann", "covariances in the tangent space", _fit, (8.0, 32.0))
