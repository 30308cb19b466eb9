"""A user's own signal.py or json.py must not pass for Python's, in any of our processes."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bci_rt import load_model
from tests.lab import ended, stopped
from tests.support import COMMAND, ROOT, write_xdf

# The first is like the installed `bci-rt`, which has only its own folder on its path.
each_start = pytest.mark.parametrize(
    "command", [[sys.executable, "-P", "-m", "bci_rt"], COMMAND], ids=["script", "module"]
)


@pytest.fixture(autouse=True)
def _folder_with_scripts(tmp_path, monkeypatch):
    for name in ("signal", "json", "socket", "random", "numpy", "joblib"):
        (tmp_path / f"{name}.py").write_text(f"raise SystemExit('the wrong {name}.py')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)


@each_start
def test_the_trainer_and_the_web_process(lab, session, tmp_path, command):
    words = "--calibrate", 12, "-o", "m.json", "--monitor", 0
    process = lab.connect(None, session, *words, command=command)
    lab.push_markers(session.markers)
    lab.push_samples(session)
    lab.wait_for_status(lambda status: status["calibration"]["state"] == "done")
    result = stopped(process)
    assert (result.returncode, "operator's page" in result.stderr) == (0, True)
    assert load_model(tmp_path / "m.json").accuracy > 0


@each_start
def test_the_workers_of_a_cohort(session, tmp_path, command):
    (tmp_path / "people").mkdir()
    for name in ("ann", "bob"):
        write_xdf(session, tmp_path / f"people/{name}.xdf")
    words = "cohort", "people", "-o", "out", "--jobs", "2", "--permutations", "0", "--json"
    result = subprocess.run([*command, *words], capture_output=True, text=True)
    assert (result.returncode, "the wrong" in result.stderr) == (0, False), result.stderr
    assert json.loads(result.stdout)["n_evaluated"] == 2


def test_a_copy_that_is_not_installed_starts_its_own_processes(lab, model_path, monkeypatch):
    package = shutil.copytree(ROOT / "bci_rt", Path("copy/bci_rt"), copy_function=shutil.copy)
    (package / "web/__main__.py").write_text("raise SystemExit('from the copy')")
    monkeypatch.chdir("copy")
    assert "from the copy" in ended(lab.run(model_path, "--monitor", 0, "--wait", 1)).stderr
