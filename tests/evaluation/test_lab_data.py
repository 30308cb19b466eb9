"""Training on what a lab has marked, filtered, restarted or left unnamed."""

from dataclasses import replace

import numpy as np
import pytest

from bci_rt.core.errors import InputError
from bci_rt.core.settings import Settings
from bci_rt.evaluation.training import train_model
from bci_rt.io.recordings import as_recording
from tests.senders import count, cues, eeg, write_streams
from tests.support import answers, onset_sample, replayed, to_raw
from tests.writers import centred, codes_of, opened


def trained_on(raw, **options):
    settings = Settings(**options)
    model = train_model([as_recording(raw, "run 1", settings)], settings)
    return model, {notice.code: notice.message for notice in model.warnings}


def test_trials_in_a_span_marked_bad_are_left_out_and_counted(calibration):
    raw, start_s = to_raw(calibration), calibration.markers[10].time_s + 0.2
    raw.annotations.append(start_s, calibration.markers[18].time_s + 0.01 - start_s, "BAD_chewing")
    model, warnings = trained_on(raw)
    assert (model.validation.n_trials, model.validation.unanswered) == (71, {})
    assert warnings["marked_bad"].startswith("9 trial(s)")


@pytest.mark.parametrize(
    ("process", "phrase"),
    [
        (lambda raw: raw, None),
        (lambda raw: raw.filter(0.1, None, verbose="error"), None),
        (lambda raw: raw.filter(1, None, verbose="error"), "a high-pass at 1 Hz"),
        (lambda raw: raw.filter(None, 150, verbose="error"), "a low-pass at 150 Hz"),
        (lambda raw: raw.notch_filter([50, 150], verbose="error"), "a notch at 50 Hz"),
    ],
)
def test_training_warns_of_filters_that_a_stream_will_lack(calibration, process, phrase):
    _, warnings = trained_on(process(to_raw(centred(calibration))))
    assert phrase in warnings["filtered"] if phrase else "filtered" not in warnings


def parts_of(recording, *spans):
    whole = eeg(recording)
    return [replace(whole, values=whole.values[at], stamps_s=whole.stamps_s[at]) for at in spans]


@pytest.mark.parametrize("n_lost", [1, 50])
def test_a_restarted_stream_is_one_recording_with_a_gap(model, session, tmp_path, n_lost):
    at = onset_sample(session, 4) + 30
    streams = [*parts_of(session, np.s_[at + n_lost :], np.s_[:at]), cues(session)]
    path, clean = write_streams(streams, tmp_path / "a.xdf"), answers(replayed(session, model))
    for recording in (opened(path), opened(path, eeg="amp")):
        assert codes_of(recording) == ["restarted"]
        assert answers(replayed(recording, model)) == [*clean[:4], "gap", *clean[5:]]
    assert len(opened(path, eeg="amp#2").stamps_s) == at


def test_two_amplifiers_of_one_name_are_no_restart(session, tmp_path):
    path = write_streams(parts_of(session, np.s_[:3000], np.s_[2000:]), tmp_path / "a.xdf")
    with pytest.raises(InputError, match=r"2 EEG streams.*'amp#2'"):
        opened(path)


def test_two_programs_of_one_name_are_two_sources(model, session, tmp_path):
    late = replace(cues(session), stamps_s=cues(session).stamps_s + 0.35)
    path = write_streams([eeg(session), cues(session), late], tmp_path / "a.xdf")
    with pytest.raises(InputError, match="each send"):
        replayed(opened(path), model)
    assert len(replayed(opened(path, markers="cues#2"), model)) == 12


def test_unnamed_channels_of_another_count_are_named(calibration, session, tmp_path):
    def unnamed(recording, name, before=(), **options):
        streams = [replace(eeg(recording, before=before), channels=[]), cues(recording)]
        return opened(write_streams(streams, tmp_path / name), **options)

    def decoded(recording):
        notices = []
        found = answers(replayed(recording, model, notices=notices))
        return found, [one.message for one in notices if one.code == "channel_count"]

    model = train_model([unnamed(calibration, "a.xdf")], Settings(exclude="Ch12"))
    expected, said = decoded(unnamed(session, "b.xdf"))
    assert said == []
    counter = [("", "", "", count(session) % 256)]
    (message,) = decoded(unnamed(session, "c.xdf", counter))[1]
    assert "has 13 unnamed channels, and the model was trained with 12" in message
    names = ["counter", *(f"Ch{at}" for at in range(1, 13))]
    assert decoded(unnamed(session, "d.xdf", counter, channel_names=names)) == (expected, [])
