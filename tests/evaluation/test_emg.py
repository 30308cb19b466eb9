"""The onset detector, and what EMG lets the controls and the report say."""

from dataclasses import replace

import numpy as np
import pytest

from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.assessment import assess
from bci_rt.evaluation.controls.muscle import high_share
from bci_rt.io.recordings.alignment import with_aux_channels
from bci_rt.report.evaluation import evaluation_page
from bci_rt.report.methods import evaluation_methods
from bci_rt.simulation.simulator import simulate
from scripts.benchmarks.other_devices import onset_errors_s
from tests.support import IMAGERY, IMAGERY_OPTIONS, in_memory


def simulated(**options):
    usual = {"n_channels": 8, "trials": 40, "effect": 2, "sensors": True}
    return in_memory(simulate(Simulation(**usual | options)))


def assessed(recording, **options):
    found = assess([recording], Settings(permutations=0, **options))
    return found, {control.code: control for control in found.model.controls}


def with_emg(recording, change):
    (stream,) = recording.aux
    values = np.concatenate(list(stream.blocks()))
    change(values)
    return replace(recording, aux=(replace(stream, blocks=lambda: iter([values])),))


@pytest.mark.parametrize("mains_hz", [49.9, 60.05])
@pytest.mark.parametrize("sfreq_hz", [500, 2000])
def test_known_onsets_are_found_through_mains_and_heartbeat(sfreq_hz, mains_hz):
    errors_s = onset_errors_s(sfreq_hz, 10, mains_hz, 60)
    assert np.isfinite(errors_s).all()
    assert np.quantile(np.abs(errors_s), 0.9) < 0.02
    assert np.isnan(onset_errors_s(sfreq_hz, 0, mains_hz, 60)).all()


@pytest.mark.parametrize("is_apart", [True, False])
def test_emg_that_gives_the_class_away_is_raised(is_apart):
    recording = simulated(confound="forearms", effect=0)
    found, controls = assessed(recording if is_apart else with_aux_channels(recording))
    assert (controls["muscle"].result, controls["muscle"].value) == ("raised", 1)
    assert found.model.channels == tuple(recording.layout.names)
    emg = found.summary()["emg"]
    assert (emg["n_moved"], emg["n_still"], emg["still_accuracy"]) == (40, 0, None)
    assert emg["median_lead_s"] == pytest.approx(-0.2, abs=0.01)


def test_a_movement_after_the_window_clears_the_model_for_those_muscles():
    found, controls = assessed(simulated())
    assert found.verdict == (
        "Above chance, and no control found a confound. "
        "Muscles without an EMG electrode were not ruled out."
    )
    assert "Muscles without an electrode were not tested" in controls["muscle"].message
    assert "HEOG, VEOG" in controls["eyes"].message
    assert "the EMG in the window (sensors EMG left" in evaluation_methods(found)
    assert all(0.04 < trial["lead_s"] < 0.21 for trial in found.summary()["emg"]["trials"])


def test_the_accuracy_of_the_still_trials_of_a_reaction_task():
    recording = simulated(task="reaction")
    found, _ = assessed(recording, trial="flash", window=(0, 0.22))
    emg, times_s = found.summary()["emg"], np.array([one.time_s for one in recording.markers])
    onsets_s = times_s[1::2] - times_s[::2] - 0.06
    np.testing.assert_allclose([one["onset_s"] for one in emg["trials"]], onsets_s, atol=0.02)
    still = [one for one, own in zip(found.trials, emg["trials"], strict=True) if own["still"]]
    assert 0 < len(still) == emg["n_still"] < 40
    hits = [[one.label == hand for one in still if one.truth == hand] for hand in ("left", "right")]
    assert emg["still_accuracy"] == pytest.approx(np.mean(list(map(np.mean, hits))))
    assert dict(evaluation_page(found, "a").files())["emg.csv"].count(b"\n") == 41


def test_imagery_shows_that_nothing_moved():
    found, controls = assessed(simulated(**IMAGERY, trials=15), **IMAGERY_OPTIONS)
    emg = found.summary()["emg"]
    assert (emg["n_measured"], emg["n_moved"], controls["muscle"].result) == (15, 0, "passed")


@pytest.mark.parametrize("lost", [np.s_[:, :2], np.s_[20_000:, :2]])
@pytest.mark.parametrize("value", [0, np.nan])
def test_emg_that_is_dead_clears_nothing(lost, value):
    found, controls = assessed(
        with_emg(simulated(), lambda values: values.__setitem__(lost, value))
    )
    assert controls["muscle"].result == "inconclusive"
    assert found.verdict == "Above chance, but muscles could not be ruled out."


@pytest.mark.parametrize(("confound", "result"), [(None, "passed"), ("temporalis", "inconclusive")])
def test_a_filter_bank_is_in_doubt_only_if_its_high_bands_decode(confound, result):
    size = {"sfreq": 250, "n_channels": 32 if confound else 8, "seed": 1, "sensors": False}
    recording = simulated(task="imagery", effect=1, confound=confound, **size)
    found, controls = assessed(recording, recipe="csp", window=(0.5, 3.5))
    assert high_share(found.model) > 0.1
    assert controls["muscle"].result == result


@pytest.mark.parametrize("recipe", ["f2", "riemann"])
def test_without_emg_broadband_power_is_inconclusive(recipe):
    recording = simulated(confound="temporalis", effect=0, n_channels=32, sensors=False)
    found, controls = assessed(recording, recipe=recipe)
    assert controls["muscle"].result in {"inconclusive", "raised"}
    assert "below 30 Hz" not in evaluation_methods(found)
    assert "no control found" not in found.verdict


def test_a_rhythm_below_30_hz_needs_no_emg(imagery_model):
    assert {control.result for control in imagery_model.controls} == {"passed"}
