import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from bci_rt.decoding.probabilities import fit_slope, probabilities


def slope_of(scores, is_left):
    return fit_slope(np.column_stack((0 * scores, scores)), 1 - is_left)


def test_with_more_classes_it_minimises_the_log_loss():
    labels = np.arange(9000) % 3
    scores = np.random.default_rng(0).normal(np.eye(3)[labels], 0.8)
    best = minimize_scalar(lambda at: log_loss(labels, softmax(at * scores, axis=1)), (0.5, 3)).x
    assert fit_slope(scores, labels) == pytest.approx(best, rel=0.01)
    assert probabilities(scores[0], best) == pytest.approx(softmax(best * scores[0]))


def test_the_slope_is_that_of_a_logistic_regression():
    is_left = np.arange(4000) % 2 == 0
    scores = np.random.default_rng(0).normal(np.where(is_left, -0.5, 0.5), 0.8)
    peer = LogisticRegression(C=1e9, fit_intercept=False).fit(scores[:, None], ~is_left)
    assert slope_of(scores, is_left) == pytest.approx(peer.coef_[0, 0], rel=0.01)


def test_misleading_scores_give_nearly_even_odds_that_still_side_with_the_hand():
    slope = slope_of(np.array([1.0, 0.5, -1.0]), np.array([True, True, False]))
    assert 0.5 < 1 / (1 + np.exp(-slope)) < 0.503


def test_a_few_perfect_scores_do_not_give_certainty():
    slope = slope_of(np.repeat([-1.0, 1.0], 8), np.arange(16) < 8)
    assert 1 / (1 + np.exp(-slope)) == pytest.approx(9 / 10)
