"""Options and mishaps in combination: every account of a run must tell the same."""

import csv
import json
import random
import warnings
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import mne
import numpy as np
import pytest

import bci_rt
from bci_rt.core.markers import PREDICTED, Marker
from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.as_run import live_result
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings import open_recording
from bci_rt.simulation.simulator import simulate
from tests.stepped import check_replay, stepped_run
from tests.support import IMAGERY, IMAGERY_OPTIONS, cli, in_memory, samples_of

SEEDS = range(10)
MISHAPS = "gap", "restart", "freeze", "loose", "new model"
WINDOWS_S = (0.5, 3.5), (0.25, 2.25)


@cache
def trained(window_s, has_rest):
    options = IMAGERY_OPTIONS | {"window": window_s, "classes": "rest" if has_rest else {}}
    recording = in_memory(simulate(Simulation(**IMAGERY, trials=21, seed=1)))
    return train_model([recording], Settings(**options, false_activations=8 if has_rest else None))


def drawn(seed):
    draw = random.Random(seed)
    self_paced = seed % 4 == 0
    options = {
        "self_paced": self_paced,
        "early": None if self_paced else draw.choice([None, 0.7, 0.9]),
        "min_confidence": draw.choice([None, 0.6, 0.9]),
        "state_rate": draw.choice([None, 2]),
    }
    training = draw.choice(["calibrate", None] if self_paced else ["calibrate", "retrain", None])
    return SimpleNamespace(
        options=options,
        training=training,
        has_rest=self_paced or draw.random() < 0.5,
        adapts=draw.random() < 0.5,
        has_presses=not (self_paced or training) and draw.random() < 0.5,
        mishaps=[draw.choice(MISHAPS) for _ in range(4)],
        draw=draw,
    )


def test_the_seeds_draw_every_option_and_mishap():
    cases = list(map(drawn, SEEDS))
    assert {mishap for case in cases for mishap in case.mishaps} == set(MISHAPS)
    assert {case.training for case in cases} == {"calibrate", "retrain", None}
    for name in ("has_rest", "adapts", "has_presses"):
        assert {bool(getattr(case, name)) for case in cases} == {True, False}
    for name in cases[0].options:
        assert {bool(case.options[name]) for case in cases} == {True, False}


def adapting(model):
    sliding = model.sliding.model.model_copy(update={"adapt": True})
    sliding = model.sliding.model_copy(update={"model": sliding})
    return model.model_copy(update={"adapt": True, "sliding": sliding})


def with_presses(recording):
    cues = [marker for marker in recording.markers if marker.text in {"left", "right", "rest"}]
    pairs = [(Marker(cue.time_s, "go"), Marker(cue.time_s + 1.8, cue.text)) for cue in cues]
    return replace(recording, markers=tuple(marker for pair in pairs for marker in pair))


def suffer(run, recording, mishap, draw, model_of):
    until_s, samples = run.now_s + draw.uniform(0.4, 7), samples_of(recording)
    first, column = round(run.now_s * 128), draw.choice([0, 6])  # C3 or O1
    if mishap == "freeze":
        samples[first:, column] = samples[first, column]
    elif mishap == "loose":
        samples[:, column] += np.random.default_rng(0).normal(0, 150, len(samples))
    elif mishap == "restart":
        run.session.disconnect()
    elif mishap == "new model" and run.session.predictor:
        run.session.use_model(model_of(WINDOWS_S[1]), 1.0)
    run.play(recording, until_s, samples, sends_samples=mishap not in {"gap", "restart"})
    if mishap == "restart":
        run.connect(recording.layout)


