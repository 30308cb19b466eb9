"""Units and gains, when the first windows mislead or the amplifier has changed."""

from dataclasses import replace

import pytest

from bci_rt.core.settings import Settings
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings.inspection import inspect
from tests.support import answers, changed, onset_sample, replayed, samples_of, write_xdf
from tests.writers import centred, codes_of, opened


def scaled(recording, factor, until_trial=None, start_factor=1.0):
    samples = samples_of(centred(recording)) * factor
    if until_trial:
        samples[: onset_sample(recording, until_trial) - 10] *= start_factor
    return changed(recording, samples)


@pytest.mark.parametrize("is_certain", [False, True])
@pytest.mark.parametrize("gain", [1 / 24, 1 / 4, 1 / 2, 1, 2, 4, 24])
def test_a_gain_four_times_that_of_training_is_named(model, session, gain, is_certain):
    recording, notices = scaled(session, gain), []
    layout = replace(recording.layout, unit_is_certain=is_certain)
    replayed(replace(recording, layout=layout), model, notices=notices)
    assert [notice.code for notice in notices] == ["gain"] * (not 1 / 4 < gain < 4)
    assert all(("larger" in notice.message) == (gain > 1) for notice in notices)


@pytest.mark.parametrize("unit", [1, 1e-6])
@pytest.mark.parametrize("n_quiet", [1, 5])
@pytest.mark.parametrize("quiet", [1 / 250, 1e-4])
def test_shorted_inputs_at_the_start_cost_only_their_trials(model, session, unit, n_quiet, quiet):
    found = answers(replayed(scaled(session, unit, n_quiet, quiet), model))
    assert found[:n_quiet] == ["flat"] * n_quiet
    assert found[n_quiet:] == pytest.approx(answers(replayed(session, model))[n_quiet:], abs=1e-6)


@pytest.mark.parametrize(("n_quiet", "n_lost"), [(1, 1), (5, 7)])
def test_a_start_that_looks_just_like_millivolts_is_undone(model, session, n_quiet, n_lost):
    found = answers(replayed(scaled(session, 1, n_quiet, 1e-3), model))
    assert found[n_lost:] == pytest.approx(answers(replayed(session, model))[n_lost:], abs=1e-6)


def test_a_loose_cap_does_not_unsettle_an_inferred_unit(model, session):
    samples = samples_of(scaled(session, 1e-6))
    samples[onset_sample(session, 4) - 10 : onset_sample(session, 8) - 10] *= 1000
    clean = answers(replayed(session, model))
    expected = [*clean[:4], *["artifact"] * 4, *clean[8:]]
    assert answers(replayed(changed(session, samples), model)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_info_and_training_judge_a_file_by_all_of_it(calibration, model, tmp_path, unit):
    recording = opened(write_xdf(scaled(calibration, unit, 15, 1e-3), tmp_path / "a.xdf"))
    assert codes_of(recording) == ["unit"] * (unit != 1)
    assert 10 < inspect(recording).channels[0].std_uv < 40
    trained = train_model([recording], Settings())
    assert trained.validation.unanswered == {"flat": 15}
    assert trained.level_uv == pytest.approx(model.level_uv, rel=0.2)


def test_training_names_recordings_of_unequal_gain(calibration, session):
    warnings = train_model([calibration, scaled(session, 1 / 6)], Settings()).warnings
    assert "gain" in [notice.code for notice in warnings]
