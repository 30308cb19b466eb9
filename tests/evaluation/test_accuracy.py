"""Unequal classes, and the figures that a verdict rests on."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest
from sklearn.metrics import balanced_accuracy_score

from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.accuracy import Balanced, validation
from bci_rt.evaluation.assessment import assess
from bci_rt.evaluation.permutation import Permutations
from bci_rt.evaluation.statistics import bits_per_trial
from bci_rt.report.evaluation import shuffle_edges
from bci_rt.simulation.simulator import simulate
from tests.support import changed, in_memory


def outcome(*classes):
    """Take each class's number of right answers, and of trials."""
    labels = np.repeat(np.arange(len(classes)), [count for _, count in classes])
    is_correct = np.concatenate([np.arange(count) < hits for hits, count in classes])
    return labels, is_correct


def judged(*classes):
    return validation("abc"[: len(classes)], *outcome(*classes), [], "")


@pytest.mark.parametrize("classes", [((0, 5), (0, 5)), ((14, 20), (17, 20)), ((9, 9),) * 3])
def test_with_equal_classes_both_intervals_and_p_are_scipys(classes):
    found, (hits, count) = judged(*classes), np.sum(classes, axis=0).tolist()
    interval = binomtest(hits, count).proportion_ci(0.95, "wilson")
    assert (*found.interval, *found.balanced_interval) == pytest.approx((*interval, *interval))
    assert found.chance == found.estimate.chance == 1 / len(classes)
    expected = binomtest(hits, count, 1 / len(classes), "greater").pvalue
    assert Balanced.of(*outcome(*classes)).p_value == pytest.approx(expected)


def test_always_naming_the_commoner_hand_is_chance_and_two_thirds_of_each_is_not():
    guessing, real = judged((120, 120), (0, 40)), judged((80, 120), (27, 40))
    assert (guessing.accuracy, guessing.chance, guessing.balanced_accuracy) == (0.75, 0.75, 0.5)
    assert (guessing.above_chance, real.above_chance, real.accuracy < 0.75) == (False, True, True)
    assert str(real) == "66.9 %, balanced 67.1 % (95 % interval 58-75 %), above chance (50 %)"
    assert "BELOW chance (33 %)" in str(judged((2, 30), (2, 30), (2, 30)))
    assert "NOT distinguishable" in str(judged((10, 30), (10, 30), (10, 30)))


@pytest.mark.parametrize("recalls", [(0.5, 0.5), (0.8, 0.7), (0.9, 0.1)])
def test_the_balanced_interval_covers_the_truth(recalls):
    hits = np.random.default_rng(0).binomial((120, 40), recalls, (1000, 2))
    ends = np.array([judged((a, 120), (b, 40)).balanced_interval for a, b in hits])
    assert np.mean((ends[:, 0] <= np.mean(recalls)) & (np.mean(recalls) <= ends[:, 1])) > 0.93


def three_to_one(**options):
    recording = in_memory(simulate(Simulation(n_channels=19, trials=240, interval=1.0, **options)))
    dropped = [one for one in recording.markers if one.text == "right"]
    del dropped[::3]
    return replace(recording, markers=tuple(m for m in recording.markers if m not in dropped))


@pytest.mark.parametrize(("confound", "effect"), [("eyes", 0), ("pre_cue", 0.5)])
def test_unequal_hands_hide_no_confound(confound, effect):
    found = assess([three_to_one(confound=confound, effect=effect)], Settings(permutations=0))
    assert found.validation.counts == {"left": 120, "right": 40}
    assert {one.code: one.result for one in found.model.controls}[confound] == "raised"


def test_a_weak_effect_in_unequal_hands_is_above_chance():
    found = assess([three_to_one(effect=0.6)], Settings(permutations=19))
    summary = found.summary()
    expected = balanced_accuracy_score(
        *zip(*((t.truth, t.label) for t in found.trials), strict=True)
    )
    assert summary["balanced_accuracy"] == pytest.approx(expected)
    assert summary["interval"][0] < summary["chance"] == 0.75
    assert (summary["above_chance"], summary["p_value"]) == (True, 0.05)
    assert summary["itr"]["bits_per_trial"] == pytest.approx(bits_per_trial(expected, 2))
    assert np.mean(found.permutations.accuracies) == pytest.approx(0.5, abs=0.03)


def test_the_verdict_needs_both_p_and_the_interval(calibration):
    found = assess([calibration], Settings(permutations=0))
    assert found.verdict == "Above chance, but muscles could not be ruled out."
    common = replace(found, permutations=Permutations((0.5,) * 19, 0.06))
    assert (common.is_above_chance, "do not show" in common.verdict) == (False, True)
    rare = replace(found, permutations=Permutations((0.5,) * 19, 0.05))
    assert rare.is_above_chance
    wide = replace(rare, validation=judged((6, 10), (7, 10)))
    assert (wide.is_above_chance, "interval is not above" in wide.verdict) == (False, True)


def test_too_few_permutations_say_that_they_can_show_nothing(calibration):
    found = assess(
        [changed(calibration, markers=calibration.markers[:40])], Settings(permutations=18)
    )
    (warning,) = found.model.warnings
    assert (warning.code, "below 0.053" in warning.message) == ("few_permutations", True)
    assert (found.is_above_chance, "can never be significant" in found.verdict) == (False, True)


@pytest.mark.parametrize("counts", [(20, 20), (23, 22), (40, 40), (120, 40), (10, 10, 10)])
def test_every_bin_of_the_shuffles_holds_equally_many_possible_values(counts):
    step = 1 / (len(counts) * np.lcm.reduce(counts))
    values = np.arange(round(1 / step) + 1) * step
    heights = np.histogram(values, shuffle_edges(counts))[0]
    assert (heights.sum(), len(set(heights[:-1]))) == (len(values), 1)
