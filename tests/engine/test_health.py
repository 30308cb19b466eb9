import numpy as np
import pytest

from bci_rt.engine.health import ChannelWatch
from tests.support import samples_of


def faults_over_time(recording, samples):
    watch, to_uv = ChannelWatch(recording.layout), np.ones(samples.shape[1])
    return [watch.look(samples[at : at + 100], to_uv) for at in range(0, len(samples) - 100, 100)]


def test_a_channel_that_is_noisy_from_the_start_is_named_as_training_names_it(calibration):
    samples = samples_of(calibration)[:3000]
    samples[:, 4] += np.random.default_rng(0).normal(0, 100, len(samples))
    assert faults_over_time(calibration, samples)[-1] == {"Cz": "noisy"}


def test_inputs_that_were_shorted_at_first_are_not_the_measure_for_ever(calibration):
    samples = samples_of(calibration)[:10_000]
    samples[:2000] /= 250
    seen = faults_over_time(calibration, samples)
    assert (set(seen[40].values()), seen[-1]) == ({"larger"}, {})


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
