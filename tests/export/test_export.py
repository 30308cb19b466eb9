import csv
import json
import shutil
from dataclasses import replace

import mne
import mne_bids
import numpy as np
import pytest

from bci_rt import load_model, read_run
from bci_rt.core.channels import Channel
from bci_rt.core.markers import PREDICTED, Marker
from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.model import write_model
from bci_rt.evaluation.training import train_model
from bci_rt.export import fif
from bci_rt.io.recordings import open_recording
from bci_rt.simulation.simulator import simulate
from tests.studies import check_bids
from tests.support import (
    ROOT,
    answers,
    assert_refused,
    changed,
    cli,
    in_memory,
    onset_sample,
    samples_of,
    to_raw,
    with_trigger,
    write_run,
    write_xdf,
)


@pytest.fixture(scope="module")
def reaction(tmp_path_factory):
    """A run whose third trial has no key press, whose fourth a NaN, and whose sixth no EEG."""
    first, second = (
        in_memory(simulate(Simulation(n_channels=8, trials=count, task="reaction", seed=count)))
        for count in (40, 12)
    )
    model, folder = train_model([first], Settings(trial="flash")), tmp_path_factory.mktemp("run")
    samples = samples_of(second).astype(np.float32)
    samples[onset_sample(second, 6) + 5] = np.nan
    lost = np.arange(-200, 300) + onset_sample(second, 10)
    markers = (*second.markers[:5], *second.markers[6:], Marker(second.markers[-1].time_s, "a\tb"))
    stamps_s = np.delete(second.stamps_s, lost)
    damaged = changed(second, np.delete(samples, lost, axis=0), stamps_s=stamps_s, markers=markers)
    write_model(model, folder / "model.json")
    return write_run(damaged, model, folder / "run.xdf")


def exported(*words):
    result = cli("export", *words)
    assert result.returncode == 0, result.stderr
    return result


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_the_table_has_a_row_for_each_trial(reaction, tmp_path):
    exported(reaction, tmp_path / "a.csv")
    rows, trials = rows_of(tmp_path / "a.csv"), read_run(reaction).trials
    assert [row["reason"] for row in rows] == ["", "", "", "nan", "", "gap", *[""] * 6]
    assert [row["prediction"] or None for row in rows] == [one["label"] for one in trials]
    assert (rows[2]["truth"], rows[2]["response_s"], rows[5]["sample"]) == ("", "", "")
    row, trial = rows[-1], trials[-1]
    assert float(row["probability"]) == max(trial["probabilities"].values())
    assert (row["truth"], int(row["correct"])) == (trial["truth"], trial["correct"])
    for key in ("response_s", "lead_s", "p_left", "sample"):
        assert float(row[key]) == trial[key]


def assert_like_the_run(raw, path):
    run = read_run(path)
    np.testing.assert_allclose(raw.get_data(), run.raw.get_data(), rtol=1e-7)
    notes = [(round(one["onset"] * 500), one["description"], one) for one in raw.annotations]
    placed = [one for one in run.trials if one["sample"] is not None]
    assert [at for at, text, _ in notes if text == "flash"] == [one["sample"] for one in placed]
    predicted = [(text, one) for _, text, one in notes if text.startswith(PREDICTED)]
    assert [text for text, _ in predicted] == [PREDICTED + (t["label"] or "none") for t in placed]
    assert float(predicted[0][1]["extras"]["response_s"]) == placed[0]["response_s"]
    assert "BAD_gap" in raw.annotations.description


def assert_decodes_alike(copy, path):
    model = load_model(path.with_name("model.json"))
    assert not any(PREDICTED in text for text in open_recording(copy, Settings()).marker_counts())
    expected = [one["score"] for one in read_run(path).trials if one["score"] is not None]
    scores = [one for one in answers(model.predict(copy)) if not isinstance(one, str)]
    assert scores == pytest.approx(expected, abs=1e-4)


def test_mne_reads_the_fif(reaction, tmp_path):
    result = exported(reaction, tmp_path / "a_raw.fif")
    assert "1 trial(s) fall where no EEG was recorded" in result.stderr
    assert_like_the_run(mne.io.read_raw_fif(tmp_path / "a_raw.fif", verbose="error"), reaction)
    assert_decodes_alike(tmp_path / "a_raw.fif", reaction)


