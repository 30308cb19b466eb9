"""``bci-rt run`` in a process of its own, over real LSL and ZeroMQ."""

import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from bci_rt.core.markers import Marker
from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.model import write_model
from bci_rt.decoding.recipes.auto import Member, Sum
from bci_rt.evaluation.study import Study
from bci_rt.evaluation.training import train_model
from bci_rt.io.stream_info import DTYPES
from bci_rt.simulation.simulator import simulate
from tests.lab import ask_to_stop, ended, flood, replay_of, stopped, with_patch, without_session
from tests.support import answers, changed, onset_sample, replayed, samples_of, with_trigger


@pytest.mark.parametrize(
    ("sample_format", "marker_format"),
    list(zip(DTYPES, ["string", "float32", "int8", "double64", "int32", "int64"], strict=True)),
)
def test_every_format_gives_the_replays_scores(
    lab, model, model_path, session, sample_format, marker_format
):
    samples = samples_of(session)
    if sample_format.startswith("int"):
        samples = np.clip(samples - samples.mean(axis=0), -127, 127).round()
    recording = changed(session, samples.astype(DTYPES[sample_format]))
    lab.offer_eeg(session.layout.names, value_format=sample_format)
    lab.offer_markers(marker_format, sfreq=10_000)
    lab.run(model_path, "--left", "2.0", "--right", "3")
    lab.wait_for_readers()
    kind = str if marker_format == "string" else int
    lab.push_markers(session.markers, lambda text: kind(2 if text == "left" else 3))
    lab.push_samples(recording)
    assert lab.answers(12) == answers(replayed(recording, model))
    assert [(one["seq"], one["truth"], one["onset"]) for one in lab.of("prediction")] == [
        (seq, one.text, lab.start_s + one.time_s) for seq, one in enumerate(session.markers, 1)
    ]


def test_256_channels_at_2048_hz(lab, tmp_path):
    recording = simulate(Simulation(sfreq=2048, n_channels=256, trials=12, interval=0.8))
    write_model(model := train_model([recording], Settings()), tmp_path / "m.json")
    lab.connect(tmp_path / "m.json", recording)
    lab.push_markers(recording.markers)
    lab.push_samples(recording)
    assert lab.answers(12) == answers(replayed(recording, model))
    lab.wait_for_samples(len(recording.stamps_s))


def test_every_recipe_adapting_equals_its_replay_without_the_training_libraries(
    lab, calibration, session, tmp_path
):
    study, rows = Study([calibration], Settings(recipe="auto", adapt=True)), np.arange(80)
    members = [
        Member(recipe=name, weight=1, share=0.25, classifier=alone.fitter.fit(rows).classifier)
        for name in ("f2", "csp", "riemann", "slow")
        for alone in [study.varied(recipe=name)]
    ]
    model = study.fitter.fit(rows).model_copy(
        update={"classifier": Sum(channels=session.layout.names, members=members)}
    )
    write_model(model, tmp_path / "m.json")
    command = with_patch("import sys; sys.modules.update(mne=None, sklearn=None, pyriemann=None)")
    process = lab.connect(
        tmp_path / "m.json", session, "--record", tmp_path / "a.xdf", command=command
    )
    lab.push_markers(session.markers)
    lab.push_samples(session)
    assert lab.answers(12) == answers(replayed(session, model))
    assert stopped(process).returncode == 0
    assert replay_of(tmp_path / "a.xdf") == without_session(lab.of("prediction"))


def test_late_repeated_and_overlapping_markers_with_a_nan_and_a_gap(
    lab, model, model_path, session
):
    samples = samples_of(session)
    samples[onset_sample(session, 2) + 5, 1] = np.nan
    lost = np.s_[onset_sample(session, 4) + 50 : onset_sample(session, 4) + 90]
    first = session.markers[0]
    recording = changed(
        session,
        np.delete(samples, lost, axis=0),
        stamps_s=np.delete(session.stamps_s, lost),
        markers=(first, first, replace(first, time_s=first.time_s + 0.1), *session.markers[1:]),
    )
    lab.connect(model_path, recording)
    lab.push_samples(recording)
    lab.wait_for_samples(len(recording.stamps_s))
    lab.markers.push_sample([b"\xff\xfe\x00 not UTF-8 \x80"])
    lab.push_markers(recording.markers)
    assert lab.answers(13) == answers(replayed(recording, model))
    assert [one for one in lab.answers(13) if isinstance(one, str)] == ["nan", "gap"]
    assert "is one trial" in lab.wait_for_problem("repeated_marker")


def test_volts_without_a_unit_in_another_order(lab, model, model_path, session):
    lab.offer_eeg(session.layout.names[::-1], value_format="double64", unit=None)
    lab.offer_markers()
    process = lab.run(model_path)
    lab.wait_for_readers()
    lab.push_markers(session.markers)
    lab.push_samples(changed(session, samples_of(session)[:, ::-1] * 1e-6))
    assert lab.answers(12) == pytest.approx(answers(replayed(session, model)), abs=1e-8)
    ask_to_stop(process)
    assert "it is read as V" in ended(process).stderr


@pytest.mark.parametrize("source", ["flag", "model", "absent"])
def test_a_trigger_channel(lab, model, session, tmp_path, source):
    """A model's trigger channel is used where the stream has it, and else a marker stream."""
    write_model(model.model_copy(update={"trigger": "Trigger"}), path := tmp_path / "m.json")
    recording = session if source == "absent" else with_trigger(session)
    lab.offer_eeg(recording.layout.names)
    if source == "absent":
        lab.offer_markers()
    flags = ["--trigger", "trigger"] if source == "flag" else []
    lab.run(path, "--left", 1, "--right", 2, *flags, markers=False)
    lab.wait_for_readers()
    if source == "absent":
        lab.push_markers(session.markers, {"left": "1", "right": "2"}.get)
    lab.push_samples(recording)
    assert lab.answers(12) == answers(replayed(session, model))


