"""What a model is said to use."""

import numpy as np
import pytest

from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.patterns import model_evidence
from bci_rt.evaluation.study import Study
from bci_rt.evaluation.training import train_model
from bci_rt.simulation.simulator import simulate


@pytest.mark.parametrize("recipe", ["f2", "csp", "auto"])
def test_the_patterns_show_the_planted_bursts(calibration, recipe):
    study = Study([calibration], Settings(recipe=recipe))
    main, *_ = model_evidence(study, study.fitter.fit(np.arange(80)))
    pattern = max(main.patterns, key=lambda one: one.strength)
    assert pattern.band_hz[0] >= 60
    assert [study.trial_set.channels[at] for at in pattern.correlations.argmax(1)] == ["C4", "C3"]


def test_auto_says_when_it_leans_on_slow_potentials_and_gaze_cannot_be_checked():
    recording = simulate(Simulation(n_channels=19, trials=60, confound="eyes", effect=0))
    names = [f"Ch{at}" for at in range(1, 20)]
    unnamed = recording.with_channels(recording.layout.corrected(None, names).channels)
    for one, code in ((recording, "eyes"), (unnamed, "gaze")):
        model = train_model([one], Settings(recipe="auto"))
        assert {"eyes", "gaze"} & {notice.code for notice in model.warnings} == {code}


def test_auto_reports_the_papers_recipe_beside_it(calibration, model):
    beside = train_model([calibration], Settings(recipe="auto")).f2_validation
    assert (beside, model.f2_validation) == (model.validation, None)
