"""The same trials in another file, which would be tested on themselves."""

import json

import mne
import numpy as np
import pytest

from bci_rt import InputError, analyze_evoked, evaluate
from bci_rt.core.settings import Settings, Simulation
from bci_rt.dsp.copies import find_copies
from bci_rt.evaluation.study import Study
from bci_rt.io.recordings import as_recording
from bci_rt.simulation.simulator import simulate
from tests.support import cli, to_raw


def noise(seed=0, n_channels=8):
    simulation = Simulation(n_channels=n_channels, trials=30, interval=0.8, effect=0, seed=seed)
    return to_raw(simulate(simulation))


def exported(raw, path):
    mne.export.export_raw(path, raw, verbose="error")
    return path


def a_sample_late(raw):
    raw.annotations.onset += 1 / 500
    return raw


COPIES = {
    "edf": lambda raw, folder: exported(raw, folder / "a.edf"),
    "brainvision": lambda raw, folder: exported(raw, folder / "a.vhdr"),
    "eeglab": lambda raw, folder: exported(raw, folder / "a.set"),
    "unit": lambda raw, folder: raw.apply_function(lambda values: 2.5 * values),
    "crop": lambda raw, folder: raw.crop(7.3, 11),
    "reference": lambda raw, folder: raw.set_eeg_reference(verbose="error"),
    "filter": lambda raw, folder: raw.filter(1, 200, verbose="error"),
    "band": lambda raw, folder: raw.filter(8, 30, verbose="error"),
    "sign": lambda raw, folder: raw.apply_function(lambda volts: -volts),
    "order": lambda raw, folder: raw.reorder_channels(raw.ch_names[::-1]),
    "late": lambda raw, folder: a_sample_late(raw),
    "shuffled": lambda raw, folder: mne.Epochs(raw, preload=True, verbose="error")[
        np.random.default_rng(0).permutation(30)
    ],
    "epochs": lambda raw, folder: mne.Epochs(raw, tmin=-0.1, tmax=0.4, verbose="error"),
}


def study_of(*data):
    return Study(
        [as_recording(one, f"run {at}", Settings()) for at, one in enumerate(data)], Settings()
    )


@pytest.mark.parametrize("kind", COPIES)
def test_a_copy_is_refused(kind, tmp_path):
    raw = noise()
    with pytest.raises(InputError, match=r"run 0 and \S+ ?2? hold the same trials"):
        study_of(raw, noise(1), COPIES[kind](raw.copy(), tmp_path))


def test_several_copies_the_analyses_and_a_file_that_repeats_itself():
    raw = noise()
    with pytest.raises(InputError, match="the same trials"):
        study_of(*[raw] * 7)
    with pytest.raises(InputError, match="the same trials"):
        analyze_evoked([raw, raw.copy().crop(5)], event="left")
    twice = mne.concatenate_raws([raw.copy(), raw])
    (notice,) = study_of(twice).notices
    assert "30 pairs of trials with the same samples" in notice.message


def test_two_halves_of_one_recording_are_no_copies():
    raw = noise()
    assert study_of(raw.copy().crop(0, 13), raw.copy().crop(13)).notices == []


@pytest.mark.parametrize(("n_samples", "n_channels"), [(16, 1), (25, 2), (125, 3), (500, 32)])
@pytest.mark.parametrize("shared", ["nothing", "mains", "artefact", "flat"])
def test_trials_that_are_only_alike_are_no_copies(n_samples, n_channels, shared):
    random = np.random.default_rng(0)
    windows, times_s = random.normal(size=(300, n_samples, n_channels)), np.arange(n_samples) / 500
    gains = random.normal(size=n_channels)
    if shared == "mains":
        phases = random.uniform(0, 2 * np.pi, (300, 1))
        windows += 300 * np.sin(100 * np.pi * times_s + phases)[..., None] * gains
    elif shared == "artefact":
        windows[::2, n_samples // 2] += 1e4 * gains
    elif shared == "flat":
        windows[::3] = 0
    assert find_copies(windows, 500, 2) == []


def test_a_cohort_leaves_the_copy_out(tmp_path):
    (folder := tmp_path / "study/anna").mkdir(parents=True)
    noise().save(folder / "a_raw.fif")
    exported(noise().crop(0, 20), folder / "a.edf")
    result = cli("cohort", folder.parent, "-o", tmp_path / "out", "--permutations", 3, "--json")
    (person,) = json.loads(result.stdout)["people"]
    assert (person["files"], person["accuracy"] < 0.75) == (["a_raw.fif"], True)
    assert "a.edf was left out" in person["errors"][0]
    assert "no result can be significant" in result.stderr


@pytest.mark.parametrize(
    ("band", "options"),
    [
        ((None, 30), {"recipe": "slow"}),
        ((8, 30), {"recipe": "csp", "window": (0.5, 3.5)}),
        ((1, None), {"channels": "C3,C4", "window": (0.5, 3.5)}),
    ],
)
def test_a_real_recording_filtered_and_referenced_anew(real_data, band, options):
    path = real_data / "eegmmidb/S001R04.edf"
    copy = mne.io.read_raw_edf(path, preload=True, verbose="error").filter(*band, verbose="error")
    with pytest.raises(InputError, match="hold the same trials"):
        evaluate([path, copy.set_eeg_reference(verbose="error")], left="T1", right="T2", **options)


def test_a_real_recording_and_its_fif(real_data, tmp_path):
    paths = [real_data / f"eegmmidb/S001R{run}.edf" for run in ("03", "07")]
    mne.io.read_raw_edf(paths[1], verbose="error").crop(30).save(tmp_path / "a_raw.fif")
    with pytest.raises(InputError, match=r"S001R07.edf and a_raw.fif hold the same trials \(11"):
        evaluate([*paths, tmp_path / "a_raw.fif"], left="T1", right="T2", band=(8, 30))
