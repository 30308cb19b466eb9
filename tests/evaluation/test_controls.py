"""A few seeds of each confound. scripts/benchmarks/controls.py counts over more."""

from dataclasses import replace

import numpy as np
import pytest

from bci_rt.core.channels import Channel
from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings import open_recording
from bci_rt.simulation.simulator import simulate
from tests.support import changed, in_memory


def results(recording, **options):
    model = train_model([recording], Settings(**options))
    found = {control.code: control.result for control in model.controls}
    raised = [code for code, result in found.items() if result == "raised"]
    assert [notice.code for notice in model.warnings] == raised
    return found


def simulated(**options):
    usual = {"n_channels": 19, "trials": 80, "interval": 1.0}
    return in_memory(simulate(Simulation(**usual | options)))


@pytest.mark.parametrize("effect", [0, 1])
@pytest.mark.parametrize("confound", ["eyes", "muscle", "visual", "blocks", "pre_cue"])
def test_a_planted_confound_is_raised(confound, effect):
    assert results(simulated(confound=confound, effect=effect, seed=effect))[confound] == "raised"


@pytest.mark.parametrize(("effect", "recipe"), [(0, "f2"), (1, "auto"), (5, "f2")])
def test_a_clean_recording_passes_all(effect, recipe):
    assert set(results(simulated(effect=effect, sensors=True), recipe=recipe).values()) == {
        "passed"
    }


@pytest.mark.parametrize("confound", ["eyes", "muscle", "visual", "pre_cue"])
def test_leaving_electrodes_out_hides_no_confound(confound):
    assert results(simulated(confound=confound), channels="Fz,Cz,Pz")[confound] == "raised"


def test_without_names_two_controls_say_that_they_cannot_run_unless_there_is_eog():
    recording = simulated(confound="eyes")
    channels = [Channel(f"E{number}") for number in range(19)]
    found = results(changed(recording, channels=channels))
    assert (found["eyes"], found["muscle"], found["blocks"]) == ("not_run", "not_run", "passed")
    channels[recording.layout.names.index("F7")] = Channel("HEOG", "eog")
    assert results(changed(recording, channels=channels))["eyes"] == "raised"


@pytest.mark.parametrize(
    ("order", "result"),
    [("LR" * 30, "passed"), ("LLLLLRRRRR" * 6, "raised"), ("LLLLLRRRRR", "raised")],
)
def test_the_order_of_hands(calibration, order, result):
    texts = {"L": "left", "R": "right"}
    markers = [
        replace(m, text=texts[at]) for m, at in zip(calibration.markers, order, strict=False)
    ]
    assert results(changed(calibration, markers=tuple(markers)))["blocks"] == result


def test_pre_cue_applies_only_where_a_cue_reveals_the_hand():
    assert results(simulated(task="reaction"), trial="flash")["pre_cue"] == "not_applicable"
    assert results(simulated(), window=(-0.25, 0))["pre_cue"] == "not_applicable"


@pytest.mark.parametrize("subject", [1, 2, 3])
@pytest.mark.parametrize("runs", [(3, 7, 11), (4, 8, 12)])
def test_slow_on_eegmmidb_raises_eyes(real_data, subject, runs):
    settings = Settings(left="T1", right="T2", window=(0.5, 3.5), recipe="slow")
    paths = [real_data / f"eegmmidb/S00{subject}R{run:02}.edf" for run in runs]
    model = train_model([open_recording(path, settings) for path in paths], settings)
    assert "eyes" in [notice.code for notice in model.warnings]


def test_the_occipital_electrodes_tell_physionets_imagery_from_rest(real_data):
    options = {"classes": {"imagery": ("T1", "T2"), "rest": "T0"}, "window": (0.5, 3.5)}
    settings = Settings(**options, recipe="riemann", sliding=0, channels="FC3,FC4,C3,Cz,C4,CP3,CP4")
    paths = [real_data / f"eegmmidb/S001R{run:02}.edf" for run in (4, 8, 12)]
    model = train_model([open_recording(path, settings) for path in paths], settings)
    assert "visual" in [notice.code for notice in model.warnings]


def test_auto_on_finger_tapping_epochs(real_data):
    settings = Settings(window=(0, 0.5), recipe="auto")
    recording = open_recording(real_data / "finger-tapping/train-epo.fif", settings)
    model = train_model([recording], settings)
    assert model.validation.accuracy >= 0.85
    assert np.array([one.result for one in model.controls])[[0, 3]].tolist() == ["not_run"] * 2
