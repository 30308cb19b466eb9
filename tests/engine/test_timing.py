"""Stamps that cannot be believed: `info`, training and replay say the same of them."""

from dataclasses import replace

import numpy as np
import pytest

from bci_rt.core.errors import InputError
from bci_rt.core.settings import Settings
from bci_rt.engine.timing import LagWatch
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings.inspection import inspect
from tests.senders import cues, eeg, write_streams
from tests.support import answers, changed, replayed
from tests.writers import codes_of, opened


def sped_up(recording, factor):
    markers = tuple(replace(one, time_s=one.time_s / factor) for one in recording.markers)
    return changed(recording, stamps_s=recording.stamps_s / factor, markers=markers)


def said_by_each(recording, model, code):
    notices = []
    replayed(recording, model, notices=notices)
    everyone = inspect(recording).warnings, train_model([recording], Settings()).warnings, notices
    return [[one.message for one in said if one.code == code] for said in everyone]


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_wrong_rate_is_refused(calibration, model, factor):
    recording = sped_up(calibration, factor)
    (message,) = (one.message for one in inspect(recording).warnings if one.code == "rate")
    assert f"run at {500 * factor:g} Hz" in message
    for use in (lambda: train_model([recording], Settings()), lambda: replayed(recording, model)):
        with pytest.raises(InputError) as refusal:
            use()
        assert str(refusal.value) == message


@pytest.mark.parametrize(("factor", "count"), [(512 / 500, 1), (1.01, 0), (0.99, 0)])
def test_a_rate_that_is_slightly_off_is_named(calibration, model, factor, count):
    by_info, *others = said_by_each(sped_up(calibration, factor), model, "inexact_rate")
    assert (len(by_info), others) == (count, [by_info] * 2)


def test_markers_that_mostly_lie_outside_the_eeg_are_named(calibration, model):
    markers = tuple(replace(one, time_s=one.time_s + 40) for one in calibration.markers)
    by_info, *others = said_by_each(changed(calibration, markers=markers), model, "markers_outside")
    assert (len(by_info), others) == (1, [by_info] * 2)
    assert "of 80 markers" in by_info[0]


@pytest.mark.parametrize("markers_too", [False, True])
@pytest.mark.parametrize("jump_s", [3, 8, 5000])
def test_the_trials_before_a_jump_back_are_answered(model, session, tmp_path, jump_s, markers_too):
    at_s = session.markers[5].time_s + 0.26
    streams = [eeg(session), cues(session)]
    for stream in streams[: 1 + markers_too]:
        stream.stamps_s = stream.stamps_s - jump_s * (stream.stamps_s > at_s)
    recording = opened(write_streams(streams, tmp_path / "a.xdf"))
    found, expected = answers(replayed(recording, model)), answers(replayed(session, model))
    assert (len(found), codes_of(recording)) == (12, ["clock_step"])
    assert found[: 12 if markers_too else 6] == expected[: 12 if markers_too else 6]


@pytest.mark.parametrize(("drift", "phrase"), [(0, None), (0.01, "future"), (-0.01, "behind")])
def test_a_file_shows_drift_against_the_recorders_clock(session, tmp_path, drift, phrase):
    amplifier = replace(eeg(session), sfreq=20, stamps_s=session.stamps_s * 25)
    ends_s = np.array([part[-1] for part in np.array_split(amplifier.stamps_s, 60)])
    waited_s = np.random.default_rng(0).uniform(0, 0.5, 60)
    amplifier.offsets = [(at_s, 0.0) for at_s in ends_s / (1 + drift) + waited_s]
    recording = opened(write_streams([amplifier], tmp_path / "a.xdf"))
    said = [phrase in one.message for one in recording.notices if one.code == "lag"]
    assert said == [True] * bool(phrase)


@pytest.mark.parametrize(
    ("first_s", "drift", "cues_drift", "phrase"),
    [
        (0.02, 0, False, None),
        (0.4, 0, False, None),
        (-0.06, 0, False, None),
        (0.02, 0.01, False, "into the future"),
        (-1.0, 0, False, "into the future"),
        (0.02, -0.01, False, "behind the clock"),
        (0.02, 3, True, None),
    ],
)
def test_live_drift_of_one_per_cent_is_seen_within_half_a_minute(
    first_s, drift, cues_drift, phrase
):
    watch, jitter_s = LagWatch("amp"), np.random.default_rng(0).exponential(0.02, 150)
    lags_s = first_s - drift * np.arange(150) / 5 + jitter_s
    notices = [watch.look(lag_s, lag_s if cues_drift else 0.001, -1.0) for lag_s in lags_s]
    assert phrase in notices[-1].message if phrase else not any(notices)
