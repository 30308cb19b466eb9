"""`evaluate` on the recording of a run."""

import json

import pytest

from bci_rt import InputError, evaluate, read_run, train
from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.training import train_model
from bci_rt.simulation.simulator import simulate
from tests.support import cli, in_memory, write_run

OPTIONS = {"recipe": "csp", "window": (0.02, 0.22), "band": (60, 160), "reference": "none"}


@pytest.fixture(scope="module")
def own_model(calibration):
    return train_model([calibration], Settings(channels="C3,C4,Cz,Pz,Fp1,Fp2", **OPTIONS))


def short_run(model, path, seed=7, effect=1.0, **options):
    simulation = Simulation(n_channels=12, trials=18, interval=0.8, seed=seed, effect=effect)
    return write_run(in_memory(simulate(simulation)), model, path, **options)


def test_it_takes_the_runs_options_and_opens_with_the_live_result(own_model, tmp_path):
    path = short_run(own_model, tmp_path / "a.xdf")
    n_correct = sum(trial["correct"] for trial in read_run(path).trials)
    found = evaluate(path, permutations=0)
    summary = found.summary
    assert {key: summary[key] for key in OPTIONS} == json.loads(json.dumps(OPTIONS))
    assert set(found.model.channels) == {"C3", "C4", "Cz", "Pz", "Fp1", "Fp2"}
    live = summary["live"]
    assert (live["n_correct"], live["n_trials"], live["above_chance"]) == (n_correct, 18, True)
    opening = f"Live, {n_correct} of 18 predictions were correct, which is above chance."
    assert cli("evaluate", path, "--permutations", 0).stdout.startswith(opening)

    other = evaluate(path, recipe="slow", window=(0.4, 0.7), permutations=0).summary
    assert (other["recipe"], other["window"], other["live"]) == ("slow", [0.4, 0.7], live)
    assert other["verdict"].startswith(
        f"{opening} Cross-validation, which trains anew on only these 18"
    )


def test_runs_that_differ_are_named_and_withheld_answers_are_not_judged(own_model, model, tmp_path):
    first = short_run(own_model, tmp_path / "a.xdf", effect=0.5, min_confidence=0.99)
    second = short_run(model, tmp_path / "b.xdf", seed=6, exclude=("Pz",))
    with pytest.warns(UserWarning, match="are those of a.xdf"):
        summary = evaluate([first, second], permutations=0).summary
    assert (summary["recipe"], summary["min_confidence"]) == ("csp", 0.99)
    live = summary["live"]
    n_unsure = live["unanswered"]["unsure"]
    assert (live["n_trials"], live["above_chance"], live["accuracy"] < 0.6) == (36, True, True)
    assert f"of {36 - n_unsure} predictions" in summary["verdict"]
    assert f"{n_unsure} more trial(s) got no prediction" in summary["verdict"]
    assert "Pz" not in evaluate(second, permutations=0).model.channels


def test_a_runs_pipeline_is_not_run_unasked(session, tmp_path):
    model = train_model([session], Settings(recipe="tests.pipelines:tangent"))
    path = short_run(model, tmp_path / "a.xdf")
    with pytest.raises(InputError, match="code is not run from a recording unasked"):
        evaluate(path)
    assert evaluate(path, recipe="f2", permutations=0).summary["live"]["n_trials"] == 18


def test_train_takes_the_options_of_the_run_and_says_so(
    imagery_calibration, imagery_model, tmp_path
):
    path = write_run(imagery_calibration, imagery_model, tmp_path / "run.xdf")
    result = cli("train", path, "-o", tmp_path / "a.json", "--json")
    found = json.loads(result.stdout)
    assert (found["recipe"], found["window"]) == ("csp", [0.5, 3.5])
    assert found["accuracy"] == imagery_model.validation.accuracy
    assert (
        "Taken from the run that made the recording: --recipe csp --window 0.5 3.5" in result.stderr
    )
    with pytest.warns(UserWarning, match="Taken from the run"):
        assert train(path, window=(0.5, 1.5), sliding=0).window == (0.5, 1.5)


def test_a_self_paced_run_can_be_replayed_by_its_cues(imagery, imagery_model, tmp_path):
    path = write_run(imagery, imagery_model, tmp_path / "run.xdf", self_paced=True)
    decisions, trials = (
        list(map(json.loads, cli("replay", path, "--json", *words).stdout.splitlines()))
        for words in ([], ["--no-self-paced"])
    )
    assert {one["truth"] for one in decisions} == {None}
    assert [one["truth"] for one in trials] == [marker.text for marker in imagery.markers]
