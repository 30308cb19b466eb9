"""Training on sliding windows, the threshold, and the error rates that `evaluate` gives."""

import json
from dataclasses import replace

import numpy as np
import pytest

from bci_rt.core.run_options import RunOptions
from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.model import Sliding
from bci_rt.evaluation import self_paced
from bci_rt.evaluation.activations import ScoredWindows, summarise
from bci_rt.evaluation.assessment import assess
from bci_rt.evaluation.continuous import Continuous
from bci_rt.evaluation.sliding import SlidingStudy, sliding_window
from bci_rt.evaluation.study import Study, quietly
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings import open_recording
from bci_rt.playback.replay import Replay
from bci_rt.simulation.simulator import simulate
from tests.support import (
    IMAGERY,
    IMAGERY_OPTIONS,
    changed,
    cli,
    in_memory,
    samples_of,
    write_run,
    write_xdf,
)


def sliding_study(recordings, **options):
    study = Study(recordings, Settings(**IMAGERY_OPTIONS | options))
    return SlidingStudy(study, sliding_window(study))


def runs(*seeds, **options):
    return [
        in_memory(simulate(Simulation(**IMAGERY | {"trials": 15} | options, seed=one)))
        for one in seeds
    ]


def test_decisions_are_counted_against_their_cues():
    movement = np.repeat([-1, 0, -1, 1, -1, 2, -1], 100)
    odds = np.zeros((700, 3))
    odds[:100] = np.nan
    windows = ScoredWindows(10, odds, movement, np.arange(700) % 100 / 10, np.array([0, 1, 1]))
    result = summarise([(windows, [(120, 0), (150, 1), (250, 0), (310, 0), (390, 1), (650, 1)])])
    assert (result.n_movements, result.n_hits, result.n_extra, result.n_false) == (3, 1, 2, 2)
    assert vars(result.found) == pytest.approx(
        {"hits": 1 / 3, "wrong": 1 / 3, "false_per_minute": 4, "median_delay_s": 2}
    )
    # Half of the scored time is rest, so half of the six decisions would fall there.
    assert result.chance.false_per_minute == pytest.approx(6, rel=0.1)


def test_no_sample_of_a_test_trial_reaches_its_folds_model():
    (recording,) = runs(1, trials=18)
    sliding = sliding_study([recording])
    train, test = sliding.study.folds.splits[2]
    samples = samples_of(recording)
    for at in test:
        is_inside = np.abs(recording.stamps_s - recording.markers[at].time_s - 2) < 2
        samples[is_inside] += np.random.default_rng(at).normal(0, 30, samples[is_inside].shape)
    other = sliding_study([changed(recording, samples.astype(np.float32))])
    assert other.fit(train) == sliding.fit(train)
    assert other.fit(np.arange(18)) != sliding.fit(np.arange(18))


def test_the_held_out_decisions_are_those_of_the_engine(imagery_model):
    recordings = runs(1, 2)
    sliding, detection = sliding_study(recordings), imagery_model.sliding.detection
    fold = sliding.folds[0]
    windows = self_paced.held_out_windows(sliding, [fold], 3.0)
    offline = self_paced.decisions(windows, detection, fold.model.classes)
    own = fold.model.model_copy(update={"slope": 3.0})
    part = Sliding(model=own, accuracy=0, looks=(), detection=detection)
    model = imagery_model.model_copy(update={"sliding": part})
    replay = Replay(recordings[0], model, model.markers, print, RunOptions(self_paced=True))
    end_s = recordings[0].markers[-1].time_s + 5.5
    live = [(one.label, one.onset) for one in replay.messages() if 2.5 < one.onset < end_s]
    assert len(live) > 5
    assert live == [(own.classes[label], pytest.approx(at / 10, abs=0.01)) for at, label in offline]


def test_the_stated_false_activations_hold_on_a_new_rest():
    (calibration,), (rest,) = runs(1, trials=60, effect=0.7), runs(2, trials=100, effect=0)
    rates = []
    for bearable in (1, 5):
        model = train_model([calibration], Settings(**IMAGERY_OPTIONS, false_activations=bearable))
        replay = Replay(rest, model, model.markers, print, RunOptions(self_paced=True))
        rates.append(len(list(replay.messages())) / rest.duration_s * 60)
    assert rates[0] < 1.8 < 2.5 < rates[1] < 7.5


