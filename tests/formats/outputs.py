"""Describes the keys and columns that programs read from results, for storing and comparing."""

import json
import warnings
from pathlib import Path

import bci_rt
from tests.support import cli

HERE = Path(__file__).parent


def key_paths(content, path=""):
    """Give ``a.b`` for each nested key. The items of a list share its path."""
    if isinstance(content, list):
        return {found for item in content for found in key_paths(item, path)}
    if not isinstance(content, dict):
        return set()
    nested = (key_paths(value, f"{path}{key}.") for key, value in content.items())
    return {f"{path}{key}" for key in content}.union(*nested)


def printed_keys(*words):
    result = cli(*words, "--json")
    assert result.returncode == 0, result.stderr
    is_lines = words[0] == "replay"
    texts = result.stdout.splitlines() if is_lines else [result.stdout]
    return sorted(key_paths([json.loads(text) for text in texts]))


def describe_outputs(run_path, folder):
    """``run_path`` is the recording of a run that has enough trials to train on."""
    stored, table = HERE / "run-v2.xdf", folder / "trials.csv"
    assert cli("export", stored, table).returncode == 0
    with warnings.catch_warnings(action="ignore"):
        rows = bci_rt.read_run(stored).trials
    return {
        "info": printed_keys("info", stored),
        "replay": printed_keys("replay", stored),
        "train": printed_keys("train", run_path, "-o", folder / "model.json"),
        "evaluate": printed_keys("evaluate", run_path, "--permutations", 0),
        "read_run": sorted(key_paths(rows)),
        "columns": table.read_text("utf-8-sig").splitlines()[0].split(","),
    }
