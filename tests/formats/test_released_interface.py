"""All that was released is still there. Add a file for each release; never change one."""

import json
from pathlib import Path

import pytest

from tests.formats.interface import describe
from tests.formats.outputs import describe_outputs
from tests.support import write_run

RELEASES = sorted(Path(__file__).parent.glob("interface-v*.json"))
OUTPUTS = [json.loads(path.read_text()) for path in Path(__file__).parent.glob("outputs-v*.json")]


def released_problems():
    return {code for released in OUTPUTS for code in released["problems"]}


@pytest.mark.parametrize("part", ["commands", "python", "config", "messages", "values"])
@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_is_dropped_moved_or_made_stricter(path, part):
    released, present = json.loads(path.read_text())[part], describe()[part]
    assert released
    for name, members in released.items():
        assert set(members) <= set(present[name]), name
        if isinstance(members, list):
            continue
        for member, now in present[name].items():
            then = members.get(member, {})
            assert then.get("required") or not now["required"], (name, member)
            assert now.get("repeats") or not then.get("repeats"), (name, member)
            for fact in ("values", "place"):
                assert then.get(fact) in {None, now.get(fact)}, (name, member)


def test_results_keep_their_released_keys_and_columns(calibration, model, tmp_path):
    present = describe_outputs(write_run(calibration, model, tmp_path / "run.xdf"), tmp_path)
    for released in OUTPUTS:
        for name, keys in present.items():
            assert set(released[name]) <= set(keys), name
        assert present["columns"][: len(released["columns"])] == released["columns"]
