"""States, early answers and self-paced decisions, on simulated imagery."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, special

from bci_rt import load_model
from bci_rt.core.errors import InputError
from bci_rt.core.markers import Marker
from bci_rt.core.messages import Prediction, SlidingScore
from bci_rt.core.run_options import RunOptions
from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.evidence import Accumulator, Detection, log_odds
from bci_rt.decoding.model import parse_model
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.engine import Engine
from bci_rt.engine.slider import Slider
from bci_rt.evaluation.training import train_model
from bci_rt.playback.replay import Replay
from bci_rt.simulation.simulator import simulate
from tests.support import assert_refused, changed, cli, samples_of, to_raw


def decoded(recording, model, notices=None, **options):
    notify = [].append if notices is None else notices.append
    replay = Replay(recording, model, model.markers, notify, RunOptions(**options))
    return [replace(one, session="") for one in replay.messages()]


def in_chunks(recording, model, sizes, **options):
    messages = []
    engine = Engine(
        model.markers,
        messages.append,
        [].append,
        options=RunOptions(**options),
        submit=lambda job: messages.append(job.score()),
    )
    engine.use(Predictor(model))
    engine.attach(recording.layout)
    for marker in recording.markers:
        engine.apply(marker)
    samples = samples_of(recording)
    edges = np.cumsum(np.resize(sizes, len(samples)))
    for rows in np.split(np.arange(len(samples)), edges[edges < len(samples)]):
        engine.add_samples(samples[rows], recording.stamps_s[rows])
    return sorted(replace(one, session="").to_frame() for one in messages)


def with_gap(recording, at_s):
    is_kept = (recording.stamps_s < at_s) | (recording.stamps_s > at_s + 0.2)
    return changed(recording, samples_of(recording)[is_kept], stamps_s=recording.stamps_s[is_kept])


@pytest.mark.parametrize(("sfreq_hz", "rate_hz"), [(2048, 20), (160, 7), (125, 100), (50, 100)])
def test_windows_come_at_the_rate_and_never_twice(sfreq_hz, rate_hz):
    slider = Slider(rate_hz, 10, print)
    stops = list(slider.stops(0, 100 * sfreq_hz, sfreq_hz))
    assert len(set(stops)) == len(stops) == pytest.approx(100 * min(rate_hz, sfreq_hz), abs=1)
    singly = (slider.stops(at, at + 1, sfreq_hz) for at in range(100 * sfreq_hz))
    assert [stop for one in singly for stop in one] == stops


@pytest.mark.parametrize("options", [{"self_paced": True}, {"early": 0.8}])
def test_no_message_depends_on_the_chunks(imagery_model, imagery, options):
    whole, small = (
        in_chunks(imagery, imagery_model, sizes, state_rate=7, **options)
        for sizes in ([5000], [1, 13, 40, 7])
    )
    assert whole == small
    assert sum(frame.startswith(b"prediction") for frame in whole) >= 5


def test_states_follow_the_trials_adaptation_whatever_the_chunks(calibration, session):
    model = train_model([calibration], Settings(recipe="csp", adapt=True))
    whole, small = (in_chunks(session, model, one, state_rate=50) for one in ([250], [3]))
    assert whole == small
    assert whole != in_chunks(replace(session, markers=()), model, [250], state_rate=50)


def test_states_are_calibrated_and_say_rest_at_rest(imagery_model, imagery):
    states = [
        one
        for one in decoded(imagery, imagery_model, state_rate=4)
        if isinstance(one, SlidingScore)
    ]
    inside = [
        (one, marker.text)
        for marker in imagery.markers
        for one in states
        if 1.5 <= one.time - marker.time_s <= 3.5
    ]
    right = np.mean([one.label == truth for one, truth in inside])
    assert right > 0.7
    assert np.mean([one.probabilities[one.label] for one, _ in inside]) == pytest.approx(
        right, abs=0.1
    )
    assert np.mean([one.label == "rest" for one, truth in inside if truth == "rest"]) > 0.6


def test_each_movement_is_one_decision_and_markers_play_no_part(imagery_model, imagery):
    decisions = decoded(imagery, imagery_model, self_paced=True)
    assert decisions == decoded(replace(imagery, markers=()), imagery_model, self_paced=True)
    assert [one.seq for one in decisions] == list(range(1, len(decisions) + 1))
    assert {(one.truth, one.reason, one.hand == one.label) for one in decisions} == {
        (None, None, True)
    }
    movements = [one for one in imagery.markers if one.text != "rest"]
    said = [
        [one.label for one in decisions if 0 < one.onset - cue.time_s < 4.5] for cue in movements
    ]
    assert sum(one == [cue.text] for one, cue in zip(said, movements, strict=True)) >= 0.75 * len(
        said
    )
    assert max(map(len, said)) == 1
    assert len(decisions) <= len(movements) + 2


@pytest.mark.parametrize("fault", ["gap", "nan"])
def test_no_decision_spans_a_fault(imagery_model, imagery, fault):
    first = decoded(imagery, imagery_model, self_paced=True)[0]
    at_s = first.onset - 0.3
    samples = samples_of(imagery)
    samples[round(at_s * imagery.layout.sfreq_hz)] = np.nan
    broken = with_gap(imagery, at_s) if fault == "gap" else changed(imagery, samples)
    messages = decoded(broken, imagery_model, self_paced=True, state_rate=10)
    inside = [one for one in messages if at_s + 0.2 < vars(one).get("time", 0) < at_s + 1]
    assert {one.reason for one in inside} == {fault}
    assert next(one for one in messages if isinstance(one, Prediction)).onset > at_s + 1


def test_the_evidence_is_a_leaky_mean_of_the_log_odds():
    scores = np.random.default_rng(0).normal([0.8, -1, 0], 0.1, (40, 3))
    odds = log_odds(scores, 2.0)
    shares = special.softmax(2 * scores, 1)
    rivals = np.column_stack([np.delete(shares, at, 1).max(1) for at in range(3)])
    np.testing.assert_allclose(odds, np.log(shares / rivals).clip(-5, 5))
    detection = Detection(
        rate_hz=10, memory_s=0.5, refractory_s=1, threshold=1.2, false_activations=1, rest_min=1
    )
    mean = signal.lfilter([1 - np.exp(-0.2)], [1, -np.exp(-0.2)], odds[:, 0])
    due = int(np.argmax(mean > 1.2))

    def decisions(rows):
        step = Accumulator(detection, ("left", "right", "rest")).step
        return [(at, one) for at, row in enumerate(rows) if (one := step(row)) is not None]

    assert due > 3
    assert decisions(odds) == [(due, 0)]  # however long it lasts
    assert decisions([*odds[:2], None, *odds]) == [(due + 3, 0)]
    assert decisions([*odds[: due + 1], *[[-5, 5, -5]] * 20]) == [(due, 0), (due + 12, 1)]
    assert decisions([*odds, [-1, -1, 1], *odds]) == [(due, 0)]
    assert decisions([*odds, *[[-1, -1, 1]] * 10, *odds]) == [(due, 0), (50 + due, 0)]
    assert decisions([[-5, -5, 5]] * 50) == []


def test_early_answers_are_sure_and_every_trial_has_one(imagery_model, imagery):
    usual, early = decoded(imagery, imagery_model), decoded(imagery, imagery_model, early=0.9)
    assert [(one.seq, one.onset) for one in early] == [(one.seq, one.onset) for one in usual]
    assert all(one == late for one, late in zip(early, usual, strict=True) if not one.early_s)
    quick = [one for one in early if one.early_s]
    assert 3 <= len(quick) < len(early)
    assert all(1.5 <= one.early_s < 3.5 and one.probabilities[one.label] >= 0.9 for one in quick)
    assert all(one.label == one.truth for one in quick)


def test_an_early_answer_needs_no_later_sample_and_none_follows_a_gap(imagery_model, imagery):
    one = next(one for one in decoded(imagery, imagery_model, early=0.9) if one.early_s)
    stop = round((one.onset + one.early_s) * imagery.layout.sfreq_hz)
    for n_samples, reason in ((stop, None), (stop - 1, "no_signal")):
        cut = changed(
            imagery, samples_of(imagery)[:n_samples], stamps_s=imagery.stamps_s[:n_samples]
        )
        answers = decoded(cut, imagery_model, early=0.9)
        assert (len(answers), answers[one.seq - 1].reason) == (len(imagery.markers), reason)
    broken = decoded(with_gap(imagery, one.onset + 0.6), imagery_model, early=0.5)[one.seq - 1]
    assert (broken.reason, broken.early_s) == ("gap", None)


def test_early_answers_keep_the_order_of_overlapping_trials(imagery_model, imagery):
    markers = tuple(Marker(2 + at / 2, "left") for at in range(60))
    answers = decoded(replace(imagery, markers=markers), imagery_model, early=0.9)
    assert [one.onset for one in answers] == [one.time_s for one in markers]
    assert any(one.early_s for one in answers)


def test_a_model_without_shorter_windows_warns_and_answers_as_usual(model, session):
    notices = []
    assert decoded(session, model, notices, early=0.6) == decoded(session, model)
    assert "--sliding" in notices[0].message


def test_refusals_name_their_remedy(model_path, session_path, imagery_path, tmp_path):
    for words in (("replay", session_path), ("run", "--publish", 0)):
        assert_refused(cli(*words, "-m", model_path, "--self-paced"), "--class rest=MARKER")
    assert_refused(cli("run", "--calibrate", 20, "--self-paced"), "--class rest=MARKER")
    both = "--self-paced", "--early", 0.9
    assert_refused(cli("replay", session_path, "-m", imagery_path, *both), "only one")
    train = "train", session_path, "-o", tmp_path / "m.json"
    assert_refused(cli(*train, "--sliding", 1), "--sliding", "0.25 s")
    assert_refused(cli(*train, "--false-activations", 2), "--class rest=MARKER")


@pytest.mark.parametrize("damage", ["stop", "classes", "weights"])
def test_a_damaged_sliding_part_is_refused(imagery_model, damage):
    content = json.loads(imagery_model.model_dump_json())
    part = content["sliding"]
    if damage == "stop":
        part["looks"][0]["stop"] = 1
    elif damage == "classes":
        part["model"]["classes"].reverse()
    else:
        part["model"]["classifier"]["weights"][0].pop()
    with pytest.raises(InputError, match="damaged"):
        parse_model(content, "m.json")


def test_python_takes_the_same_options(imagery_model, imagery_path, imagery):
    model, raw = load_model(imagery_path), to_raw(imagery)
    for options in ({"self_paced": True}, {"early": 0.9}):
        found, expected = model.predict(raw, **options), decoded(imagery, imagery_model, **options)
        assert [(one.label, one.early_s) for one in found] == [
            (one.label, one.early_s) for one in expected
        ]


def test_adapt_centres_the_states_of_two_hands():
    options = {"task": "imagery", "sfreq": 128, "n_channels": 6, "trials": 30, "interval": 6}
    calibration, later = (simulate(Simulation(**options, seed=seed)) for seed in (1, 2))
    shifts = []
    for adapt in (False, True):
        model = train_model([calibration], Settings(recipe="csp", window=(0.5, 3.5), adapt=adapt))
        means = []
        for gain in (1, 1.6):
            drifted = changed(later, samples_of(later) * [gain, 1, 1, 1, 1, 1])
            states = [one for one in decoded(drifted, model, state_rate=2) if one.topic == "state"]
            means.append(np.mean([one.score for one in states[-200:]]))
        shifts.append(abs(means[1] - means[0]))
    assert shifts[1] < shifts[0] / 3


def test_a_brief_fault_is_no_warning_but_a_lasting_one_is(imagery_model, imagery):
    for seconds, expected in ((1, set()), (30, {"gain"})):
        samples, notices = samples_of(imagery), []
        samples -= samples.mean(axis=0)
        samples[20 * 128 :][: seconds * 128] *= 6
        decoded(changed(imagery, samples), imagery_model, notices, self_paced=True)
        assert {one.code for one in notices} == expected


def test_a_threshold_that_catches_little_is_a_warning(imagery_model, imagery):
    content, notices = json.loads(imagery_model.model_dump_json()), []
    decoded(imagery, imagery_model, notices, self_paced=True)
    content["sliding"]["detection"]["hits"] = 0.1
    decoded(imagery, parse_model(content, "m.json"), notices, self_paced=True)
    assert [one.code for one in notices] == ["few_hits"]
