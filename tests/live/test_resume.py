"""A session goes on in its own recording, wherever its process ended."""

import json
import random
import time
import warnings
from dataclasses import replace

import numpy as np
import pytest
import pyxdf

import bci_rt
from bci_rt.client import Client
from bci_rt.core.errors import InputError
from bci_rt.core.markers import Marker
from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.model import read_model
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings import open_recording
from bci_rt.simulation.simulator import simulate
from tests.lab import PATIENCE_S, ended, replay_of, stopped, without_session
from tests.stepped import check_whole, stepped_run
from tests.support import IMAGERY, IMAGERY_OPTIONS, assert_refused, cli, in_memory, write_run

pytestmark = pytest.mark.usefixtures("training_here")


def on_clock(recording, offset_s):
    markers = tuple(replace(cue, time_s=cue.time_s + offset_s) for cue in recording.markers)
    return replace(recording, stamps_s=recording.stamps_s + offset_s, markers=markers)


@pytest.mark.parametrize("seed", range(8))
def test_a_recording_that_ends_at_any_byte_goes_on(seed, imagery_model, tmp_path):
    draw, path = random.Random(seed), tmp_path / "day.xdf"
    recording = in_memory(simulate(Simulation(**IMAGERY, trials=18, seed=seed + 20)))
    options = draw.choice([{}, {"early": 0.7}, {"min_confidence": 0.6}, {"self_paced": True}])
    state_rate, model = draw.choice([None, 2]), imagery_model.model_copy(update={"adapt": True})
    options, offset_s = {"state_rate": state_rate, **options}, 5000.0
    kept, layout = b"", recording.layout
    for start_s in (0, 36, 72):
        with stepped_run(model, layout, path, now_s=offset_s + start_s, **options) as run:
            run.play(on_clock(recording, offset_s), offset_s + start_s + draw.uniform(25, 34))
            content = run.written()
        assert content.startswith(kept)
        if start_s < 72:
            content = content[: -draw.randrange(1, 30_000)]
            kept = content[:-3000]  # beyond a torn chunk
            path.write_bytes(content + bytes(draw.choice([0, 4096])))  # as after a power cut
        model, options = None, {"resume": path}
        offset_s -= draw.choice([0, 1234.567])  # a reboot
    log = check_whole(path, state_rate)
    status = run.service.status()
    assert (status.seq, status.n_correct) == (len(log.predictions), log.tally.counts()[2])
    assert len(status.resumes) == 2
    assert len(run.session.published) == status.seq > len(run.predictions) > 0
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    eeg = next(stream for stream in streams if stream["info"]["type"] == ["EEG"])
    assert eeg["time_stamps"] == pytest.approx(open_recording(path, Settings()).stamps_s)
    assert eeg["footer"]["info"]["sample_count"] == [str(len(eeg["time_stamps"]))]


def test_the_adaptation_is_that_of_a_run_without_the_crash(model, session, tmp_path):
    model, path = model.model_copy(update={"adapt": True}), tmp_path / "day.xdf"
    with stepped_run(model, session.layout) as whole:
        whole.play(session, session.duration_s)
    pause_s = session.markers[6].time_s - 0.3
    with stepped_run(model, session.layout, path) as run:
        run.play(session, pause_s - 0.2)
    with stepped_run(None, session.layout, resume=path, now_s=run.now_s) as run:
        run.play(session, session.duration_s)
    scores = [answer.score for answer in check_whole(path).predictions]
    assert scores == [answer.score for answer in whole.predictions]
    assert len(run.predictions) == 6