def test_a_data_set_grows_and_mne_bids_and_the_validator_accept_it(reaction, session, tmp_path):
    root = tmp_path / "bids"
    exported(reaction, root)
    (root / "README").write_text("Ours. " * 40)
    filled = b"participant_id\tage\tgroup\r\nsub-01\t25\ta"
    (root / "participants.tsv").write_bytes(filled)
    exported(reaction, root, "--task", "again")
    named = shutil.copy(ROOT / "tests/formats/run-v1.xdf", tmp_path / "sub-b_task-x_run-3.xdf")
    exported(named, root)
    triggered = write_xdf(with_trigger(session), tmp_path / "t.xdf")
    for run in (1, 2):
        exported(triggered, root, "--subject", "b", "--run", run, "--montage", "colin27_1020")
    assert (root / "README").read_text().startswith("Ours.")
    assert (root / "participants.tsv").read_bytes() == filled + b"\r\nsub-b\tn/a\tn/a\r\n"
    assert len((root / "sub-b/sub-b_scans.tsv").read_text().splitlines()) == 4
    assert (root / "sub-b/eeg/sub-b_task-x_run-3_eeg.vhdr").exists()
    copy = open_recording(root / "sub-b/eeg/sub-b_task-bci_run-2_eeg.vhdr", Settings())
    assert copy.marker_counts() == {"1": 6, "2": 6}

    path = mne_bids.BIDSPath(
        "01", task="bci", datatype="eeg", suffix="eeg", extension=".vhdr", root=root
    )
    raw = mne_bids.read_raw_bids(path, verbose="error")
    assert raw.info["line_freq"] == 50
    assert_like_the_run(raw, reaction)
    assert_decodes_alike(path.fpath, reaction)
    check_bids(root)


def test_predictions_never_pass_for_markers(session, model, tmp_path):
    roles = replace(model.markers, classes={"left": ("T1",), "right": ("T2",)})
    markers = tuple(replace(one, text=roles.classes[one.text][0]) for one in session.markers)
    path = write_run(replace(session, markers=markers), model, tmp_path / "a.xdf", roles)
    for name, main in (("a.fif", "a.fif"), ("b", "b/sub-01/eeg/sub-01_task-bci_eeg.vhdr")):
        exported(path, tmp_path / name)
        words = "train", tmp_path / main, "--left", "*left", "--right", "*right"
        assert_refused(cli(*words, "-o", tmp_path / "m.json"), "'T1' (6)")


def test_any_recording_with_a_model_and_names_that_look_like_formulas(calibration, tmp_path):
    classes = {"=a": ("left",), "b": ("right",)}
    write_model(train_model([calibration], Settings(classes=classes)), tmp_path / "m.json")
    raw = to_raw(calibration)
    raw.info["bads"] = ["O1"]
    raw.annotations.append(3.0, 1.5, "BAD_blink")
    raw.save(source := tmp_path / "a_raw.fif")
    assert_refused(cli("export", source, tmp_path / "a.csv"), "Give --model")
    exported(source, tmp_path / "a.csv", "--model", tmp_path / "m.json")
    rows = rows_of(tmp_path / "a.csv")
    assert ({row["truth"] for row in rows}, len(rows)) == ({"'=a", "b"}, 80)
    exported(source, tmp_path / "b_raw.fif")
    copy = mne.io.read_raw_fif(tmp_path / "b_raw.fif", verbose="error")
    assert (copy.info["bads"], copy.annotations.duration.max()) == (["O1"], 1.5)


@pytest.mark.parametrize("name", ["b.fif", "b/sub-01/eeg/sub-01_task-bci_eeg.vhdr"])
def test_bad_spans_joins_filters_and_the_simulation_are_still_known(session, tmp_path, name):
    raw = to_raw(session).filter(2, 100, verbose="error")
    raw.annotations.append(
        [3.0, 5.0, 6.0, 6.1], [1.5, 0, 0, 0], ["BAD_x", "boundary", "None", "=a"]
    )
    raw.info["description"] = "Simulated by bci-rt"
    raw.save(source := tmp_path / "a_raw.fif")
    result = exported(source, tmp_path / name.partition("/")[0])
    old, new = (open_recording(path, Settings()) for path in (source, tmp_path / name))
    assert (new.splices, new.is_simulated) == (old.splices, True)
    assert new.bad_spans_s[0] == old.bad_spans_s[0] == (3.0, 4.5)
    if name.endswith(".vhdr"):
        assert ({"'None", "'=a"} <= new.marker_counts().keys(), "=a" in result.stderr) == (
            True,
            True,
        )
        assert "\t2.0\t100.0\t" in next(tmp_path.rglob("*channels.tsv")).read_text("utf-8")


