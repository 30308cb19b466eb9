import numpy as np
import pytest

from bci_rt.dsp.mains import signal_level, swing


@pytest.mark.parametrize("mains_hz", [50, 49.9, 60.05])
@pytest.mark.parametrize(("sfreq", "seconds"), [(500, 0.25), (2048, 0.25), (160, 3)])
def test_mains_a_thousand_times_the_signal_is_not_measured(mains_hz, sfreq, seconds):
    time = np.arange(round(sfreq * seconds))[:, None] / sfreq
    noise = np.random.default_rng(0).normal(0, 5, (len(time), 3))
    samples = noise + 5000 * np.sin(2 * np.pi * mains_hz * time + [0, 1, 2])
    assert swing(samples, sfreq).max() < 100
    assert 3 < signal_level(samples + 300_000, sfreq) < 12


def test_a_jump_is_measured():
    samples = np.zeros((125, 1))
    samples[60:] = 3000
    assert 2900 < swing(samples, 500)[0] < 4000
