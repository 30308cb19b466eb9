import struct
from dataclasses import replace

import numpy as np
import pytest
import pyxdf
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_rt.core.channels import Channel
from bci_rt.core.errors import InputError
from bci_rt.core.markers import Marker
from bci_rt.evaluation.advice import advise
from bci_rt.io.recordings.bursts import without_bursts
from bci_rt.io.recordings.inspection import inspect
from bci_rt.io.recordings.xdf_writer import XdfWriter
from bci_rt.io.stream_info import DTYPES
from tests.support import answers, changed, hands, replayed, samples_of, with_trigger, write_xdf
from tests.writers import codes_of, opened


def chunk(stream, rows):
    body = struct.pack("<HIBI", 3, stream, 4, len(rows)) + b"".join(rows)
    return struct.pack("<BI", 4, len(body)) + body


@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(
    seed=st.integers(0, 2**32),
    value_format=st.sampled_from(sorted(DTYPES)),
    n_channels=st.integers(1, 5),
    share_stamped=st.sampled_from([0, 0.1, 0.9, 1]),
    has_reset=st.booleans(),
)
def test_samples_and_times_are_those_of_pyxdf(
    tmp_path_factory, seed, value_format, n_channels, share_stamped, has_reset
):
    random, path = np.random.default_rng(seed), tmp_path_factory.mktemp("xdf") / "a.xdf"
    channels = [Channel(f"E{at}") for at in range(n_channels)]
    with path.open("wb") as file:
        writer = XdfWriter(file, "test")
        writer.add_stream(1, "amp", "EEG", 100, value_format, channels)
        writer.add_stream(2, "cues", "Markers", 0, "string")
        writer.add_stream(3, "unused", "EEG", 100, "float32")
        for second in range(20):
            shift_s = 5000 if has_reset and second < 10 else 100
            writer.add_clock_offset(
                1, second + shift_s, 1e-5 * second - shift_s + random.normal(0, 1e-4)
            )
            writer.add_marker(2, Marker(second + 0.5, f"é{second}"))
            values = random.integers(-100, 100, (100, n_channels)).astype(DTYPES[value_format])
            rows = [
                (struct.pack("<Bd", 8, second + shift_s + at / 100) if is_stamped else b"\0")
                + row.tobytes()
                for at, row in enumerate(values)
                for is_stamped in [not at or random.random() < share_stamped]
            ]
            split = random.integers(0, 101)
            file.write(chunk(1, rows[:split]) + chunk(1, rows[split:]))
    (eeg, cues, _), _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    recording = opened(path)
    np.testing.assert_array_equal(samples_of(recording), eeg["time_series"])
    np.testing.assert_allclose(recording.stamps_s, eeg["time_stamps"], rtol=0, atol=1e-7)
    assert [[one.text] for one in recording.markers] == cues["time_series"]
    assert codes_of(recording) == []


def with_streams(session, path, streams, sfreq_hz=500):
    with path.open("wb") as file:
        writer = XdfWriter(file, "test")
        writer.add_stream(1, "amp", "EEG", sfreq_hz, "double64", session.layout.channels)
        writer.add_samples(1, samples_of(session), session.stamps_s)
        for number, (name, markers) in enumerate(streams.items(), 2):
            writer.add_stream(number, name, "Markers", 0, "string")
            for marker in markers:
                writer.add_marker(number, marker)
    return path


def test_several_marker_streams_are_merged_unless_they_clash(session, model, tmp_path):
    expected, cues = answers(replayed(session, model)), session.markers
    echo = [replace(one, time_s=one.time_s + 0.004) for one in cues[1:]]
    streams = {"cues": cues, "echo": echo, "keys": [Marker(1.0, "space")], "empty": []}
    recording = opened(with_streams(session, tmp_path / "a.xdf", streams))
    assert recording.marker_counts()["space"] == 1
    assert answers(replayed(recording, model)) == expected
    streams["keys"] = [replace(one, time_s=one.time_s + 0.3) for one in cues]
    path = with_streams(session, tmp_path / "b.xdf", streams)
    with pytest.raises(InputError, match=r"'cues', 'keys' each send .*--markers"):
        replayed(opened(path), model)
    assert answers(replayed(opened(path, markers="cues"), model)) == expected


def test_a_stream_without_a_rate_takes_sfreq(session, model, tmp_path):
    path = with_streams(session, tmp_path / "a.xdf", {"cues": session.markers}, sfreq_hz=0)
    with pytest.raises(InputError, match="--sfreq"):
        opened(path)
    assert answers(replayed(opened(path, sfreq=500), model)) == answers(replayed(session, model))


def test_a_sender_that_was_restarted_can_be_chosen(session, tmp_path):
    with (path := tmp_path / "a.xdf").open("wb") as file:
        writer = XdfWriter(file, "test")
        for number in (1, 2):
            writer.add_stream(number, "amp", "EEG", 500, "double64", session.layout.channels)
            writer.add_samples(number, samples_of(session), session.stamps_s + 100 * number)
    assert opened(path).splices == (len(session.stamps_s),)
    assert opened(path, eeg="#2").stamps_s[0] == 200


