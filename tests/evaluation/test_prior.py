"""``--prior`` and ``--min-confidence``."""

import json

import numpy as np
import pytest

import bci_rt
from bci_rt.core.errors import InputError
from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.model import write_model
from bci_rt.evaluation.assessment import assess
from bci_rt.evaluation.study import Study
from bci_rt.evaluation.training import train_model
from bci_rt.simulation.simulator import simulate
from tests.support import answers, changed, cli, in_memory, replayed, samples_of, to_raw, write_xdf

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def day(seed, trials, effect=1, gain=1):
    """``gain`` is that of C3, as when an electrode sits otherwise on another day."""
    simulation = Simulation(n_channels=12, trials=trials, interval=0.8, seed=seed, effect=effect)
    recording = in_memory(simulate(simulation))
    return changed(recording, samples_of(recording) * [gain, *[1] * 11])


def accuracy(recording, model):
    return np.mean([one.label == one.truth for one in replayed(recording, model)])


@pytest.mark.parametrize("recipe", ["f2", "csp", "auto"])
def test_ten_trials_and_another_day_beat_either_alone(recipe, tmp_path):
    earlier, later = day(1, 100, 0.8, gain=3), day(3, 100, 0.8)
    prior, found = str(write_xdf(earlier, tmp_path / "earlier.xdf")), []
    for today in (day(seed, 10, 0.8) for seed in (4, 5, 6)):
        models = [train_model([today], Settings(recipe=recipe, prior=one)) for one in ((), prior)]
        found.append([accuracy(later, model) for model in models])
    assert (models[1].validation.n_trials, list(models[1].prior.values())) == (10, [100])
    alone, with_prior = np.mean(found, axis=0)
    assert with_prior > max(alone, accuracy(later, train_model([earlier], Settings(recipe=recipe))))


def test_the_prior_is_never_tested_and_cannot_make_noise_significant():
    settings = Settings(recipe="csp", prior=[to_raw(day(1, 60, effect=3))], permutations=19)
    found = assess([day(2, 40, effect=0)], settings)
    assert (len(found.trials), found.is_above_chance) == (40, False)
    assert np.mean(found.permutations.accuracies) == pytest.approx(0.5, abs=0.08)


def test_a_channel_that_is_dead_only_today_is_left_out(calibration):
    today = changed(day(2, 10), samples_of(day(2, 10)) * [*[1] * 11, 0])
    assert Study([today], Settings(), earlier=[calibration]).whole.screening.faults == {11: "flat"}


def test_one_spoilt_day_among_several_is_passed_over(calibration, session):
    spoilt = changed(day(7, 10), samples_of(day(7, 10)) * [*[1] * 11, 0])
    study = Study([session], Settings(), earlier=[calibration, spoilt])
    assert ([*study.n_prior.values()], study.notices[-1].code) == ([80], "unused_prior")


def test_a_prior_that_does_not_fit_is_refused(calibration, session):
    lefts = changed(calibration, markers=tuple(m for m in calibration.markers if m.text == "left"))
    other_rate = simulate(Simulation(n_channels=12, trials=10, sfreq=250))
    fewer = simulate(Simulation(n_channels=8, trials=10))
    for prior, phrase in (
        (session, "the same trials"),
        (lefts, "usable trials of every class"),
        (other_rate, "250 Hz"),
        (fewer, "lacks the channels.*--exclude"),
    ):
        with pytest.raises(InputError, match=phrase):
            Study([session], Settings(), earlier=[prior])


def test_the_command_a_config_and_python_train_the_same_model(calibration, session, tmp_path):
    prior = write_xdf(calibration, tmp_path / "earlier.xdf")
    today = write_xdf(changed(session, markers=session.markers[:8]), tmp_path / "today.xdf")
    (config := tmp_path / "c.toml").write_text('prior = ["earlier.xdf"]')
    expected = bci_rt.train(today, prior=prior)._content.classifier
    for words in (("--prior", prior), ("--config", config)):
        assert "80 more trials" in cli("train", today, "-o", tmp_path / "m.json", *words).stdout
        assert bci_rt.load_model(tmp_path / "m.json")._content.classifier == expected


def test_min_confidence_withholds_the_unsure_answers_and_changes_no_other(tmp_path):
    later = day(2, 40, effect=0.6)
    model = train_model([day(1, 60, effect=0.6)], Settings(adapt=True, min_confidence=0.7))
    write_model(model, path := tmp_path / "m.json")
    recording, loaded = write_xdf(later, tmp_path / "a.xdf"), bci_rt.load_model(path)
    every = loaded.predict(recording, min_confidence=0)
    for least, words in ((0.7, ()), (0.8, ("--min-confidence", 0.8))):
        expected = [
            one.score if max(one.probabilities.values()) >= least else "unsure" for one in every
        ]
        assert 0 < expected.count("unsure") < 40
        lines = cli("replay", recording, "-m", path, "--json", *words).stdout.splitlines()
        found = list(map(json.loads, lines))
        assert [one["reason"] or one["score"] for one in found] == expected
        assert all(one["hand"] is one["label"] is None for one in found if one["reason"])
    assert answers(loaded.predict(recording, min_confidence=0.8)) == expected


def test_evaluate_gives_the_accuracy_against_the_share_answered():
    found = assess([day(1, 100, effect=0.7)], Settings(permutations=0, min_confidence=0.72))
    levels = {one["min_confidence"]: one for one in found.summary()["by_confidence"]}
    assert (levels[0]["share"], levels[0]["accuracy"]) == (1, found.validation.accuracy)
    sure = [one.label == one.truth for one in found.trials if abs(one.p_left - 0.5) >= 0.22]
    assert (levels[0.72]["share"], levels[0.72]["accuracy"]) == (len(sure) / 100, np.mean(sure))
    assert levels[0.72]["accuracy"] > levels[0]["accuracy"]
