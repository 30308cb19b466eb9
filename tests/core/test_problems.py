"""The table of warning codes, against the code that warns and the pages that explain."""

import re

from bci_rt.core.problems import PROBLEMS, SAID_ONCE, Lasts, codes_lasting
from tests.formats.test_released_interface import released_problems
from tests.support import ROOT

CONTROLS = {"eyes", "muscle", "visual", "blocks", "pre_cue"}
ENDS = {
    "with the fault": Lasts.FAULT,
    "with the fault or the model": Lasts.SIGNAL,
    "with the model": Lasts.MODEL,
    "with the run": Lasts.RUN,
}


def table_rows(page, header):
    table = (ROOT / "docs" / page).read_text("utf-8").split(header)[1].split("\n\n")[0]
    rows = [line.strip("| ").split(" | ") for line in table.splitlines()[2:]]
    return [(re.findall(r"`([^`]+)`", row[0]), row) for row in rows]


def test_every_code_that_the_source_uses_is_in_the_table():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "bci_rt").rglob("*.py"))
    used = set(re.findall(r'Notice\(\s*"(\w+)"', source))
    assert SAID_ONCE <= used <= SAID_ONCE | PROBLEMS.keys()
    assert not SAID_ONCE & PROBLEMS.keys()
    assert released_problems() <= PROBLEMS.keys()


def test_the_protocol_lists_each_problem_with_its_lifetime():
    rows = table_rows("protocol.md", "| Problem | Meaning | Ends |")
    listed = {code: ENDS[row[-1]] for codes, row in rows for code in codes}
    assert listed == {code: lasts for lasts in Lasts for code in codes_lasting(lasts)}


def test_the_commands_page_lists_only_codes_that_exist():
    listed = {
        code for codes, _ in table_rows("commands.md", "| Code | Meaning |") for code in codes
    }
    assert CONTROLS < listed <= SAID_ONCE | PROBLEMS.keys() | CONTROLS
