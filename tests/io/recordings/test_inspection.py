import json
import subprocess
import sys
from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy import signal

from bci_rt.cli.shell import command_line
from bci_rt.core.markers import HANDS, Marker
from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.advice import advise
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings.inspection import inspect
from bci_rt.simulation.simulator import simulate
from tests.support import COMMAND, changed, cli, samples_of, to_raw
from tests.writers import centred, joined, opened, table_rows


def filtered(recording, sos):
    return changed(recording, signal.sosfilt(sos, samples_of(centred(recording)), axis=0).round(1))


@pytest.mark.parametrize("mains", [0, 50, 60])
def test_the_mains_frequency(mains):
    found = inspect(simulate(Simulation(n_channels=4, trials=20, mains=mains)))
    assert (found.mains_hz, found.spectrum_end_hz, found.warnings) == (mains or None, 250, [])


@pytest.mark.parametrize("order", [4, 8])
@pytest.mark.parametrize("edge_hz", [30, 40, 100])
def test_the_spectrum_ends_soon_after_a_low_pass(calibration, edge_hz, order):
    found = inspect(filtered(calibration, signal.butter(order, edge_hz, fs=500, output="sos")))
    assert 0.95 * edge_hz <= found.spectrum_end_hz <= 1.3 * edge_hz


def test_a_notch_is_no_end(calibration):
    notch = signal.butter(4, (45, 55), "bandstop", fs=500, output="sos")
    assert inspect(filtered(calibration, notch)).spectrum_end_hz == 250


@pytest.mark.parametrize(("band", "is_warned"), [(None, True), ((8, 32), False)])
def test_training_says_when_its_band_was_filtered_out(calibration, band, is_warned):
    recording = filtered(calibration, signal.butter(8, 40, fs=500, output="sos"))
    codes = [notice.code for notice in train_model([recording], Settings(band=band)).warnings]
    assert ("low_pass" in codes) == is_warned


def test_the_effective_rate_and_repeated_markers(session):
    markers = (Marker(1, "2"), Marker(1.01, "2"), Marker(1.01, "3"))
    found = inspect(changed(session, stamps_s=session.stamps_s / 1.001, markers=markers))
    assert found.effective_sfreq == pytest.approx(500.5)
    assert [notice.message[:13] for notice in found.warnings] == ["1 marker(s) r"]


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ({"left": 9, "right": 9, "side-left": 9, "side-right": 9}, ""),
        ({"768": 18, "769": 9, "770": 9}, "--left 769 --right 770"),
        ({"769": 9, "770": 9, "771": 9}, "--left 769 --right 770 --class feet=771"),
        ({"left": 9, "right": 9, "foot_a": 9, "foot_b": 9}, None),
        ({"CueLeft": 9, "CueRight": 9, "bright": 20}, "--left CueLeft --right CueRight"),
        (
            {f"{hand}_{at}": 1 for hand in HANDS for at in range(20)},
            "--left left_* --right right_*",
        ),
        ({"left": 8, "right": 8, "left_hard": 12, "right_hard": 12}, None),
        ({"OVTK_GDF_Right": 9, "OVTK_GDF_Tongue": 9}, None),
        ({"768": 10, "769": 7, "770": 3}, None),
        ({"T0": 18, "T1": 9, "T2": 9}, None),
        ({"7": 40, "11": 19, "12": 21}, None),
        ({"left": 9, "right": 2}, None),
        ({"left_1": 9, "left_0": 9, "right_1": 9, "right_0": 9}, None),
        ({"cue_L": 9, "cue_R": 9, "left_end": 9, "right_end": 9}, None),
        ({"769": 9, "770": 9, "feedback_left": 9, "feedback_right": 9}, None),
    ],
)
def test_the_markers_to_try_are_right_or_absent(session, counts, words):
    texts = np.repeat(list(counts), list(counts.values())).tolist()
    markers = tuple(Marker(at / 20, text) for at, text in enumerate(texts))
    recording = replace(session, markers=markers)
    options = advise(recording, inspect(recording)).options
    assert (options and " ".join(options[:-2])) == words


