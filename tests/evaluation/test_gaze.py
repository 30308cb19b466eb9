"""`auto` learns no gaze unasked."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_rt.core.channels import Channel
from bci_rt.core.config import load_settings
from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.study import Study
from bci_rt.evaluation.training import train_model
from bci_rt.simulation.simulator import simulate
from tests.support import assert_refused, changed, cli, in_memory

AUTO = Settings(recipe="auto", sliding=0)


def members(model):
    return {name for name, _, _ in model.classifier.parts()}


def test_slow_potentials_are_left_out_once_the_eyes_tell_and_both_accuracies_are_given():
    recording = in_memory(simulate(Simulation(trials=60, interval=0.8, effect=0, confound="eyes")))
    model = train_model([recording], AUTO)
    assert "slow" not in members(model)
    assert model.controls[0].result == "raised"
    assert model.slow_validation.accuracy > 0.85 > model.validation.accuracy + 0.1


def test_a_fold_decides_by_its_own_training_trials():
    recording = in_memory(simulate(Simulation(trials=80, interval=0.8, effect=0, confound="eyes")))
    labels = np.random.default_rng(1).permutation([cue.text for cue in recording.markers[:40]])
    first = [
        replace(cue, text=str(text)) for cue, text in zip(recording.markers, labels, strict=False)
    ]
    study = Study([replace(recording, markers=(*first, *recording.markers[40:]))], AUTO)
    halves = np.arange(80).reshape(2, -1)
    assert [study.fitter.fit(half).avoids_gaze for half in halves] == [False, True]


def test_without_electrodes_by_the_eyes_only_a_short_window_keeps_them(imagery_calibration):
    unnamed = changed(imagery_calibration, channels=[Channel(f"E{at}") for at in range(8)])
    for window, avoids in (((0.5, 3.5), True), ((0, 0.5), False)):
        settings = AUTO.model_copy(update={"window": window})
        assert Study([unnamed], settings).fit().avoids_gaze == avoids


def test_a_packaged_config_names_no_marker_and_gives_way_to_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, recipe in (("imagery", "auto"), ("paper", "f2")):
        settings = load_settings(Path(name))
        assert settings.recipe == recipe
        assert not settings.model_fields_set & {"left", "right", "classes", "trial"}
    (tmp_path / "imagery").write_text("recipe = 'csp'")
    assert load_settings(Path("imagery")).recipe == "csp"
    assert_refused(cli("info", "a.xdf", "--config", "imagry"), "one of cebolla-2009")
