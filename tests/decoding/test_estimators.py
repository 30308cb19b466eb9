import pickle

import mne
import numpy as np
import pytest
from mne.time_frequency import psd_array_multitaper
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import LinearSVC
from sklearn.utils import estimator_checks, get_tags

from bci_rt import DPSelector, InputError, MultitaperPower, RecipeClassifier, train
from bci_rt.decoding.recipes import RECIPES
from tests.support import answers, to_raw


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


def epochs_of(recording):
    return mne.Epochs(to_raw(recording), None, None, 0, 0.248, None, preload=True, verbose="error")


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_recipe_scores_as_its_model_does(calibration, session, recipe):
    epochs = epochs_of(calibration)
    fitted = RecipeClassifier(recipe=recipe).fit(epochs, epochs.events[:, 2])
    expected = answers(train(to_raw(calibration), recipe=recipe).predict(to_raw(session)))
    copy = pickle.loads(pickle.dumps(fitted))
    assert copy.decision_function(epochs_of(session).get_data()) == pytest.approx(
        expected, abs=0.01
    )


def test_the_channels_of_epochs_are_found_by_name(calibration):
    epochs = epochs_of(calibration)
    fitted = RecipeClassifier().fit(epochs, epochs.events[:, 2])
    shuffled = epochs.copy().reorder_channels(sorted(epochs.ch_names))
    assert fitted.decision_function(shuffled) == pytest.approx(fitted.decision_function(epochs))


def test_epochs_at_another_rate_are_refused(calibration):
    epochs = epochs_of(calibration)
    assert cross_val_score(RecipeClassifier(500), epochs, epochs.events[:, 2]).mean() > 0.8
    for estimator in (MultitaperPower(500), RecipeClassifier(500)):
        with pytest.raises(InputError, match="sampled at 160 Hz"):
            estimator.fit(epochs.copy().resample(160), epochs.events[:, 2])
    with pytest.raises(InputError, match="Give `sfreq`"):
        RecipeClassifier().fit(epochs.get_data(), epochs.events[:, 2])
    with pytest.raises(InputError, match="lower `band`"):
        RecipeClassifier(50).fit(epochs.get_data(), epochs.events[:, 2])


def in_three_dimensions(values):
    """Give each feature of scikit-learn's tables as the loudness of a channel."""
    return np.exp(np.tanh(values / 4)[..., None] * 3) * np.random.default_rng(0).normal(size=40)


@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_valid_tag_types",
        "check_mixin_order",
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_set_params",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_estimators_unfitted",
    ],
)
@pytest.mark.parametrize("estimator", [MultitaperPower(500), DPSelector(), RecipeClassifier(500)])
def test_scikit_learns_checks_that_need_no_table(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, estimator)
    tags = get_tags(estimator)
    assert (tags.input_tags.two_d_array, tags.input_tags.three_d_array) == (False, True)
    assert tags.target_tags.required != isinstance(estimator, MultitaperPower)


@pytest.mark.parametrize(
    "check",
    [
        "check_estimators_pickle",
        "check_estimators_dtypes",
        "check_fit_idempotent",
        "check_methods_sample_order_invariance",
        "check_methods_subset_invariance",
        "check_readonly_memmap_input",
    ],
)
def test_and_those_that_do_once_its_tables_are_made_trials(check):
    steps = FunctionTransformer(in_three_dimensions), RecipeClassifier(500, reference="none")
    getattr(estimator_checks, check)("RecipeClassifier", make_pipeline(*steps))


@pytest.mark.filterwarnings("ignore")
def test_moabb_ranks_them(tmp_path, monkeypatch):
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))  # MOABB writes to MNE's config
    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    pytest.importorskip("moabb")
    from moabb.datasets.fake import FakeDataset
    from moabb.evaluations import WithinSessionEvaluation
    from moabb.paradigms import MotorImagery

    for events in (["left_hand", "right_hand"], ["left_hand", "right_hand", "feet"]):
        data = FakeDataset(events, n_sessions=1, n_runs=1, n_subjects=1, paradigm="imagery")
        evaluation = WithinSessionEvaluation(
            paradigm=MotorImagery(n_classes=len(events)), datasets=[data], hdf5_path=str(tmp_path)
        )
        found = evaluation.process({name: RecipeClassifier(128, name) for name in RECIPES})
        assert sorted(found["pipeline"]) == sorted(RECIPES)
        assert found["score"].between(0, 1).all()  # a failed fit would give NaN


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
