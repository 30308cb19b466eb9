"""Two headsets with one name and source ID."""

import json
import signal
import sys
from dataclasses import replace

import pylsl
import pytest

from bci_rt.io.lsl.discovery import LiveStream
from bci_rt.io.stream_info import eeg_candidates
from bci_rt.live.twins import Twins
from tests.lab import ended
from tests.support import assert_refused, cli

OURS = LiveStream("amp", "EEG", 8, 500.0, "float32", "pc", "id", "ours00", 0.0, None)
TWIN, AGAIN, NEW = (replace(OURS, uid=uid) for uid in ("twin00", "again0", "new000"))
FAR = replace(TWIN, host="far")


def identity(looks, last):
    """Each look is its time and its streams, and ours is sending for as long as it is in sight."""
    twins = Twins()
    twins.adopt(OURS)
    for time_s, streams in looks:
        twins.sending_s = time_s + 0.5 if OURS in streams else twins.sending_s
        twins.note_look(streams, time_s)
        twins.note_namesakes(streams)
    return twins.identify(last, OURS)


def looks(*stages):
    """Look three times, a second apart, at each stage."""
    return list(enumerate(streams for streams in stages for _ in range(3)))


@pytest.mark.parametrize(
    ("stages", "expected"),
    [
        ([[OURS], [NEW]], "ours"),
        ([[OURS, TWIN], [TWIN]], "twin"),
        ([[TWIN], [OURS], [TWIN]], "twin"),
        ([[OURS, TWIN], [TWIN, NEW]], "ours"),
        ([[OURS, TWIN], [OURS, AGAIN], [AGAIN, NEW]], "ours"),
        ([[OURS, TWIN], [TWIN], [NEW]], "unknown"),
        ([[OURS, TWIN], [OURS], [NEW]], "unknown"),
        ([[OURS, TWIN], [], [AGAIN, NEW]], "unknown"),
        ([[OURS, TWIN, AGAIN], [TWIN, NEW]], "unknown"),
        ([[OURS, TWIN], *[[OURS]] * 5, [NEW]], "likely"),
        ([[OURS, FAR], [NEW]], "ours"),
        ([[OURS, FAR], *[[OURS]] * 5, [replace(FAR, uid="other0")]], "twin"),
        ([[OURS], [FAR]], "likely"),
    ],
)
def test_whose_the_last_stream_is(stages, expected):
    assert identity(looks(*stages), stages[-1][-1]) == expected


def test_one_look_can_see_a_twin_and_its_restart():
    before = looks([OURS, TWIN], [TWIN])
    assert identity([*before, (6, [TWIN, NEW])], NEW) == "undecided"
    assert identity([*before, (6, [TWIN, NEW]), (7, [NEW])], NEW) == "unknown"


def test_what_chooses_a_twin():
    streams = [OURS, TWIN, FAR]
    assert [stream.id_among(streams) for stream in streams] == ["id#ours00", "id#twin00", "id#far"]
    assert eeg_candidates(streams, "id#far") == [FAR]
    assert eeg_candidates([TWIN], "id#ours00") == []
    assert OURS.id_among([OURS, replace(TWIN, type="Markers")]) == "id"


def headset(lab, session):
    info = pylsl.StreamInfo(lab.eeg_name, "EEG", 12, 500, "float32", "dsi")
    info.set_channel_labels(list(session.layout.names))
    return pylsl.StreamOutlet(info)


def choice_of(outlet):
    return f"dsi#{outlet.get_info().uid()[:6]}"


def drop_out(lab):
    lab.stop_streaming()
    lab.eeg = None
    lab.wait_for_problem("eeg_missing")


def test_a_chosen_twin_is_followed_through_its_restart_and_never_the_other(
    lab, model_path, session
):
    lab.eeg, twin = headset(lab, session), headset(lab, session)
    lab.offer_markers()
    choices = [choice_of(lab.eeg), choice_of(twin)]
    listed = json.loads(cli("streams", "--json").stdout)["streams"]
    assert [row["choice"] for row in listed if row["name"] == lab.eeg_name] == choices
    assert_refused(ended(lab.run(model_path)), *choices, "--eeg")
    lab.run(model_path, "--eeg", choices[0])
    lab.stream(session)
    lab.wait_for_state("running")
    assert choices[1] in lab.wait_for_problem("eeg_twin")

    drop_out(lab)
    lab.wait_for_problem("eeg_twin", "ran beside")
    assert lab.trial()["reason"] == "no_signal"
    lab.eeg = headset(lab, session)
    lab.stream(session)
    lab.wait_for_state("running")
    assert not twin.have_consumers()

    drop_out(lab)
    twin = None
    twin = headset(lab, session)
    assert choice_of(twin) in lab.wait_for_problem("eeg_twin", "or of its twin")
    assert not twin.have_consumers()


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_twin_that_discovery_never_saw_beside_ours(lab, model_path, session):
    lab.eeg = headset(lab, session)
    lab.offer_markers()
    process = lab.run(model_path)
    lab.stream(session)
    lab.wait_for_state("running")
    process.send_signal(signal.SIGSTOP)
    twin, n_before = headset(lab, session), lab.n_streamed
    lab.wait_until(lambda: lab.n_streamed > n_before + 750)
    lab.stop_streaming()
    lab.eeg = None
    process.send_signal(signal.SIGCONT)
    assert choice_of(twin) in lab.wait_for_problem("eeg_twin", "is not read")
    assert lab.trial()["reason"] == "no_signal"
