"""PhysioNet's motor movement/imagery recordings (Schalk et al. 2004), and OpenBCI's."""

import json

import pytest

from bci_rt.core.settings import Settings
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings import open_recording
from tests.lab import ended
from tests.support import cli, replayed


def test_train_on_two_runs_and_decode_the_third_live(real_data, lab, tmp_path):
    runs = [real_data / f"eegmmidb/S001R{run}.edf" for run in ("03", "07", "11")]
    options = ["--left", "T1", "--right", "T2", "--window", 0.5, 3.5, "--band", 8, 32]
    model = tmp_path / "model.json"
    assert (
        json.loads(cli("train", *runs[:2], *options, "-o", model, "--json").stdout)["n_trials"]
        == 30
    )
    lines = cli("replay", runs[2], "--model", model, "--json").stdout.splitlines()
    expected = [json.loads(line)["score"] for line in lines]
    assert len(expected) == 15
    assert None not in expected

    lab.start("run", "--model", model, "--publish", lab.address)
    lab.take("status", 1)
    player = lab.start("play", runs[2], "--speed", 20)
    assert lab.answers(15) == expected
    assert ended(player).returncode == 0


@pytest.mark.parametrize("subject", [1, 2, 3])
@pytest.mark.parametrize("window", [None, (0.5, 3.5)])
def test_ordinary_eeg_with_blinks_gets_a_hand(real_data, subject, window):
    settings = Settings(left="T1", right="T2", window=window)
    paths = sorted(real_data.glob(f"eegmmidb/S00{subject}R*.edf"))
    first, *others = (open_recording(path, settings) for path in paths)
    model = train_model([first], settings)
    hands = [message.hand for recording in others for message in replayed(recording, model)]
    assert len(hands) == 75
    assert hands.count(None) <= 7


def test_offsets_mains_and_bursty_stamps_are_no_faults(real_data):
    settings = Settings(left=2, right=3, window=(0.5, 3.5), band=(8, 32))
    model = train_model([open_recording(real_data / "openbci-xdf/run3.xdf", settings)], settings)
    assert model.left_out == {f"Ch{number}": "flat" for number in range(12, 17)}
    assert sum(model.validation.unanswered.values()) <= 2