def test_key_presses_become_outcomes(lab, model_path, session):
    lab.connect(model_path, session, "--trial", "flash")
    lab.push_markers([Marker(2.0, "flash"), Marker(2.4, "right")])
    lab.push_samples(session)
    (outcome,), (prediction,) = lab.take("outcome", 1), lab.of("prediction")
    assert prediction["truth"] is None
    assert (outcome["seq"], outcome["truth"], outcome["lead_s"]) == (1, "right", 0.15)
    assert outcome["correct"] == (prediction["hand"] == "right")
    assert outcome["sent_lead_s"] < 2.4  # it was sent after the stream began


def test_trials_are_answered_through_an_outage_and_after_it(lab, model, model_path, session):
    lab.connect(model_path, session)
    lab.push_markers(session.markers[:2])
    lab.push_samples(session, np.s_[: onset_sample(session, 1) + 50])
    lab.take("prediction", 1)
    lab.wait_until(lambda: any(status["state"] == "running" for status in lab.of("status")))
    lab.eeg = None
    expected = answers(replayed(session, model))
    assert lab.answers(2) == [expected[0], "no_signal"]
    lab.wait_for_state("no_signal")
    lab.offer_eeg(session.layout.names)
    lab.wait_for_readers()
    lab.push_markers(session.markers)
    lab.push_samples(session)
    assert lab.answers(14)[2:] == expected


@pytest.mark.skipif(sys.platform == "win32", reason="needs Unix signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_ends_it_cleanly_and_answers_the_waiting_trial(lab, model_path, session, name):
    number = getattr(signal, name)
    handler = signal.signal(number, signal.SIG_DFL)  # or under nohup it would inherit deafness
    process = lab.connect(model_path, session)
    signal.signal(number, handler)
    lab.push_markers([session.markers[0], Marker(60.0, "left")])
    lab.push_samples(session)
    lab.take("prediction", 1)
    process.send_signal(number)
    result = ended(process)
    assert (result.returncode, lab.answers(2)[1]) == (0, "stopped")
    assert "Traceback" not in result.stderr
    assert len(result.stdout.splitlines()) == 2
    lab.wait_for_state("stopped")


def test_it_waits_for_streams_with_status_and_without_the_training_libraries(lab, model_path):
    script = (
        "import sys, atexit; from bci_rt.cli.main import main; "
        "atexit.register(lambda: print(*sys.modules)); main()"
    )
    process = lab.run(model_path, "--wait", "inf", command=[sys.executable, "-c", script])
    assert [one["state"] for one in lab.take("status", 3)] == ["waiting"] * 3
    ask_to_stop(process)
    result = ended(process)
    assert result.returncode == 0
    modules = set(result.stdout.split())
    assert "bci_rt.engine.engine" in modules
    assert not modules & {"mne", "sklearn", "matplotlib", "scipy.signal"}


def test_markers_that_start_no_trial_are_reported(lab, model_path, session):
    process = lab.connect(model_path, session)
    lab.push_markers([*[Marker(1.0, "\x1b[2Jrest")] * 5, session.markers[0]])
    lab.push_samples(session)
    lab.take("prediction", 1)
    ask_to_stop(process)
    stderr = ended(process).stderr
    assert "No marker has started a trial" in stderr
    assert "\x1b" not in stderr


def test_a_full_output_pipe_stops_neither_trials_nor_the_exit(lab, model_path, calibration):
    process = lab.connect(model_path, calibration)
    lab.push_samples(calibration)
    lab.push_markers(flood(2000))  # their lines overfill the unread pipe
    assert all(isinstance(answer, float) for answer in lab.answers(2000))
    time.sleep(0.3)
    ask_to_stop(process)
    assert process.wait(10) == 0


def can_shift_the_clock():
    command = ["unshare", "--time", "--fork", "true"]
    return shutil.which("unshare") and not subprocess.call(command, stderr=subprocess.DEVNULL)


@pytest.mark.skipif(not can_shift_the_clock(), reason="needs root and Linux time namespaces")
def test_markers_from_a_computer_whose_clock_is_a_day_ahead(lab, model, model_path, session):
    script = (
        "import pylsl, sys, time\n"
        "info = pylsl.StreamInfo(sys.argv[1], 'Markers', 1, 0, 'string', 'x')\n"
        "outlet = pylsl.StreamOutlet(info)\n"
        "outlet.wait_for_consumers(20)\n"
        "for stamp in sys.argv[2:]: outlet.push_sample(['left'], float(stamp))\n"
        "time.sleep(30)"
    )
    shifted = ["unshare", "--time", "--monotonic", "86400", "--kill-child", sys.executable, "-c"]
    start_s = lab.start_s
    stamps = [start_s + 86_400 + marker.time_s for marker in session.markers]
    lab.offer_eeg(session.layout.names)
    lab.run(model_path)
    lab.wait_for_readers()
    lab.start_s = start_s
    lab.push_samples(session)
    lab.start(script, lab.marker_name, *stamps, command=shifted)
    assert lab.answers(12) == answers(replayed(session, model))
    assert lab.of("prediction")[0]["onset"] == pytest.approx(start_s + 2.0, abs=0.001)
