import csv
import json
import re

import numpy as np
import pytest

from bci_rt import InputError, analyze_ersp, analyze_evoked, analyze_phase
from tests.analysis.signals import CAP, background, epochs_of, gating_person, quietly
from tests.support import ROOT, assert_refused, changed, cli, samples_of, write_xdf

NAME = "=<script>$x_{$"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("study"), np.random.default_rng(0)
    for number in (1, 2):
        person = gating_person(random)
        for name, part in (("rest", "rest"), ("move", "movement")):
            epochs = epochs_of({"stim": 1e6 * person[part].get_data()}, [NAME, *CAP[1:]])
            epochs.save(folder / f"sub-{number}_{name}-epo.fif", verbose="error")
    return sorted(folder.iterdir())


@pytest.mark.parametrize("command", ["evoked", "ersp", "phase"])
def test_people_and_conditions_by_file_give_json_a_page_and_tables(study, tmp_path, command):
    outputs = "--report", tmp_path / "r.html", "--export", tmp_path / "out", "--json"
    result = cli("analyze", command, *study, "--config", "cebolla-2009", *outputs)
    found = json.loads(result.stdout)
    assert found["people"] == {f"sub-{at}": {"rest": 30, "movement": 30} for at in (1, 2)}
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<script" not in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert page.count("<img") == len(list((tmp_path / "out").glob("*.svg"))) >= 4
    for path in (tmp_path / "out").glob("*.csv"):
        with path.open(encoding="utf-8-sig") as file:
            assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)


def test_a_simulated_session_in_words(session_path):
    words = "--left", "left", "--right", "right", "--band", 60, 160
    result = cli("analyze", "ersp", ROOT / "replay_data/simulated.xdf", *words)
    assert re.match(
        r"Power .* left it rises .* C4 .*; after right it rises .* C3 .*simulated", result.stdout
    )
    assert_refused(cli("analyze", "ersp", session_path), "'left' (6)", "--event")
    assert_refused(cli("analyze", "evoked", session_path, session_path), "given twice")


def test_every_preset_runs(calibration, tmp_path):
    path = write_xdf(calibration, tmp_path / "rest-move.xdf")
    presets = ROOT / "bci_rt/configs"
    for analyze, name in (
        (analyze_phase, "cheron-2007"),
        (analyze_ersp, "cebolla-2011"),
        (analyze_ersp, "klopp-2001"),
    ):
        found = quietly(
            analyze, path, config=presets / f"{name}.toml", event=["left", "right"]
        ).summary
        assert [one["name"] for one in found["conditions"]] == ["left", "right"]
    assert len(found["bands"]) == 12


def test_bad_channels_gaps_and_nans_are_left_out_and_said(session, tmp_path):
    samples, start = samples_of(session), round(500 * session.markers[2].time_s)
    samples[:, 3], samples[start, 0] = 0, np.nan
    lost = np.arange(5) + round(500 * session.markers[5].time_s)
    recording = changed(
        session, np.delete(samples, lost, 0), stamps_s=np.delete(session.stamps_s, lost)
    )
    path = write_xdf(recording, tmp_path / "a.xdf")
    found = quietly(analyze_evoked, {"a": path}, event="cue=left,right", window=(-0.2, 0.2)).summary
    messages = " ".join(one["message"] for one in found["warnings"])
    assert found["people"] == {"a": {"cue": 10}}
    assert all(words in messages for words in ("Fp2 (flat)", "1 with a gap", "1 with NaN"))


@pytest.mark.parametrize(
    ("analyze", "options", "phrase"),
    [
        (analyze_evoked, {"event": "nope"}, "no event nope. It has 'stim'"),
        (analyze_evoked, {"window": (0, 0.3)}, "baseline 0 to 0 s is too short"),
        (analyze_evoked, {"window": (-1, 0.3)}, "outside the epochs"),
        (analyze_evoked, {"component": "X=1"}, "NAME=START,END"),
        (analyze_evoked, {"component": "P3=0.3,0.5"}, "window ends at 0.4 s"),
        (analyze_ersp, {"method": "hilbert"}, "too short .* larger `width`"),
        (analyze_evoked, {"focus": "Cz"}, "lacks the channels Cz"),
        (analyze_evoked, {"reject": 0.001}, "No trial of stim .*30 over 0.001 uV"),
        (analyze_evoked, {"reference": "bipolar"}, "neighbouring contacts"),
        (analyze_evoked, {"bnd": 1}, "no option bnd"),
        (analyze_ersp, {"window": (-0.05, 0.3)}, "baseline of 0.05 s is too short"),
        (analyze_ersp, {"window": (-0.15, 0.3), "bands": "recognition"}, "baseline of 0.198 s"),
        (analyze_ersp, {"band": (600, 700)}, "not usable at a rate of 1000"),
        (analyze_ersp, {"lateral": True}, "`left` and `right`"),
        (analyze_phase, {"window": (-0.2, 0.3)}, "baseline from -0.35 s"),
    ],
)
def test_refusals(analyze, options, phrase):
    epochs = epochs_of({"stim": background(np.random.default_rng(0), 30)})
    with pytest.raises(InputError, match=phrase):
        quietly(analyze, epochs, **options)


def test_an_average_has_an_aersp_but_no_phases(tmp_path):
    average = gating_person(np.random.default_rng(0))["rest"].average()
    result = analyze_ersp(average)
    assert (result.summary["ersp"], result.summary["bands"][-1]["channel"]) == (None, "F4")
    result.save_report(tmp_path / "a.html")
    with pytest.raises(InputError, match="needs single trials"):
        analyze_phase(average)


@pytest.mark.parametrize("analyze", [analyze_evoked, analyze_ersp, analyze_phase])
def test_one_channel_gets_no_reference_and_a_page(tmp_path, analyze):
    with pytest.warns(UserWarning, match="no average reference"):
        result = analyze(epochs_of({"stim": background(np.random.default_rng(0), 30)}))
    result.save_report(tmp_path / "a.html")
    assert result.summary["reference"] == "none"
    assert "F4" in (tmp_path / "a.html").read_text("utf-8")
    json.dumps(result.summary, allow_nan=False)
