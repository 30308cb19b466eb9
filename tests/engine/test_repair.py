"""Dead, loose and absent electrodes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

import bci_rt
from bci_rt.core.errors import InputError
from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.model import parse_model, write_model
from bci_rt.decoding.predictor import Predictor
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings import open_recording
from bci_rt.simulation.simulator import simulate
from tests.support import (
    ROOT,
    answers,
    assert_refused,
    changed,
    cli,
    in_memory,
    onset_sample,
    replayed,
    samples_of,
    write_xdf,
)

FAR = ["O1", "Fp2"]
FAULTS = {
    "dead": lambda own, noise: 0 * own,
    "missing": lambda own, noise: np.nan * own,
    "quiet": lambda own, noise: 0.05 * noise,
    "loose": lambda own, noise: own + 40 * noise,
    "wild": lambda own, noise: own + 3000 * noise,
    "drift": lambda own, noise: own + 20 * np.arange(len(own))[:, None],
    "mains": lambda own, noise: own + 60 * np.sin(np.arange(len(own)) * np.pi / 5)[:, None],
}


def simulated(**options):
    return in_memory(simulate(Simulation(n_channels=24, interval=0.8, **options)))


@pytest.fixture(scope="module")
def later():
    return simulated(trials=60, seed=2)


@pytest.fixture(scope="module")
def csp():
    return train_model([simulated(trials=100, seed=1)], Settings(recipe="csp"))


def with_fault(recording, fault, names, start=0):
    samples, columns = samples_of(recording), recording.layout.columns(names, "")
    own = samples[start:, columns]
    samples[start:, columns] = FAULTS[fault](own, np.random.default_rng(0).normal(size=own.shape))
    return changed(recording, samples)


def without(recording, names):
    kept = [at for at, name in enumerate(recording.layout.names) if name not in names]
    channels = [recording.layout.channels[at] for at in kept]
    return changed(recording, samples_of(recording)[:, kept], channels=channels)


def accuracy(predictions):
    return np.mean([one.label == one.truth for one in predictions])


@pytest.mark.parametrize("fault", FAULTS)
def test_a_tenth_of_the_channels_costs_little_and_is_named(csp, later, fault):
    clean, notices = replayed(later, csp), []
    found = replayed(with_fault(later, fault, FAR), csp, notices=notices)
    assert not any(one.repaired for one in clean)
    assert all(sorted(one.repaired) == sorted(FAR) for one in found)
    assert accuracy(found) >= accuracy(clean) - 0.03 > 0.9
    assert [one.code for one in notices] == ["repaired"]
    assert answers(found) == pytest.approx(answers(replayed(without(later, FAR), csp)))


@pytest.mark.parametrize(
    ("fault", "reason"), [("dead", "flat"), ("missing", "nan"), ("loose", "artifact")]
)
def test_more_than_a_tenth_gives_no_prediction(csp, later, fault, reason):
    notices = []
    found = replayed(with_fault(later, fault, [*FAR, "P7", "P8"]), csp, notices=notices)
    assert set(answers(found)) == {reason}
    assert "beyond_repair" in [one.code for one in notices]


@pytest.mark.parametrize("count", [13, 20])
def test_most_channels_dead_with_a_faint_noise_give_no_prediction(csp, later, count):
    found = replayed(with_fault(later, "quiet", later.layout.names[-count:], 4000), csp)
    assert all(one.reason for one in found[10:])


def test_a_channel_that_the_file_marks_as_bad_is_repaired(csp, later):
    channels = [replace(one, marked_bad=one.name == "O1") for one in later.layout.channels]
    assert replayed(changed(later, channels=channels), csp)[0].repaired == ["O1"]


def test_more_mains_on_many_channels_is_no_reason_to_give_up(csp, later):
    assert not any(one.reason for one in replayed(with_fault(later, "mains", [*FAR, "P7"]), csp))


@pytest.mark.parametrize("fault", ["dead", "missing"])
@pytest.mark.parametrize("at", [1, 60, 120])
def test_the_trial_in_which_an_electrode_dies_is_answered(csp, later, fault, at):
    found = replayed(with_fault(later, fault, ["O1"], onset_sample(later, 30) + at), csp)
    assert [one.repaired for one in found] == [[]] * 30 + [["O1"]] * 30


def test_the_repair_is_the_regression_on_the_other_channels(csp):
    mixing = np.linalg.cholesky(csp.repair.covariance)
    random = np.random.default_rng(0)
    samples = random.normal(size=(200_000, 24)) @ mixing.T + random.normal(0, 100, (200_000, 1))
    weights = Predictor(csp).repairer.weights((3, 7))
    others = np.delete(samples, (3, 7), axis=1)
    expected = LinearRegression(fit_intercept=False).fit(others, samples[:, (3, 7)]).coef_.T
    assert np.delete(weights, (3, 7), axis=0) == pytest.approx(expected, abs=0.03)
    assert weights.sum(axis=0) == pytest.approx([1, 1], abs=1e-3)


def test_eight_channels_can_lose_one_and_seven_none(calibration, session):
    for count, reason in ((8, None), (7, "flat")):
        settings = Settings(recipe="csp", channels=session.layout.names[:count])
        found = replayed(with_fault(session, "dead", ["O1"]), train_model([calibration], settings))
        assert {one.reason for one in found} == {reason}


def test_exclude_on_replay(csp, later, tmp_path):
    write_model(csp, model_path := tmp_path / "m.json")
    words = "replay", write_xdf(later, tmp_path / "a.xdf"), "-m", model_path, "--exclude"
    lines = map(json.loads, cli(*words, "o1,Fp2", "--json").stdout.splitlines())
    assert [one["score"] for one in lines] == pytest.approx(
        answers(replayed(without(later, FAR), csp))
    )
    shown = cli(*words, "O1,Nope")
    assert "(repaired O1)" in shown.stdout
    assert "--exclude names Nope" in shown.stderr
    assert_refused(cli(*words, "O1,O2,Pz"), "at most 2", "Train again")


def test_a_model_of_version_1_repairs_nothing_and_a_config_does_not_refuse_it(tmp_path):
    model, path = (ROOT / "tests/formats" / name for name in ("model-v1.json", "recording-v1.xdf"))
    assert_refused(cli("replay", path, "-m", model, "--exclude", "C3"), "no such channel")
    (config := tmp_path / "c.toml").write_text('exclude = "C3"')
    assert cli("replay", path, "-m", model, "--config", config).returncode == 0


def test_a_channel_that_is_known_only_by_its_place_may_not_be_absent(calibration, session):
    def numbered(recording, count):
        channels = [
            replace(one, name=f"Ch{at}") for at, one in enumerate(recording.layout.channels, 1)
        ]
        return changed(recording, samples_of(recording)[:, -count:], channels=channels[:count])

    model = train_model([numbered(calibration, 12)], Settings())
    with pytest.raises(InputError, match="lacks the channels Ch12"):
        replayed(numbered(session, 11), model)


@pytest.mark.parametrize(
    "damage",
    [
        lambda part: part["covariance"].pop(),
        lambda part: part["covariance"][0].__setitem__(0, -1),
        lambda part: part["channels"].__setitem__(0, "X"),
        lambda part: part["bands_hz"].__setitem__(0, [900, 1000]),
        lambda part: part.update(most=24),
    ],
)
def test_a_damaged_repair_is_refused(csp, damage):
    content = csp.model_dump(mode="json")
    damage(content["repair"])
    with pytest.raises(InputError, match="damaged"):
        parse_model(content, "m")


@pytest.mark.parametrize(
    ("fault", "word"), [("dead", "flat"), ("quiet", "flat"), ("wild", "noisy")]
)
@pytest.mark.parametrize("share", [0.5, 0.88])
def test_info_names_a_channel_that_fails_on_the_way(later, tmp_path, fault, word, share):
    start = round(share * len(later.stamps_s))
    path = write_xdf(with_fault(later, fault, ["O1"], start), tmp_path / "a.xdf")
    found = json.loads(cli("info", path, "--json").stdout)
    (bad,) = [one for one in found["channels"] if one["fault"]]
    assert (bad["name"], bad["fault"]) == ("O1", word)
    assert bad["fault_from_s"] == pytest.approx(start / 500, abs=3)
    assert f"O1 ({word} from about" in found["warnings"][0]["message"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_real_cap_loses_six_electrodes(real_data):
    paths = [real_data / f"eegmmidb/S002R{run:02}.edf" for run in (4, 8, 12)]
    options = {"left": "T1", "right": "T2", "window": (0.5, 3.5), "recipe": "riemann"}
    model = bci_rt.train(paths[:2], **options)._content
    recording = open_recording(paths[2], Settings())
    names = [name for name in recording.layout.names if name.startswith(("O", "Fp"))]
    clean, lost = (
        replayed(one, model) for one in (recording, with_fault(recording, "wild", names))
    )
    pairs = [
        (old.score, new.score) for old, new in zip(clean, lost, strict=True) if not old.repaired
    ]
    assert len(pairs) >= 12
    assert np.corrcoef(np.array(pairs, float).T)[0, 1] > 0.95
