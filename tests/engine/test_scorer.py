"""Which windows get a score, and that units, offsets and channel order do not change it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from bci_rt.core.channels import Channel
from bci_rt.core.errors import InputError
from bci_rt.engine.window_check import is_held
from tests.support import answers, changed, onset_sample, replayed, samples_of


@pytest.fixture(scope="module")
def clean(model, session):
    return answers(replayed(session, model))


@pytest.mark.parametrize(
    ("at", "repairs"), [(0, False), (1, True), (40, True), (123, True), (124, False)]
)
@pytest.mark.parametrize(("added", "reason"), [(np.nan, "nan"), (np.inf, "nan"), (1e4, "artifact")])
def test_a_bad_sample_spoils_its_trial_only(model, session, clean, at, repairs, added, reason):
    """At the window's edge it may be an electrode that comes or goes, which a model may repair."""
    model = model if repairs else model.model_copy(update={"repair": None})
    samples = samples_of(session)
    samples[onset_sample(session, 2) + at, -1] += added
    messages = replayed(changed(session, samples), model)
    assert answers(messages) == [*clean[:2], reason, *clean[3:]]
    assert (messages[2].hand, messages[2].score, messages[2].p_left) == (None, None, None)


def test_a_flat_selected_channel_gives_no_hand_if_it_cannot_be_repaired(model, session, clean):
    model = model.model_copy(update={"repair": None})
    samples = samples_of(session)
    samples[onset_sample(session, 2) :][:125, session.layout.names.index("C3")] = 262_144
    assert answers(replayed(changed(session, samples), model)) == [*clean[:2], "flat", *clean[3:]]


def test_offsets_of_300_mv_cost_no_precision(model, session, clean):
    samples = samples_of(session) + np.linspace(-3e5, 3e5, 12)
    assert answers(replayed(changed(session, samples), model)) == pytest.approx(clean, abs=1e-9)


def test_float32_with_offsets_is_scored_as_exactly_as_float64(model, session):
    single = (samples_of(session) + np.linspace(-3e5, 3e5, 12)).astype(np.float32)
    double = single.astype(np.float64)
    assert answers(replayed(changed(session, single), model)) == answers(
        replayed(changed(session, double), model)
    )


def test_huge_mains_is_no_artifact(model, session):
    mains = np.outer(np.sin(2 * np.pi * 50.03 * session.stamps_s), np.linspace(0, 10_000, 12))
    humming = changed(session, samples_of(session) + mains)
    messages = replayed(humming, model.model_copy(update={"essential": ()}))
    assert [message.reason for message in messages] == [None] * 12
    # It does drown a channel that the model needs, and the answers above are guesses.
    assert answers(replayed(humming, model)) == ["channel_lost"] * 12


def test_order_spelling_and_extra_channels_change_nothing(model, session, clean):
    samples = np.column_stack((np.full(len(session.stamps_s), np.nan), samples_of(session)))
    names = ["Aux", *(f"EEG {name.upper()}." for name in session.layout.names)]
    recording = changed(session, samples[:, ::-1], channels=map(Channel, names[::-1]))
    assert answers(replayed(recording, model)) == clean


@pytest.mark.parametrize(
    ("factor", "stated", "warning"),
    [
        (1e-6, 1e6, None),
        (1e3, 1e-3, None),
        (1, None, "states no unit; going by its amplitude, it is read as uV"),
        (1e-3, None, "read as mV"),
        (1e-6, None, "read as V"),
        (1e-6, 1.0, "claims to be in uV; going by its amplitude, it is read as V"),
        (1, 1e6, "claims to be in V; going by its amplitude, it is read as uV"),
    ],
)
def test_units_are_converted(model, session, clean, factor, stated, warning):
    channels = [replace(channel, to_uv=stated) for channel in session.layout.channels]
    recording, notices = changed(session, samples_of(session) * factor, channels=channels), []
    assert answers(replayed(recording, model, notices=notices)) == pytest.approx(clean, abs=1e-8)
    assert [warning in notice.message for notice in notices] == ([True] if warning else [])


def test_a_loose_cap_at_the_start_is_not_taken_for_another_unit(model, session, clean):
    samples, notices = samples_of(session), []
    samples[: onset_sample(session, 1)] *= 1000
    assert answers(replayed(changed(session, samples), model, notices=notices)) == [
        "artifact",
        *clean[1:],
    ]
    assert "--unit" in notices[0].message


def test_another_rate_is_refused(model, session):
    with pytest.raises(InputError, match=r"at 512 Hz.*trained at 500 Hz"):
        replayed(replace(session, layout=replace(session.layout, sfreq_hz=512)), model)


def test_p_left_agrees_with_the_hand(model, session):
    for message in replayed(session, model):
        assert message.p_left == pytest.approx(1 / (1 + np.exp(model.slope * message.score)))
        assert (message.hand == "left") == (message.score < 0) == (message.p_left > 0.5)


@pytest.mark.parametrize("start", [0, 50, 108, 117])
def test_a_held_sample_is_a_hole_in_the_window(model, session, clean, start):
    samples, at = samples_of(session), onset_sample(session, 3) + start
    samples[at : at + 8] = samples[at]
    assert answers(replayed(changed(session, samples), model)) == [*clean[:3], "flat", *clean[4:]]


def test_coarse_steps_that_repeat_by_chance_are_no_hole(model, session):
    steps = np.round(uniform_filter1d(samples_of(session), 25, axis=0) / 10) * 10
    repeats = (steps[1:] == steps[:-1]).all(axis=1)
    assert (repeats[1:] & repeats[:-1]).mean() > 0.05
    assert not any(is_held(steps[at : at + 125], 500) for at in range(0, 1000, 125))


def test_a_signal_that_all_but_vanishes_gives_no_hand(model, session, clean):
    samples = samples_of(session)
    samples[onset_sample(session, 3) - 9 :] /= 1e4
    assert answers(replayed(changed(session, samples), model)) == clean[:3] + ["flat"] * 9
