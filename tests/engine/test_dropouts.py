"""An electrode that stops must never pass for a fall of the rhythm."""

from itertools import compress

import numpy as np
import pytest
from scipy import signal

from bci_rt.core.markers import Marker
from bci_rt.core.run_options import RunOptions
from bci_rt.core.settings import Settings, Simulation
from bci_rt.engine.dropouts import dropouts
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings import open_recording
from bci_rt.playback.replay import Replay
from bci_rt.simulation.simulator import simulate
from tests.support import IMAGERY, IMAGERY_OPTIONS, changed, in_memory, replayed, samples_of

CAP = IMAGERY | {"n_channels": 16}


@pytest.fixture(scope="module")
def cap_model():
    return train_model(
        [in_memory(simulate(Simulation(**CAP, trials=60, seed=1)))], Settings(**IMAGERY_OPTIONS)
    )


@pytest.fixture(scope="module")
def later():
    return in_memory(simulate(Simulation(**CAP, trials=18, seed=2)))


def decoded(recording, model, notify=print, **options):
    return list(Replay(recording, model, model.markers, notify, RunOptions(**options)).messages())


def frozen(recording, name, noise_uv, classes):
    """Freeze a channel for 2.5 s from within the first sliding window of these classes' trials."""
    samples, column = samples_of(recording), recording.layout.names.index(name)
    random = np.random.default_rng(0)
    for cue in recording.markers:
        if cue.text in classes:
            first = round((cue.time_s + random.uniform(0.6, 1.3)) * 128)
            held = samples[first : first + 320, column]
            held[:] = held[0] + noise_uv * random.normal(size=len(held))
    return changed(recording, samples)


def hits_and_errors(recording, decisions):
    """Count the movements that were decided rightly, and the decisions of any other class."""
    cues = [
        [Marker(0, "rest"), *(cue for cue in recording.markers if cue.time_s < decision.onset)][-1]
        for decision in decisions
    ]
    is_right = [cue.text == decision.label for cue, decision in zip(cues, decisions, strict=True)]
    return len(set(compress(cues, is_right))), is_right.count(False)


def test_training_knows_the_channels_that_carry_the_signal(cap_model):
    assert cap_model.essential == cap_model.sliding.model.essential == ("C3", "C4")


@pytest.mark.parametrize("noise_uv", [0, 0.15])
@pytest.mark.parametrize("name", ["C3", "O1"])
def test_a_freeze_at_rest_is_no_movement(cap_model, later, name, noise_uv):
    sound = hits_and_errors(later, decoded(later, cap_model, self_paced=True))
    found = decoded(frozen(later, name, noise_uv, {"rest"}), cap_model, self_paced=True)
    n_hits, n_errors = hits_and_errors(later, found)
    assert n_hits == sound[0] == 12
    assert n_errors <= sound[1]


@pytest.mark.parametrize("noise_uv", [0, 0.15])
def test_early_answers_say_what_was_repaired_or_are_withheld(cap_model, later, noise_uv):
    classes, notices = cap_model.classes, []
    far = decoded(frozen(later, "O1", noise_uv, classes), cap_model, early=0.9)
    assert [one.repaired for one in far] == [["O1"]] * 18
    n_sound = sum(one.label == one.truth for one in decoded(later, cap_model, early=0.9))
    assert sum(one.label == one.truth for one in far) >= n_sound - 1
    near = decoded(frozen(later, "C3", noise_uv, classes), cap_model, notices.append, early=0.9)
    assert [one.reason for one in near] == ["channel_lost"] * 18
    assert [one.code for one in notices if "without C3" in one.message] == ["channel_lost"]


