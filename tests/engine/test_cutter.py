"""What the live service asks of the engine beside its answers."""

import numpy as np
import pytest

from bci_rt.core.errors import InputError
from bci_rt.core.journal import ClockOffset
from bci_rt.core.markers import Marker
from bci_rt.decoding.predictor import Predictor
from bci_rt.decoding.verdict import verdict_fields
from bci_rt.engine.clock import find_gaps
from bci_rt.engine.engine import Engine
from bci_rt.engine.feed import check_inside_epochs
from bci_rt.engine.screening import late_faults, measure
from tests.support import changed, samples_of


def started(model, session, *, has_model=True):
    messages = []
    engine = Engine(model.markers, messages.append, lambda notice: None)
    if has_model:
        engine.use(Predictor(model))
    engine.attach(session.layout)
    return engine, messages


def test_the_newest_samples_and_their_local_time(model, session):
    engine, _ = started(model, session)
    cutter, samples = engine.cutter, samples_of(session)[:1000]
    stamps_s = session.stamps_s[:1000] + (np.arange(1000) >= 700) * 0.2
    engine.apply(ClockOffset(50.0))
    engine.add_samples(samples, stamps_s)
    assert cutter.newest_local_s == stamps_s[-1] + 50
    np.testing.assert_allclose(cutter.newest(200), samples[-200:])
    assert (cutter.newest(1001), cutter.newest_stamps(3).tolist()) == (None, [*stamps_s[-3:]])


@pytest.mark.parametrize("has_model", [False, True])
def test_only_a_trial_with_signal_can_be_trained_on(model, session, has_model):
    engine, messages = started(model, session, has_model=has_model)
    samples = samples_of(session)[:2000]
    samples[1000:] = 0
    for time_s in (0.5, 2.5):
        engine.apply(Marker(time_s, "left"))
    engine.add_samples(samples, session.stamps_s[:2000])
    assert [one.reason for one in messages] == [None if has_model else "calibrating", "flat"]
    assert (engine.had_signal(1), engine.had_signal(2)) == (True, False)


def test_a_time_that_the_stamps_pass_twice_is_a_gap(model, session):
    engine, messages = started(model, session)
    stamps_s = session.stamps_s[:3000] - (np.arange(3000) >= 1500) * 1.5
    engine.add_samples(samples_of(session)[:3000], stamps_s)
    for time_s in (1.0, 2.0, 3.5):
        engine.apply(Marker(time_s, "left"))
    assert [one.reason for one in messages] == [None, "gap", None]


def test_gaps_in_neighbouring_seconds_are_one_stretch():
    stamps_s = np.delete(np.arange(1000), [250, 350, 750]) / 100
    assert find_gaps(stamps_s, 100) == [(199, 400), (699, 800)]


@pytest.mark.parametrize("window", [(-0.3, 0.2), (0, 0.6)])
def test_a_window_may_leave_the_epochs_at_neither_end(session, window):
    epochs = changed(session, epoch_s=(-0.2, 0.5))
    check_inside_epochs(epochs, -0.2, 0.5)
    with pytest.raises(InputError, match="outside the epochs"):
        check_inside_epochs(epochs, *window)


def test_the_score_is_right_less_left_and_the_best_class_must_be_sure():
    assert verdict_fields(np.array([1.0, 3.5]))["score"] == 2.5
    scores, classes = np.log([0.1, 0.3, 0.6]), ("left", "rest", "right")
    reasons = [verdict_fields(scores, classes, 1.0, least).get("reason") for least in (0.5, 0.7)]
    assert reasons == [None, "unsure"]


def test_channels_that_die_or_turn_noisy_on_the_way():
    windows = np.random.default_rng(0).normal(0, 10, (40, 125, 8))
    windows[20:, :, 0] *= 0.01
    windows[28:, :, 1] *= 20
    windows[36:, :, 2] *= 20  # one closing stretch, which may be a movement
    windows[8:16, :, 3] = 0  # which came back
    qualities = [measure(one, np.zeros(8), 500) for one in windows]
    found = late_faults(qualities, np.diff(windows, axis=1).std(axis=1))
    assert found == {0: ("flat", 0.5), 1: ("noisy", 0.7)}
