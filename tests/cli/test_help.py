"""The panels of ``--help``."""

import re

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from bci_rt.cli.main import app

GROUP = get_command(app)
COMMANDS = {name: one for name, one in GROUP.commands.items() if name != "analyze"} | {
    f"analyze {name}": one for name, one in GROUP.commands["analyze"].commands.items()
}


def panels_of(name):
    result = CliRunner().invoke(app, [*name.split(), "--help"])
    assert result.exit_code == 0
    _, *parts = re.split(r"^(\w.*):$", result.output, flags=re.MULTILINE)
    flags = (re.findall(r"^  (?:-\w, )?(--[\w-]+)", one, re.MULTILINE) for one in parts[1::2])
    return dict(zip(parts[::2], flags, strict=True))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_in_one_panel(name):
    shown = sorted(flag for flags in panels_of(name).values() for flag in flags)
    own = [flag for one in COMMANDS[name].params for flag in one.opts if flag.startswith("--")]
    assert shown == sorted([*own, "--help"])


def test_what_a_newcomer_needs_comes_first():
    title, flags = next(iter(panels_of("run").items()))
    assert title == "Main options"
    session = {"--resume", "--study", "--subject", "--new-session", "--learn"}
    assert set(flags) == {"--model", "--record", "--output", "--calibrate", "--monitor", *session}
    assert "--markers" in panels_of("run")["Reading the EEG and its markers"]
