"""A few repeated or lost samples cost no trial and are reported. A hole still gives null."""

import numpy as np
import pytest

from bci_rt.core.settings import Settings
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings.inspection import inspect
from tests.support import answers, changed, onset_sample, replayed, samples_of


def spoiled(recording, kind, rows):
    samples, rows = samples_of(recording), np.asarray(rows)
    if kind == "lost":
        stamps_s = np.delete(recording.stamps_s, rows)
        return changed(recording, np.delete(samples, rows, axis=0), stamps_s=stamps_s)
    for row in rows:
        samples[row] = samples[row - 1]
    return changed(recording, samples)


@pytest.mark.parametrize(("kind", "reason"), [("repeated", "flat"), ("lost", "gap")])
@pytest.mark.parametrize(
    ("rows", "is_borne"),
    [
        (np.r_[50:56], True),
        (np.r_[50:57], False),
        (np.r_[10:16, 110:116], True),
        (np.r_[10:15, 60:64, 110:114], False),
        (np.r_[107:113], True),
        (np.r_[107:114], False),
    ],
)
def test_the_limits(model, session, kind, reason, rows, is_borne):
    notices, clean = [], answers(replayed(session, model))
    recording = spoiled(session, kind, onset_sample(session, 3) + rows)
    found = answers(replayed(recording, model, notices=notices))
    assert found.pop(3) == (pytest.approx(clean[3], abs=0.5) if is_borne else reason)
    assert found == clean[:3] + clean[4:]
    assert [notice.code for notice in notices] == [f"{kind}_samples"] * is_borne


@pytest.mark.parametrize("kind", ["repeated", "lost"])
@pytest.mark.parametrize("window", [(0, 0.25), (-1.5, 1.5)])
def test_a_drivers_drift_correction_costs_no_trial(calibration, kind, window):
    starts = np.arange(40, len(calibration.stamps_s) - 5, 100)
    lengths = np.random.default_rng(0).integers(1, 6, len(starts))
    rows = np.concatenate([start + np.arange(n) for start, n in zip(starts, lengths, strict=True)])
    recording = spoiled(calibration, kind, rows)
    model = train_model([recording], Settings(window=window, band=(60, 100)))
    assert (model.validation.n_trials, model.validation.unanswered) == (80, {})
    (message,) = (one.message for one in model.warnings if one.code == f"{kind}_samples")
    assert 2 < float(message.split(": ")[1].split()[0]) < 4
    code = "gaps" if kind == "lost" else "repeated_samples"
    assert code in [one.code for one in inspect(recording).warnings]


def test_a_join_in_a_file_is_a_hole_however_short(model, session):
    recording = session.spliced([onset_sample(session, 3) + 50])
    assert [one == "gap" for one in answers(replayed(recording, model))] == [
        at == 3 for at in range(12)
    ]
