from dataclasses import replace

import mne
import numpy as np
import pytest
import pyxdf

from bci_rt.core.errors import InputError
from bci_rt.core.markers import Marker
from bci_rt.core.settings import Settings
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings import open_recording
from bci_rt.io.recordings.inspection import inspect
from bci_rt.io.recordings.xdf_writer import XdfWriter
from tests.support import (
    answers,
    changed,
    hands,
    replayed,
    samples_of,
    to_raw,
    with_trigger,
    write_xdf,
)
from tests.writers import SUFFIXES, centred, opened, written


@pytest.mark.parametrize("name", [*(f"é b.{suffix}" for suffix in SUFFIXES), "A.XDF", "A.EDF"])
def test_every_format_gives_the_same_samples_markers_and_scores(session, model, tmp_path, name):
    expected, named = samples_of(centred(session)), session.layout.names
    recording = opened(written(centred(session), tmp_path / name))
    if name.endswith(".raw"):  # EGI has no names
        recording = changed(
            recording,
            channels=session.layout.channels,
            samples=samples_of(recording)[:, : len(named)],
        )
    eeg = recording.layout.columns(named, "")
    np.testing.assert_allclose(samples_of(recording)[: len(expected), eeg], expected, atol=0.011)
    roles = hands(("left", "1"), ("right", "righ", "2"))
    messages = replayed(recording, model, roles)
    assert [one.truth for one in messages] == [marker.text for marker in session.markers]
    assert [one.onset for one in messages] == pytest.approx([m.time_s for m in session.markers])
    assert answers(messages) == pytest.approx(answers(replayed(session, model)), abs=0.01)


def test_markers_of_a_cropped_fif_keep_their_samples(session, model, tmp_path):
    to_raw(session).crop(1.0).save(path := tmp_path / "a_raw.fif", fmt="double", verbose="error")
    assert answers(replayed(opened(path), model)) == pytest.approx(
        answers(replayed(session, model))
    )


def test_an_event_in_both_channel_and_annotations_is_one_marker(session, tmp_path):
    codes = tuple(Marker(m.time_s, "1" if m.text == "left" else "2") for m in session.markers)
    raw = to_raw(replace(with_trigger(session, "STI 014"), markers=codes))
    raw.save(path := tmp_path / "a_raw.fif", verbose="error")
    assert opened(path).marker_counts() == {"1": 6, "2": 6}


def test_a_model_remembers_a_trigger_channel_of_any_name(calibration, model, tmp_path):
    path = write_xdf(with_trigger(calibration, "X9", "eeg"), tmp_path / "a.xdf")
    settings = Settings(trigger="x9", left=1, right=2)
    trained = train_model([open_recording(path, settings)], settings)
    assert (trained.trigger, trained.channels) == ("X9", model.channels)
    assert answers(replayed(opened(path), trained)) == answers(replayed(calibration, model))


def test_pyxdf_reads_what_the_writer_wrote(session, session_path):
    (eeg, markers), header = pyxdf.load_xdf(session_path)
    assert header["info"]["bci_rt_version"] == ["1"]
    np.testing.assert_array_equal(eeg["time_series"], samples_of(session))
    np.testing.assert_allclose(eeg["time_stamps"], session.stamps_s, atol=1e-9)
    assert markers["time_series"] == [[marker.text] for marker in session.markers]


def test_a_gap_in_an_xdf_file_is_not_smoothed_over(session, model, tmp_path):
    lost = np.s_[1050:1300]
    samples, stamps = np.delete(samples_of(session), lost, 0), np.delete(session.stamps_s, lost)
    recording = opened(write_xdf(changed(session, samples, stamps_s=stamps), tmp_path / "a.xdf"))
    assert answers(replayed(recording, model)) == ["gap", *answers(replayed(session, model))[1:]]
    assert [notice.code for notice in inspect(recording).warnings] == ["gaps"]


def test_a_cut_xdf_file_gives_only_right_values(session, session_path, tmp_path):
    data, samples = session_path.read_bytes(), samples_of(session)
    for size in np.random.default_rng(0).integers(40_000, len(data) - 1000, 25):
        (path := tmp_path / "cut.xdf").write_bytes(data[:size])
        recording = opened(path)
        np.testing.assert_array_equal(samples_of(recording), samples[: len(recording.stamps_s)])
        assert "cut short" in recording.notices[0].message


def test_several_streams_clock_offsets_and_numeric_markers(session, model, tmp_path):
    with (path := tmp_path / "a.xdf").open("wb") as file:
        writer = XdfWriter(file, "test")
        for stream, name in ((1, "amp"), (2, "other")):
            writer.add_stream(stream, name, "EEG", 500, "double64", session.layout.channels)
            writer.add_samples(stream, samples_of(session) * stream, session.stamps_s)
        writer.add_stream(3, "codes", "Markers", 10_000, "float32")
        codes = np.float32([[2 if marker.text == "left" else 3] for marker in session.markers])
        writer.add_samples(3, codes, np.array([marker.time_s + 70 for marker in session.markers]))
        for time_s in (70, 75, 80):
            writer.add_clock_offset(3, time_s, -70)
    with pytest.raises(InputError, match=r"2 EEG streams in a\.xdf: 'amp'.*'other'.*--eeg"):
        opened(path)
    with pytest.raises(InputError, match=r"no stream called 'x'.*'codes'"):
        opened(path, eeg="amp", markers="x")
    messages = replayed(opened(path, eeg="amp"), model, hands(("2",), ("3",)))
    assert answers(messages) == answers(replayed(session, model))


@pytest.mark.parametrize(
    "name", [f"a.{suffix}" for suffix in (*SUFFIXES, "gdf", "cnt", "xlsx", "eeg")]
)
@pytest.mark.parametrize("content", [b"", b"XDF:\x01", bytes(range(256)) * 9], ids=range(3))
def test_a_damaged_file_is_refused_by_name(tmp_path, name, content):
    (path := tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        opened(path)


def test_averages_replay_but_do_not_train(session, model, tmp_path):
    epochs = mne.Epochs(to_raw(session), verbose="error")
    mne.write_evokeds(path := tmp_path / "a-ave.fif", epochs.average(by_event_type=True), verbose=0)
    assert [one.truth for one in replayed(opened(path), model)] == ["left", "right"]
    with pytest.raises(InputError, match="single trials"):
        train_model([opened(path)], Settings())


@pytest.mark.parametrize("suffix", ["edf", "set", "raw", "vhdr", "dat", "csv"])
def test_unit_speaks_of_the_numbers_in_the_file(session, tmp_path, suffix):
    path = written(centred(session), tmp_path / f"a.{suffix}")
    as_stated, as_told = (inspect(opened(path, unit=unit)).channels[0] for unit in (None, "mV"))
    assert as_told.std_uv == pytest.approx(1000 * as_stated.std_uv)


def test_trials_that_wait_on_the_disk_give_the_same_model(calibration, model, monkeypatch):
    monkeypatch.setattr("bci_rt.core.spill.MEMORY_BYTES", 20_000)
    assert train_model([calibration], Settings()) == model


def test_a_stated_rate_is_not_overruled(session_path):
    assert opened(session_path, sfreq=500).layout.sfreq_hz == 500
    with pytest.raises(InputError, match="states a rate of 500 Hz, but --sfreq says 250"):
        opened(session_path, sfreq=250)
