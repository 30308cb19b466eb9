"""``--reference``, against MNE's own."""

import pickle

import numpy as np
import pytest

import bci_rt
from bci_rt.core.settings import Settings
from bci_rt.evaluation.training import train_model
from tests.support import answers, changed, onset_sample, replayed, samples_of, to_raw


@pytest.mark.parametrize("names", [["Cz"], ["O1", "O2"], "average"])
def test_it_is_mnes_even_from_channels_that_are_not_decoded(calibration, session, names):
    channels = None if names == "average" else ["C3", "C4", "Cz", "Pz"]
    options = {"recipe": "csp", "channels": channels}
    ours = bci_rt.train(to_raw(calibration), reference=names, **options)
    ours = pickle.loads(pickle.dumps(ours))  # as joblib hands it to a worker
    first, second = (
        to_raw(one).set_eeg_reference(names, verbose="error") for one in (calibration, session)
    )
    options["channels"] = ours.selected_channels
    theirs = bci_rt.train(first, reference="none", **options)
    assert ("Cz" in ours.selected_channels) == (names != ["Cz"])
    assert answers(ours.predict(to_raw(session))) == pytest.approx(
        answers(theirs.predict(second)), abs=1e-3
    )


def test_a_bad_reference_is_refused_in_training_and_repaired_later(calibration, session):
    settings, column = Settings(reference="O1,O2"), calibration.layout.names.index("O1")
    samples = samples_of(calibration)
    samples[:, column] += np.random.default_rng(0).normal(0, 300, len(samples))
    with pytest.raises(bci_rt.InputError, match=r"reference is bad: O1 \(noisy\)"):
        train_model([changed(calibration, samples)], settings)
    with pytest.raises(bci_rt.InputError, match=r"lacks the channels M1.*--reference"):
        train_model([calibration], Settings(reference="M1"))
    samples = samples_of(session)
    samples[onset_sample(session, 2) :][:125, column] = 0
    model = train_model([calibration], settings)
    assert replayed(changed(session, samples), model)[2].repaired == ["O1"]


def test_the_amplifiers_own_flat_reference_may_be_part_of_it(calibration):
    samples = samples_of(calibration)
    samples -= samples[:, [calibration.layout.names.index("O1")]]
    recording = changed(calibration, samples)
    model = train_model([recording], Settings(reference="O1,O2"))
    assert (model.left_out, model.validation.unanswered) == ({"O1": "flat"}, {})
    assert {one.reason for one in replayed(recording, model)} == {None}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_bipolar_channels_do_better_as_they_were_recorded(real_data):
    paths = [real_data / f"graz-2b/p6-s{session}-epo.fif" for session in (3, 4, 5)]
    average, none = (
        bci_rt.train(paths, window=(0, 2.5), recipe="riemann", reference=one).accuracy
        for one in ("average", "none")
    )
    assert none > average + 0.15