def test_without_an_essential_channel_nothing_is_decided_and_a_far_one_costs_little(
    cap_model, later
):
    notices, sound = [], decoded(later, cap_model, self_paced=True)
    assert decoded(later, cap_model, notices.append, self_paced=True, exclude=("C3",)) == []
    assert "excluded" in next(one.message for one in notices if one.code == "channel_lost")
    far = decoded(later, cap_model, self_paced=True, exclude=("O1",))
    (n_hits, n_errors), before = hits_and_errors(later, far), hits_and_errors(later, sound)
    assert n_hits >= before[0] - 1 >= 11  # one movement barely passes the threshold
    assert 2 * n_errors < n_hits  # without C3, repaired, most decisions would be wrong


@pytest.mark.parametrize("fault", ["frozen", "loose"])
@pytest.mark.parametrize("part", [np.s_[:300], np.s_[1200:1500], np.s_[2500:2800], np.s_[-50:]])
def test_every_part_of_a_long_window_is_checked(long_model, fault, part):
    model, recording = long_model
    samples = samples_of(recording)
    for cue in recording.markers:
        window = samples[round((cue.time_s + 0.5) * 1000) :][
            :3000, recording.layout.names.index("O1")
        ]
        noise = np.random.default_rng(0).normal(0, 1500 if part.start == -50 else 150, 3000)
        window[part] = (
            window[part][0] if fault == "frozen" else window[part] + noise[part].clip(-500, 500)
        )
    assert {tuple(one.repaired) for one in replayed(changed(recording, samples), model)} == {
        ("O1",)
    }


@pytest.fixture(scope="module")
def long_model():
    options = {"task": "imagery", "sfreq": 1000, "n_channels": 12, "interval": 6}
    settings = Settings(window=(0.5, 3.5), recipe="csp", sliding=0)
    model = train_model([in_memory(simulate(Simulation(**options, trials=20, seed=1)))], settings)
    recording = in_memory(simulate(Simulation(**options, trials=4, seed=2)))
    assert not any(one.repaired for one in replayed(recording, model))
    return model, recording


@pytest.mark.parametrize(("sfreq", "step_uv"), [(128, 2), (500, 1), (2048, 0.5), (2048, 2)])
def test_a_smooth_signal_in_coarse_steps_is_no_dropout(sfreq, step_uv):
    noise = np.random.default_rng(0).normal(size=(60 * sfreq, 16))
    smooth = signal.sosfilt(signal.butter(4, 30, fs=sfreq, output="sos"), noise, axis=0)
    coarse = (10 * smooth / smooth.std() / step_uv).round() * step_uv
    assert not any(dropouts(second, sfreq).any() for second in np.split(coarse, 60)[1:])


@pytest.mark.parametrize(
    "name", ["eegmmidb/S001R04.edf", "graz/sample.gdf", "openbci-days/p3-s1-epo.fif"]
)
def test_real_eeg_has_no_dropouts(real_data, name):
    recording = open_recording(real_data / name, Settings())
    to_uv = [channel.to_uv or 1.0 for channel in recording.layout.channels]
    pieces = recording.pieces(100, 1.0)
    assert not any(dropouts(piece * to_uv, recording.layout.sfreq_hz).any() for piece in pieces)


def test_channels_that_are_flat_in_one_recording_cost_none_of_its_trials():
    first, second = (
        simulate(Simulation(n_channels=16, trials=30, interval=0.8, seed=seed)) for seed in (1, 2)
    )
    samples, names = samples_of(second), second.layout.names[-3:]
    samples[:, -3:] = 0
    model = train_model([first, changed(second, samples)], Settings(recipe="csp"))
    assert model.left_out == dict.fromkeys(names, "flat")
    assert (model.validation.n_trials, model.validation.unanswered) == (60, {})
    assert model.validation.accuracy >= 0.85


def test_an_early_answer_needs_the_channels_of_both_classifiers(cap_model, later):
    strict = cap_model.model_copy(update={"essential": ("O1",)})
    found = decoded(later, strict, early=0.6, exclude=("O1",))
    assert {prediction.reason for prediction in found} == {"channel_lost"}
