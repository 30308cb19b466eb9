"""The worked examples of the manual, run as they are printed."""

import json
import re
import shutil
import subprocess
import sys

import bci_rt
from tests.lab import replay_of
from tests.support import COMMAND, ROOT

NOTEBOOK, LIVE, RECIPE = re.findall(
    r"```python\n(.*?)```", (ROOT / "docs/own-decoder.md").read_text("utf-8"), re.DOTALL
)


def copied(folder, into):
    return shutil.copytree(ROOT / folder, into / folder, copy_function=shutil.copy)  # for Wine


def printed_by(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_a_pipeline_from_a_notebook_to_a_live_run(lab, tmp_path):
    copied("replay_data", tmp_path)
    assert "Above chance" in printed_by(sys.executable, "-c", NOTEBOOK, cwd=tmp_path)
    lab.start("play", ROOT / "replay_data/simulated.xdf", "--wait", "inf", "--speed", 8)
    printed = printed_by(sys.executable, "-c", f"import bci_rt\n{LIVE}", cwd=tmp_path)
    model = bci_rt.load_model(tmp_path / "pipeline.json", trust=True)
    labels = [one.label for one in model.predict(ROOT / "replay_data/simulated.xdf")]
    assert re.findall(r"^(left|right) \{", printed, re.MULTILINE) == labels
    assert [one["label"] for one in replay_of(tmp_path / "day1.xdf", "--trust")] == labels


def test_a_new_recipe_is_one_file_and_one_line(tmp_path):
    recipes = copied("bci_rt", tmp_path) / "decoding/recipes"
    (recipes / "variance.py").write_text(RECIPE)
    table = recipes / "__init__.py"
    table.write_text(table.read_text().replace('    "auto",\n', '    "auto",\n    "variance",\n'))

    def command(*words):
        return printed_by(*COMMAND, *words, cwd=tmp_path)

    command("simulate", "a.xdf", "--class", "feet", "--n-channels", "8", "--effect", "2")
    options = "--class", "feet", "--recipe", "variance", "--json"
    assert json.loads(command("train", "a.xdf", "-o", "m.json", *options))["accuracy"] > 0.9
    answers = map(json.loads, command("replay", "a.xdf", "-m", "m.json", "--json").splitlines())
    assert sum(one["label"] == one["truth"] for one in answers) > 90
    assert "variance: band power" in " ".join(command("train", "--help").split())
