"""The recipes, against MNE, pyRiemann and scikit-learn, and through the model file."""

import json

import mne
import numpy as np
import pytest
from pyriemann.tangentspace import TangentSpace
from scipy.linalg import expm
from scipy.signal import butter, detrend, freqs, windows
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from bci_rt.core.errors import InputError
from bci_rt.core.settings import Settings, Simulation
from bci_rt.core.window import Window
from bci_rt.decoding.adaptation import Recentring, Tempering
from bci_rt.decoding.measures import Bands
from bci_rt.decoding.model import parse_model
from bci_rt.decoding.recipes import RECIPES
from bci_rt.decoding.recipes.auto import stacking_weights
from bci_rt.decoding.recipes.csp import octaves
from bci_rt.dsp.covariance import log_covariance
from bci_rt.dsp.reference import learnt_reference
from bci_rt.evaluation.study import Study
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings import open_recording
from bci_rt.simulation.simulator import simulate
from tests.support import answers, changed, in_memory, onset_sample, replayed, samples_of

NEW = ("csp", "riemann", "slow", "auto")


@pytest.fixture(scope="module")
def study(calibration):
    return Study([calibration], Settings(band=(60, 160)))


def epochs_of(recording):
    samples = samples_of(recording)
    starts = [onset_sample(recording, trial) for trial in range(len(recording.markers))]
    epochs = np.array([samples[start : start + 125].T for start in starts])
    return epochs - epochs.mean(axis=1, keepdims=True)


def filtered(epochs, band_hz=(60, 160)):
    """Detrend, taper and band-pass with SciPy, in a circle as the Fourier transform does."""
    tapered = detrend(epochs) * windows.tukey(125, 0.25)
    freqs_hz = np.fft.rfftfreq(125, 1 / 500)
    gain = abs(freqs(*butter(4, band_hz, "bandpass", analog=True), freqs_hz)[1]) ** 2
    gain = gain if band_hz[0] < 30 else np.ones_like(gain)
    gain[(freqs_hz < band_hz[0]) | (freqs_hz > band_hz[1])] = 0
    return np.fft.irfft(np.fft.rfft(tapered) * gain, 125)


def covariances_of(signals, shrinkage=0.0, *, scaled=False):
    found = signals @ signals.swapaxes(1, 2)
    power = np.trace(found, axis1=1, axis2=2)[:, None, None]
    return (found + shrinkage * power / found.shape[1] * np.eye(found.shape[1])) / power**scaled


def assert_proportional(scores, expected):
    ratios = np.ravel(np.array(scores) / expected)
    assert ratios.min() > 0
    assert ratios == pytest.approx(ratios[0], rel=2e-3)


def fitted(study, **changes):
    return study.varied(**changes).fitter.fit(np.arange(len(study.trial_set.trials)))


@pytest.mark.parametrize("band_hz", [(8, 60), (60, 160)])
def test_a_bands_covariance_is_that_of_scipys_filter(session, band_hz):
    epoch = epochs_of(session)[:1]
    rows = Bands(Window(500, 0, 125), (band_hz,), 125).coefficients(epoch[0].T)
    assert_proportional(rows.T @ rows, covariances_of(filtered(epoch, band_hz))[0])


@pytest.mark.parametrize("n_rows", [3, 6, 20])
def test_the_logarithm_of_a_covariance_undoes_scipys_exponential_whatever_its_rank(n_rows):
    rows = np.random.default_rng(0).normal(size=(2, n_rows, 6))
    expected = covariances_of(rows.swapaxes(1, 2), 0.02)
    np.testing.assert_allclose(expm(log_covariance(rows, 0.02)), expected, atol=1e-9)


def test_riemann_is_pyriemanns_tangent_space_of_delayed_copies(study, calibration, session):
    band_hz = (60, 125)  # whose delay is two whole samples
    model = fitted(study, recipe="riemann", band=band_hz)
    assert model.classifier.delays_s == (0, 0.004)

    def features(recording):
        def delayed(recording):
            signals = filtered(epochs_of(recording), band_hz)
            return np.hstack((signals, np.roll(signals, 2, axis=2)))

        mean = covariances_of(delayed(calibration), 0.01, scaled=True).mean(axis=0)
        whitened = np.linalg.solve(np.linalg.cholesky(mean), delayed(recording))
        return TangentSpace().fit(np.eye(24)[None]).transform(covariances_of(whitened, 0.02))

    trained = features(calibration)
    ridge = RidgeClassifier(trained.var(axis=0).sum()).fit(trained, study.trial_set.labels)
    expected = ridge.decision_function(features(session))
    assert_proportional(answers(replayed(session, model)), expected)


