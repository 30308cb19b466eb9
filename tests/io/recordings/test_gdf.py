import struct

import pytest

from bci_rt.core.settings import Settings
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings import open_recording
from bci_rt.io.recordings.inspection import inspect


@pytest.mark.parametrize(
    ("unit", "factor"), [(b"\xb5V", 1), (b"uV", 1), ("µV".encode(), 1), (b"mV", 1000)]
)
def test_every_spelling_of_the_unit(real_data, tmp_path, unit, factor):
    data = (real_data / "graz/sample.gdf").read_bytes()
    (path := tmp_path / "a.gdf").write_bytes(data.replace(b"\xb5V      ", unit.ljust(8), 4))
    found = inspect(open_recording(path, Settings()))
    assert found.channels[0].std_uv == pytest.approx(4.3127 * factor, rel=1e-4)
    assert (found.markers["769"], found.markers["770"]) == (20, 20)


def test_events_that_are_counted_at_a_rate_of_their_own(real_data, tmp_path):
    data = bytearray((real_data / "graz/sample.gdf").read_bytes())
    before = open_recording(real_data / "graz/sample.gdf", Settings()).markers
    table = len(data) - 8 - 12 * len(before)
    data[table + 1 : table + 4] = (512).to_bytes(3, "little")
    (path := tmp_path / "a.gdf").write_bytes(data)
    after = open_recording(path, Settings()).markers
    assert [2 * one.time_s for one in after] == [one.time_s for one in before]


def test_a_rejected_trial_is_left_out_and_named(real_data, tmp_path):
    data = bytearray((real_data / "graz/sample.gdf").read_bytes())
    texts = [one.text for one in open_recording(real_data / "graz/sample.gdf", Settings()).markers]
    types = len(data) - 8 * len(texts)
    struct.pack_into("<H", data, types + 2 * texts.index("768"), 1023)
    (path := tmp_path / "a.gdf").write_bytes(data)
    recording = open_recording(path, settings := Settings(left=769, right=770, window=(0.5, 3.5)))
    assert "1 trial(s) as rejected" in " ".join(one.message for one in recording.notices)
    assert train_model([recording], settings).validation.n_trials == 39
