"""One answer for every trial, and the same answer however the data arrives."""

import gc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_rt.core.markers import ANY_TRIAL, Marker, MarkerRoles
from bci_rt.core.messages import Outcome
from bci_rt.core.settings import Settings
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.cutter import Trial
from bci_rt.engine.engine import Engine
from bci_rt.evaluation.training import train_model
from tests.support import answers, changed, hands, onset_sample, replayed, samples_of, with_trigger


def engine_for(model, layout=None, roles=None, trigger=None):
    messages = []
    engine = Engine(roles or model.markers, messages.append, lambda notice: None)
    engine.use(Predictor(model))
    if layout:
        engine.attach(layout, [trigger] if trigger else [])
    return engine, messages


def expire(engine, now_s, signal_is_alive):
    for entry in engine.cutter.overdue(now_s, signal_is_alive=signal_is_alive):
        engine.apply(entry)


@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(
    seed=st.integers(0, 2**32),
    largest_chunk=st.sampled_from([2, 16, 200, 20_000]),
    jitter_s=st.sampled_from([0, 0.002, 0.02]),
    n_faults=st.integers(0, 4),
)
def test_any_chunking_and_marker_timing_give_the_replays_answers(
    model, session, seed, largest_chunk, jitter_s, n_faults
):
    random = np.random.default_rng(seed)
    samples, stamps = samples_of(session), session.stamps_s
    stamps = stamps + np.repeat(random.uniform(0, jitter_s, len(stamps)), 10)[: len(stamps)]
    samples[random.integers(len(samples), size=n_faults), 0] = np.nan
    for start in random.integers(len(samples) - 2000, size=n_faults):
        lost = np.s_[start : start + random.integers(1, 400)]
        samples, stamps = np.delete(samples, lost, axis=0), np.delete(stamps, lost)
    slots = np.sort(random.choice(int(20 * (session.duration_s + 1)), 25, replace=False))
    times = slots / 20 - 0.5 + random.uniform(0, 0.025, 25)  # never close enough to be repeats
    markers = tuple(Marker(time, "left") for time in times.tolist())
    expected = replayed(changed(session, samples, stamps_s=stamps, markers=markers), model)

    engine, messages = engine_for(model, replace(session.layout, dtype="float64"))
    arrivals = times + random.uniform(-2, 2, len(times))
    waiting = [markers[index] for index in np.argsort(arrivals)]
    due, at = sorted(arrivals), 0
    while at < len(samples):
        while due and due[0] <= stamps[at]:
            due.pop(0)
            engine.cutter.add_marker(waiting.pop(0))
        size = random.integers(1, largest_chunk)
        engine.add_samples(samples[at : at + size], stamps[at : at + size])
        at += size
    for marker in waiting:
        engine.cutter.add_marker(marker)
    engine.cutter.flush("no_signal")

    assert [message.seq for message in messages] == list(range(1, 26))
    assert answers(sorted(messages, key=lambda message: message.onset)) == answers(expected)


def test_the_answer_comes_with_the_windows_last_sample(model, session):
    engine, messages = engine_for(model, session.layout)
    samples, stop = samples_of(session), onset_sample(session, 0) + 125
    engine.cutter.add_marker(session.markers[0])
    engine.add_samples(samples[: stop - 1], session.stamps_s[: stop - 1])
    assert not messages
    engine.add_samples(samples[stop - 1 : stop], session.stamps_s[stop - 1 : stop])
    assert answers(messages) == answers(replayed(session, model))[:1]


def test_nothing_outside_the_window_and_no_label_reaches_the_score(model, session):
    samples = np.full_like(samples_of(session), np.nan)
    inside = np.s_[onset_sample(session, 3) : onset_sample(session, 3) + 125]
    samples[inside] = samples_of(session)[inside]
    markers = tuple(replace(session.markers[3], text=text) for text in ("left", ANY_TRIAL, "right"))
    messages = replayed(changed(session, samples, markers=markers), model)
    assert answers(messages) == [answers(replayed(session, model))[3]] * 3
    assert [message.truth for message in messages] == ["left", None, "right"]


@pytest.mark.parametrize(("after_s", "n_trials"), [(0, 12), (0.02, 12), (-0.02, 12), (0.021, 24)])
def test_a_cue_written_twice_is_one_trial(model, session, after_s, n_trials):
    twice = [replace(m, time_s=m.time_s + delay) for m in session.markers for delay in (0, after_s)]
    notices = []
    messages = replayed(changed(session, markers=tuple(twice)), model, notices=notices)
    assert len(messages) == n_trials
    if n_trials == 12:
        assert answers(messages) == answers(replayed(session, model))
    assert [notice.code for notice in notices] == ["repeated_marker"] * (n_trials == 12)


def test_a_clock_offset_moves_the_samples_to_the_markers(model, session):
    engine, messages = engine_for(model, session.layout)
    engine.cutter.clock_offset_s = -86_400.0
    for marker in session.markers:
        engine.cutter.add_marker(marker)
    engine.add_samples(samples_of(session), session.stamps_s + 86_400)
    assert answers(messages) == answers(replayed(session, model))
    assert [message.onset for message in messages] == [one.time_s for one in session.markers]