def test_csp_finds_mnes_filters(study, calibration):
    (filters,) = fitted(study, recipe="csp").classifier.filters
    # Signals whose covariances are exactly the trials' own.
    roots = np.linalg.cholesky(covariances_of(filtered(epochs_of(calibration)), 0.05, scaled=True))
    theirs = mne.decoding.CSP(4, component_order="mutual_info", cov_est="epoch")
    with mne.use_log_level("error"):
        theirs.fit(np.concatenate((roots, -roots), axis=2), study.trial_set.labels)
    cosines = [
        abs(one @ other) / np.linalg.norm(one) / np.linalg.norm(other)
        for one, other in zip(filters, theirs.filters_, strict=False)
    ]
    assert cosines == pytest.approx([1] * 4, abs=1e-6)


def test_slow_is_ridge_regression_on_segment_means(study, calibration, session):
    def features(recording):
        means = epochs_of(recording).reshape(-1, 12, 5, 25).mean(axis=-1)
        return (means[..., 1:] - means[..., :1]).reshape(len(means), -1)

    ridge = make_pipeline(StandardScaler(), RidgeClassifier(48))
    ridge.fit(features(calibration), study.trial_set.labels)
    expected = ridge.decision_function(features(session))
    assert_proportional(answers(replayed(session, fitted(study, recipe="slow"))), expected)


def test_the_learnt_reference_removes_a_loud_average_and_keeps_a_quiet_one():
    own = np.random.default_rng(0).normal(size=(2000, 16))
    loud = own + 100 * own[::-1, :1]
    referenced = loud @ learnt_reference(loud.T @ loud)
    assert referenced.std() == pytest.approx(1, abs=0.02)
    quiet = own - 0.5 * own.mean(axis=1, keepdims=True)
    assert np.array_equal(learnt_reference(quiet.T @ quiet), np.eye(16))


def test_auto_decodes_a_signal_that_the_average_reference_would_cancel():
    recording = simulate(Simulation(n_channels=4, trials=60, interval=0.8, effect=0))
    samples = samples_of(recording)
    for trial, marker in enumerate(recording.markers):
        wave = 15 * np.sin(2 * np.pi * 20 * np.arange(125) / 500 + trial) * (marker.text == "left")
        samples[onset_sample(recording, trial) :][:125] += wave[:, None]
    study = Study([changed(recording, samples)], Settings(recipe="auto"))
    assert study.varied(reference="average").cross_validate().validation.accuracy < 0.65
    assert study.cross_validate().validation.accuracy > 0.9
    with pytest.raises(InputError, match="f2 finds no reference"):
        Study([recording], Settings(reference="auto"))


def test_auto_on_real_bipolar_channels_and_on_finger_tapping(real_data):
    for name, end_s, least in (("graz-2b/p6-s4", 2.5, 0.8), ("finger-tapping/train", 0.5, 0.85)):
        settings = Settings(recipe="auto", window=(0, end_s))
        study = Study([open_recording(real_data / f"{name}-epo.fif", settings)], settings)
        assert study.cross_validate().validation.accuracy >= least


def test_every_member_of_a_long_window_scores_live_as_in_training():
    recording = in_memory(simulate(Simulation(n_channels=8, trials=20, effect=0)))
    study = Study([recording], Settings(recipe="auto", window=(0, 1.2)))
    trials = study.fitter.prepare(rows := np.arange(20))[1]
    model = study.fitter.fit(rows)
    for member in RECIPES["auto"].members:
        classifier = member.train(trials)
        alone = model.model_copy(update={"classifier": classifier, "repair": None})
        expected = classifier.scores(trials, rows)[:, 1]
        assert answers(replayed(recording, alone)) == pytest.approx(expected, abs=1e-4)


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
    for confound, effect, best in ((None, 1, "gamma"), ("eyes", 0, "slow")):
        simulation = Simulation(n_channels=19, trials=60, confound=confound, effect=effect)
        study = Study([simulate(simulation)], Settings(recipe="auto"))
        members = study.with_slow().fit().classifier.members  # which the gaze would rule out
        assert max(members, key=lambda member: member.share).recipe == best


