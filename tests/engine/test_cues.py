import math
from dataclasses import replace

import pytest

from bci_rt.core.errors import InputError
from bci_rt.core.markers import Marker, MarkerRoles, matches
from bci_rt.core.settings import Settings
from bci_rt.engine.cues import CueReader, response_times
from bci_rt.engine.engine import Engine
from bci_rt.evaluation.advice import advise
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings.inspection import inspect
from tests.senders import cable_and_program, write_streams
from tests.support import answers, changed, hands, replayed, with_trigger
from tests.writers import opened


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
    roles = hands(left=("go*",), right=("go right",))
    assert [roles.role(text) for text in ("go*", "go on", "go right")] == ["left", "left", "right"]


def test_a_marker_that_two_patterns_claim_names_no_hand(model, session):
    roles, text, notices = hands(("*left*",), ("*right*",)), "left, after right", []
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
    assert (reader.sources.clash(math.inf), notices) == (None, [])
    assert events(reader, (2.0, "left", "a"), (2.3, "left", "b")) == [2.0, 2.3]
    assert reader.sources.clash(2.2) is None
    assert "'a', 'b'" in reader.sources.clash(2.4).notice.message


@pytest.mark.parametrize(
    ("sent", "outcome"),
    [
        ({"a": slice(1, None), "b": slice(-1)}, "quiet"),
        ({"a": slice(40), "b": slice(40, None)}, "warning"),
        ({"a": slice(0, None, 2), "b": slice(1, None, 2)}, "refusal"),
        ({"a": slice(0, None, 2), "b": slice(0, None, 2), "c": slice(1, None, 2)}, "refusal"),
    ],
)
def test_only_sources_that_run_side_by_side_with_other_cues_are_refused(
    model, calibration, sent, outcome
):
    markers = [
        replace(one, stream=name) for name in sent for one in calibration.markers[sent[name]]
    ]
    recording = changed(calibration, markers=tuple(sorted(markers, key=lambda one: one.time_s)))
    advice, notices = advise(recording, inspect(recording)), []
    assert (advice.options is None) == ("--markers" in advice.verdict) == (outcome == "refusal")
    if outcome == "refusal":
        with pytest.raises(InputError, match="each send"):
            replayed(recording, model)
    else:
        assert len(replayed(recording, model, notices=notices)) == 80
        assert [one.code for one in notices] == ["markers_clash"] * (outcome == "warning")


@pytest.mark.parametrize("late_s", [-0.18, 0.18])
@pytest.mark.parametrize("choice", [{}, {"trigger": "Trigger"}, {"markers": "cues"}])
def test_a_model_keeps_to_the_kind_of_source_it_was_trained_on(session, tmp_path, late_s, choice):
    amplifier, program = cable_and_program(session)
    program.stamps_s += late_s - 0.06
    path, notices = write_streams([amplifier, program], tmp_path / "a.xdf"), []
    model = train_model([opened(path, **choice)], Settings(left=1, right=2))
    expected = answers(replayed(opened(path, **choice), model))
    assert answers(replayed(opened(path), model, notices=notices)) == expected
    assert "180 ms apart" in notices[0].message


def test_a_press_that_overtakes_its_trials_trigger_finds_it(session):
    recording, messages = with_trigger(session), []
    roles = MarkerRoles(trial=("1", "2"))
    engine = Engine(roles, messages.append, print)
    engine.attach(recording.layout, ["Trigger"])
    presses = [Marker(one.time_s + 0.2, one.text) for one in session.markers]
    del presses[3]
    for samples, stamps_s in recording.chunks(0.064):
        while presses and presses[0].time_s < stamps_s[-1] + 0.4:  # the EEG comes that late
            engine.apply(presses.pop(0))
        engine.add_samples(samples, stamps_s)
    outcomes = [(one.seq, one.truth, one.response_s) for one in messages if one.topic == "outcome"]
    assert outcomes == [(at, one.text, 0.2) for at, one in enumerate(session.markers, 1) if at != 4]


def test_a_press_goes_by_its_stamp():
    sent = [(1.3, "left"), (1, "go"), (2, "go"), (3, "go"), (2.5, "right")]
    found = response_times([Marker(*one) for one in sent], MarkerRoles(trial=("go",)))
    assert found == pytest.approx([0.3, 0.5])


def test_a_press_belongs_to_the_latest_trial_and_counts_once():
    sent = [(0.5, "left"), (1, "go"), (1.01, "go"), (1.25, "left"), (1.5, "right"), (2, "go")]
    markers = [Marker(*one) for one in (*sent, (3, "go"), (3.5, "right"))]
    assert response_times(markers, MarkerRoles(trial=("go",))) == [0.25, 0.5]
