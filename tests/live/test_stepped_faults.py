"""Problems that come and go within a run, whether or not there are trials."""

import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from threadpoolctl import threadpool_info, threadpool_limits

from bci_rt import Service
from bci_rt.core.channels import Channel
from bci_rt.core.errors import InputError
from bci_rt.core.messages import Prediction
from bci_rt.io import outputs
from tests.stepped import stepped_run
from tests.support import changed, samples_of


@pytest.mark.parametrize(
    ("names", "code"),
    [(["O1"], "repaired"), (["C3"], "channel_lost"), (["O1", "O2"], "beyond_repair")],
)
@pytest.mark.parametrize("noise_uv", [0, 0.15, 300])
def test_lost_channels_show_and_clear_without_a_trial(model, calibration, names, code, noise_uv):
    quiet, spoilt = replace(calibration, markers=()), samples_of(calibration)
    columns = calibration.layout.columns(names, "")
    spoilt[:, columns] = np.random.default_rng(0).normal(0, noise_uv, (len(spoilt), len(names)))
    with stepped_run(model, quiet.layout) as run:
        run.play(quiet, 5)
        assert (run.problems, run.service.status().state) == (set(), "running")
        run.play(quiet, 10, spoilt)
        assert (run.problems, [*run.service.status().bad_channels]) == ({code, "channels"}, names)
        run.play(quiet, 14)
        status = run.service.status()
        assert (status.problems, status.bad_channels, status.repaired) == ((), {}, ())


def test_a_filter_is_a_problem_for_as_long_as_it_is_on(model, calibration):
    samples = samples_of(calibration)
    sections = signal.butter(4, (5, 50), "bandpass", fs=500, output="sos")
    with stepped_run(model, calibration.layout) as run:
        run.play(calibration, 15)
        assert not run.problems
        run.play(calibration, 30, signal.sosfilt(sections, samples - samples[0], axis=0))
        (message,) = [
            one.message for one in run.service.status().problems if one.code == "spectrum"
        ]
        assert "lower than in training" in message
        run.play(calibration, 50)
        assert not run.problems


def test_a_models_problems_end_when_another_takes_over(model, calibration):
    names = [f"Ch{number}" for number in range(1, 13)]
    text = model.model_dump_json()
    for old, new in zip(model.channels, names, strict=True):
        text = text.replace(f'"{old}"', f'"{new}"')
    unnamed = type(model).model_validate_json(text)
    recording = changed(calibration, channels=map(Channel, names))
    with stepped_run(unnamed.model_copy(update={"n_numbered": 13}), recording.layout) as run:
        assert run.problems == {"channel_count"}
        run.session.use_model(unnamed.model_copy(update={"n_numbered": 12}), 1.0)
        assert not run.problems


def test_trials_that_are_lost_without_a_model_are_not_wrong_predictions(session, tmp_path):
    with stepped_run(None, session.layout, tmp_path / "run.xdf") as run:
        run.play(session, 5)
        run.play(session, session.duration_s + 3, sends_samples=False)
    status = run.service.status()
    assert (status.seq, status.n_labelled, status.answered_accuracy) == (12, 0, None)
    assert run.session.engine.tally.describe() == f"12 trials, {status.n_unanswered} unanswered"
    assert status.n_unanswered > 0


def test_an_output_that_fails_or_stalls_holds_nobody_up(monkeypatch):
    monkeypatch.setattr(outputs, "_MOST_WAITING", 3)
    release, notices, sent = threading.Event(), [], []

    class Faulty:
        def send(self, message):
            if message.seq == 1:
                raise OSError("unplugged")
            sent.append(message.seq)

    class Stalled:
        def send(self, message):
            release.wait()

    messages = [Prediction(session="", seq=seq, onset=0.0) for seq in range(1, 7)]
    faulty = outputs.QueuedOutput("--box", Faulty(), notices.append)
    for message in messages[:3]:
        faulty.send(message)
    faulty.close()
    assert (sent, "unplugged" in notices.pop().message) == ([2, 3], True)
    stalled = outputs.QueuedOutput("--box", Stalled(), notices.append)
    for message in messages:
        stalled.send(message)
    stalled.close()
    release.set()
    assert ["too far behind" in notice.message for notice in notices] == [True]


def test_overlapping_services_leave_the_process_as_it_was(model_path):
    def settings():
        return sys.getswitchinterval(), [pool["num_threads"] for pool in threadpool_info()]

    def started():
        service = Service(model_path, publish=0, wait=float("inf"), eeg="absent").__enter__()
        assert service._wait_for(lambda: service._started().bus.events, 60)  # its first status
        return service

    with threadpool_limits(2):
        before = settings()
        first, second = started(), started()
        first.__exit__(None)
        assert settings() != before
        second.__exit__(None)
        assert settings() == before


def test_self_paced_cannot_retrain():
    with pytest.raises(InputError, match="would never train"):
        Service(self_paced=True, calibrate=30, retrain=10, classes="rest")
