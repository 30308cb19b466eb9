"""A second device in a file: finding it, typing it, and putting it on the EEG's time axis."""

from dataclasses import replace

import numpy as np
import pytest

from bci_rt.core.auxiliary import AuxStream, aux_channels
from bci_rt.core.channels import Channel, Layout, channel_kind
from bci_rt.core.errors import InputError
from bci_rt.io.recordings.alignment import on_eeg_axis, with_aux_channels
from bci_rt.io.recordings.xdf_writer import XdfWriter
from scripts.benchmarks.other_devices import EEG_HZ, alignment_errors_s, write_two_clocks
from tests.support import samples_of, to_raw, write_xdf
from tests.writers import opened


def device(values, stamps_s, sfreq=1000, name="arms", kind="EMG", channels=None):
    channels = channels or [Channel(f"Ch{at + 1}", "eeg", None) for at in range(values.shape[1])]
    layout = Layout(name, sfreq, tuple(channels))
    return AuxStream(layout, kind, np.array(stamps_s, float), lambda: iter([values]))


def noise(scale=5.0):
    return np.random.default_rng(0).normal(0, scale, (5000, 2)), np.arange(5000) / 1000


@pytest.mark.parametrize("jitter_s", [0, 0.001])
def test_a_drifting_clock_is_aligned_within_a_sample_and_a_dropout_is_nan(tmp_path, jitter_s):
    errors_s = alignment_errors_s(write_two_clocks(tmp_path / "a.xdf", 200, jitter_s))
    assert np.nanmax(np.abs(errors_s)) < 1 / EEG_HZ
    assert np.isnan(errors_s).sum() / EEG_HZ == pytest.approx(3, abs=0.05)


def test_a_device_is_read_only_when_named_and_is_never_the_eeg(session, tmp_path):
    twin = device(*noise(), name="second cap", kind="EEG")
    path = write_xdf(replace(session, aux=(device(*noise(5e-6)),)), tmp_path / "a.xdf")
    assert (opened(path).aux, opened(path).unread_emg) == ((), ("arms",))
    found = opened(path, aux="arms", eog="arms Ch2")
    assert [(one.kind, one.to_uv) for one in found.aux[0].layout.channels] == [
        ("emg", 1e6),
        ("eog", 1e6),
    ]
    assert with_aux_channels(found).layout.names[-2:] == ["arms Ch1", "arms Ch2"]
    path = write_xdf(replace(session, aux=(twin,)), tmp_path / "b.xdf")
    found = opened(path, aux="second cap")
    assert found.layout.names == session.layout.names
    assert {channel.kind for channel in found.aux[0].layout.channels} == {"misc"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"aux": "legs"}, "no stream of numbers called 'legs'.*'arms'"),
        ({"aux": "test-markers"}, "no stream of numbers"),
        ({"emg": "Ch1"}, "--emg names Ch1.*--aux"),
        ({"emg": "C3", "eog": "c3"}, "both name"),
    ],
)
def test_wrong_names_are_refused(session, tmp_path, options, message):
    path = write_xdf(replace(session, aux=(device(*noise()),)), tmp_path / "a.xdf")
    with pytest.raises(InputError, match=message):
        opened(path, **options)


def test_another_format_has_no_streams(session, tmp_path):
    to_raw(session).save(path := tmp_path / "a_raw.fif", verbose="error")
    assert opened(path, emg="Fp1").layout.channels[2].kind == "emg"
    with pytest.raises(InputError, match="--aux names a stream of an XDF"):
        opened(path, aux="arms")


@pytest.mark.parametrize(("second_from_s", "is_restart"), [(8, True), (1, False)])
def test_a_restart_is_joined_and_a_twin_is_refused(session, tmp_path, second_from_s, is_restart):
    path, (values, stamps_s) = write_xdf(session, tmp_path / "a.xdf"), noise()
    with path.open("r+b") as file:
        content, writer = file.read(), XdfWriter(file, "")
        file.seek(len(content))
        for number, from_s in ((7, 0), (8, second_from_s)):
            writer.add_stream(number, "arms", "EMG", 1000, "double64", [Channel("a"), Channel("b")])
            writer.add_samples(number, values, stamps_s + from_s - 100 * number)
            writer.add_clock_offset(number, from_s - 100 * number, 100.0 * number)
    if is_restart:
        (stream,) = opened(path, aux="arms").aux
        np.testing.assert_allclose(stream.stamps_s, np.r_[stamps_s, stamps_s + 8], atol=1e-6)
    else:
        with pytest.raises(InputError, match=r"2 such streams.*--aux"):
            opened(path, aux="arms")


def test_a_faster_device_is_filtered_and_an_irregular_one_is_held(session):
    stamps_s = np.arange(20_000) / 2000
    waves = np.sin(2 * np.pi * np.outer(stamps_s, (20, 480)))
    steps = device(np.array([[1.0], [2.0]]), [1.0, 3.0], 0, "lever")
    joined = with_aux_channels(replace(session, aux=(device(waves, stamps_s, 2000), steps)))
    slow, fast, lever = samples_of(joined)[:, -3:].T
    inside = np.s_[100:4900]
    np.testing.assert_allclose(
        slow[inside], np.sin(40 * np.pi * session.stamps_s[inside]), atol=0.01
    )
    assert np.abs(fast[inside]).max() < 0.01
    np.testing.assert_array_equal(lever[[400, 600, 1400, 1600, -1]], [np.nan, 1, 1, 2, 2])


def test_times_on_the_axis_skip_a_gap_of_the_eeg(session):
    broken = replace(session, stamps_s=session.stamps_s + 2 * (session.stamps_s >= 1))
    times_s = on_eeg_axis(broken, device(np.zeros((3, 1)), [0.5, 2.0, 3.5], 0))
    np.testing.assert_allclose(times_s, [0.5, np.nan, 1.5])


def test_types_by_name_unit_and_stream():
    assert {channel_kind(name) for name in ("HEO", "VEO", "HEOL", "VEOU", "VEOG")} == {"eog"}
    described = [("eye_x", "", "pixels"), ("a", "", "uV"), ("Trigger", "", ""), ("b", "ECG", "")]
    kinds = [channel.kind for channel in aux_channels("EMG", 4, described)]
    assert kinds == ["misc", "emg", "misc", "ecg"]
    assert aux_channels("Gaze", 1, [("eye_x", "", "")])[0].kind == "misc"