def test_stacking_is_logistic_regression_that_never_turns_a_member_round():
    random, is_left = np.random.default_rng(0), np.arange(200) % 2 == 0
    margins = random.normal([0.8, 0.3, -0.5], 1, (200, 3))
    scores = margins[:, :2] * np.where(is_left, -1, 1)[:, None]
    regression = LogisticRegression(C=1 / 6, fit_intercept=False, tol=1e-8)
    expected = regression.fit(scores, ~is_left).coef_[0]
    each = np.stack((0 * margins, margins * np.where(is_left, -1, 1)[:, None]), axis=1)
    found = stacking_weights(each, 1 - is_left, np.ones(200), np.zeros(3))
    assert found == pytest.approx([*expected, 0], abs=1e-3)
    unmoved = stacking_weights(0 * each, 1 - is_left, np.ones(200), np.array([0.5, 0.5, 0]))
    assert unmoved.tolist() == [0.5, 0.5, 0]


@pytest.mark.parametrize("n_channels", [1, 2, 3])
def test_very_few_channels_and_trials(session, n_channels):
    settings = Settings(recipe="auto", channels=session.layout.names[:n_channels])
    assert np.isfinite(Study([session], settings).cross_validate().scores).all()


def test_bands():
    window, notices = Window.from_seconds(0, 1, 160), []
    bands = RECIPES["auto"].bands(None, window, notices.append)
    assert (bands["gamma"], bands["riemann"], notices) == ((32, 80), (8, 32), [])
    assert octaves((8, 80), 1) == ((8, 16), (16, 32), (32, 80))
    assert octaves((8, 80), 10) == ((8, 32), (32, 80))
    assert "gamma" not in RECIPES["auto"].bands(None, Window.from_seconds(0, 1, 50), print)
    with pytest.raises(InputError, match="lower --band"):
        RECIPES["auto"].bands((90, 200), window, print)


@pytest.mark.parametrize(
    ("recipe", "damage"),
    [
        ("csp", lambda part: part["filters"][0][0].pop()),
        ("csp", lambda part: part["bands_hz"].__setitem__(0, [20, 10**9])),
        ("csp", lambda part: part["bands_hz"].__setitem__(0, [20, 20])),
        ("riemann", lambda part: part["whitener"].pop()),
        ("riemann", lambda part: part.update(n_used=10**9)),
        ("riemann", lambda part: part.update(delays_s=[0])),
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


def test_tempering_leaves_usual_scores_alone_and_doubts_those_that_have_drifted():
    leads = np.random.default_rng(0).choice([-1, 1], 40) * 2.0
    usual, drifted, off = Tempering(2.0), Tempering(2.0), Tempering(None)
    assert {usual(np.array([0, lead])) for lead in leads} == {1}
    assert [drifted(np.array([0, lead + 6])) for lead in leads][-1] < 0.1
    assert off(np.array([0, 100.0])) == 1


def test_a_drifted_model_claims_no_more_than_it_gets(calibration):
    model = train_model([calibration], Settings(recipe="csp"))
    later = simulate(Simulation(n_channels=12, trials=100, interval=0.8, seed=9))
    drifted = changed(later, samples_of(later) * [3, *[1] * 11])

    def overclaim(**changes):
        found = replayed(drifted, model.model_copy(update={"repair": None} | changes))
        return np.mean([one.probabilities[one.label] - (one.label == one.truth) for one in found])

    assert overclaim() < overclaim(usual_size=None) - 0.1


def test_adaptation_recovers_from_an_electrode_whose_gain_has_changed(model):
    later = simulate(Simulation(n_channels=12, trials=100, interval=0.8, seed=9))
    drifted = changed(later, samples_of(later) * [1.5, *[1] * 11])
    fixed, adapting = (
        np.mean([one.hand == one.truth for one in replayed(drifted, each)])
        for each in (model, model.model_copy(update={"adapt": True}))
    )
    assert fixed < 0.65 < 0.8 < adapting
