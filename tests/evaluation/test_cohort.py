"""Cohorts, on this computer's processes and on a real Dask cluster."""

import json
import os
import shutil
import subprocess

import numpy as np
import pytest
from scipy.stats import zscore

from bci_rt.core.errors import InputError
from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.cohort.job import PersonResult
from bci_rt.evaluation.cohort.people import Person, find_people
from bci_rt.evaluation.cohort.runner import evaluate_cohort
from bci_rt.evaluation.cohort.summary import group_dp
from bci_rt.simulation.simulator import write_simulation
from tests.support import COMMAND, assert_refused, cli

OPTIONS = ("--permutations", 19, "--protocol", "paper", "--json")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    for seed, name in enumerate(["ann/run1.xdf", "ann/run2.xdf", "=bob.xdf", "cy.xdf"]):
        (folder / name).parent.mkdir(exist_ok=True)
        simulation = Simulation(n_channels=8, trials=24, interval=0.8, effect=2, seed=seed)
        write_simulation(simulation, folder / name)
    (folder / "ann/run3.edf").write_bytes(b"not EDF")
    (folder / "dee.xdf").write_bytes(b"")
    return folder


def cohort(*words):
    result = cli("cohort", *words, *OPTIONS)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout), result.stderr


@pytest.fixture(scope="module")
def on_this_computer(folder, tmp_path_factory):
    results = tmp_path_factory.mktemp("local")
    return results, *cohort(folder, "-o", results, "--jobs", 2)


def test_bad_files_stop_no_other(folder, on_this_computer):
    results, summary, stderr = on_this_computer
    rows = {one["person"]: one for one in summary["people"]}
    assert {name: (len(one["files"]), len(one["errors"])) for name, one in rows.items()} == {
        "=bob": (1, 0),
        "ann": (2, 1),
        "cy": (1, 0),
        "dee": (0, 1),
    }
    assert "run3.edf was left out" in stderr
    alone = json.loads(cli("evaluate", folder / "cy.xdf", *OPTIONS).stdout)
    assert {key: rows["cy"][key] for key in alone} == alone
    assert 60 <= summary["dp"]["peak_hz"] <= 160
    assert (results / "people.csv").read_text("utf-8-sig").splitlines()[1][:6] == "'=bob,"
    assert "Above chance in 3 of 3" in (results / "report.html").read_text("utf-8")


def test_dask_gives_the_same(folder, on_this_computer, tmp_path):
    distributed = pytest.importorskip("distributed")
    _, summary, _ = on_this_computer
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        words = "-o", tmp_path / "dask", "--scheduler", cluster.scheduler_address
        assert cohort(folder, *words)[0] == summary
        assert cluster.scheduler.n_tasks == 4


def test_an_interrupted_run_resumes_and_redoes_only_what_has_changed(folder, tmp_path):
    folder = shutil.copytree(folder, tmp_path / "people", copy_function=shutil.copy)
    words = folder, "-o", tmp_path / "out", "--jobs", 1, "--files", "*.xdf"
    command = [*COMMAND, "cohort", *map(str, (*words, *OPTIONS))]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any(line.startswith("[1/4]") for line in process.stderr)
        process.kill()
    resumed, stderr = cohort(*words)
    assert "=bob" in next(line for line in stderr.splitlines() if "earlier run" in line)
    os.utime(folder / "cy.xdf", (0, 0))
    again, stderr = cohort(*words)
    assert (again, stderr.count("earlier run")) == (resumed, 2)


class Fatal(Person):
    """Ends the process that it is sent to."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_person_whose_process_dies_takes_nobody_along(folder, tmp_path):
    people = [Fatal("a", (folder / "cy.xdf",)), Person("b", (folder / "cy.xdf",))]
    results = evaluate_cohort(people, Settings(permutations=0), tmp_path, print, n_jobs=2)
    assert ["killed" in "".join(one.errors) for one in results] == [True, False]
    assert results[1].summary["n_trials"] == 24


def test_who_is_who(tmp_path):
    names = ["sub-1_run-10.edf", "sub-1_run-2.edf", "x.vhdr", "x.eeg", "._x.edf", "notes.txt"]
    for name in names:
        (tmp_path / name).touch()
    found = [
        (one.name, [path.name for path in one.paths]) for one in find_people(tmp_path, None, [])
    ]
    assert found == [("sub-1", [names[1], names[0]]), ("x", ["x.vhdr"])]
    assert [one.name for one in find_people(tmp_path, r"run-\d+", ["*.edf"])] == ["run-2", "run-10"]
    for pattern, message in (("(", "not a regular expression"), ("sub", "no name in x.vhdr")):
        with pytest.raises(InputError, match=message):
            find_people(tmp_path, pattern, [])


def test_nobody_to_evaluate(folder, tmp_path):
    result = cli("cohort", folder, "-o", tmp_path, "--left", "T1", "--right", "T2", "--jobs", 1)
    assert_refused(result, "Nobody could be evaluated", "--left")


def test_the_average_of_z_scored_dp():
    maps = np.random.default_rng(0).uniform(0, 100, (3, 6, 2))
    freqs = np.arange(6.0).tolist()
    people = [PersonResult("", [], [], {}, freqs, ["C3", "C4"], dp.tolist()) for dp in maps]
    assert group_dp(people).z == pytest.approx(zscore(maps.max(axis=2), axis=1).mean(axis=0))
