"""The file of `run --record`, from a journal that is made up here."""

from dataclasses import replace

import numpy as np
import pytest
import pyxdf

from bci_rt.core.channels import Channel, Layout
from bci_rt.core.errors import InputError
from bci_rt.core.journal import ClockOffset, Connected, ModelUsed, Samples, Started, Stopped
from bci_rt.core.markers import Marker, MarkerRoles
from bci_rt.core.settings import Settings
from bci_rt.io.recordings import open_recording
from bci_rt.io.recordings.run_writer import RunEncoder
from bci_rt.playback.replay import Replay
from tests.support import answers, replayed, samples_of

LAYOUT = Layout("amp", 4.0, (Channel("C3"), Channel("<C4>\x01", to_uv=None)), "int16")
VALUES = np.arange(1, 241, dtype=np.int16).reshape(-1, 2)
STAMPS = np.arange(len(VALUES)) / 4


def encoded(entries):
    encoder = RunEncoder()
    for time_s, entry in enumerate([Started(MarkerRoles(), (0, 0.25)), *entries, Stopped()]):
        encoder.add(entry, time_s)
    encoder.end()
    return encoder.take()


def opened(folder, data, **settings):
    (path := folder / "a.xdf").write_bytes(data)
    return open_recording(path, Settings(**settings))


@pytest.fixture(scope="module")
def small():
    entries = [Connected("amp", LAYOUT), ClockOffset(100.0)]
    for at in range(0, len(VALUES), 8):
        entries += [Samples(VALUES[at : at + 8], STAMPS[at : at + 8]), Marker(at, f"é{at}")]
    return encoded(entries)


def test_a_cut_at_every_byte_gives_only_right_values_and_says_how_many(small, tmp_path):
    whole, counts = opened(tmp_path, small), []
    assert ([one.code for one in whole.notices], len(whole.markers)) == (["unit"], 15)
    for size in range(len(small)):
        try:
            recording = opened(tmp_path, small[:size])
        except InputError:
            assert not counts  # only before the first samples
            continue
        counts.append(count := len(recording.stamps_s))
        assert np.array_equal(samples_of(recording), VALUES[:count])
        assert np.array_equal(recording.stamps_s, STAMPS[:count] + 100)
        assert recording.markers == whole.markers[: len(recording.markers)]
        if count < len(VALUES):
            assert f"({count} samples)" in recording.notices[0].message
    assert sorted(set(counts)) == list(range(8, 121, 8))


def test_zeros_from_a_power_cut_are_no_samples(small, tmp_path):
    at = small.index(VALUES[60].tobytes())
    for rest in (bytes(4096), bytes(100) + small[at + 100 :]):
        recording = opened(tmp_path, small[:at] + rest)
        rows = np.searchsorted(STAMPS + 100, recording.stamps_s)
        assert np.array_equal(samples_of(recording), VALUES[rows])
        assert "damaged" in recording.notices[0].message
    assert rows[-1] == len(VALUES) - 1  # it went on after the damage


def test_pyxdf_agrees(small, tmp_path):
    recording = opened(tmp_path, small)
    markers, _, _, eeg = pyxdf.load_xdf(tmp_path / "a.xdf", dejitter_timestamps=False)[0]
    assert np.array_equal(eeg["time_series"], samples_of(recording))
    assert np.array_equal(eeg["time_stamps"], recording.stamps_s)
    assert [row[0] for row in markers["time_series"]] == [one.text for one in recording.markers]
    assert eeg["footer"]["info"]["sample_count"] == ["120"]


def test_a_later_format_version_is_refused(small, tmp_path):
    with pytest.raises(InputError, match=r"format version 9.*Upgrade"):
        opened(tmp_path, small.replace(b"<bci_rt_version>3", b"<bci_rt_version>9"))


def test_an_amplifier_that_returns_on_another_clock(session, model, tmp_path):
    samples, entries = samples_of(session).astype(np.float32), []
    half = np.searchsorted(session.stamps_s, session.markers[6].time_s) - 100
    for part, offset_s in ((np.s_[:half], -86_400.0), (np.s_[half:], 512.0)):
        entries += [Connected("amp", session.layout), ClockOffset(offset_s)]
        stamps_s = session.stamps_s[part]
        entries += [one for one in session.markers if stamps_s[0] <= one.time_s <= stamps_s[-1]]
        entries.append(Samples(samples[part], stamps_s - offset_s))
    recording = opened(tmp_path, encoded([ModelUsed(model.model_dump(mode="json")), *entries]))
    assert recording.stamps_s == pytest.approx(session.stamps_s, abs=1e-9)
    expected = answers(replayed(session, model))
    assert answers(Replay(recording, None, model.markers, print).messages()) == expected
    assert answers(replayed(replace(recording, run=None), model)) == expected
    bias = model.classifier.bias + 1
    other = model.model_copy(
        update={"classifier": model.classifier.model_copy(update={"bias": bias})}
    )
    assert answers(replayed(recording, other)) == pytest.approx([one + 1 for one in expected])
