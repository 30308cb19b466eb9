import mne
import numpy as np
import pytest

import bci_rt
from tests.senders import cues, eeg, write_streams
from tests.support import answers, replayed, to_raw


def epochs_of(recording, **options):
    return mne.Epochs(to_raw(recording), tmin=-0.1, tmax=0.3, verbose="error", **options)


@pytest.mark.parametrize("convert", [to_raw, epochs_of])
def test_mne_objects_train_and_predict_as_files_do(calibration, session, model, convert):
    trained = bci_rt.train(convert(calibration))
    assert (trained.accuracy, trained.interval) == (
        model.validation.accuracy,
        model.validation.interval,
    )
    assert trained.selected_channels == model.classifier.channels
    predictions = trained.predict(convert(session))
    assert answers(predictions) == pytest.approx(answers(replayed(session, model)), abs=1e-4)
    assert [one.truth for one in predictions] == [marker.text for marker in session.markers]


def test_channels_marked_bad_are_left_out_and_the_data_is_unchanged(calibration):
    raw = to_raw(calibration)
    raw.info["bads"], before = ["Cz"], raw.get_data()
    assert "Cz" not in bci_rt.train([raw]).channels
    np.testing.assert_array_equal(raw.get_data(), before)


def test_load_save_and_predict_one_window(model_path, session, session_path, tmp_path):
    bci_rt.load_model(model_path).save(tmp_path / "copy.json")
    loaded = bci_rt.load_model(str(tmp_path / "copy.json"))
    assert (loaded.sfreq, loaded.window) == (500, (0, 0.25))
    window = to_raw(session).get_data(list(loaded.channels), 1000, 1125)
    assert loaded.predict_window(window).score == pytest.approx(
        loaded.predict(session_path)[0].score
    )
    with pytest.raises(bci_rt.InputError, match=r"Give \(12, 125\)"):
        loaded.predict_window(window.T)


def test_errors_and_warnings(session):
    with pytest.raises(bci_rt.InputError, match="Give MNE Raw or Epochs"):
        bci_rt.train(np.zeros((3, 4, 5)))
    with pytest.raises(bci_rt.InputError, match="outside the epochs"):
        bci_rt.train(epochs_of(session), window=(0, 0.5))
    with pytest.warns(UserWarning, match="clipped"):
        bci_rt.train(to_raw(session), band=(30, 300))


def test_every_exported_name_exists():
    assert [getattr(bci_rt, name).__name__ for name in bci_rt.__all__] == dir(bci_rt)


def test_the_options_of_a_command_are_keywords_and_messages_name_those(calibration, tmp_path):
    markers = cues(calibration, lambda at, hand: [str(at), f"go {hand}"])
    path = write_streams([eeg(calibration), markers], tmp_path / "a.xdf")
    (config := tmp_path / "a.toml").write_text('left = "*left"\nright = "*right"\nrecipe = "f1"')
    with pytest.raises(bci_rt.InputError, match="`marker_channel` chooses") as refusal:
        bci_rt.train(path, config=config)
    assert "--" not in str(refusal.value)
    model = bci_rt.train(path, config=config, marker_channel=2, artifact_uv=2000)
    assert len(model.selected_channels) == 12  # as the config's recipe chooses
    assert len(model.predict(path, marker_channel=2)) == 80
    with pytest.raises(bci_rt.InputError, match="no option publish"):
        bci_rt.train(path, publish="5556")
