import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ttest_ind

from bci_rt.decoding.discriminative import discriminative_power, select_features


def appendix_a(a, b):
    if min(a) == min(b) or max(a) == max(b):
        return 0
    if min(a) > min(b):
        a, b = b, a
    if max(b) < max(a):
        return 0
    return 100 * (sum(x < min(b) for x in a) + sum(x > max(a) for x in b)) / (len(a) + len(b))


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        ([1, 2], [3, 4, 5], 100),
        ([1, 2, 3, 4], [3, 4, 5, 6], 50),
        ([3, 4, 5, 6], [1, 2, 3, 4], 50),
        ([1, 9], [4, 5], 0),
        ([1, 2], [1, 5], 0),
        ([1, 5], [3, 5], 0),
    ],
)
def test_worked_examples(a, b, expected):
    assert discriminative_power(a, b) == expected


@settings(derandomize=True, database=None, max_examples=300, deadline=None)
@given(*[st.lists(st.integers(0, 12), min_size=1, max_size=8)] * 2)
def test_it_follows_the_appendix_word_for_word(a, b):
    assert discriminative_power(a, b) == pytest.approx(appendix_a(a, b))


@pytest.fixture
def tied():
    """Spectra in which channels 2, 5 and 7 all have a DP of 100."""
    is_left = np.arange(20) % 2 == 0
    power = np.random.default_rng(0).uniform(size=(20, 6, 9))
    for freq, channel, size in ((1, 2, 2), (4, 5, 9), (0, 7, 4)):
        power[is_left, freq, channel] += size
    return power, is_left


def test_f2_ranks_by_dp_and_then_by_welchs_t(tied):
    power, is_left = tied
    freqs, channels = select_features(power, is_left, "f2")
    t = np.abs(ttest_ind(power[is_left], power[~is_left], equal_var=False).statistic)
    cells = [
        (appendix_a(power[is_left, f, c], power[~is_left, f, c]), t[f, c], c)
        for f, c in np.ndindex(6, 9)
    ]
    assert channels.tolist() == list(dict.fromkeys(c for *_, c in sorted(cells)[::-1]))[:5]
    assert channels[:3].tolist() == [5, 7, 2]
    assert freqs.tolist() == list(range(6))


def test_f1_takes_all_channels_at_the_best_frequency(tied):
    freqs, channels = select_features(*tied, "f1")
    assert (freqs.tolist(), channels.tolist()) == ([4], list(range(9)))


def test_the_order_of_channels_does_not_matter():
    random = np.random.default_rng(1)
    power, is_left = random.normal(size=(60, 2, 30)), np.arange(60) < 30
    order = random.permutation(30)
    shuffled = select_features(power[..., order], is_left, "f2")[1]
    assert order[shuffled].tolist() == select_features(power, is_left, "f2")[1].tolist()
