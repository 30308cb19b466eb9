"""Each condition of each control by itself, on small made-up data."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from bci_rt.core.channels import Channel, Layout
from bci_rt.core.markers import HANDS, Marker
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.decoding.model import Control
from bci_rt.evaluation.controls import blocks, eyes
from bci_rt.evaluation.controls.broadband import check_broadband
from bci_rt.evaluation.controls.finding import ALPHA, Finding, by_pairs
from bci_rt.evaluation.controls.muscle import check_muscle
from bci_rt.evaluation.controls.pre_cue import check_pre_cue
from bci_rt.evaluation.controls.rivals import compare
from bci_rt.evaluation.controls.subject import Classifier, Subject
from bci_rt.evaluation.study import HeldOut, Study

NAMES = ["T7", "C5", "C3", "Cz", "C4", "T8", "Fp1"]


def study_of(change=lambda trial: None, sfreq=500, names=NAMES, press_s=None, **options):
    """Give 40 trials of noise, a second apart. ``change`` alters the second around a left cue."""
    values = np.random.default_rng(0).normal(0, 10, (41, sfreq, len(names)))
    for trial in values[1::2]:
        change(trial)
    markers = [Marker(at + 0.5, HANDS[1 - at % 2]) for at in range(1, 41)]
    if press_s:
        flashes = [Marker(one.time_s, "flash") for one in markers]
        presses = [Marker(one.time_s + press_s, one.text) for one in markers]
        markers = sorted(flashes + presses, key=lambda one: one.time_s)
    layout = Layout("noise", sfreq, tuple(map(Channel, names)))
    samples = values.reshape(-1, len(names))
    recording = Recording(
        layout, np.arange(len(samples)) / sfreq, tuple(markers), lambda: [samples]
    )
    return Study([recording], Settings(reference="none", **options))


def subject_of(study):
    model = study.fitter.fit(np.arange(40))
    return Subject(
        study, {"model": Classifier(model, study.settings.recipe, study.cross_validate())}
    )


def louder(**gains):
    def change(trial):
        trial *= [gains.get(name, 1) for name in NAMES]

    return change


def narrow_at_the_rim(trial):
    sos = signal.butter(4, (40, 60), "bandpass", fs=500, output="sos")
    trial[:, 0] += 10 * signal.sosfilt(sos, trial[:, 0])


@pytest.mark.parametrize(
    ("change", "result"),
    [
        (louder(T7=1.5), "raised"),
        (louder(T7=1.5, C4=1.7), "raised"),
        (louder(), "passed"),
        (louder(T7=1.5, C4=3), "passed"),  # under half of the difference further in
        (louder(T7=1.5, C5=1.8, C3=1.8), "passed"),  # the edge of a source further in
        (narrow_at_the_rim, "passed"),
    ],
)
def test_muscle_needs_a_broad_band_that_peaks_at_the_rim(change, result):
    finding, _ = check_broadband(study_of(change))
    assert finding.control.result == result
    if result == "raised":
        assert finding.by_channel["T7"] == pytest.approx(20 * np.log10(1.5), abs=0.4)
        assert "At 30-200 Hz" in finding.control.message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"names": ["a", "b", "c"]}, "no 10-20 names"),
        ({"names": ["C3", "C4"]}, "at the rim"),
        ({"names": ["T7", "T8"]}, "inside the rim"),
        ({"sfreq": 90, "window": (0, 0.5), "band": (8, 30)}, "rate is too low"),
        ({"sfreq": 200, "window": (0, 0.08), "band": (8, 30)}, "At 30-90 Hz"),
        ({"sfreq": 128, "window": (0, 0.25), "band": (8, 30)}, "At 29-58 Hz"),
        ({"trial": "flash", "press_s": 0.2, "window": (0, 0.25)}, "before the window ends in 40"),
        ({"trial": "flash", "press_s": 0.25, "window": (0, 0.25)}, "At 30-200 Hz"),
    ],
)
def test_what_muscle_needs_and_a_press_inside_the_window(options, words):
    assert words in check_muscle(subject_of(study_of(**options))).control.message


@pytest.mark.parametrize(("span", "result"), [(np.s_[150:250], "raised"), (np.s_[250:], "passed")])
def test_pre_cue_looks_at_as_long_a_window_just_before_the_cue(span, result):
    def change(trial):
        trial[span] *= 2

    study = study_of(change, window=(0.1, 0.3))
    control = check_pre_cue(subject_of(study)).control
    assert (control.result, "The 0.2 s before" in control.message) == (result, True)


@pytest.mark.parametrize(
    ("window", "tried"),
    [((0, 0.25), set()), ((0.1, 0.3), {"slow, 0-0.3 s"}), ((0, 1.2), {"slow, 0-1 s"})],
)
def test_the_eyes_get_slow_the_recipe_and_the_first_second(window, tried):
    study = study_of(window=window)
    finding = eyes.check_eyes(subject_of(study))
    assert {name.removeprefix("eyes, ") for name in finding.accuracies} == {
        "model",
        "slow",
        "f2",
        *tried,
    }
    assert "alone (Fp1)" in finding.control.message


@pytest.mark.parametrize(
    ("of_eyes", "of_model", "result"),
    [(0.71, 0.8, "raised"), (0.69, 0.8, "passed"), (0.62, 0.5, "raised"), (0.58, 0.5, "passed")],
)
def test_the_eyes_must_beat_chance_by_two_thirds_of_the_models_margin(of_eyes, of_model, result):
    labels = np.arange(200) % 2

    def held_out(accuracy):
        said = np.where(np.arange(200) < round(200 * accuracy), labels, 1 - labels)
        tests = ((SimpleNamespace(classes=HANDS, adapt=False), range(len(labels))),)
        return HeldOut(
            tuple(np.eye(2)[said]), tests, SimpleNamespace(classes=HANDS, labels=labels), ""
        )

    check = partial(compare, "eyes", "They", "", rivals={"slow": held_out(of_eyes)})
    both = {"model": held_out(1), "sliding classifier": held_out(of_model)}
    of_sliding = check(ours=both, pair=HANDS, alpha=ALPHA).control
    assert (of_sliding.result, "only the sliding" in of_sliding.message) == (
        result,
        result == "raised",
    )
    finding = check(ours={"model": held_out(of_model)}, pair=HANDS, alpha=ALPHA)
    assert (finding.control.result, finding.control.value) == (result, pytest.approx(of_eyes))
    assert f"{100 * of_eyes:.0f} % (slow)" in finding.control.message


@pytest.mark.parametrize("reach", [1, 5])
def test_the_neighbours_vote_against_a_loop(reach):
    order = np.where(np.random.default_rng(0).random(50) < 0.3, -1.0, 1.0)
    hits = {-1: [], 1: []}
    for at, own in enumerate(order):
        near = np.r_[order[max(0, at - reach) : at], order[at + 1 : at + reach + 1]]
        hits[own].append(float(np.sign(near.mean() - order.mean()) == own))
    expected = np.mean([np.mean(one) for one in hits.values()])
    assert blocks._neighbours_accuracy(order[None], reach) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("count", "staying", "result"),
    [(60, 0.9, "raised"), (14, 0.8, "passed"), (1200, 0.57, "passed")],
)
def test_blocks_needs_an_order_that_is_both_rare_and_telling(count, staying, result):
    changes = np.random.default_rng(1).random(count) > staying
    control = blocks._check_order(np.array(HANDS)[changes.cumsum() % 2], HANDS, ALPHA).control
    assert (control.result, control.value >= 0.6) == (result, count < 100)


def test_pairs_share_the_error_rate_and_a_raised_one_is_reported():
    def check(pair, alpha):
        assert alpha == ALPHA / 3
        result, value = ("raised", 0.6) if pair == ("a", "c") else ("passed", 0.9)
        return Finding(Control(code="eyes", result=result, message="It is.", value=value))

    assert by_pairs("abc", check).control.message == "For a against c, it is."
