from dataclasses import replace

import numpy as np
import pytest
from mne.time_frequency import psd_array_multitaper
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from bci_rt.core.errors import InputError
from bci_rt.core.markers import Marker
from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.training import train_model
from bci_rt.simulation.simulator import simulate
from tests.support import answers, changed, onset_sample, replayed, samples_of


def simulated(**options):
    return simulate(Simulation(**{"n_channels": 12, "trials": 40, "interval": 0.8, **options}))


def codes(model):
    return [notice.code for notice in model.warnings]


def test_it_finds_the_simulated_bursts(model):
    assert set(model.classifier.channels[:2]) == {"C3", "C4"}
    assert len(model.classifier.channels) == 5
    found = model.validation
    assert 0.7 < found.interval[0] < found.accuracy <= found.interval[1]
    assert (found.n_trials, found.counts["left"], found.unanswered) == (80, 40, {})
    assert not model.warnings


@pytest.mark.parametrize("recipe", ["f1", "f2"])
def test_scores_equal_those_of_mne_and_scikit_learn(calibration, session, recipe):
    model = train_model([calibration], Settings(recipe=recipe))
    picks = [model.channels.index(name) for name in model.classifier.channels]

    def features(recording):
        samples = samples_of(recording)
        samples -= samples.mean(axis=1, keepdims=True)
        starts = [onset_sample(recording, trial) for trial in range(len(recording.markers))]
        windows = np.array([samples[start : start + 125, picks].T for start in starts])
        power, freqs = psd_array_multitaper(windows, 500, 30, 200, normalization="full", verbose=0)
        return np.log10(power[..., np.isin(freqs, model.freqs_hz)]).reshape(len(starts), -1)

    known = features(calibration)
    assert known.shape[1] == {"f1": 12, "f2": 5 * 43}[recipe]
    svm = LinearSVC(C=1 / known.shape[1], dual=False)
    peer = make_pipeline(StandardScaler(), svm).fit(known, [m.text for m in calibration.markers])
    expected = peer.decision_function(features(session))
    assert answers(replayed(session, model)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("recipe", ["f1", "f2"])
def test_without_an_effect_the_accuracy_is_chance(recipe):
    """With 32 channels and 40 trials, selecting before the folds would give over 60 %."""
    recordings = [simulated(effect=0, n_channels=32, seed=seed) for seed in range(12)]
    models = [train_model([recording], Settings(recipe=recipe)) for recording in recordings]
    assert np.mean([model.validation.accuracy for model in models]) == pytest.approx(0.5, abs=0.06)
    assert sum(model.validation.above_chance for model in models) <= 1


def test_the_cross_validation_is_what_replay_gives_on_the_held_out_run():
    runs = [simulated(seed=seed, effect=0.7) for seed in (3, 4)]
    n_correct = sum(
        message.hand == message.truth
        for train, test in (runs, runs[::-1])
        for message in replayed(test, train_model([train], Settings()))
    )
    found = train_model(runs, Settings()).validation
    assert (found.accuracy, found.folds) == (n_correct / 80, "2 folds of whole recordings")


def test_p_left_is_calibrated_on_new_trials():
    model = train_model([simulated(trials=200, effect=0.7, seed=5)], Settings())
    messages = replayed(simulated(trials=400, effect=0.7, seed=6), model)
    confidence = np.mean([max(one.p_left, 1 - one.p_left) for one in messages])
    assert confidence == pytest.approx(np.mean([m.hand == m.truth for m in messages]), abs=0.06)


def test_bad_channels_are_named_and_left_out(calibration):
    samples, random = samples_of(calibration), np.random.default_rng(0)
    samples[:, 4] = 0
    samples[:, 5] = 187_500
    samples[:, 6] = np.clip(
        samples[:, 6] + 300 * np.sin(calibration.stamps_s * 60), None, samples[:, 6].mean()
    )
    samples[:, 7] += random.normal(0, 80, len(samples))
    samples[:, 8] = np.nan
    samples[:, 9] += 3000 * np.sin(2 * np.pi * 50 * calibration.stamps_s) + 300_000
    model = train_model([changed(calibration, samples)], Settings())
    expected = {"Cz": "flat", "Pz": "railed", "O1": "railed", "O2": "noisy", "Fz": "missing"}
    assert model.left_out == expected
    assert not set(expected) & set(model.channels)
    assert codes(model) == ["bad_channels"]
    assert "Cz (flat)" in model.warnings[0].message
    assert not model.validation.unanswered


def test_a_very_large_effect_is_not_taken_for_noise():
    model = train_model([simulated(effect=30)], Settings())
    assert (model.left_out, model.validation.accuracy) == ({}, 1)


def test_unanswered_trials_count_as_wrong():
    recording = simulated(effect=5)
    samples = samples_of(recording)
    samples[onset_sample(recording, 3) + 9, 0] = np.nan
    samples[onset_sample(recording, 30) + 9, 0] += 50_000
    model = train_model([changed(recording, samples)], Settings())
    assert model.validation.unanswered == {"nan": 1, "artifact": 1}
    assert model.validation.accuracy == 38 / 40
    assert codes(model) == ["unanswered"]


def test_the_reaction_window_ends_at_the_fastest_plausible_response():
    recording = simulated(task="reaction", effect=3)
    markers = list(recording.markers)
    markers[1] = replace(markers[1], time_s=markers[0].time_s + 0.03)  # an anticipation
    markers[3] = replace(markers[3], time_s=markers[2].time_s + 0.201)
    del markers[5]  # no response
    recording = replace(recording, markers=tuple(markers))
    model = train_model([recording], Settings(trial="flash"))
    assert model.window_s == (0, 0.2)
    assert (model.validation.n_trials, model.validation.accuracy) == (38, 1)
    assert codes(model) == ["unlabelled"]
    assert "muscle" in codes(train_model([recording], Settings(trial="flash", window=(0, 0.3))))


def test_channels_and_exclude(calibration):
    model = train_model([calibration], Settings(channels="c4,C3,Cz", exclude="CZ"))
    assert (model.channels, codes(model)) == (("C3", "C4"), ["no_reference"])
    assert model.validation.above_chance


def relabelled(recording, texts):
    markers = (
        Marker(one.time_s, text) for one, text in zip(recording.markers, texts, strict=False)
    )
    return replace(recording, markers=tuple(markers))


def test_recordings_of_one_hand_each_are_folded_by_time():
    runs = [relabelled(simulated(seed=n), [hand] * 10) for n, hand in enumerate(["left", "right"])]
    assert train_model(runs, Settings()).validation.folds == "5 consecutive folds"


@pytest.mark.parametrize(
    ("texts", "options", "message"),
    [
        (["T1", "T2"] * 9, {}, r"No marker .* 'T1' \(9\), 'T2' \(9\).*--left"),
        (["left"] * 20, {}, r"no right trial.*'left' \(20\).*--right"),
        (["left", "right"] * 4, {}, "Too few trials: 4 left and 4 right.*5 of each"),
        (["go"] * 20, {"trial": "go"}, "No trial is followed by a key press"),
        (["left", "right"] * 9, {"channels": "C3,C9"}, "lacks the channels C9.*--channels"),
        (["left", "right"] * 9, {"channels": "C3", "exclude": "C3"}, "No EEG channel"),
    ],
)
def test_what_cannot_be_trained_is_refused_by_its_cause(calibration, texts, options, message):
    with pytest.raises(InputError, match=message):
        train_model([relabelled(calibration, texts)], Settings(**options))


def test_other_refusals(calibration):
    for recordings, message in (
        ([calibration, calibration], "the same trials"),
        ([calibration, simulated(sfreq=1000)], "1000 Hz.*first recording has 500"),
        ([changed(calibration, 0 * samples_of(calibration))], r"No channel is usable \(12 flat"),
        ([replace(calibration, stamps_s=calibration.stamps_s + 1.7e9)], "Unix time.*LSL time"),
    ):
        with pytest.raises(InputError, match=message):
            train_model(recordings, Settings())
