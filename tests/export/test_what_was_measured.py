"""An export keeps what the source knew, and invents nothing."""

import csv
import json
from datetime import UTC, datetime

import mne
import mne_bids
import numpy as np
import pytest

from bci_rt.core.channels import Channel
from bci_rt.core.markers import Marker
from tests.export.test_export import exported, rows_of
from tests.support import assert_refused, changed, cli, samples_of, to_raw, write_xdf

DATE = datetime(2024, 3, 5, 14, 30, tzinfo=UTC)


def events(root, subject):
    text = next(root.glob(f"sub-{subject}/**/*_events.tsv")).read_text("utf-8-sig")
    return list(csv.DictReader(text.splitlines(), delimiter="\t"))


def codes(root, subject):
    return {row["trial_type"]: int(row["value"]) for row in events(root, subject)}


def test_real_codes_are_kept_and_a_text_has_one_code_in_a_data_set(session, tmp_path):
    root = tmp_path / "bids"
    people = {"a": ["left", "right", "7", "Stimulus/S 12"], "b": ["blink", "right", "left", "2"]}
    for subject, texts in people.items():
        markers = tuple(Marker(1.0 + at, text) for at, text in enumerate(texts))
        path = write_xdf(changed(session, markers=markers), tmp_path / f"sub-{subject}.xdf")
        exported(path, root)
    first, second = codes(root, "a"), codes(root, "b")
    assert (first["7"], first["Stimulus/S 12"], second["2"]) == (7, 12, 2)
    assert [first[hand] == second[hand] for hand in ("left", "right")] == [True, True]
    assert len({*first.values(), *second.values()}) == 6


def test_a_tables_own_values_and_durations_are_kept(session_path, tmp_path):
    table = tmp_path / "events.tsv"
    table.write_text("onset\tduration\ttrial_type\tvalue\n1\t0.5\tleft\t769\n3\t2\tright\t770\n")
    exported(session_path, tmp_path / "bids", "--events", table)
    found = [(row["value"], float(row["duration"])) for row in events(tmp_path / "bids", "01")]
    assert found == [("769", 0.5), ("770", 2)]


@pytest.mark.parametrize("name", ["a_raw.fif", "bids"])
def test_the_date_durations_mains_and_no_landmarks(session, tmp_path, name):
    source = to_raw(session).set_meas_date(DATE)
    source.annotations.duration[:] = 0.3
    source.info["line_freq"] = 60
    source.save(path := tmp_path / "source_raw.fif", verbose="error")
    exported(path, tmp_path / name, "--montage", "colin27_1020")
    if name == "bids":
        where = mne_bids.BIDSPath("01", task="bci", datatype="eeg", root=tmp_path / name)
        raw = mne_bids.read_raw_bids(where, verbose="error")
        assert "Landmark" not in next(tmp_path.rglob("*_coordsystem.json")).read_text()
    else:
        raw = mne.io.read_raw_fif(tmp_path / name, verbose="error")
        assert raw.get_montage().get_positions()["nasion"] is None
    assert (raw.info["meas_date"], raw.info["line_freq"]) == (DATE, 60)
    np.testing.assert_allclose(raw.annotations.duration, 0.3, atol=1e-4)
    np.testing.assert_allclose(raw.annotations.onset, source.annotations.onset, atol=1e-4)
    assert raw.get_montage().get_positions()["ch_pos"]["C3"][0] < -0.05


@pytest.mark.parametrize("name", ["a_raw.fif", "bids"])
def test_spare_electrodes_come_out_in_volts(session, tmp_path, name):
    channels = [*session.layout.channels[:-1], Channel("EXG1")]
    exported(write_xdf(changed(session, channels=channels), tmp_path / "a.xdf"), tmp_path / name)
    raw = mne.io.read_raw(next(tmp_path.rglob("*.vhdr"), tmp_path / name), verbose="error")
    np.testing.assert_allclose(raw.get_data("EXG1")[0], 1e-6 * samples_of(session)[:, -1], 1e-6)


def test_biosemis_own_file(real_data, tmp_path):
    exported(path := real_data / "formats/edf/test.bdf", tmp_path / "a_raw.fif")
    ours, theirs = (mne.io.read_raw(one, verbose="error") for one in (tmp_path / "a_raw.fif", path))
    np.testing.assert_allclose(ours.get_data("EXG1"), theirs.get_data("EXG1"), 1e-6)


def test_a_config_gives_the_authors_the_amplifier_and_the_reference(session_path, tmp_path):
    root, config = tmp_path / "bids", tmp_path / "lab.toml"
    config.write_text('[export]\nauthors = ["Ü", "B"]\namplifier = "BioSemi"\nreference = "CMS"')
    exported(session_path, root, "--config", config)
    described = json.loads(next(root.rglob("*_eeg.json")).read_text("utf-8"))
    assert (described["Manufacturer"], described["EEGReference"]) == ("BioSemi", "CMS")
    assert "other authors" in exported(session_path, root, "--run", 2, "--authors", "C").stderr
    assert json.loads((root / "dataset_description.json").read_text())["Authors"] == ["Ü", "B"]
    assert_refused(cli("export", session_path, tmp_path / "a.fif", "--amplifier", "x"), "BIDS")


def test_a_predicted_rest_has_no_reason(imagery, imagery_path, tmp_path):
    exported(write_xdf(imagery, tmp_path / "a.xdf"), tmp_path / "a.csv", "-m", imagery_path)
    assert {
        row["reason"] for row in rows_of(tmp_path / "a.csv") if row["prediction"] == "rest"
    } == {""}
