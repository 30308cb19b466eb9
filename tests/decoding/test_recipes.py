"""The recipes, against MNE, pyRiemann and scikit-learn, and through the model file."""

import json

import mne
import numpy as np
import pytest
from pyriemann.tangentspace import TangentSpace
from scipy.signal import csd, windows
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from bci_rt.core.errors import InputError
from bci_rt.core.settings import Settings, Simulation
from bci_rt.core.window import Window
from bci_rt.decoding.adaptation import Recentring
from bci_rt.decoding.measures import Windows
from bci_rt.decoding.model import parse_model
from bci_rt.decoding.recipe import TrainingSet
from bci_rt.decoding.recipes import RECIPES
from bci_rt.decoding.recipes.auto import stacking_weights
from bci_rt.decoding.recipes.csp import octaves
from bci_rt.dsp.covariance import BandSpectrum
from bci_rt.evaluation.study import Study
from bci_rt.simulation.simulator import simulate
from tests.support import answers, changed, onset_sample, replayed, samples_of

NEW = ("csp", "riemann", "slow", "auto")


@pytest.fixture(scope="module")
def study(calibration):
    return Study([calibration], Settings(band=(60, 160)))


def epochs_of(recording):
    samples = samples_of(recording)
    starts = [onset_sample(recording, trial) for trial in range(len(recording.markers))]
    epochs = np.array([samples[start : start + 125].T for start in starts])
    return epochs - epochs.mean(axis=1, keepdims=True)


def scipy_covariances(epochs, low=60, high=160):
    freqs, cross = csd(epochs[:, None], epochs[:, :, None], 500, windows.tukey(125, 0.25), 125)
    found = cross[..., (freqs >= low) & (freqs <= high)].real.mean(axis=-1)
    mean_variance = np.trace(found, axis1=1, axis2=2) / found.shape[1]
    return found + 0.05 * mean_variance[:, None, None] * np.eye(found.shape[1])


def assert_proportional(scores, expected):
    ratios = np.array(scores) / expected
    assert ratios.min() > 0
    assert ratios == pytest.approx(ratios[0], rel=2e-3)


def fitted(study, **changes):
    return study.varied(**changes).fitter.fit(np.arange(len(study.trial_set.trials)))


def test_covariances_are_scipys_cross_spectra(session):
    epoch = epochs_of(session)[:1]
    bank = BandSpectrum(125, 500, [(15, 41)], 0.05)
    (found,) = bank.covariances(bank.spectrum.coefficients(epoch[0].T))
    assert found == pytest.approx(scipy_covariances(epoch)[0], rel=1e-6)


def test_riemann_is_pyriemanns_pipeline(study, calibration, session):
    pipeline = make_pipeline(
        TangentSpace({"mean": "logeuclid", "map": "riemann"}), LogisticRegression()
    ).fit(scipy_covariances(epochs_of(calibration)), study.trial_set.labels)
    expected = pipeline.decision_function(scipy_covariances(epochs_of(session)))
    assert_proportional(answers(replayed(session, fitted(study, recipe="riemann"))), expected)


def test_csp_finds_mnes_filters(study, calibration):
    (filters,) = fitted(study, recipe="csp").classifier.filters
    # Signals whose covariances are exactly the trials' own.
    roots = np.linalg.cholesky(scipy_covariances(epochs_of(calibration)))
    theirs = mne.decoding.CSP(4, component_order="mutual_info", cov_est="epoch")
    with mne.use_log_level("error"):
        theirs.fit(np.concatenate((roots, -roots), axis=2), study.trial_set.labels)
    cosines = [
        abs(one @ other) / np.linalg.norm(one) / np.linalg.norm(other)
        for one, other in zip(filters, theirs.filters_, strict=False)
    ]
    assert cosines == pytest.approx([1] * 4, abs=1e-6)


def test_slow_is_shrinkage_lda_on_segment_means(study, calibration, session):
    def features(recording):
        means = epochs_of(recording).reshape(-1, 12, 5, 25).mean(axis=-1)
        return (means[..., 1:] - means[..., :1]).reshape(len(means), -1)

    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    expected = lda.fit(features(calibration), study.trial_set.labels).decision_function(
        features(session)
    )
    assert_proportional(answers(replayed(session, fitted(study, recipe="slow"))), expected)


