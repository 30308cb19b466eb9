import json
import os
import subprocess
import sys

import pytest

from tests.lab import ended, with_patch
from tests.support import COMMAND, answers, cli, replayed


def test_streams(lab, session):
    lab.offer_eeg(session.layout.names)
    (stream,) = json.loads(cli("streams", "--json").stdout)["streams"]
    assert (stream["name"], stream["n_channels"], stream["sfreq"]) == (lab.eeg_name, 12, 500)
    assert lab.eeg_name in cli("streams").stdout


def test_play_run_and_listen_find_each_other(lab, model, model_path, session, session_path):
    listener = lab.start("listen", lab.address, "--json", "--count", 12)
    player = lab.start("play", session_path, "--speed", 5)
    lab.start("run", "--model", model_path, "--publish", lab.address)
    messages = list(map(json.loads, ended(listener).stdout.splitlines()))
    assert {one["topic"] for one in messages} == {"status", "prediction"}
    scores = [one["score"] for one in messages if one["topic"] == "prediction"]
    assert scores == answers(replayed(session, model))
    assert ended(player).returncode == 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_run_draws_a_view_on_a_terminal(lab, model_path, session_path):
    ours, theirs = os.openpty()
    command = [*COMMAND, "run", "--model", model_path, "--publish", lab.address]
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment) as process:
        try:
            lab.start("play", session_path, "--speed", 5)
            screen = b""
            while b"12 trials, 0 unanswered" not in screen:
                screen += os.read(ours, 4096)
        finally:
            process.terminate()
    os.close(ours)
    os.close(theirs)
    for phrase in (b"WAITING", b"RUNNING", b"bci-rt-play-markers", b"trial  12"):
        assert phrase in screen


def test_the_demo_at_both_rates(lab):
    result = cli("demo", "--trials", 4, "--speed", 4, "--publish", lab.address)
    assert result.returncode == 0, result.stderr
    for phrase in ("at 500 Hz", "at 2048 Hz", "simulated"):
        assert phrase in result.stdout
    assert result.stdout.count("4 trials, 0 unanswered") == 2
    assert len(lab.take("prediction", 8)) == 8


@pytest.mark.skipif(sys.platform == "win32", reason="needs Unix signals")
def test_a_signal_while_python_exits_does_not_fail_finished_work(lab, session_path):
    late_signal = """
import os
class Late:
    def __del__(self, kill=os.kill, process=os.getpid(), write=os.write):
        kill(process, 15)
        write(1, b"signalled")
os.late = Late()
"""
    words = "play", session_path, "--speed", 1000, "--wait", 0.01
    result = ended(lab.start(*words, command=with_patch(late_signal)))
    assert (result.returncode, result.stdout) == (0, "signalled")
