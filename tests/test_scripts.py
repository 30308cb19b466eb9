import json
import runpy
import subprocess
import sys

import pytest

from bci_rt import load_model
from tests.support import ROOT, answers


def test_the_script_remakes_the_replay_data(tmp_path):
    runpy.run_path(ROOT / "scripts/make_replay_data.py")["main"](tmp_path)
    new, shipped = (
        answers(load_model(folder / "model.json").predict(folder / "simulated.xdf"))
        for folder in (tmp_path, ROOT / "replay_data")
    )
    assert new == pytest.approx(shipped, abs=1e-3)


def test_the_benchmark_runs():
    options = ["--rounds", "1", "--trials", "2", "--n-channels", "8", "--json"]
    command = [sys.executable, ROOT / "scripts/benchmark.py", *options]
    results = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert [results[name]["trials"] for name in ("floor", "peer", "bci-rt")] == [2, 2, 2]
