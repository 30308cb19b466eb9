"""Amplifiers and stimulus programs that start late, freeze, die and come back."""

import signal
import sys
import time

import numpy as np
import pylsl
import pytest

from tests.lab import ended, stopped, with_patch
from tests.support import changed, samples_of

AMPLIFIER = """
import sys, time, numpy, pylsl
names = sys.argv[2:]
info = pylsl.StreamInfo(sys.argv[1], "EEG", len(names), 500, "float32", "")
info.set_channel_labels(names)
outlet, started, count = pylsl.StreamOutlet(info), pylsl.local_clock(), 0
while True:
    count = max(count + 10, int((pylsl.local_clock() - started - 0.2) * 500))
    time.sleep(max(0, started + count / 500 - pylsl.local_clock()))
    outlet.push_chunk(numpy.random.normal(0, 10, (10, len(names))), started + count / 500)
"""


def running(lab, model_path, session, *words, **options):
    process = lab.connect(model_path, session, *words, **options)
    lab.stream(session)
    lab.wait_for_state("running")
    return process


def test_a_recording_run_waits_for_both_streams_and_says_what_it_sees(
    lab, model_path, session, tmp_path
):
    lab.run(model_path, "--record", tmp_path / "a.xdf")
    assert "in sight: none" in lab.wait_for_problem("eeg_missing")
    lab.offer_eeg(session.layout.names)
    lab.stream(session)
    lab.wait_for_problem("markers_missing", lab.eeg_name)
    lab.offer_markers()
    assert lab.wait_for_state("running")["problems"] == []
    assert lab.trial()["hand"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_frozen_process_that_thaws_or_is_replaced(lab, model_path, session):
    words = AMPLIFIER, lab.eeg_name, *session.layout.names
    amplifier = lab.start(*words, command=[sys.executable, "-c"])
    lab.offer_markers()
    service = lab.run(model_path)
    lab.wait_for_state("running")
    for replace in (False, True):
        amplifier.send_signal(signal.SIGSTOP)
        assert "sends nothing" in lab.wait_for_problem("eeg_silent")
        assert lab.trial()["reason"] == "no_signal"
        if replace:
            lab.start(*words, command=[sys.executable, "-c"])
        else:
            amplifier.send_signal(signal.SIGCONT)
        lab.wait_for_state("running")
        # The window is whole again. It is white noise, in which any channel can look loose.
        assert lab.trial()["reason"] in {None, "channel_lost"}
    assert stopped(service).returncode == 0


def test_a_stream_that_returns_changed_is_refused_by_name_and_the_run_goes_on(
    lab, model_path, session
):
    running(lab, model_path, session)
    names = session.layout.names
    lab.stop_streaming()
    for change, phrase in [
        ({"names": names, "sfreq": 1000}, "at 1000 Hz instead of 500 Hz"),
        ({"names": names[1:]}, "without the channels C3"),
        ({"names": [*names, "Oz"]}, "with the new channels Oz"),
        ({"names": names, "unit": "volts"}, "another unit for C3"),
        ({"names": names, "value_format": "int16"}, "as int16 instead of float32"),
    ]:
        lab.offer_eeg(**change)
        assert lab.eeg_name in lab.wait_for_problem("eeg_refused", phrase)
        assert lab.trial()["reason"] == "no_signal"
    lab.offer_eeg(names[::-1])
    lab.stream(changed(session, samples_of(session)[:, ::-1] * [*[1] * 11, 0]))
    lab.wait_for_state("running")
    status = lab.wait_for_status(lambda status: status["bad_channels"])
    assert status["bad_channels"] == {"C3": "flat"}  # so its column was found by name


def test_a_second_stream_of_the_same_name_never_displaces_a_sound_one(lab, model_path, session):
    running(lab, model_path, session)
    twins = [
        pylsl.StreamOutlet(pylsl.StreamInfo(lab.eeg_name, "EEG", 12, 500, "float32", "other")),
        pylsl.StreamOutlet(pylsl.StreamInfo(lab.marker_name, "Markers", 1, 0, "string", "other")),
    ]
    lab.wait_for_problem("eeg_twin")
    lab.wait_for_problem("markers_twin")
    assert lab.trial()["hand"]
    assert not any(twin.have_consumers() for twin in twins)


def test_a_stimulus_program_restarts_with_or_without_closing_its_stream(lab, model_path, session):
    running(lab, model_path, session)
    lab.markers = None
    lab.wait_for_state("no_markers")
    left_open = []
    for _ in range(2):
        lab.offer_markers()
        assert lab.markers.wait_for_consumers(20)
        assert lab.trial()["hand"]
        left_open.append(lab.markers)
    assert len(lab.of("prediction")) == 2


def test_markers_from_a_program_that_leaves_at_once(lab, model_path, session):
    lab.offer_eeg(session.layout.names)
    lab.stream(session)
    lab.run(model_path, "--wait", "inf")
    lab.wait_for_status(lambda status: status["n_samples"] > 0)
    onsets_s = []
    for _ in range(4):
        lab.offer_markers()
        assert lab.markers.wait_for_consumers(20)
        onsets_s.append(pylsl.local_clock())
        lab.markers.push_sample(["left"], onsets_s[-1])
        time.sleep(0.4)
        lab.markers = None
    live = lab.take("prediction", 4)
    assert [(one["onset"], one["reason"]) for one in live] == [(at, None) for at in onsets_s]


def test_channels_that_go_flat_rail_or_change_scale_are_reported(lab, model_path, session):
    process = running(lab, model_path, session)
    lab.wait_for_status(lambda status: status["n_samples"] > 2500)
    assert not any(status["bad_channels"] for status in lab.of("status"))

    def spoil(chunk):
        chunk[:, 2], chunk[:, 3] = 0, 187_500
        return chunk * [1, 1, 1, 1, 24, 1 / 24, *[1] * 6]

    lab.stream(session, spoil)
    expected = {"Fp1": "flat", "Fp2": "railed", "Cz": "larger", "Pz": "smaller"}
    lab.wait_for_status(lambda status: status["bad_channels"] == expected)
    lab.stream(session)
    lab.wait_for_status(lambda status: not status["bad_channels"] and not status["problems"])
    assert "Fp2 (railed)" in stopped(process).stderr


def test_a_driver_that_repeats_its_last_sample_has_no_signal(lab, model_path, session):
    running(lab, model_path, session)
    lab.stream(session, lambda chunk: np.tile(samples_of(session)[0], (len(chunk), 1)))
    lab.wait_for_state("no_signal")
    assert lab.trial()["reason"] == "flat"


def test_stamps_that_fall_behind_are_reported(lab, model_path, session):
    lab.connect(model_path, session)
    lab.start_s -= 5
    for start in range(0, 2000, 50):
        lab.push_samples(session, np.s_[start : start + 50])
        time.sleep(0.1)
    assert "after its timestamps" in lab.wait_for_problem("lag")


def failing(module, method):
    return with_patch(
        f"import bci_rt.{module} as module\n"
        "def fail(*arguments): raise ZeroDivisionError('planted')\n"
        f"module.{method} = fail"
    )


@pytest.mark.parametrize(
    ("module", "method", "code"),
    [
        ("engine.health", "ChannelWatch.look", "channels_failed"),
        ("io.recordings.run_writer", "RunEncoder.take", "recorder_failed"),
        ("cli.view", "message_line", "view_failed"),
    ],
)
def test_a_failure_beside_the_decoding_is_reported_and_it_goes_on(
    lab, model_path, session, tmp_path, module, method, code
):
    words = "--record", tmp_path / "a.xdf"
    process = running(lab, model_path, session, *words, command=failing(module, method))
    assert "planted" in lab.wait_for_problem(code)
    assert lab.trial()["hand"]
    result = stopped(process)
    assert (result.returncode, "planted" in result.stderr) == (1, True)


def test_a_failure_in_the_decoding_answers_the_waiting_trial_and_ends_the_run(
    lab, model_path, session, tmp_path
):
    command = failing("engine.scorer", "WindowScorer.begin")
    process = lab.connect(model_path, session, "--record", tmp_path / "a.xdf", command=command)
    lab.stream(session)
    assert lab.trial()["reason"] == "stopped"
    assert "planted" in lab.wait_for_problem("eeg_failed")
    result = ended(process)
    assert (result.returncode, "Recorded" in result.stderr) == (1, True)