def test_without_an_effect_the_hits_are_those_of_chance():
    settings = Settings(**IMAGERY_OPTIONS, false_activations=6)
    continuous = Continuous(Study(runs(1, 2, 3, effect=0, trials=30), settings))
    continuous.train(quietly)
    result = continuous.self_paced(quietly)
    assert result.p_value > 0.05
    assert continuous.part.accuracy == pytest.approx(1 / 3, abs=0.1)


def test_a_trial_that_was_left_out_is_no_rest():
    (recording,) = runs(1, trials=21)
    cue = next(one for one in recording.markers[3:] if one.text == "left")
    marked = replace(recording, bad_spans_s=((cue.time_s + 1, cue.time_s + 1.1),))
    unmarked = replace(recording, markers=tuple(one for one in recording.markers if one != cue))
    rests_s = []
    for one in (marked, unmarked):
        sliding = sliding_study([one])
        rests_s.append(60 * self_paced.held_out_windows(sliding, sliding.folds, 1).rest_min)
    assert rests_s[1] - rests_s[0] > 4


def test_too_little_rest_for_the_wish_is_a_warning():
    model = train_model(runs(1), Settings(**IMAGERY_OPTIONS, false_activations=0.1, refractory=3))
    assert "little_rest" in [one.code for one in model.warnings]
    assert model.sliding.detection.refractory_s == 3


@pytest.mark.parametrize(
    ("options", "length_s"),
    [
        ({}, None),
        ({"sliding": 0.125}, 0.124),
        ({"classes": {"left": "left", "rest": "right"}}, 0.25),
    ],
)
def test_short_trials_get_sliding_windows_only_for_rest_or_on_request(session, options, length_s):
    window = sliding_window(Study([session], Settings(**options)))
    assert (window and window.length_s) == length_s


def test_a_run_with_rest_can_be_evaluated_on_its_hands(
    imagery_calibration, imagery_model, tmp_path
):
    run = open_recording(
        write_run(imagery_calibration, imagery_model, tmp_path / "a.xdf"), Settings()
    )
    found = assess([run], Settings(left="left", right="right", permutations=0))
    assert (found.self_paced, found.model.sliding.model.classes) == (None, ("left", "right"))


def test_evaluate_gives_the_rates_beside_chance(tmp_path):
    paths = [write_xdf(one, tmp_path / f"{at}.xdf") for at, one in enumerate(runs(1, 2, 3))]
    words = "--class", "rest", "--window", 0.5, 3.5, "--recipe", "csp", "--permutations", 0
    found = json.loads(
        cli("evaluate", *paths, *words, "--early", 0.9, "--false-activations", 3, "--json").stdout
    )
    result, early = found["self_paced"], found["early"]
    assert result["found"]["hits"] > 0.7 > 0.4 > result["chance"]["hits"]
    assert result["found"]["false_per_minute"] < min(6, result["chance"]["false_per_minute"])
    assert (result["n_movements"], result["p_value"]) == (30, 0.005)
    assert 0.5 < result["found"]["median_delay_s"] < 3
    assert early["accuracy_of_early"] > 0.85
    assert 1.5 < early["mean_s"] < 3.3


def test_self_paced_control_of_a_real_person(real_data):
    paths = [real_data / f"eegmmidb/S001R{run:02}.edf" for run in (3, 7, 11)]
    words = "--left", "T1", "--right", "T2", "--class", "rest=T0", "--window", 0.5, 3.5
    words += "--channels", "Fc3,Fc4,C5,C3,C1,Cz,C2,C4,C6,Cp3,Cp4", "--recipe", "csp"
    lines = cli("evaluate", *paths, *words, "--permutations", 0).stdout.splitlines()
    facts = {line[:10].strip(): line[10:] for line in lines}
    assert "of 45 movements" in facts["Hits"]
    assert all("chance" in facts[name] for name in ("Hits", "False", "Delay"))
