import numpy as np
import pytest
from mne.time_frequency import psd_array_multitaper
from scipy.signal.windows import dpss

from bci_rt.core.errors import InputError
from bci_rt.dsp.multitaper import Multitaper, band_bins, clip_band
from bci_rt.dsp.tapers import slepian_tapers


@pytest.mark.parametrize("n_samples", [16, 125, 512, 6144])
def test_tapers_are_scipys(n_samples):
    expected, ratios = dpss(n_samples, 4, 7, sym=False, return_ratios=True)
    tapers, weights = slepian_tapers(n_samples)
    signs = np.sign((tapers * expected).sum(axis=1, keepdims=True))
    np.testing.assert_allclose(tapers * signs, expected, atol=1e-10)
    np.testing.assert_allclose(weights, ratios, rtol=1e-10)


@pytest.mark.parametrize(
    ("n_samples", "sfreq", "band"),
    [
        (512, 2048, (30, 200)),
        (125, 500, (0, 250)),
        (40, 160, (0, 80)),
        (480, 160, (8, 32)),
        (512, 2048, (100, 104)),
    ],
)
def test_power_is_mnes_whole_or_in_two_parts(n_samples, sfreq, band):
    samples = np.random.default_rng(0).normal(3, 1, (n_samples, 4))
    expected, freqs = psd_array_multitaper(samples.T, sfreq, *band, normalization="full", verbose=0)
    bins = band_bins(n_samples, sfreq, band)
    np.testing.assert_allclose(bins * sfreq / n_samples, freqs)
    spectrum, split = Multitaper(n_samples, sfreq, bins), n_samples - 9
    in_parts = spectrum.coefficients(samples[:split]) + spectrum.basis(split) @ samples[split:]
    for coefficients in (spectrum.coefficients(samples), in_parts):
        np.testing.assert_allclose(spectrum.power(coefficients), expected.T, rtol=1e-9)


def test_a_band_past_nyquist_is_clipped_with_a_warning():
    notices = []
    assert clip_band((30, 80), 160, notices.append) == (30, 80)
    assert not notices
    assert clip_band((30, 200), 160, notices.append) == (30, 80)
    assert [notice.code for notice in notices] == ["band_clipped"]


@pytest.mark.parametrize("band", [(90, 200), (40, 30), (-1, 30), (30.5, 31)])
def test_a_band_without_frequencies_is_refused(band):
    with pytest.raises(InputError, match="--band"):
        band_bins(40, 160, clip_band(band, 160, print))