def test_what_a_format_cannot_hold_is_refused(session, session_path, tmp_path):
    names = ",".join(["Ü", *session.layout.names[1:]])
    assert_refused(
        cli("export", session_path, tmp_path / "a.fif", "--channel-names", names), "ASCII"
    )
    fast = write_xdf(replace(session, stamps_s=session.stamps_s / 2), tmp_path / "fast.xdf")
    assert_refused(cli("export", fast, tmp_path / "a.fif"), "--sfreq")
    eyes = changed(session, channels=[Channel(f"EOG{at}", "eog") for at in range(12)])
    assert_refused(cli("export", write_xdf(eyes, tmp_path / "e.xdf"), tmp_path / "b"), "no EEG")


def test_a_fif_in_parts_overwrites_none_of_them(session, tmp_path, monkeypatch):
    save = fif._Raw.save
    monkeypatch.setattr(fif._Raw, "save", lambda *a, **k: save(*a, split_size="2MB", **k))
    samples = np.tile(samples_of(session), (1, 8))
    wide = changed(session, samples, channels=[Channel(f"a long name {at:09}") for at in range(96)])
    (tmp_path / "a-1.fif").write_text("mine")
    with pytest.raises(ValueError, match="never overwrites"):
        fif.write_fif(wide, [], tmp_path / "a.fif", lambda share: None)
    assert [(one.name, one.read_text()) for one in tmp_path.iterdir()] == [("a-1.fif", "mine")]
    assert len(fif.write_fif(wide, [], tmp_path / "b.fif", lambda share: None)) > 1
    raw = mne.io.read_raw_fif(tmp_path / "b.fif", verbose="error")
    np.testing.assert_allclose(raw.get_data().T, 1e-6 * samples, rtol=1e-7)
    assert raw.ch_names == wide.layout.names


def test_refusals_leave_everything_as_it_was(reaction, tmp_path):
    for name in ("a.csv", "a.fif", "bids"):
        exported(reaction, tmp_path / name)
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes/a").touch()
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    for words, phrase in (
        (["a.csv"], "never overwrites"),
        (["a.fif"], "never overwrites"),
        (["bids"], "--subject"),
        (["notes"], "no BIDS data set"),
        (["b.edf"], ".fif or .csv"),
        (["no/b.fif"], "does not exist"),
        (["bids", "--subject", "../x"], "letters and digits"),
        (["b.csv", "--run", 1], "for a BIDS folder"),
        (["b.csv", "--min-confidence", 0.9], "Add --model"),
    ):
        assert_refused(cli("export", reaction, *words, cwd=tmp_path), phrase)
    assert before == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}


@pytest.mark.parametrize("words", [[], ["--speed", 40]])
def test_a_replayed_prediction_has_its_outcome(reaction, words):
    lines = list(map(json.loads, cli("replay", reaction, "--json", *words).stdout.splitlines()))
    log = open_recording(reaction, Settings()).run
    outcomes = {outcome.seq: json.loads(outcome.to_json()) for outcome in log.outcomes}
    assert len(outcomes) == 11
    for line, prediction in zip(lines, log.predictions, strict=True):
        live = json.loads(prediction.to_json())
        outcome, same = line.pop("outcome"), {"session": live["session"], "v": 1}
        assert (list(line), line | same) == (list(live), live)
        assert (outcome and outcome | same) == outcomes.get(live["seq"])


def test_predict_gives_outcomes_only_in_a_reaction_task(reaction, model_path, session_path):
    found = load_model(reaction.with_name("model.json")).predict(reaction)
    responses_s = [one.outcome and one.outcome.response_s for one in found]
    assert responses_s == [one["response_s"] for one in read_run(reaction).trials]
    cued = load_model(model_path).predict(session_path)[0]
    assert (cued.outcome, "outcome" in cued.to_json()) == (None, False)
