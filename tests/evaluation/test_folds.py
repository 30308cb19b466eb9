from dataclasses import replace

import numpy as np
import pytest

from bci_rt.core.markers import HANDS, MarkerRoles
from bci_rt.core.settings import Settings
from bci_rt.core.window import Window
from bci_rt.evaluation.folds import make_folds
from bci_rt.evaluation.study import Study
from bci_rt.evaluation.trials import LabelledTrial, TrialSet
from tests.support import changed, onset_sample, samples_of


def test_folds_are_consecutive_and_share_no_samples():
    trials = [LabelledTrial(0, float(second), HANDS[second % 2], "gap") for second in range(50)]
    splits = make_folds(
        TrialSet(trials, (), (), "none", Window(100, 0, 150), MarkerRoles(), None),
        np.ones(50, bool),
    ).splits
    assert np.concatenate([test for _, test in splits]).tolist() == list(range(50))
    assert splits[1][0].tolist() == [*range(9), *range(21, 50)]


@pytest.mark.parametrize("recipe", ["f2", "csp", "riemann", "slow", "auto"])
def test_nothing_of_a_test_trial_reaches_the_model(calibration, recipe):
    samples, first_test = samples_of(calibration), onset_sample(calibration, 50)
    samples[first_test:] *= 30
    samples[first_test:, 3] = 0
    flipped = [replace(one, text="left") for one in calibration.markers[50:]]
    other = changed(calibration, samples, markers=(*calibration.markers[:50], *flipped))
    models = [
        Study([one], Settings(recipe=recipe)).fitter.fit(np.arange(50))
        for one in (calibration, other)
    ]
    assert models[0] == models[1]
