"""What ``bci-rt run`` refuses: exit status 2, and one message with the cause and the remedy."""

import time

import pylsl

from bci_rt.io.zeromq import Publisher
from tests.lab import ended
from tests.support import assert_refused


def test_no_stream(lab, model_path):
    result = ended(lab.run(model_path, "--wait", 1))
    assert_refused(
        result, "No EEG stream", "in sight: none", "--lsl-scope lab", "firewall", "KnownPeers"
    )
    assert not any(flag in result.stderr for flag in ("--eeg", "--wait"))  # both were given


def test_eeg_but_no_markers(lab, model_path, session):
    lab.offer_eeg(session.layout.names)
    result = ended(lab.run(model_path, "--wait", 1, markers=False))
    assert_refused(result, "No marker stream", lab.eeg_name, "--markers", "--trigger")


def test_two_streams_match(lab, model_path, session):
    lab.offer_eeg(session.layout.names)
    twin = pylsl.StreamOutlet(pylsl.StreamInfo(lab.eeg_name, "EEG", 3, 250, "int16", "twin"))
    assert_refused(ended(lab.run(model_path)), "2 EEG streams", "'twin'", "250 Hz", "--eeg")
    assert not twin.have_consumers()


def test_another_rate(lab, model_path, session):
    lab.offer_eeg(session.layout.names, sfreq=1000)
    assert_refused(ended(lab.run(model_path)), "1000 Hz", "trained at 500 Hz")


def test_more_missing_channels_than_can_be_repaired(lab, model_path, session):
    lab.offer_eeg(session.layout.names[2:])
    phrases = "lacks the channels C3, C4", "It has Fp1", "can do without 1", "--exclude"
    assert_refused(ended(lab.run(model_path)), *phrases)


def test_a_port_in_use(lab, model_path):
    with Publisher(lab.address):
        assert_refused(ended(lab.run(model_path)), lab.address, "in use", "--publish")


def test_eeg_in_unix_time(lab, model_path, session):
    process = lab.connect(model_path, session)
    lab.push_markers(session.markers[:1])
    lab.start_s = time.time()
    lab.push_samples(session)
    result = ended(process)
    assert (result.returncode, lab.answers(1)) == (2, ["clock"])
    assert "(Unix time) and markers near" in result.stderr
    assert "(LSL time)" in result.stderr
