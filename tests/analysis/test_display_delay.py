"""``timing``, and ``--marker-delay`` in training, in a run and in the analyses."""

import json
from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy import signal

import bci_rt
from bci_rt.core.channels import Channel
from bci_rt.core.markers import Marker
from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.training import train_model
from bci_rt.simulation.simulator import simulate
from tests.stepped import check_replay, stepped_run
from tests.support import (
    answers,
    assert_refused,
    changed,
    cli,
    in_memory,
    replayed,
    samples_of,
    with_trigger,
    write_xdf,
)


def with_light(session, delays_s, change=lambda light: light):
    light = np.zeros(len(session.stamps_s))
    for marker, delay_s in zip(session.markers, delays_s, strict=True):
        light += np.clip((session.stamps_s - marker.time_s - delay_s) / 0.008 + 0.5, 0, 1)
        light -= session.stamps_s > marker.time_s + delay_s + 0.07
    light = change(100 * light) + np.random.default_rng(0).normal(0, 0.5, len(light))
    channels = *session.layout.channels, Channel("Photo", "misc", None)
    return changed(session, np.column_stack((samples_of(session), light)), channels=channels)


def through_an_amplifier(light):
    return 5000 - signal.sosfilt(signal.butter(1, 0.5, "highpass", fs=500, output="sos"), light)


@pytest.mark.parametrize("change", [np.asarray, through_an_amplifier])
def test_the_delay_the_jitter_and_the_missed_flashes(session, tmp_path, change):
    delays_s = np.r_[0.03 + np.arange(10) % 2 / 60, 1e6, 1e6]
    path = write_xdf(with_light(session, delays_s, change), tmp_path / "a.xdf")
    result = cli("timing", path, "--photodiode", "photo", "--json", "--export", tmp_path)
    found = json.loads(result.stdout)
    assert (found["n_flashes"], found["n_missed"]) == (10, 2)
    measured_s = [flash["delay_s"] for flash in found["flashes"][:10]]
    np.testing.assert_allclose(measured_s, delays_s[:10], atol=0.0005)
    assert found["jitter_s"] == pytest.approx(delays_s[:10].std(ddof=1), abs=0.0003)
    assert b"<svg" in (tmp_path / "delays.svg").read_bytes()


def test_what_shows_no_light_is_refused(session, tmp_path):
    path = write_xdf(with_light(session, [1e6] * 12), tmp_path / "a.xdf")
    assert_refused(cli("timing", path), "--photodiode")
    assert_refused(cli("timing", path, "--photodiode", "Diode"), "no channel Diode", "--aux")
    for channel in ("Photo", "Fp1", "C3"):
        assert_refused(cli("timing", path, "--photodiode", channel), "no clear step")


def earlier(recording, is_moved=lambda marker: True):
    markers = [Marker(one.time_s - 0.04 * is_moved(one), one.text) for one in recording.markers]
    return replace(recording, markers=tuple(markers))


def test_a_model_remembers_the_delay_for_files_triggers_and_runs(
    calibration, session, model, tmp_path
):
    corrected = train_model([earlier(calibration)], Settings(marker_delay=0.04))
    assert corrected.classifier == model.classifier
    expected = answers(replayed(session, model))
    assert answers(replayed(earlier(session), corrected)) == expected
    triggered = write_xdf(with_trigger(earlier(session)), tmp_path / "t.xdf")
    (tmp_path / "m.json").write_text(corrected.model_dump_json())
    found = bci_rt.load_model(tmp_path / "m.json").predict(triggered, left="1", right="2")
    assert [prediction.score for prediction in found] == pytest.approx(expected)
    with stepped_run(corrected, session.layout, path := tmp_path / "a.xdf") as run:
        run.play(earlier(session), session.duration_s)
    assert answers(run.predictions) == expected
    check_replay(run, path)
    assert cli("export", path, tmp_path / "a_raw.fif").returncode == 0
    notes = mne.read_annotations(tmp_path / "a_raw.fif")
    onsets_s = notes.onset[np.isin(notes.description, ["left", "right"])]
    np.testing.assert_allclose(onsets_s, [one.time_s for one in session.markers], atol=1e-3)


def test_key_presses_stay_where_they_are():
    recording = in_memory(simulate(Simulation(n_channels=8, trials=20, task="reaction")))
    early = earlier(recording, lambda marker: marker.text == "flash")
    true, corrected = (
        train_model([own], Settings(trial="flash", marker_delay=delay_s))
        for own, delay_s in ((recording, None), (early, 0.04))
    )
    assert (corrected.window_s, corrected.classifier) == (true.window_s, true.classifier)


def test_an_analysis_is_corrected_too(session, session_path, tmp_path):
    words = "analyze", "evoked", "--event", "left", "--json"
    path = write_xdf(earlier(session), tmp_path / session_path.name)
    assert (
        cli(*words, path, "--marker-delay", 0.04).stdout == cli(*words, session_path).stdout != ""
    )
