import numpy as np
import pytest

from bci_rt.core.errors import InputError
from bci_rt.core.markers import MarkerRoles, marker_text, same_marker
from tests.support import hands


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("2", "2.0"),
        ("2", "2.000000000000000"),
        ("100", "1.0e+02"),
        ("S 1", "Stimulus/S  1"),
        ("Stimulus/S  1", "S  1"),
        ("s1", "S  1"),
        ("Left", " left "),
    ],
)
def test_one_marker_in_two_spellings(one, other):
    assert same_marker(one, other)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("2", "20"),
        ("1", "Stimulus/S  1"),
        ("S 1", "Stimulus/S 11"),
        ("Stimulus/left", "Response/left"),
        ("left", "feedback/left"),
        ("1e5", "100000"),
    ],
)
def test_different_markers(one, other):
    assert not same_marker(one, other)


def test_numbers_are_spelled_plainly():
    values = [np.float32(2.1), np.int16(769), 10.0, "-0.0", "T1"]
    assert [marker_text(value) for value in values] == ["2.1", "769", "10", "0", "T1"]


def test_hand_markers_start_trials_only_without_a_trial_marker():
    assert MarkerRoles().starts_trial("left")
    roles = MarkerRoles(trial=("LVF", "RVF"))
    assert [roles.starts_trial(text) for text in ("left", "RVF", "x")] == [False, True, False]


def test_a_marker_cannot_have_two_roles():
    with pytest.raises(InputError, match="same marker"):
        hands(left=("2",), right=("3", "2.0"))


@pytest.mark.parametrize(
    ("wanted", "text", "expected"),
    [
        ("left", "Cue/LEFT", True),
        ("left/cue", "visual/cue/left", True),
        ("left", "cue/lefty", False),
        ("cue/left", "left", False),
        ("1", "1/40", False),
    ],
)
def test_tags(wanted, text, expected):
    assert (hands(left=(wanted,)).role(text) == "left") == expected
