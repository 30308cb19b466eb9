import numpy as np
import pytest
from scipy.stats import entropy, mannwhitneyu
from sklearn.metrics import brier_score_loss, confusion_matrix
from sklearn.model_selection import LeaveOneOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from bci_rt import DPSelector, MultitaperPower
from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.assessment import assess
from bci_rt.evaluation.paper import paper_protocol, spectra
from bci_rt.evaluation.permutation import permutation_test
from bci_rt.evaluation.study import Study, quietly
from bci_rt.simulation.simulator import simulate
from tests.support import changed, onset_sample, samples_of


def test_the_statistics_count_unanswered_trials(calibration):
    samples = samples_of(calibration)
    samples[[onset_sample(calibration, trial) + 9 for trial in (3, 40)], 0] = np.nan
    found = assess([changed(calibration, samples)], Settings(permutations=39))
    truths = [trial.truth for trial in found.trials]
    said = ["none" if t.score is None else "left" if t.score < 0 else "right" for t in found.trials]
    matrix = confusion_matrix(truths, said, labels=["left", "right", "none"])[:2]
    assert [list(row.values()) for row in found.confusion.values()] == matrix.tolist()
    accuracy = found.validation.accuracy
    assert (accuracy, matrix[:, 2].sum()) == (matrix.trace() / 80, 2)
    answered = [(t.truth == "left", t.p_left) for t in found.trials if t.p_left is not None]
    assert found.reliability.brier == pytest.approx(brier_score_loss(*zip(*answered, strict=True)))
    bits = 1 - entropy([accuracy, 1 - accuracy], base=2)
    assert found.transfer_rate.bits_per_trial == pytest.approx(bits)
    assert found.transfer_rate.bits_per_minute == pytest.approx(bits * 60 / 0.8, rel=0.05)
    assert (found.permutations.p_value, found.is_above_chance) == (1 / 40, True)
    assert np.mean(found.permutations.accuracies) == pytest.approx(0.49, abs=0.04)


def test_on_noise_p_values_are_not_too_small():
    p_values = []
    for seed in range(20):
        simulation = Simulation(n_channels=4, trials=30, interval=0.8, effect=0, seed=seed)
        study = Study([simulate(simulation)], Settings(recipe="slow"))
        p_values.append(permutation_test(study, study.cross_validate(), 39, quietly).p_value)
    assert sum(p <= 0.05 for p in p_values) <= 3
    assert 0.35 < np.mean(p_values) < 0.75


@pytest.fixture(scope="module")
def reaction():
    recording = simulate(Simulation(n_channels=12, trials=48, effect=0.8, task="reaction", seed=3))
    study = Study([recording], Settings(trial="flash"))
    windows = np.array([trial.signal.values_uv for trial in study.trial_set.trials], float)
    epochs = (windows - windows.mean(axis=2, keepdims=True)).transpose(0, 2, 1)
    spectrum = MultitaperPower(500, band=(0, 250)).fit(epochs)
    return recording, study, spectrum.freqs_, spectrum.transform(epochs)


def test_the_papers_protocol_is_scikit_learns_leave_one_out(reaction):
    recording, study, freqs, power = reaction
    is_left = study.trial_set.labels == 0
    first = np.where(is_left, np.cumsum(is_left), np.cumsum(~is_left)) <= 12
    selector = DPSelector().fit(power[first], is_left[first])
    best = selector.dp_.max(axis=0).argmax()
    expected = []
    for features in (power[~first, :, best], selector.transform(power[~first])):
        svm = LinearSVC(C=1 / features.shape[1], class_weight="balanced", dual=False)
        pipeline = make_pipeline(StandardScaler(), svm)
        expected.append(
            cross_val_score(pipeline, features, is_left[~first], cv=LeaveOneOut()).mean()
        )
    row = paper_protocol(study)
    assert (row.f1, row.f2, row.best_frequency_hz) == pytest.approx((*expected, freqs[best]))
    times_s = np.array([marker.time_s for marker in recording.markers])
    assert row.mean_rt_ms == pytest.approx(1000 * np.mean(times_s[1::2] - times_s[::2]))
    strict = Study([recording], Settings(trial="flash", band=(0, 250))).cross_validate()
    assert row.strict_f2 == strict.validation.accuracy


def test_the_wilcoxon_curve_is_the_mann_whitney_test(reaction):
    _, study, _, power = reaction
    is_left = study.trial_set.labels == 0
    test = mannwhitneyu(power[is_left], power[~is_left], use_continuity=False, method="asymptotic")
    assert spectra(study).p_values == pytest.approx(test.pvalue.T)
