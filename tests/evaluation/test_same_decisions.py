"""What ``evaluate`` reports is what the engine does with the same models."""

from dataclasses import replace

import numpy as np
import pytest

from bci_rt.core.run_options import RunOptions
from bci_rt.core.settings import Settings
from bci_rt.decoding.model import Sliding
from bci_rt.decoding.probabilities import fit_slope
from bci_rt.evaluation.continuous import Continuous
from bci_rt.evaluation.sliding import SlidingStudy, sliding_window
from bci_rt.evaluation.statistics import trial_results, usual_size
from bci_rt.evaluation.study import Study, quietly
from bci_rt.playback.replay import Replay
from tests.support import IMAGERY_OPTIONS, changed, onset_sample, samples_of


def engine_answers(study, held_out, options):
    """Decode each fold's trials with that fold's classifiers, calibrated on the other folds."""
    sliding, (recording,) = SlidingStudy(study, sliding_window(study)), study.recordings
    answers = []
    for (model, test), fold in zip(held_out.tests, sliding.folds, strict=True):
        others = [other for other in sliding.folds if other is not fold]
        rows = np.setdiff1d(np.flatnonzero(held_out.answered), test)
        part = Sliding(
            model=fold.model.model_copy(update={"usual_size": sliding.usual_size(others)}),
            accuracy=0.5,
            looks=sliding.subwindows(others),
            detection=None,
        )
        calibration = {
            "slope": fit_slope(held_out.scores[rows], study.trial_set.labels[rows]),
            "usual_size": usual_size(study, held_out.scores[rows]),
            "sliding": part,
        }
        onsets_s = {study.trial_set.trials[at].onset_s for at in test}
        cues = tuple(cue for cue in recording.markers if cue.time_s in onsets_s)
        calibrated = model.model_copy(update=calibration)
        answers += Replay(
            replace(recording, markers=cues), calibrated, model.markers, print, options
        ).messages()
    return sorted(answers, key=lambda answer: answer.onset)


@pytest.mark.parametrize(("adapt", "early", "least"), [(False, 0.7, 0.95), (True, 0.8, None)])
def test_the_evaluation_decides_as_the_engine_does(imagery_calibration, adapt, early, least):
    samples = samples_of(imagery_calibration)
    samples[onset_sample(imagery_calibration, 6) + 150] = np.nan  # in the first subwindow
    samples[onset_sample(imagery_calibration, 9) + 420] = np.nan  # in none that answers early
    settings = Settings(**IMAGERY_OPTIONS, adapt=adapt, early=early, min_confidence=least)
    study = Study([changed(imagery_calibration, samples)], settings)
    held_out, continuous = study.cross_validate(), Continuous(study)
    continuous.train(quietly)

    live = engine_answers(study, held_out, RunOptions(early=early, min_confidence=least))
    for answer, prediction in zip(continuous.early_answers(held_out, early), live, strict=True):
        keys = "label", "reason", "early_s"
        assert [answer.get(key) for key in keys] == [getattr(prediction, key) for key in keys]
        assert answer.get("probabilities") == pytest.approx(prediction.probabilities, abs=1e-4)
    found, hits = continuous.early(held_out), [one.label == one.truth for one in live if one.label]
    assert (found.share_answered, found.answered_accuracy) == (len(hits) / 45, np.mean(hits))
    assert found.mean_s == pytest.approx(np.mean([one.early_s or 3.5 for one in live]))
    assert ("unsure" in {one.reason for one in live}) == bool(least)

    plain = engine_answers(study, held_out, RunOptions())
    for trial, prediction in zip(trial_results(study, held_out), plain, strict=True):
        assert (trial.label, trial.reason) == (prediction.label, prediction.reason)
        assert trial.probabilities == pytest.approx(prediction.probabilities, abs=1e-4)
