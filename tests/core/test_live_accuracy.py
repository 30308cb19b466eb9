import pytest
from scipy.stats import binomtest
from sklearn.metrics import balanced_accuracy_score

from bci_rt.core.live_accuracy import Tally
from bci_rt.core.markers import HANDS


def tally_of(*groups):
    tally = Tally()
    for group in groups:
        tally.count(*group)
    return tally


def test_the_accuracy_is_among_the_answered_trials():
    tally = tally_of(("left", "left", 10), ("right", "right", 10), ("left", None, 30))
    found = tally.accuracy(HANDS)
    assert (found.share_answered, found.accuracy, found.relation) == (0.4, 1.0, "above")
    assert (found.low, found.high) == pytest.approx(
        binomtest(20, 20).proportion_ci(method="wilson")
    )
    assert tally.describe().endswith(
        "20 of 20 correct (100 %), with 40 % of the scored trials answered"
    )


def test_unequal_classes_are_judged_by_the_balanced_accuracy():
    found = tally_of(("left", "left", 90), ("right", "left", 9), ("right", "right", 1)).accuracy(
        HANDS
    )
    expected = balanced_accuracy_score([0] * 90 + [1] * 10, [0] * 99 + [1])
    assert (found.accuracy, found.balanced, found.relation) == (
        0.91,
        pytest.approx(expected),
        "could be",
    )


@pytest.mark.parametrize("classes", [HANDS, (*HANDS, "rest")])
def test_one_class_alone_shows_nothing_and_chance_is_that_of_guessing(classes):
    found = tally_of(("left", "left", 30)).accuracy(classes)
    assert (found.chance, found.relation) == (1 / len(classes), "too few to tell from")
