"""Answers that are too old to act on: which are withheld, who is blamed, and the replay."""

import signal
import sys

import numpy as np
import pytest

from tests.lab import replay_of, stopped, without_session
from tests.stepped import check_replay, stepped_run
from tests.support import samples_of

STALL_S = 20, 50.1


def catch_up(run, recording, from_s):
    """Hand over at once what has queued up since then."""
    for marker in recording.markers:
        if from_s <= marker.time_s < run.now_s:
            run.session.add_marker(marker)
    rows = np.flatnonzero((recording.stamps_s >= from_s) & (recording.stamps_s < run.now_s))
    samples = samples_of(recording)
    for part in np.array_split(rows, max(1, len(rows) // 32)):
        run.session.add_samples(samples[part], recording.stamps_s[part])
        run.session.states.catch_up()


def stand_still(run, recording):
    run.play(recording, STALL_S[0])
    from_s, run.now_s = run.now_s, STALL_S[1]
    catch_up(run, recording, from_s)


def problem(run, code):
    return next(notice.message for notice in run.service.status().problems if notice.code == code)


def test_old_decisions_and_states_are_withheld_and_the_service_owns_up(
    imagery_model, imagery, tmp_path
):
    options = {"self_paced": True, "state_rate": 4}
    with stepped_run(imagery_model, imagery.layout, **options) as on_time:
        on_time.play(imagery, imagery.duration_s)
    with stepped_run(imagery_model, imagery.layout, path := tmp_path / "a.xdf", **options) as run:
        stand_still(run, imagery)
        assert "This service stood still" in problem(run, "stale")
        run.play(imagery, imagery.duration_s)
        assert not run.problems

    def expected(answer, time_s):
        is_old = STALL_S[0] < time_s < STALL_S[1] - 1
        return (None, "stale") if is_old else (answer.label, answer.reason)

    decisions = [expected(answer, answer.onset) for answer in on_time.predictions]
    assert [(answer.label, answer.reason) for answer in run.predictions] == decisions
    assert {reason for _, reason in decisions} == {None, "stale"}
    states = {state.time: expected(state, state.time) for state in on_time.states}
    assert {
        state.time: (state.label, state.reason) for state in run.states
    }.items() <= states.items()
    assert sum(state.reason == "stale" for state in run.states) > 100
    assert max(answer.age_s for answer in run.predictions + run.states if answer.label) <= 1
    check_replay(run, path)


@pytest.mark.parametrize("max_age", [None, 5])
def test_a_cued_trial_is_withheld_only_with_max_age(imagery_model, imagery, tmp_path, max_age):
    path = tmp_path / "a.xdf"
    with stepped_run(imagery_model, imagery.layout, path, max_age=max_age) as run:
        stand_still(run, imagery)
        assert ("was withheld" if max_age else "went out") in problem(run, "stale")
        run.play(imagery, imagery.duration_s)
    assert len(run.predictions) == 12
    assert max(answer.age_s for answer in run.predictions) > 20
    for answer in run.predictions:
        is_old = bool(max_age) and answer.age_s > max_age
        assert (answer.reason == "stale", answer.label is None) == (is_old, is_old)
    check_replay(run, path)


def test_an_amplifier_that_sends_late_is_named(imagery_model, imagery):
    with stepped_run(imagery_model, imagery.layout, state_rate=4) as run:
        samples = samples_of(imagery)
        for rows in np.split(np.arange(1280), 80):
            run.now_s = imagery.stamps_s[rows[-1]] + 2
            run.session.add_samples(samples[rows], imagery.stamps_s[rows])
            run.session.states.catch_up()
            run.service.step()
        assert "The EEG arrives 2.0 s after its timestamps" in problem(run, "stale")
    assert not any(state.label for state in run.states)


def test_states_that_wait_too_long_are_left_out_with_a_warning(imagery_model, imagery, tmp_path):
    with stepped_run(
        imagery_model, imagery.layout, path := tmp_path / "a.xdf", state_rate=8
    ) as run:
        run.play(imagery, 10)
        n_before, catch_up_states = len(run.states), run.session.states.catch_up
        run.session.states.catch_up = lambda: None
        run.play(imagery, 11)
        catch_up_states()
        assert 0 < len(run.states) - n_before < 8
        assert run.states[-1].label
        assert "states_slow" in run.problems
    check_replay(run, path)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_suspended_process_sends_nothing_old(lab, model_path, session, tmp_path):
    words = "--state-rate", 10, "--max-age", 1, "--record", tmp_path / "a.xdf"
    process = lab.connect(model_path, session, *words)
    lab.stream(session)
    lab.wait_for_state("running")
    process.send_signal(signal.SIGSTOP)
    lab.markers.push_sample(["left"])
    n_before = lab.n_streamed
    lab.wait_until(lambda: lab.n_streamed > n_before + 1500)
    process.send_signal(signal.SIGCONT)
    assert lab.answers(1) == ["stale"]
    lab.wait_for_status(lambda status: status["n_samples"] > n_before + 2000)
    assert "This service stood still" in stopped(process).stderr
    assert all(state["age_s"] <= 1 for state in lab.of("state") if state["label"])
    assert replay_of(tmp_path / "a.xdf") == without_session(lab.of("prediction"))
