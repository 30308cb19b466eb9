"""A command line loads only what it needs."""

import os
import subprocess

import pytest
from typer.main import get_command

from bci_rt.cli import commands
from bci_rt.cli.main import app
from tests.lab import with_patch
from tests.support import assert_refused, cli

SLOW = {"numpy", "scipy", "pydantic", "pydantic_core", "rich", "zmq", "pylsl", "mne", "sklearn"}
COMMAND_MODULES = {f"bci_rt.cli.{name}" for name in commands.NAMES}
LISTING_MODULES = with_patch(
    "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
)


def loaded_by(*words, **variables):
    result = subprocess.run(
        [*LISTING_MODULES, *words], env=os.environ | variables, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout, set(result.stderr.split())


@pytest.mark.parametrize(("flag", "shown"), [("--version", "bci-rt 0."), ("--help", "Decode live")])
def test_version_and_help_load_no_command_and_no_slow_library(flag, shown):
    printed, modules = loaded_by(flag)
    assert shown in printed
    assert not modules & (SLOW | COMMAND_MODULES)


def test_completing_a_commands_name_loads_no_command():
    printed, modules = loaded_by(
        _BCI_RT_COMPLETE="complete_bash", COMP_WORDS="bci-rt e", COMP_CWORD="1"
    )
    assert printed.split() == ["evaluate", "export"]
    assert not modules & COMMAND_MODULES


def test_a_command_loads_no_other():
    _, modules = loaded_by("listen", "--help")
    assert modules & COMMAND_MODULES == {"bci_rt.cli.listen"}
    assert "scipy" not in modules


@pytest.mark.parametrize("has_source", [True, False])
def test_the_list_has_each_commands_own_help(has_source, monkeypatch):
    if not has_source:
        monkeypatch.setattr(commands, "find_spec", lambda name: None)
    group = get_command(app)
    listed = {name: group.get_command(None, name).help for name in group.list_commands(None)}
    assert listed == {name: command.help for name, command in group.commands.items()}
    assert all(listed.values())


def test_a_module_that_is_no_command_is_refused():
    assert_refused(cli("options"), "No such command")