def test_a_sampled_marker_line_gives_each_code_once(session, tmp_path):
    with (path := tmp_path / "a.xdf").open("wb") as file:
        writer = XdfWriter(file, "test")
        writer.add_stream(1, "amp", "EEG", 500, "double64", session.layout.channels)
        writer.add_stream(2, "line", "Markers", 500, "float32")
        writer.add_samples(1, samples_of(session), session.stamps_s)
        writer.add_samples(2, np.repeat([[0], [2], [0], [2]], 50, axis=0), session.stamps_s[:200])
    assert [(one.time_s, one.text) for one in opened(path).markers if one.text != "0"] == [
        (0.1, "2"),
        (0.3, "2"),
    ]


def late(recording, start_s, length_s, most_s):
    """Give stamps that fall behind and catch up again."""
    share = np.clip((recording.stamps_s - start_s) / length_s, 0, 1)
    return recording.stamps_s + most_s * np.sin(np.pi * share)


@pytest.mark.parametrize("drift", [0, 1e-4, -1e-3])
def test_stamps_that_fall_behind_and_catch_up_move_no_window(calibration, model, tmp_path, drift):
    stamps_s = late(calibration, 20, 15, 1.0) * (1 + drift)
    markers = tuple(replace(one, time_s=one.time_s * (1 + drift)) for one in calibration.markers)
    recording = opened(
        write_xdf(changed(calibration, stamps_s=stamps_s, markers=markers), tmp_path / "a.xdf")
    )
    assert codes_of(recording) == ["bursts"]
    assert answers(replayed(recording, model)) == answers(replayed(calibration, model))


@pytest.mark.parametrize("at_s", [2, 10, 22, 27, 33, 50, 62])
@pytest.mark.parametrize("n_lost", [10, 500])
def test_a_loss_near_a_burst_or_in_it_is_never_smoothed_over(calibration, at_s, n_lost):
    lost = np.s_[500 * at_s : 500 * at_s + n_lost]
    stamps_s = np.delete(late(calibration, 20, 15, 1.0), lost)
    second = late(calibration, 40, 3, 0.3) - calibration.stamps_s
    recording = changed(
        calibration,
        np.delete(samples_of(calibration), lost, 0),
        stamps_s=stamps_s + np.delete(second, lost),
    )
    even_s = without_bursts(recording).stamps_s
    assert even_s[lost.start] - even_s[lost.start - 1] == pytest.approx((n_lost + 1) / 500, rel=0.3)
    assert even_s[-1] == pytest.approx(calibration.stamps_s[-1], abs=0.002)
    assert inspect(without_bursts(recording)).gaps


def test_stamps_that_overshoot_as_they_catch_up_are_no_gap(calibration):
    is_early = (calibration.stamps_s > 30) & (calibration.stamps_s < 32)
    stamps_s = late(calibration, 24, 6, 0.6) - 0.08 * is_early
    assert inspect(without_bursts(changed(calibration, stamps_s=stamps_s))).gaps == []


def test_ordinary_jitter_is_left_as_the_live_service_sees_it(calibration):
    stamps_s = calibration.stamps_s + np.random.default_rng(0).uniform(
        0, 0.03, len(calibration.stamps_s)
    )
    assert without_bursts(changed(calibration, stamps_s=stamps_s)).stamps_s is stamps_s


def test_unnamed_repeated_copied_and_counting_channels(session, tmp_path):
    samples = samples_of(session)[:, [0, 1, 2, 2, 3, 4]]
    samples[:, 4], samples[:, 5] = np.arange(len(samples)) % 256, 1.7e9 + session.stamps_s
    channels = [Channel(name) for name in ("C3", "c3", "", "Cz", "E5", "E6")]
    recording = opened(write_xdf(changed(session, samples, channels=channels), tmp_path / "a.xdf"))
    assert [(one.name, one.kind, one.marked_bad) for one in recording.layout.channels] == [
        *(("C3", "eeg", False), ("c3-2", "eeg", False), ("Ch3", "eeg", False)),
        *(("Cz", "eeg", True), ("E5", "misc", False), ("E6", "misc", False)),
    ]
    assert codes_of(recording) == ["channel_names", "not_eeg", "bad_channels"]


def test_timing_that_cannot_be_right_is_reported(session, model, tmp_path):
    path = with_streams(session, tmp_path / "a.xdf", {"cues": session.markers}, sfreq_hz=1000)
    assert "mostly run at 500 Hz" in " ".join(one.message for one in inspect(opened(path)).warnings)
    assert answers(replayed(opened(path, sfreq=500), model)) == answers(replayed(session, model))
    path = with_streams(session, tmp_path / "b.xdf", {"cues": [Marker(1.7e9, "left")]})
    assert advise(opened(path), inspect(opened(path))).verdict.endswith("timing is wrong.")
    stamps_s = session.stamps_s - 8 * (session.stamps_s > 9)
    path = write_xdf(changed(with_trigger(session), stamps_s=stamps_s), tmp_path / "c.xdf")
    assert "clock_step" in codes_of(opened(path))
    assert len(replayed(opened(path), model, hands(("1",), ("2",)))) == 12
