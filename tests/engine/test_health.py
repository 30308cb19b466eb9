import numpy as np
import pytest

from bci_rt.core.settings import Settings, Simulation
from bci_rt.engine.health import LOOK_S, ChannelWatch
from bci_rt.io.recordings import open_recording
from bci_rt.simulation.simulator import simulate
from tests.support import samples_of


def faults_over_time(recording, samples):
    watch, to_uv = ChannelWatch(recording.layout), np.ones(samples.shape[1])
    return [watch.look(samples[at : at + 100], to_uv) for at in range(0, len(samples) - 100, 100)]


def test_a_channel_that_is_noisy_from_the_start_is_named_as_training_names_it(calibration):
    samples = samples_of(calibration)[:3000]
    samples[:, 4] += np.random.default_rng(0).normal(0, 100, len(samples))
    assert faults_over_time(calibration, samples)[-1] == {"Cz": "noisy"}


def test_inputs_that_were_shorted_at_first_are_dead_and_then_sound(calibration):
    samples = samples_of(calibration)[:10_000]
    samples[:2000] /= 250
    seen = faults_over_time(calibration, samples)
    assert (list(seen[15].values()), any(seen[26:])) == (["dead"] * 12, False)


def test_a_new_gain_of_the_amplifier_becomes_the_measure(calibration):
    samples = samples_of(calibration)[:12_000]
    samples[3000:] /= 8
    seen = faults_over_time(calibration, samples)
    assert (list(seen[50].values()), seen[-1]) == (["smaller"] * 12, {})


@pytest.mark.parametrize("noise_uv", [25, 40, 200])
@pytest.mark.parametrize("columns", [np.s_[4:5], np.s_[:7], np.s_[:]])
def test_electrodes_that_start_badly_are_sound_once_mended(calibration, columns, noise_uv):
    samples = samples_of(calibration)[:12_000]
    noise = np.random.default_rng(0).normal(0, noise_uv, samples.shape)
    for order, column in enumerate(range(12)[columns]):  # one after another, as a cap is fitted
        samples[: 3000 + 400 * order, column] += noise[: 3000 + 400 * order, column]
    seen = faults_over_time(calibration, samples)
    assert not any("smaller" in faults.values() for faults in seen)
    assert not any(seen[90:])


def test_each_fault_is_named_and_blames_no_other_channel(calibration):
    samples, time_s = samples_of(calibration)[:3000], calibration.stamps_s[:3000]
    noise = np.random.default_rng(0).normal(size=3000)
    samples[:, :3] = 12.0, 187_500.0, np.nan
    samples[:, 3] += 80 * noise
    samples[:, 4] = 0.15 * noise
    samples[:, 5] += 150 * np.sin(2 * np.pi * 50 * time_s)
    samples[:, 6] += 500 * np.sin(2 * np.pi * 2 * time_s)
    faults = "flat", "railed", "missing", "noisy", "dead", "mains", "swings"
    expected = dict(zip(calibration.layout.names, faults, strict=False))
    assert faults_over_time(calibration, samples)[-1] == expected


@pytest.mark.parametrize("sfreq", [128, 500, 2048])
@pytest.mark.parametrize("count", [9, 16])
def test_a_cap_that_is_mostly_noise_does_not_pass(sfreq, count):
    recording = simulate(Simulation(task="imagery", n_channels=16, sfreq=sfreq, trials=2))
    samples, watch = samples_of(recording), ChannelWatch(recording.layout)
    samples[:, :count] += np.random.default_rng(0).normal(0, 60, (len(samples), count))
    size = int(np.clip(LOOK_S * sfreq, 32, 256))
    seen = [watch.look(samples[at * size :][:size], np.ones(16)) for at in range(30)]
    assert seen[-1] == dict.fromkeys(recording.layout.names[:count], "noisy")


@pytest.mark.parametrize(
    "name", ["eegmmidb/S001R04.edf", "eegmmidb/S003R03.edf", "eeglab-tutorial/eeglab_data.set"]
)
def test_real_recordings_are_within_what_eeg_can_be(real_data, name):
    recording = open_recording(real_data / name, Settings())
    watch = ChannelWatch(recording.layout)
    to_uv = np.array([channel.to_uv or 1.0 for channel in recording.layout.channels])
    assert not any(watch.look(piece, to_uv) for piece in recording.pieces(100, 0.25))


def test_blinks_bursts_and_a_second_of_muscle_are_no_fault(calibration):
    samples = samples_of(calibration)
    samples[5000:5500] += np.random.default_rng(0).normal(0, 200, (500, 12))
    assert not any(faults_over_time(calibration, samples))


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda values: values * 0, "flat"),
        (lambda values: values * np.nan, "missing"),
        (lambda values: np.clip(1e4 * (values - values.mean()), -1e5, 1e5), "railed"),
        (lambda values: values * 10, "larger"),
        (lambda values: values / 10, "smaller"),
    ],
)
def test_a_fault_is_reported_and_withdrawn(calibration, spoil, fault):
    samples = samples_of(calibration)[:10_000]
    samples[3000:6000, 4] = spoil(samples[3000:6000, 4])
    seen = faults_over_time(calibration, samples)
    assert not any(seen[:30] + seen[65:])
    assert seen[45:60] == [{"Cz": fault}] * 15
