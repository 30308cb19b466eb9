"""Each common sender trains from its file and decodes live, with no flag but the marker names."""

import sys
import time

import pylsl
import pytest

from bci_rt.core.settings import Settings
from bci_rt.decoding.model import write_model
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings import open_recording
from tests.lab import replay_of, stopped, without_session
from tests.senders import SENDERS, cable_and_program, unicorn, write_streams
from tests.support import answers, replayed, to_raw, with_trigger
from tests.writers import opened


@pytest.mark.parametrize("sender", SENDERS, ids=lambda sender: sender.__name__)
def test_a_sender_in_a_file_and_live(lab, calibration, session, model, tmp_path, sender):
    left, right = SENDERS[sender]
    recording = opened(write_streams(sender(calibration), tmp_path / "calibration.xdf"))
    trained = train_model([recording], Settings(left=left, right=right))
    assert trained.validation.n_trials == 80
    assert len(trained.channels) == (8 if sender is unicorn else 12)
    streams = sender(session)
    expected = answers(replayed(opened(write_streams(streams, tmp_path / "a.xdf")), trained))
    if sender is not unicorn:
        assert expected == pytest.approx(answers(replayed(session, model)), abs=1e-3)

    # As in a first run, nothing says which trigger channel has the codes.
    trigger = trained.trigger if sender is cable_and_program else None
    write_model(trained.model_copy(update={"trigger": trigger}), tmp_path / "m.json")
    outlets = [stream.outlet() for stream in streams]
    words = "--model", tmp_path / "m.json", "--record", tmp_path / "run.xdf"
    process = lab.start("run", "--publish", lab.address, *words)
    assert all(outlet.wait_for_consumers(30) for outlet in outlets)
    lab.wait_for_readers()
    for stream, outlet in reversed(list(zip(streams, outlets, strict=True))):
        stream.push(outlet, lab.start_s, -1, 100)
    assert lab.answers(12) == pytest.approx(expected, abs=1e-6)
    lab.wait_for_samples(len(session.stamps_s))
    assert stopped(process).returncode == 0
    lab.wait_for_state("stopped")
    assert [one["truth"] for one in lab.of("prediction")] == [one.text for one in session.markers]
    assert replay_of(tmp_path / "run.xdf") == without_session(lab.of("prediction"))


PLAYER = """
import sys, time
from mne_lsl.player import PlayerLSL
PlayerLSL(sys.argv[1], n_repeat=1, annotations_encoding=sys.argv[2]).start()
time.sleep(200)
"""


def play_with_mne_lsl(lab, model_path, path, encoding="one-hot"):
    pytest.importorskip("mne_lsl")
    lab.start("run", "--model", model_path, "--publish", lab.address, "--wait", "inf")
    lab.take("status", 1)
    lab.start(PLAYER, path, encoding, command=[sys.executable, "-c"])


@pytest.mark.parametrize(("encoding", "is_mixed"), [("one-hot", False), ("string", True)])
def test_the_player_of_mne_lsl(lab, model_path, calibration, tmp_path, encoding, is_mixed):
    """With a trigger channel among the EEG, its stream has no type."""
    raw = to_raw(with_trigger(calibration) if is_mixed else calibration)
    raw.set_annotations(to_raw(calibration).annotations)
    raw.annotations.delete(range(8))  # it starts at once, before any reader can connect
    raw.crop(0, 18).save(tmp_path / "a_raw.fif", verbose="error")
    play_with_mne_lsl(lab, model_path, tmp_path / "a_raw.fif", encoding)
    truths = list(raw.annotations.description[:8])
    live = lab.take("prediction", 8)[:8]
    assert [one["truth"] for one in live] == truths
    assert sum(one["hand"] == one["truth"] for one in live) >= 6


@pytest.mark.timeout(240)
def test_the_player_of_mne_lsl_with_a_real_recording(real_data, lab, tmp_path):
    *runs, last = (real_data / f"eegmmidb/S001R{run}.edf" for run in ("03", "07", "11"))
    settings = Settings(left="T1", right="T2", window=(0.5, 3.5), band=(8, 32))
    model = train_model([open_recording(path, settings) for path in runs], settings)
    write_model(model, tmp_path / "m.json")
    play_with_mne_lsl(lab, tmp_path / "m.json", last)
    expected = replayed(opened(last), model)
    for count in range(1, 16):
        live = lab.take("prediction", count)
    assert [one["truth"] for one in live] == [one.truth for one in expected]
    # The player stamps its annotations one sample early.
    scores = [one["score"] for one in live]
    assert scores == pytest.approx([one.score for one in expected], abs=0.05)


def test_an_untyped_stream_that_is_no_eeg_is_passed_over(lab, model_path, session):
    other = pylsl.StreamOutlet(pylsl.StreamInfo("a mouse", "", 2, 100, "float32", "mouse"))
    lab.start("run", "--model", model_path, "--publish", lab.address, "--wait", "inf")
    lab.wait_for_problem("eeg_missing", "a mouse")
    lab.offer_eeg(session.layout.names)
    lab.stream(session)
    assert lab.wait_for_status(lambda status: status["n_samples"])["eeg"] == lab.eeg_name
    time.sleep(0.1)
    assert not other.have_consumers()