def test_a_marker_older_than_the_buffer_is_late(model, calibration):
    engine, messages = engine_for(model, calibration.layout)
    engine.add_samples(samples_of(calibration), calibration.stamps_s)
    engine.cutter.add_marker(calibration.markers[0])
    engine.cutter.add_marker(calibration.markers[-5])
    assert answers(messages) == ["late", answers(replayed(calibration, model))[-5]]


@pytest.mark.parametrize("chunk_s", [0.002, 0.05, 100])
@pytest.mark.parametrize("window_s", [(0, 0.25), (-0.3, -0.05), (0.5, 0.75)])
def test_a_trigger_channel_gives_the_markers_answers(model, session, chunk_s, window_s):
    model = model.model_copy(update={"window_s": window_s})
    recording = with_trigger(session)
    engine, messages = engine_for(model, recording.layout, hands(("1",), ("2",)), "trigger")
    for chunk in recording.chunks(chunk_s):
        engine.add_samples(*chunk)
    assert [replace(one, session="") for one in messages] == [
        replace(one, session="") for one in replayed(session, model)
    ]


def test_key_presses_follow_their_predictions_as_outcomes(model, session):
    texts = {1.0: "left", 2.0: "go", 2.1: "left", 2.4: "right", 3.0: "go", 4.0: "go", 4.4: "right"}
    recording = changed(session, markers=tuple(Marker(*item) for item in texts.items()))
    messages = replayed(recording, model, MarkerRoles(trial=("go",)))
    assert [(one.topic, one.seq, one.truth) for one in messages] == [
        ("prediction", 1, None),
        ("outcome", 1, "left"),
        ("prediction", 2, None),
        ("prediction", 3, None),
        ("outcome", 3, "right"),
    ]
    outcomes = [one for one in messages if isinstance(one, Outcome)]
    assert [(one.response_s, one.lead_s) for one in outcomes] == [(0.1, -0.15), (0.4, 0.15)]
    assert outcomes[1].correct == (messages[3].hand == "right")


def test_without_samples_a_trial_is_given_up_once_its_window_is_over(model, session):
    engine, messages = engine_for(model, session.layout)
    engine.add_samples(samples_of(session)[:1000], session.stamps_s[:1000])
    for time_s in (1.9, 3.5):
        engine.cutter.add_marker(Marker(time_s, "left"))
    for now_s, is_alive, n_answered in [(2.5, 1, 0), (2.9, 0, 1), (3.7, 0, 1), (3.8, 0, 2)]:
        expire(engine, now_s, is_alive)
        assert len(messages) == n_answered
    engine.add_samples(samples_of(session)[1000:], session.stamps_s[1000:])
    assert answers(messages) == ["no_signal", "no_signal"]


def test_a_trial_before_any_stream_is_answered(model):
    engine, messages = engine_for(model)
    engine.cutter.add_marker(Marker(10.0, "left"))
    expire(engine, 10.3, False)
    assert answers(messages) == ["no_signal"]


def test_no_window_spans_two_streams(model, session):
    engine, messages = engine_for(model, session.layout)
    samples, middle = samples_of(session), onset_sample(session, 0) + 60
    for marker in session.markers[:2]:
        engine.cutter.add_marker(marker)
    engine.add_samples(samples[:middle], session.stamps_s[:middle])
    engine.attach(session.layout)
    engine.add_samples(samples[middle:], session.stamps_s[middle:])
    assert answers(messages) == ["gap", answers(replayed(session, model))[1]]


@pytest.mark.parametrize("time_s", [1.7e9, -1.7e9])
def test_a_marker_on_another_clock_is_answered(model, session, time_s):
    engine, messages = engine_for(model, session.layout)
    engine.add_samples(samples_of(session)[:1000], session.stamps_s[:1000])
    engine.cutter.add_marker(Marker(time_s, "left"))
    expire(engine, 2.0, True)
    assert answers(messages) == ["clock"]


def test_a_replay_warns_of_a_marker_that_never_comes(model, session):
    notices = []
    assert len(replayed(session, model, hands(left=("lfet",)), notices)) == 6
    assert "No marker matches --left lfet" in notices[0].message


def test_a_new_model_takes_over_between_two_trials(model, calibration, session):
    longer = train_model([calibration], Settings(window=(-1.0, 0.5)))
    engine, messages = engine_for(model, session.layout)
    for marker in session.markers:
        engine.apply(marker)
    samples, inside = samples_of(session), onset_sample(session, 3) + 60
    engine.add_samples(samples[:inside], session.stamps_s[:inside])
    engine.use(Predictor(longer))
    engine.add_samples(samples[inside:], session.stamps_s[inside:])
    old, new = (answers(replayed(session, one)) for one in (model, longer))
    assert answers(messages) == old[:4] + new[4:]


def test_answered_trials_are_not_kept_for_ever(model):
    def count_kept():
        gc.collect()
        return sum(isinstance(one, Trial) and one.marker.text == "LEFT" for one in gc.get_objects())

    engine = Engine(model.markers, [].append, [].append)
    for at in range(5000):
        engine.apply(Marker(at, "LEFT"))
        engine.cutter.flush("no_signal")
    assert 0 < count_kept() < 200
