import numpy as np
import pytest
from mne.time_frequency import psd_array_multitaper
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from bci_rt import DPSelector, InputError, MultitaperPower


@pytest.fixture
def trials():
    labels = np.array(["left", "right"] * 20)
    data = np.random.default_rng(0).normal(size=(40, 8, 125))
    data[labels == "left", 3] *= 2
    return data, labels


def test_power_is_mnes_despite_an_offset(trials):
    expected, freqs = psd_array_multitaper(trials[0], 500, 30, 200, normalization="full", verbose=0)
    estimator = MultitaperPower(500, log=False)
    np.testing.assert_allclose(estimator.fit_transform(trials[0] + 3e5), expected, rtol=1e-8)
    np.testing.assert_allclose(estimator.freqs_, freqs)


def test_they_work_in_a_grid_search(trials):
    pipeline = make_pipeline(MultitaperPower(500), DPSelector(), StandardScaler(), LinearSVC())
    search = GridSearchCV(pipeline, {"dpselector__n_channels": [1, 2]}, cv=4).fit(*trials)
    assert search.best_score_ > 0.9
    selector = search.best_estimator_["dpselector"]
    assert selector.channels_[0] == 3
    assert selector.dp_.shape == (8, 43)


def test_f1_gives_one_feature_a_channel(trials):
    power = MultitaperPower(500).fit_transform(trials[0])
    selector = DPSelector("f1").fit(power, trials[1])
    np.testing.assert_array_equal(selector.transform(power), power[..., selector.frequencies_[0]])


def test_bad_input(trials):
    data, labels = trials
    with pytest.warns(UserWarning, match="clipped to 30-80"):
        fitted = MultitaperPower(160).fit(data)
    with pytest.raises(InputError, match="100 samples"):
        fitted.transform(data[..., :100])
    with pytest.raises(InputError, match="trials, channels, samples"):
        fitted.transform(data[0])
    with pytest.raises(InputError, match="two classes"):
        DPSelector().fit(data, np.zeros(40))
    with pytest.raises(InputError, match="'f1' or 'f2'"):
        DPSelector("f9").fit(data, labels)
