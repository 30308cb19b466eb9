"""``run --record``: whatever fails, the data is kept, and a replay gives the run's answers."""

import json
import re
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import pyxdf

from bci_rt.core.markers import Marker
from bci_rt.core.settings import Settings
from bci_rt.io.recordings import open_recording
from tests.lab import ended, replay_of, stopped, with_patch, without_session
from tests.support import assert_refused, cli, onset_sample, samples_of, with_trigger

# Writing blocks for as long as the file `stall` exists, as it does on a disk that hangs.
STALLING_DISK = """
import io, time
from bci_rt.live import recorder
class Disk(io.FileIO):
    def write(self, data):
        while self.name.with_name("stall").exists():
            time.sleep(0.01)
        return super().write(data)
recorder.create = lambda path: Disk(path, "x+")
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "séance 1.xdf"


def recorded(path):
    return open_recording(path, Settings())


def looped(session, count, start=0):
    return samples_of(session).take(range(start, start + count), axis=0, mode="wrap")


def wait_for_disk(lab, state):
    return lab.wait_for_status(lambda status: status["recording"]["state"] == state)["recording"]


def test_pyxdf_finds_all_of_it_and_a_replay_agrees_across_an_outage(lab, model_path, session, path):
    process = lab.connect(model_path, session, "--record", path, "--trial", "flash")
    n_first = onset_sample(session, 1) + 50
    lab.push_markers([Marker(2.0, "flash"), Marker(2.3, "left"), Marker(2.7, "flash")])
    lab.push_samples(session, np.s_[:n_first])
    assert lab.answers(2)[1] == "no_signal"
    lab.push_samples(session, np.s_[n_first:])  # too late: offline, this would complete the trial
    lab.push_markers([Marker(5.0, "flash")])
    lab.take("prediction", 3)
    lab.wait_for_samples(len(session.stamps_s))
    lab.eeg = None
    lab.offer_eeg(session.layout.names)
    lab.wait_for_readers()
    lab.push_markers([Marker(-0.5, "flash"), Marker(3.0, "flash"), Marker(99.0, "flash")])
    lab.push_samples(session)
    lab.take("prediction", 5)
    lab.wait_for_samples(2 * len(session.stamps_s))
    result = stopped(process)
    assert (result.returncode, f"s in {path}" in result.stderr) == (0, True)
    live = lab.take("prediction", 6)
    assert [one["hand"] is None for one in live] == [False, True, False, True, False, True]
    assert replay_of(path) == replay_of(path, "--model", model_path) == without_session(live)

    streams = {one["info"]["type"][0]: one for one in pyxdf.load_xdf(path)[0]}
    eeg = streams["EEG"]
    assert np.array_equal(eeg["time_series"], looped(session, 2 * len(session.stamps_s)))
    assert eeg["info"]["name"] == [lab.eeg_name]
    assert len(eeg["clock_values"]) >= 2
    assert [row[0] for row in streams["Markers"]["time_series"]].count("flash") == 6
    frames = [row[0].split(" ", 1) for row in streams["Predictions"]["time_series"]]
    assert [json.loads(body) for topic, body in frames if topic == "prediction"] == live
    assert [json.loads(body) for topic, body in frames if topic == "outcome"] == lab.of("outcome")


def test_trials_from_a_trigger_channel_replay_and_train(lab, model_path, session, path):
    recording, flags = with_trigger(session), ("--left", 1, "--right", 2)
    lab.offer_eeg(recording.layout.names)
    process = lab.run(model_path, "--record", path, "--trigger", "Trigger", *flags, markers=False)
    lab.wait_for_readers()
    lab.push_samples(recording)
    live = lab.take("prediction", 12)
    stopped(process)
    assert replay_of(path) == without_session(live)
    trained = cli("train", path, *flags, "-o", path.with_suffix(".json"), "--json")
    assert json.loads(trained.stdout)["n_trials"] == 12


def test_a_kill_loses_under_a_second(lab, model_path, session, path):
    process = lab.connect(model_path, session, "--record", path)
    lab.stream(session)
    lab.wait_for_state("running")
    live = [lab.trial(hand) for hand in ("left", "right")]
    time.sleep(1.0)
    n_sent = lab.n_streamed
    process.kill()
    process.wait()
    samples = samples_of(recording := recorded(path))
    assert len(samples) > n_sent - session.layout.sfreq_hz
    assert np.array_equal(samples, looped(session, len(samples)))
    assert f"({len(samples)} samples) and 2 marker(s)" in recording.notices[0].message
    assert replay_of(path) == without_session(live)
    assert len(pyxdf.load_xdf(path)[0]) == 4


def test_a_file_is_never_overwritten(lab, model_path, path):
    path.write_text("an hour of someone's time")
    assert_refused(ended(lab.run(model_path, "--record", path)), path.name, "never overwritten")
    assert path.read_text() == "an hour of someone's time"


def test_a_run_that_got_nothing_leaves_no_file_in_the_way(lab, model_path, path):
    assert_refused(ended(lab.run(model_path, "--record", path, "--wait", 0.5)), "No EEG stream")
    assert not path.exists()


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_a_full_disk_is_reported_and_loses_nothing_once_there_is_room(
    lab, model_path, session, path
):
    import resource

    process = lab.connect(model_path, session, "--record", path)
    limit = path.stat().st_size + 5001  # ends in the middle of a chunk
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    lab.stream(session)
    assert "File too large" in lab.wait_for_problem("recording")
    assert wait_for_disk(lab, "failing")["lost_s"] == 0
    assert lab.trial()["hand"]
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    wait_for_disk(lab, "recording")
    result = stopped(process)
    assert result.returncode == 0
    assert "cannot be written" in result.stderr
    n_samples = lab.wait_for_state("stopped")["n_samples"]
    assert np.array_equal(samples_of(recorded(path)), looped(session, n_samples))
    assert recorded(path).notices == ()
    assert replay_of(path) == without_session(lab.of("prediction"))


def test_what_a_stalled_disk_never_took_is_put_elsewhere(
    lab, model_path, session, path, tmp_path, monkeypatch
):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    process = lab.connect(model_path, session, "--record", path, command=with_patch(STALLING_DISK))
    lab.push_samples(session, np.s_[:500])
    lab.wait_for_status(lambda status: status["recording"]["saved_s"] == 1)
    path.with_name("stall").touch()
    lab.push_samples(session, np.s_[500:])
    lab.wait_for_samples(len(session.stamps_s))
    wait_for_disk(lab, "stalled")
    lab.push_markers(session.markers[-1:])
    (live,) = lab.take("prediction", 1)
    result = stopped(process)
    assert (result.returncode, "has stalled" in result.stderr) == (1, True)
    rest = Path(re.search(r"Error: .* are in (.*) instead", result.stderr)[1])
    saved = np.concatenate([samples_of(recorded(one)) for one in (path, rest)])
    assert np.array_equal(saved, samples_of(session))
    assert live["hand"]
    assert replay_of(rest) == without_session([live])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows lets nobody delete an open file")
def test_a_deleted_file_is_restored(lab, model_path, session, path, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    process = lab.connect(model_path, session, "--record", path)
    path.unlink()
    lab.push_samples(session)
    lab.wait_for_problem("recording", "was deleted")
    lab.wait_for_samples(len(session.stamps_s))
    result = stopped(process)
    assert (result.returncode, "Recorded" in result.stderr) == (1, False)
    (restored,) = tmp_path.glob("*.xdf")
    assert np.array_equal(samples_of(recorded(restored)), samples_of(session))


def test_the_queue_is_bounded_and_what_it_drops_is_counted(lab, model_path, session, path):
    command = with_patch(f"{STALLING_DISK}\nrecorder.QUEUE_BYTES = 100_000")
    process = lab.connect(model_path, session, "--record", path, command=command)
    path.with_name("stall").touch()
    lab.push_markers(session.markers)
    lab.push_samples(session)
    assert all(isinstance(score, float) for score in lab.answers(12))
    lab.wait_for_problem("recording", "IS BEING LOST")
    lab.wait_for_samples(len(session.stamps_s))
    path.with_name("stall").unlink()
    lost_s = wait_for_disk(lab, "recording")["lost_s"]
    result = stopped(process)
    assert (result.returncode, "found no room" in result.stderr) == (1, True)
    assert recorded(path).duration_s + lost_s == pytest.approx(session.duration_s, abs=0.002)
    replay = cli("replay", path)
    assert f"lacks {lost_s:.1f} s" in replay.stderr
    assert "differ from the live run's" in replay.stderr
