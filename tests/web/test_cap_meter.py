import mne
import numpy as np
import pytest

from bci_rt.web.cap_meter import CapMeter
from tests.support import samples_of


def reading_of(samples, bad=()):
    meter, is_sound = CapMeter(500), ~np.isin(np.arange(12), bad)
    return [meter.measure(second, is_sound) for second in np.split(samples[:1500], 3)][-1]


def test_mains_is_measured_and_a_dead_channel_shows_its_own_amplitude(session):
    samples = samples_of(session)
    samples[:, 0] += 150 * np.sin(2 * np.pi * 50 * session.stamps_s)
    samples[:, 1] = np.random.default_rng(0).normal(0, 0.15, len(samples))
    reading = reading_of(samples, bad=[1])
    assert reading.mains_hz == 50
    assert reading.mains_uv[0] == pytest.approx(150 / np.sqrt(2) * 10 / 11, rel=0.1)
    assert reading.swing_uv[1] < 1.5 < 10 < reading.swing_uv[2]


def test_the_spectrum_is_mnes():
    samples = np.random.default_rng(0).normal(0, 5, (1500, 12))
    referenced = (samples - samples.mean(axis=1, keepdims=True)).T
    power, freqs = mne.time_frequency.psd_array_welch(
        referenced, 500, n_fft=500, window="hann", verbose=0
    )
    reading = reading_of(samples)
    assert reading.step_hz == freqs[1]
    np.testing.assert_allclose(reading.power_db[15:], 10 * np.log10(power.T[15:]), atol=0.02)