@pytest.mark.parametrize(("rest_s", "window"), [(1.5, []), (3.2, ["--window", "0.5", "3"])])
def test_the_window_ends_before_the_rest(session, rest_s, window):
    markers = []
    for at in range(20):
        markers += [Marker(8 * at, HANDS[at % 2]), Marker(8 * at + rest_s, "rest")]
    recording = replace(session, markers=tuple(markers))
    assert advise(recording, inspect(recording)).options == [*window, "--recipe", "auto"]


def test_presses_after_either_of_two_stimuli_get_no_command(session):
    markers = []
    for at in range(20):
        markers += [Marker(at, f"S{at % 2}"), Marker(at + 0.3 + at / 100, HANDS[at // 10])]
    recording = replace(session, markers=tuple(markers))
    advice = advise(recording, inspect(recording))
    assert advice.options is None
    assert "soon after other markers" in advice.verdict


def test_key_presses_get_their_trial_marker_or_no_command():
    recording = simulate(Simulation(n_channels=4, trials=20, task="reaction"))
    assert advise(recording, inspect(recording)).options[-4:] == [
        "--trial",
        "flash",
        "--recipe",
        "auto",
    ]
    markers = tuple(replace(one, text=one.text.replace("flash", "go")) for one in recording.markers)
    advice = advise(recording := replace(recording, markers=markers), inspect(recording))
    assert (advice.options, "soon after 'go'" in advice.verdict) == (None, True)


@pytest.mark.parametrize(
    ("name", "words"),
    [("eegmmidb/S001R04.edf", "--left T1 --right T2"), ("eegmmidb-feet/S001R06.edf", "feet=T2")],
)
def test_physionets_markers_go_by_the_run(real_data, name, words):
    assert words in json.loads(cli("info", real_data / name, "--json").stdout)["train_command"]


def test_the_suggested_command_trains(calibration, tmp_path):
    rows = [row[1:] for row in table_rows(calibration)]
    text = joined(rows, ";").replace("left", "-left'$(x)\x1b[2J")
    text = text.replace("right", "-right'$(x)\x1b[2J")
    (tmp_path / "é b.csv").write_text(text.replace(".", ","), "utf-16")
    shown = cli("info", "é b.csv", "--sfreq", 500, cwd=tmp_path).stdout
    assert "\x1b" not in shown
    if sys.platform == "win32":
        assert 'Try in cmd.exe, not in PowerShell: bci-rt train "é b.csv" --sfreq 500' in shown
    else:
        assert "Try: bci-rt train 'é b.csv' --sfreq 500" in shown
    found = json.loads(cli("info", "é b.csv", "--sfreq", 500, "--json", cwd=tmp_path).stdout)
    line = found["train_command"].replace("bci-rt", command_line(COMMAND), 1)
    trained = subprocess.check_output(f"{line} --json", shell=True, cwd=tmp_path)
    assert json.loads(trained)["accuracy"] > 0.8
    replay = cli("replay", "é b.csv", "--sfreq", 500, "-m", "model.json", "--json", cwd=tmp_path)
    assert len(replay.stdout.splitlines()) == 80


@pytest.mark.parametrize(("interval", "window"), [(1.5, []), (8, ["--window", "0.5", "3.5"])])
def test_the_advice_leads_to_auto_and_to_a_long_window_for_slow_trials(interval, window):
    recording = simulate(Simulation(n_channels=4, trials=10, interval=interval))
    assert advise(recording, inspect(recording)).options == [*window, "--recipe", "auto"]


def test_amplitudes_are_shown_as_they_were_corrected(session, tmp_path):
    raw = to_raw(session)
    raw.apply_function(lambda volts: volts * 1e6).save(tmp_path / "a_raw.fif", verbose="error")
    found = inspect(opened(tmp_path / "a_raw.fif"))
    assert found.channels[0].std_uv == pytest.approx(inspect(session).channels[0].std_uv, 1e-3)
    assert "unit" in [one.code for one in found.warnings]


def test_short_epochs_of_imagery_get_a_long_window(tmp_path):
    values = np.random.default_rng(0).normal(0, 1e-5, (40, 3, 501))
    events = np.column_stack((1000 * np.arange(40), np.zeros(40, int), np.arange(40) % 2 + 1))
    info = mne.create_info(["C3", "Cz", "C4"], 250, "eeg")
    epochs = mne.EpochsArray(values, info, events, 0, {"left": 1, "right": 2}, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    assert "--window 0.5 2 " in cli("info", tmp_path / "a-epo.fif").stdout