def test_a_trial_under_way_is_cut_short_and_neither_scored_nor_trained_on(
    imagery_model, imagery_calibration, tmp_path
):
    recording, path = imagery_calibration, tmp_path / "day.xdf"
    cue = [marker for marker in recording.markers if marker.text in imagery_model.classes][20]
    with stepped_run(imagery_model, recording.layout, path) as run:
        run.play(recording, cue.time_s + 2)
        content = run.written()
    path.write_bytes(content)
    with stepped_run(None, recording.layout, resume=path, now_s=cue.time_s + 4) as run:
        run.play(recording, recording.duration_s)
    log = check_whole(path)
    assert [answer.seq for answer in log.predictions if answer.reason == "cut_short"] == [21]
    assert (len(log.predictions), log.tally.counts()[0]) == (45, 44)
    trained = train_model(
        [open_recording(path, Settings())], Settings(**IMAGERY_OPTIONS, sliding=0)
    )
    assert (trained.validation.n_trials, trained.validation.unanswered) == (44, {})
    with warnings.catch_warnings(action="ignore"):
        assert "BAD_cut_short" in bci_rt.read_run(path).raw.annotations.description


@pytest.mark.parametrize("moment", ["collecting", "training", "unsaved", "checking", "done"])
def test_a_calibration_keeps_its_trials_and_its_model(moment, calibration, tmp_path):
    path, saved = tmp_path / "day.xdf", tmp_path / "day-model.json"
    moments = {}

    def keep(name):
        moments.setdefault(name, (run.written(), saved.exists() and saved.read_bytes(), run.now_s))

    def hear(event):
        phrases = {"Training on": "training", "taken over": "unsaved", "Saved the": "checking"}
        for phrase, name in phrases.items():
            if phrase in getattr(event, "message", ""):
                keep(name)

    with stepped_run(None, calibration.layout, path, calibrate=20, retrain=20) as run:
        run.service.bus.listeners.append(hear)
        run.play(calibration, calibration.markers[12].time_s - 0.2)
        keep("collecting")
        run.play(calibration, calibration.markers[24].time_s - 0.2)
        keep("done")
    content, model_content, now_s = moments[moment]
    path.write_bytes(content)
    saved.write_bytes(model_content) if model_content else saved.unlink()
    rebooted = on_clock(calibration, -5.0)
    with stepped_run(None, calibration.layout, resume=path, now_s=now_s - 4.9) as run:
        run.play(rebooted, rebooted.markers[46].time_s)
    log, status = check_whole(path), run.service.status()
    assert (status.calibration.state, status.calibration.n_trials, status.n_models) == (
        "done",
        40,
        2,
    )
    names = sorted(file.name for file in tmp_path.glob("*.json"))
    assert names == ["day-model-2.json", "day-model.json"]
    first, second = (read_model(tmp_path / name) for name in reversed(names))
    assert (first.validation.n_trials, second.validation.n_trials) == (20, 40)
    assert first.is_checked
    assert [len(own["controls"]) for own in log.models] == [5, 5]


def test_a_run_that_never_had_a_signal_goes_on_from_a_moved_folder(model, session, tmp_path):
    (folder := tmp_path / "before").mkdir()
    (folder / "words.toml").write_text('buttons.start = "Go"')
    options = {"texts": str(folder / "words.toml"), "monitor": 0, "max_age": float("inf")}
    with stepped_run(model, None, folder / "day.xdf", **options) as run:
        content = run.written()
    (folder / "day.xdf").write_bytes(content)
    path = folder.rename(tmp_path / "after") / "day.xdf"
    with stepped_run(None, session.layout, resume=path) as run:
        run.play(session, session.duration_s)
    assert len(check_whole(path).predictions) == 12


def test_what_cannot_be_resumed_is_refused_and_left_as_it_is(
    model, model_path, imagery_path, session, session_path, tmp_path
):
    path = tmp_path / "day.xdf"
    with stepped_run(model, session.layout, path, min_confidence=0.6) as run:
        run.play(session, 3)
        assert_refused(cli("run", "--resume", path), "still being written")
    content = path.read_bytes()
    for words, phrase in (
        (("--min-confidence", 0.7), "--min-confidence differs"),
        (("--calibrate", 20), "--calibrate differs"),
        (("--model", imagery_path), "--model names another"),
        (("--record", tmp_path / "other.xdf"), "--record names another"),
        (("--new-session",), "is for --study"),
    ):
        assert_refused(cli("run", "--resume", path, *words), phrase)
    for other in (session_path, model_path, write_run(session, model, tmp_path / "old.xdf")):
        assert_refused(cli("run", "--resume", other), "cannot be resumed")
    assert_refused(cli("run", "--resume", tmp_path / "none.xdf"), "Cannot read")
    assert path.read_bytes() == content
    with stepped_run(model, None, path, resume=path, min_confidence=0.6, now_s=4.0) as run:
        assert run.session.started.min_confidence == 0.6


