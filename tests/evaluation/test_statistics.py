"""Each figure against a plain or a library's calculation, on made-up answers."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, special, stats
from sklearn.calibration import calibration_curve

from bci_rt.core.live_accuracy import Tally
from bci_rt.core.markers import HANDS
from bci_rt.decoding.adaptation import Recentring, Tempering
from bci_rt.decoding.linear import score_size
from bci_rt.decoding.probabilities import fit_slope
from bci_rt.evaluation import statistics
from bci_rt.evaluation.as_run import LiveResult
from bci_rt.evaluation.permutation import too_few


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize("n_classes", [2, 3, 5])
@pytest.mark.parametrize("accuracy", [0.55, 0.8, 1.0])
def test_the_bits_are_the_mutual_information(accuracy, n_classes):
    answers = [accuracy, *[(1 - accuracy) / (n_classes - 1)] * (n_classes - 1)]
    expected = np.log2(n_classes) - stats.entropy(answers, base=2)
    assert statistics.bits_per_trial(accuracy, n_classes) == pytest.approx(expected)
    assert statistics.bits_per_trial(0.1, n_classes) == 0


def test_the_pace_is_that_within_continuous_recordings():
    onsets = {0: (0, 4, 8), 1: (100,), 2: (900,), 3: (0, 11, 22, 33, 44)}
    trials = [SimpleNamespace(run=run, onset_s=at) for run, own in onsets.items() for at in own]
    recordings = [SimpleNamespace(epoch_s=(0, 1) if run == 3 else None) for run in onsets]
    study = SimpleNamespace(trial_set=SimpleNamespace(trials=trials, classes=HANDS))
    study.recordings = recordings
    assert statistics.transfer_rate(study, 1.0).bits_per_minute == 15
    study.trial_set.trials = trials[-5:]
    assert statistics.transfer_rate(study, 1.0).bits_per_minute is None


@pytest.mark.parametrize("n_classes", [2, 3])
def test_the_calibration_curve_and_brier_score(random, n_classes):
    claims = np.vstack((random.dirichlet(np.ones(n_classes), 300), np.eye(n_classes)[:1]))
    labels = random.integers(n_classes, size=301)
    found = statistics.reliability(claims, labels)
    claimed = claims.argmax(axis=1) if n_classes > 2 else np.zeros(301, int)
    shares, means = calibration_curve(labels == claimed, claims[range(301), claimed], n_bins=5)
    assert [one.share for one in found.bins] == pytest.approx(shares)
    assert [one.probability for one in found.bins] == pytest.approx(means)
    errors = [
        (p - (at == one)) ** 2
        for row, one in zip(claims, labels, strict=True)
        for at, p in enumerate(row)
    ]
    assert found.brier == pytest.approx(sum(errors) / 301 / 2)


def test_the_confusion_matrix_has_a_column_for_no_answer():
    pairs = ("left", "left"), ("left", None), ("right", "left")
    trials = [SimpleNamespace(truth=truth, label=label) for truth, label in pairs]
    rows = statistics.confusion(trials, HANDS).values()
    assert [list(row.values()) for row in rows] == [[1, 0, 1], [1, 0, 0]]


def test_the_slope_minimises_the_balanced_cross_entropy(random):
    labels = np.repeat([0, 1, 2], [60, 10, 20])
    scores = random.normal(size=(90, 3)) + np.eye(3)[labels] * [2, 0.5, 1]

    def loss(slope):
        total = 0
        for row, label in zip(special.log_softmax(slope * scores, axis=1), labels, strict=True):
            count = (labels == label).sum()
            sure = (count + 1) / (count + 2)
            total -= (sure * row[label] + (1 - sure) * np.delete(row, label).mean()) / count
        return total

    assert fit_slope(scores, labels) == pytest.approx(optimize.minimize_scalar(loss).x, rel=1e-4)


def test_recentring_takes_away_the_mean_of_the_earlier_scores(random):
    scores, recentre = random.normal(3, 1, (20, 2)), Recentring()
    for at, row in enumerate(scores):
        assert recentre(row) == pytest.approx(row - scores[:at].sum(axis=0) / (at + 4))


@pytest.mark.parametrize("times", [1, 3])
def test_tempering_follows_the_size_of_the_scores(times):
    scores = np.array([5.0, 6.0, 9.0])
    tempering = Tempering(score_size(scores[None]))
    factors = [tempering(times * scores) for _ in range(400)]
    assert factors[-1] == pytest.approx(max(1, times**2 / 1.5) ** -1.5, rel=1e-3)


def test_only_recipes_other_than_the_papers_are_tempered(random):
    scores = random.normal(size=(10, 2))
    studies = (SimpleNamespace(recipe=SimpleNamespace(is_papers=one)) for one in (True, False))
    assert [statistics.usual_size(one, scores) for one in studies] == [None, score_size(scores)]


def test_19_permutations_are_enough():
    assert [bool(too_few(count)) for count in (None, 0, 1, 18, 19)] == [0, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("n_correct", "count", "words"),
    [(8, 8, "is too few"), (10, 10, "is above"), (12, 20, "could be"), (2, 20, "is below")],
)
def test_the_live_verdict(n_correct, count, words):
    tally = Tally()
    for at in range(count):
        tally.count(HANDS[at % 2], HANDS[(at + (at >= n_correct)) % 2])
    live = LiveResult(tally, HANDS)
    assert f"{n_correct} of {count} predictions were correct, which {words}" in live.sentence
    assert live.is_above_chance == (words == "is above")
    assert not LiveResult(Tally(), HANDS).is_above_chance