@pytest.mark.usefixtures("training_here")
@pytest.mark.parametrize("seed", SEEDS)
def test_the_run_its_replay_its_rows_its_exports_and_its_counts_agree(seed, tmp_path):
    case, path = drawn(seed), tmp_path / "run.xdf"
    simulation = IMAGERY | {"classes": "rest" if case.has_rest else {}}
    n_first = 18 if case.has_rest else 12
    n_trials = n_first + 12 if case.training else 12
    recording = in_memory(simulate(Simulation(**simulation, trials=n_trials, seed=seed + 10)))

    def model_of(window_s):
        model = trained(window_s, case.has_rest)
        return adapting(model) if case.adapts else model

    options = {name: value for name, value in case.options.items() if value}
    if case.has_presses:
        recording, options = with_presses(recording), options | {"trial": "go"}
    if case.training:
        options |= {case.training: n_first}
    if case.training == "calibrate":
        options |= IMAGERY_OPTIONS | {"classes": simulation["classes"], "adapt": case.adapts}
    first = None if case.training == "calibrate" else model_of(WINDOWS_S[0])

    with stepped_run(first, recording.layout, path, **options) as run:
        for number, mishap in enumerate(case.mishaps):
            run.play(recording, (number + case.draw.random()) / 4.5 * recording.duration_s)
            suffer(run, recording, mishap, case.draw, model_of)
        run.play(recording, recording.duration_s)
    assert run.session.n_models >= 1 + (case.training == "retrain")

    check_answers(run, recording)
    check_replay(run, path)
    rows = check_rows(run, path)
    check_counts(run, path, rows)
    check_exports(run, path, rows)


def check_answers(run, recording):
    predictions = run.predictions
    assert [answer.seq for answer in predictions] == list(range(1, len(predictions) + 1))
    if not run.session.started.self_paced:
        cues = [cue.time_s for cue in recording.markers if run.session.roles.starts_trial(cue.text)]
        assert [answer.onset for answer in predictions] == cues
        assert any(answer.label or answer.reason == "unsure" for answer in predictions)


def check_rows(run, path):
    with warnings.catch_warnings(action="ignore"):
        stored = bci_rt.read_run(path)
    assert stored.states == [json.loads(state.to_json()) for state in run.states]
    presses = {outcome.seq: vars(outcome) for outcome in run.outcomes}
    for row, answer in zip(stored.trials, run.predictions, strict=True):
        published = vars(answer) | presses.get(answer.seq, {})
        del published["session"]
        assert {key: row[key] for key in published} == published
    assert run.session.engine.tally.describe() in repr(stored)
    return stored.trials


def check_counts(run, path, rows):
    """Count again from the rows. Without a model at first, trials count from its first answer."""
    status, recording = run.service.status(), open_recording(path, Settings())
    calibrating = [row["seq"] for row in rows if row["reason"] == "calibrating"]
    scored = [row for row in rows if row["truth"] and row["seq"] > max(calibrating, default=0)]
    hits = [row["correct"] for row in scored if row["label"]]
    expected = {
        "n_labelled": len(scored),
        "n_answered": len(hits),
        "n_correct": sum(hits),
        "share_answered": len(hits) / len(scored) if scored else None,
        "answered_accuracy": sum(hits) / len(hits) if hits else None,
    }
    assert {key: getattr(status, key) for key in expected} == expected
    if scored:
        live = live_result([recording]).summary()
        assert {key: live[key] for key in expected} == expected
        assert (live["n_trials"], live["accuracy"]) == (len(scored), sum(hits) / len(scored))


def check_exports(run, path, rows):
    for name in ("trials.csv", "run_raw.fif"):
        assert cli("export", path, path.with_name(name)).returncode == 0
    with path.with_name("trials.csv").open(encoding="utf-8-sig") as file:
        table = list(csv.DictReader(file))
    for line, row in zip(table, rows, strict=True):
        assert (line["prediction"], line["reason"]) == (
            row["label"] or "",
            "" if row["label"] else row["reason"],
        )
        assert line["repaired"] == ", ".join(row["repaired"])
        assert float(line["early_s"] or 0) == pytest.approx(row["early_s"] or 0, abs=1e-4)

    notes = mne.io.read_raw_fif(path.with_name("run_raw.fif"), verbose="error").annotations
    stamps_s = open_recording(path, Settings()).stamps_s
    by_seq = {note["extras"]["seq"]: note for note in notes if PREDICTED in note["description"]}
    for answer in run.predictions:
        if answer.label and answer.seq in by_seq:
            note = by_seq[answer.seq]
            assert note["description"] == PREDICTED + answer.label
            decided_s = answer.onset + run.session.engine.decided_after_s[answer.seq]
            last_s = stamps_s[round(note["onset"] * 128) - 1]
            assert last_s == pytest.approx(decided_s, abs=2.1 / 128)
            if run.session.started.self_paced or answer.early_s:
                assert decided_s == answer.onset + (answer.early_s or 0)
    assert len(by_seq) == sum(row["sample"] is not None for row in rows)