def test_a_pipeline_is_resumed_only_with_trust(session, tmp_path):
    path, recipe = tmp_path / "day.xdf", "sklearn.dummy:DummyClassifier"
    with stepped_run(None, None, path, calibrate=20, recipe=recipe) as run:
        run.session.add_marker(Marker(0.0, "hello"))
    with pytest.raises(InputError, match="--trust"), stepped_run(None, None, resume=path):
        pass
    with stepped_run(None, None, resume=path, trust=True, now_s=1.0) as run:
        assert run.service.status().calibration.n_wanted == 20


@pytest.mark.parametrize("seed", range(2))
def test_a_killed_service_goes_on_and_its_client_gets_each_trial_once(seed, lab, session, tmp_path):
    draw, path = random.Random(seed), tmp_path / "day.xdf"
    process = lab.connect(None, session, "--calibrate", 10, "--record", path)
    lab.stream(session)
    taken = []

    def trials_until(condition):
        while not condition(lab.ask(request="status")):
            onset_s = lab.ask(request="mark", marker=("left", "right")[len(taken) % 2])["onset"]
            taken.append(client.wait(PATIENCE_S, onset=onset_s))

    def kill_and_resume():
        time.sleep(draw.uniform(0, 0.3))
        process.kill()
        ended(process)
        resumed = lab.start("run", "--resume", path)
        lab.wait_for_status(lambda status: len(status["resumes"]) == len(kills) + 1)
        lab.wait_for_status(lambda status: status["n_samples"] > 200)
        kills.append(lab.of("status")[-1]["resumes"][-1])
        return resumed

    kills = []
    with Client(lab.address) as client:
        lab.wait_for_status(lambda status: status["n_samples"] > 200)
        trials_until(lambda status: status["seq"] >= 4 + 2 * seed)
        process = kill_and_resume()
        trials_until(lambda status: status["calibration"]["state"] == "training")
        process = kill_and_resume()
        trials_until(lambda status: status["n_labelled"] >= 2)
        assert (client.n_restarts, client.n_missed) == (0, 0)
    assert stopped(process).returncode == 0
    assert len({answer.onset for answer in taken}) == len(taken)
    recorded = check_whole(path).predictions
    assert [answer.score for answer in recorded[-2:]] == [answer.score for answer in taken[-2:]]
    assert len(recorded) >= 12
    assert json.loads((tmp_path / "day-model.json").read_text())["validation"]["n_trials"] >= 10


def test_the_amplifier_must_come_back_as_it_was_but_may_change_its_order(
    lab, model_path, session, tmp_path
):
    path, names = tmp_path / "day.xdf", session.layout.names
    process = lab.connect(model_path, session, "--record", path)
    lab.stream(session)
    lab.wait_for_status(lambda status: status["n_samples"] > 200)
    lab.trial()
    stopped(process)
    lab.stop_streaming()
    lab.offer_eeg(names[1:])
    process = lab.start("run", "--resume", path)
    lab.wait_for_problem("eeg_refused", f"without the channels {names[0]}")
    lab.offer_eeg(names[::-1])
    lab.stream(session, lambda chunk: np.ascontiguousarray(chunk[:, ::-1]))
    lab.wait_for_status(lambda status: status["state"] == "running" and status["n_samples"] > 200)
    assert lab.trial()["seq"] == 2
    stopped(process)
    assert replay_of(path) == without_session(lab.of("prediction"))
    samples = np.concatenate(list(open_recording(path, Settings()).blocks()))
    assert samples[-1] == pytest.approx(samples[0], abs=1000)  # each electrode has its own offset