@pytest.mark.parametrize("recipe", NEW)
def test_the_file_scores_as_the_fit_did_and_only_from_its_window(study, calibration, recipe):
    varied, rows = study.varied(recipe=recipe, band=None), np.arange(80)
    trials = varied.fitter.prepare(rows)[1]
    model = parse_model(json.loads(varied.fitter.fit(rows).model_dump_json()), "m")
    outside = np.ones(len(calibration.stamps_s), bool)
    for trial in rows:
        outside[onset_sample(calibration, trial) :][:125] = False
    samples = samples_of(calibration)
    samples[outside] = np.nan
    scores = answers(replayed(changed(calibration, samples), model))
    assert scores == pytest.approx(varied.recipe.train(trials).scores(trials, rows)[:, 1], abs=1e-4)


@pytest.mark.parametrize("recipe", NEW)
def test_noise_stays_at_chance(recipe):
    recordings = (simulate(Simulation(n_channels=8, trials=60, effect=0, seed=s)) for s in range(5))
    studies = (Study([recording], Settings(recipe=recipe)) for recording in recordings)
    assert 0.41 < np.mean([one.cross_validate().validation.accuracy for one in studies]) < 0.59


def test_auto_leans_on_whichever_recipe_works():
    for confound, effect, best in ((None, 1, "csp"), ("eyes", 0, "slow")):
        simulation = Simulation(n_channels=19, trials=60, confound=confound, effect=effect)
        members = fitted(
            Study([simulate(simulation)], Settings()), recipe="auto"
        ).classifier.members
        assert max(members, key=lambda member: member.share).recipe == best


def test_stacking_is_logistic_regression_that_never_turns_a_member_round():
    random, is_left = np.random.default_rng(0), np.arange(200) % 2 == 0
    margins = random.normal([0.8, 0.3, -0.5], 1, (200, 3))
    scores = margins[:, :2] * np.where(is_left, -1, 1)[:, None]
    expected = LogisticRegression(fit_intercept=False, tol=1e-8).fit(scores, ~is_left).coef_[0]
    each = np.stack((0 * margins, margins * np.where(is_left, -1, 1)[:, None]), axis=1)
    assert stacking_weights(each, 1 - is_left) == pytest.approx([*expected, 0], abs=1e-3)


@pytest.mark.parametrize("n_channels", [1, 2, 3])
def test_very_few_channels_and_trials(session, n_channels):
    settings = Settings(recipe="auto", channels=session.layout.names[:n_channels])
    assert np.isfinite(Study([session], settings).cross_validate().scores).all()


def test_bands():
    window, notices = Window.from_seconds(0, 1, 160), []
    bands = RECIPES["auto"].bands(None, window, notices.append)
    assert (bands, notices) == ({"f2": (30, 80), "csp": (8, 80), "riemann": (8, 32)}, [])
    trials = TrainingSet(Windows(window, (), 0, None, None), *[None] * 4, bands, bands["csp"])
    assert octaves(trials) == ((8, 16), (16, 32), (32, 81))
    assert "f2" not in RECIPES["auto"].bands(None, Window.from_seconds(0, 1, 50), print)
    with pytest.raises(InputError, match="lower --band"):
        RECIPES["auto"].bands((90, 200), window, print)


@pytest.mark.parametrize(
    ("recipe", "damage"),
    [
        ("csp", lambda part: part["filters"][0][0].pop()),
        ("csp", lambda part: part["bands"].__setitem__(0, [20, 10**9])),
        ("csp", lambda part: part["bands"].__setitem__(0, [20, 20])),
        ("riemann", lambda part: part["whitener"].pop()),
        ("slow", lambda part: part.update(weights=[])),
        ("auto", lambda part: part["members"][0]["classifier"].update(kind="pickle")),
        ("auto", lambda part: part["members"][0]["classifier"]["channels"].__setitem__(0, "X")),
    ],
)
def test_a_damaged_classifier_is_refused(study, recipe, damage):
    content = fitted(study, recipe=recipe).model_dump(mode="json")
    damage(content["classifier"])
    with pytest.raises(InputError, match="damaged"):
        parse_model(content, "m")


def test_recentring_starts_as_a_running_mean_with_a_prior():
    scores = np.random.default_rng(0).normal(3, 1, 20)
    earlier_means = (np.cumsum(scores) - scores) / (4 + np.arange(20))
    assert np.ravel(list(map(Recentring(), scores))) == pytest.approx(scores - earlier_means)


def test_adaptation_recovers_from_an_electrode_whose_gain_has_changed(model):
    later = simulate(Simulation(n_channels=12, trials=100, interval=0.8, seed=9))
    drifted = changed(later, samples_of(later) * [1.5, *[1] * 11])
    fixed, adapting = (
        np.mean([one.hand == one.truth for one in replayed(drifted, each)])
        for each in (model, model.model_copy(update={"adapt": True}))
    )
    assert fixed < 0.65 < 0.8 < adapting
