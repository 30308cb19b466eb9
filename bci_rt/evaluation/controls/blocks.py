"""``blocks``: whether a trial's place in time gives its class away."""

from functools import partial

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.decoding.model import Control
from bci_rt.evaluation.controls.finding import Finding, by_pairs, percent, result_of
from bci_rt.evaluation.controls.subject import Subject

_REACHES = (1, 5)  # trials to either side: for short runs of one class, and for slow trends
_N_SHUFFLES = 4999
_N_PARTS = 50  # all at once, they would take 700 MB for an hour's trials
_LEAST_ACCURACY = 0.6


def check_blocks(subject: Subject) -> Finding:
    """Look at the order alone. Whether there is drift cannot be told, which is the trouble."""
    trial_set = subject.study.trial_set
    truths = np.array([trial.truth for trial in trial_set.trials])
    return by_pairs(trial_set.classes, partial(_check_order, truths))


def _check_order(truths: np.ndarray, pair: tuple[str, str], alpha: float) -> Finding:
    signs = np.where(truths[np.isin(truths, pair)] == pair[0], -1.0, 1.0)
    random = np.random.default_rng(0)
    shuffled = random.permuted(np.tile(signs.astype(np.int8), (_N_SHUFFLES, 1)), axis=1)
    parts = [signs[None], *np.array_split(shuffled, _N_PARTS)]
    accuracies = np.hstack(
        [[_neighbours_accuracy(part.astype(float), reach) for reach in _REACHES] for part in parts]
    )
    n_as_good = (accuracies[:, 1:] >= accuracies[:, :1] - 1e-12).sum(axis=1)
    # With many pairs, alpha is below what the shuffles can show.
    is_rare = ((n_as_good + 1) / (_N_SHUFFLES + 1) < alpha) | (n_as_good == 0)
    is_raised = bool((is_rare & (accuracies[:, 0] >= _LEAST_ACCURACY)).any())
    is_raised |= int((truths[1:] != truths[:-1]).sum()) < len(set(truths))  # one block a class
    accuracy = float(accuracies[:, 0].max())
    message = f"A trial's neighbours in time tell its class in {percent(accuracy)} of trials"
    advice = " No choice of folds removes that. Mix the classes at random." * is_raised
    if is_raised:
        message += (
            ", so anything that drifts, such as an electrode or alertness, could explain "
            f"the accuracy.{advice}"
        )
    else:
        message += ", which is no more than a random order could give."
    return Finding(
        Control(code="blocks", result=result_of(is_raised), message=message, value=accuracy),
        advice=advice,
    )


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
