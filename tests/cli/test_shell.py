"""Completion, and what Windows' shells leave to a program; elsewhere, bci-rt acts as there."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bci_rt.cli import shell
from tests.lab import with_patch
from tests.support import assert_refused, write_xdf

AS_ON_WINDOWS = with_patch("from bci_rt.cli import shell; shell._ON_WINDOWS = True")
QUOTED = {
    r"C:\data\é-1.edf": r"C:\data\é-1.edf",
    "S  1": '"S  1"',
    "l'gauche": '"l\'gauche"',
    "a&b|c>d,e^": '"a&b|c>d,e^"',
    "*_left": '"*_left"',
    "my runs\\": r'"my runs\\"',
    '{"hand": "a&b"}': '"{""hand"": ""a&b""}"',
    "%PATH%": '^%"PATH"^%',
    "": '""',
}


@pytest.fixture
def run(session, calibration, tmp_path, monkeypatch):
    (tmp_path / "runs [1]").mkdir()
    write_xdf(session, tmp_path / "runs [1]/a.xdf")
    write_xdf(calibration, tmp_path / "runs [1]/b.xdf")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    options = {"capture_output": True, "text": True, "cwd": tmp_path}
    return lambda *words: subprocess.run([*AS_ON_WINDOWS, *words], **options)


def test_wildcards_and_the_home_are_expanded_in_paths(run, tmp_path):
    result = run("train", "~/runs [1]/*.xdf", "-o", "~/m.json", "--json")
    assert json.loads(result.stdout)["n_trials"] == 92
    assert (tmp_path / "m.json").exists()


def test_a_command_for_one_file_takes_one_match(run):
    assert "a.xdf" in run("info", "runs*/a.???").stdout
    assert_refused(run("info", "runs*/*.xdf"), "a.xdf", "b.xdf", "Give one")
    assert_refused(run("info", "*.edf"), "*.edf")


def test_neither_files_nor_markers_are_expanded(run, tmp_path):
    for name in ("stray.xdf", "stray_left"):
        (tmp_path / name).touch()
    words = "-o", "out", "--files", "*.xdf", "--left", "*_left", "--right", "right", "--jobs", "1"
    stderr = run("cohort", "runs [1]", *words).stderr
    assert "from 2 files" in stderr
    assert ("*_left" in stderr, "stray" in stderr) == (True, False)


def test_quotes_for_windows(monkeypatch):
    monkeypatch.setattr(shell, "_ON_WINDOWS", True)
    assert {word: shell.command_line([word]) for word in QUOTED} == QUOTED
    unfit = [word for word in [*QUOTED, "$(x)"] if shell.needs_cmd([word])]
    assert unfit == ['{"hand": "a&b"}', "%PATH%", "$(x)"]


@pytest.mark.skipif(sys.platform != "win32", reason="needs cmd.exe")
def test_cmd_gives_the_words_back():
    echo = sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))"
    printed = subprocess.check_output(shell.command_line([*echo, *QUOTED]), shell=True)
    assert json.loads(printed) == list(QUOTED)


@pytest.mark.skipif(sys.platform == "win32" or not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("ev", ["evaluate"]),
        ("train --cl", ["--class"]),
        ("train --recipe f", ["f1", "f2"]),
        ("run --reference n", ["none"]),
        ("analyze e", ["evoked", "ersp"]),
    ],
)
def test_completion_in_bash(typed, offered):
    script = f"""
        eval "$(_BCI_RT_COMPLETE=source_bash bci-rt)"
        COMP_WORDS=(bci-rt {typed}); COMP_CWORD={len(typed.split())}
        _bci_rt_completion bci-rt; echo "${{COMPREPLY[@]}}"
    """
    path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    printed = subprocess.check_output(["bash", "-c", script], env=os.environ | {"PATH": path})
    assert printed.decode().split() == offered
