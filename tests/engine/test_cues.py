import math

import pytest

from bci_rt.core.errors import InputError
from bci_rt.core.markers import Marker, MarkerRoles, matches
from bci_rt.engine.cues import CueReader, response_times
from tests.support import changed, replayed


def events(reader, *markers):
    cues = [reader.read(Marker(time_s, text, stream=source)) for time_s, text, source in markers]
    return [cue.marker.time_s for cue in dict.fromkeys(cues) if cue]


@pytest.mark.parametrize(
    ("wanted", "text", "is_match"),
    [
        ("*_left", "trial_07_LEFT", True),
        ("*_left", "trial_07_left_done", False),
        ('*"hand": "left"*', '{"hand":"left","n":3}', True),
        ("[a]?*", "[a]? b", True),
        ("[a]?*", "ab", False),
        ("S 1*", "Stimulus/S 12", True),
        ("S 1", "mk17=S  1", True),
        ("left", "*", False),
        ("*a" * 30 + "b", "a" * 500, False),
    ],
)
def test_a_star_stands_for_any_text_and_nothing_else_is_special(wanted, text, is_match):
    assert matches(wanted, text) == is_match


def test_an_equal_marker_wins_over_a_pattern():
    roles = MarkerRoles(left=("go*",), right=("go right",))
    assert [roles.role(text) for text in ("go*", "go on", "go right")] == ["left", "left", "right"]


def test_a_marker_that_two_patterns_claim_names_no_hand(model, session):
    roles, text, notices = MarkerRoles(("*left*",), ("*right*",)), "left, after right", []
    assert roles.role(text) == "trial"
    assert events(CueReader(roles, notices.append), (1.0, text, "")) == [1.0]
    assert [notice.code for notice in notices] == ["ambiguous_marker"]
    with pytest.raises(InputError, match="matches both --left and --right"):
        replayed(changed(session, markers=(Marker(2.0, text),)), model, roles)


def test_each_source_echoes_a_cue_once():
    notices = []
    reader = CueReader(MarkerRoles(), notices.append)
    sent = [(1.0, "left", "a"), (1.1, "left", "a"), (1.04, "left", "b"), (1.14, "left", "b")]
    assert events(reader, *sent) == [1.0, 1.1]
    assert (reader.clash(math.inf), notices) == (None, [])
    assert events(reader, (2.0, "left", "a"), (2.3, "left", "b")) == [2.0, 2.3]
    assert reader.clash(2.2) is None
    assert "'a', 'b'" in reader.clash(2.4).message


def test_a_press_belongs_to_the_latest_trial_and_counts_once():
    sent = [(0.5, "left"), (1, "go"), (1.01, "go"), (1.25, "left"), (1.5, "right"), (2, "go")]
    markers = [Marker(*one) for one in (*sent, (3, "go"), (3.5, "right"))]
    assert response_times(markers, MarkerRoles(trial=("go",))) == [0.25, 0.5]
