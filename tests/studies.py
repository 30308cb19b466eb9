"""What a finished study of two people with three sessions each must have."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

_VALIDATOR = shutil.which("bids-validator-deno", path=Path(sys.executable).parent)


def check_curves(results, fewest_trials):
    people = json.loads((results / "summary.json").read_text())["people"]
    assert [len(person["sessions"]) for person in people] == [3, 3]
    sessions = [session for person in people for session in person["sessions"]]
    assert min(session["live"]["n_answered"] for session in sessions) >= fewest_trials
    assert (results / "learning-curves.svg").exists()


def check_bids(root):
    assert (root / "dataset_description.json").exists()
    if _VALIDATOR:
        found = subprocess.run([_VALIDATOR, root, "--format", "json"], capture_output=True)
        issues = json.loads(found.stdout)["issues"]["issues"]
        assert [issue for issue in issues if issue["severity"] == "error"] == []
