"""``run`` with several marker streams, which come and go."""

import json
import shutil
import subprocess
import sys
import time

import pylsl
import pytest

from tests.lab import replay_of, stopped, without_session
from tests.support import cli


def offered(name, n_channels=1, value_format="string"):
    info = pylsl.StreamInfo(name, "Markers", n_channels, 0, value_format, f"id-{name}")
    return pylsl.StreamOutlet(info)


def started(lab, model_path, session, *words):
    lab.offer_eeg(session.layout.names)
    lab.stream(session)
    return lab.run(model_path, "--wait", "inf", *words, markers=False)


def connected(*outlets):
    assert all(outlet.wait_for_consumers(30) for outlet in outlets)
    time.sleep(1)  # the clock offsets are measured
    return outlets


def test_the_stimulus_program_comes_after_the_amplifiers_own_stream(lab, model_path, session):
    own = offered("amp-markers")
    started(lab, model_path, session)
    assert lab.wait_for_state("running")["markers"] == "amp-markers"
    for _ in range(2):
        lab.offer_markers()
        connected(own, lab.markers)
        assert lab.trial()["hand"]
        status = lab.wait_for_state("running")
        assert (status["markers"], status["problems"]) == (f"amp-markers, {lab.marker_name}", [])
        lab.markers = None
        assert lab.marker_name in lab.wait_for_problem("markers_missing")
        lab.wait_for_state("no_markers")
    assert len(lab.of("prediction")) == 2


def test_one_cue_in_two_streams_is_one_trial_and_two_experiments_are_named(
    lab, model_path, session, tmp_path
):
    path, ours, theirs = tmp_path / "a.xdf", offered("ours"), offered("theirs")
    process = started(lab, model_path, session, "--record", path)
    connected(ours, theirs)
    onsets_s = []
    for count in (1, 2, 3):
        onsets_s.append(now_s := pylsl.local_clock() + 0.3)
        theirs.push_sample(["left"], now_s + 0.04)
        ours.push_sample(["left"], now_s)
        lab.take("prediction", count)
    assert [one["onset"] for one in lab.of("prediction")] == onsets_s
    assert lab.take("status", len(lab.of("status")) + 2)[-1]["problems"] == []
    for count, outlet in ((4, ours), (5, theirs)):
        outlet.push_sample(["right"])
        lab.take("prediction", count)
    assert "'ours', 'theirs' each send" in lab.wait_for_problem("markers_clash")
    stopped(process)
    assert replay_of(path) == without_session(lab.of("prediction"))
    assert "each send" in cli("replay", path).stderr
    counts = json.loads(cli("info", path, "--markers", "ours", "--json").stdout)["markers"]
    assert counts == {"left": 3, "right": 1}


def test_a_second_copy_of_the_stimulus_program_is_another_source(lab, model_path, session):
    copies = offered("PsychoPy"), offered("PsychoPy")
    started(lab, model_path, session)
    for count, outlet in enumerate(connected(*copies), 1):
        outlet.push_sample(["left"])
        lab.take("prediction", count)
    assert "'PsychoPy (id-PsychoPy)'" in lab.wait_for_problem("markers_clash")


def test_only_the_named_streams_are_read(lab, model_path, session):
    flashes, keys, other = offered("flashes"), offered("keys", 2, "int32"), offered("other")
    words = "--markers", "flashes", "--markers", "id-keys", "--marker-channel", 2
    started(lab, model_path, session, *words, "--trial", "flash_*", "--left", 7, "--right", 8)
    connected(flashes, keys)
    flashes.push_sample(["flash_17"])
    lab.take("prediction", 1)
    keys.push_sample([7, 8])
    assert lab.take("outcome", 1)[0]["truth"] == "right"
    assert lab.wait_for_state("running")["markers"] == "flashes, keys"
    assert not other.have_consumers()


def can_rename_the_host():
    command = ["unshare", "--uts", "true"]
    return shutil.which("unshare") and not subprocess.call(command, stderr=subprocess.DEVNULL)


ELSEWHERE = """
import socket, time
socket.sethostname("next-door")
import pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo("cues", "Markers", 1, 0, "string", "x"))
outlet.wait_for_consumers(30)
outlet.push_sample(["left"])
time.sleep(60)
"""


@pytest.mark.skipif(not can_rename_the_host(), reason="needs root and Linux namespaces")
def test_cues_from_a_third_computer_do_not_go_unnoticed(lab, model_path, session):
    started(lab, model_path, session)
    lab.wait_for_status(lambda status: status["n_samples"])
    lab.start(ELSEWHERE, command=["unshare", "--uts", sys.executable, "-c"])
    assert "next-door" in lab.wait_for_problem("markers_remote")
