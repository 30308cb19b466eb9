"""``blocks``: whether a trial's place in time gives its class away."""

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.decoding.discriminative import class_pairs
from bci_rt.decoding.model import Control, Validation
from bci_rt.evaluation.controls.finding import ALPHA, Finding, percent, result_of
from bci_rt.evaluation.study import Study

_REACHES = (1, 5)  # trials to either side: for short runs of one hand, and for slow trends
_N_SHUFFLES = 4999
_N_PARTS = 50  # all at once, they would take 700 MB for an hour's trials
_LEAST_ACCURACY = 0.6


def check_blocks(study: Study, model: Validation) -> Finding:
    """Look at the order alone. Whether there is drift cannot be told, which is the trouble."""
    labels, n_classes = study.trial_set.labels, len(study.trial_set.classes)
    orders = [
        np.where(np.isin(np.union1d(*pair), pair[0]), -1.0, 1.0) for pair in class_pairs(labels)
    ]
    found = [_test_order(signs, ALPHA / len(orders)) for signs in orders]
    is_raised, accuracy = max(found)
    is_raised |= int(np.count_nonzero(np.diff(labels))) == n_classes - 1  # blocks, however short
    which = "The classes" if n_classes == 2 else "For the most predictable two classes, those"
    message = f"{which} of a trial's neighbours in time tell its own in {percent(accuracy)}"
    if is_raised:
        message += (
            " of trials, so anything that drifts, such as an electrode or alertness, could explain "
            "the accuracy. No choice of folds removes that. Mix the classes at random."
        )
    else:
        message += " of trials, which a random order could give too."
    return Finding(
        Control(code="blocks", result=result_of(is_raised), message=message, value=accuracy)
    )


def _test_order(signs: Floats, alpha: float) -> tuple[bool, float]:
    """Tell whether the order of two classes is predictable, and give how well."""
    random = np.random.default_rng(0)
    shuffled = random.permuted(np.tile(signs.astype(np.int8), (_N_SHUFFLES, 1)), axis=1)
    parts = [signs[None], *np.array_split(shuffled, _N_PARTS)]
    accuracies = np.hstack(
        [[_neighbours_accuracy(part.astype(float), reach) for reach in _REACHES] for part in parts]
    )
    n_as_good = (accuracies[:, 1:] >= accuracies[:, :1] - 1e-12).sum(axis=1)
    is_rare = ((n_as_good + 1) / (_N_SHUFFLES + 1) < alpha) | (n_as_good == 0)
    own = accuracies[:, 0]
    return bool((is_rare & (own >= _LEAST_ACCURACY)).any()), float(own.max())


def _neighbours_accuracy(orders: Floats, reach: int) -> Floats:
    """Give the balanced accuracy of the neighbours' vote, for each row. A tie counts half."""
    centred = orders - orders[0].mean()
    votes = np.zeros_like(orders)
    for step in range(1, reach + 1):
        votes[:, step:] += centred[:, :-step]
        votes[:, :-step] += centred[:, step:]
    credit = (1 + np.sign(votes.round(9)) * orders) / 2
    n_first = (orders[0] < 0).sum()
    counts = np.where(orders < 0, n_first, orders.shape[1] - n_first)
    return np.asarray((credit / counts).sum(axis=1) / 2)
