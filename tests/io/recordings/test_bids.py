import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_rt.core.channels import Channel
from bci_rt.core.config import load_settings
from bci_rt.core.errors import InputError
from bci_rt.core.settings import Settings
from bci_rt.evaluation.cohort.people import find_people
from bci_rt.io.electrodes import contradiction_deg, directions
from bci_rt.io.recordings import settings_for_each
from tests.support import answers, changed, replayed, write_xdf
from tests.writers import centred, codes_of, joined, opened, written


def event_rows(recording):
    codes = {"left": "1.0", "right": "2.0"}
    rows = (
        [f"{one.time_s:.4f}", "n/a", f"cue-{one.text}", codes[one.text], one.text]
        for one in recording.markers
    )
    return [["onset", "duration", "trial_type", "value", "hand"], *rows]


@pytest.mark.parametrize(
    ("recording", "events"),
    [("sub-1_eeg.xdf", "sub-1_events.tsv"), ("a.xdf", "a_events.tsv"), ("a.xdf", "events.tsv")],
)
def test_a_table_beside_the_recording_gives_its_markers(
    session, model, tmp_path, recording, events
):
    path = write_xdf(
        changed(session, stamps_s=session.stamps_s + 900, markers=()), tmp_path / recording
    )
    (tmp_path / events).write_text(joined(event_rows(session), "\t"))
    assert opened(path).marker_counts() == {"cue-left": 6, "cue-right": 6}
    assert opened(path, events_column="Value").marker_counts() == {"1": 6, "2": 6}
    assert opened(path, events="none").markers == ()
    notices = []
    assert answers(replayed(opened(path), model, notices=notices)) == answers(
        replayed(session, model)
    )
    assert "the column hand" in notices[0].message


def test_a_plain_events_table_among_several_recordings_belongs_to_none(session, tmp_path):
    paths = [write_xdf(session, tmp_path / name) for name in ("a.xdf", "b.xdf")]
    (tmp_path / "events.tsv").write_text("onset\ttrial_type\n1\tx\n")
    assert opened(paths[0]).markers == session.markers
    with pytest.raises(InputError, match=r"1 file.* for 2 recording"):
        settings_for_each(paths, Settings(events="events.tsv"))


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    separator=st.sampled_from(["\t", ";", ","]),
    has_commas=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "The onset of each cue, séance 2"]),
    case=st.sampled_from([str, str.upper, lambda text: text.replace("_", " ").title()]),
    order=st.permutations(range(5)),
)
def test_however_events_are_saved(
    tmp_path_factory,
    session,
    session_path,
    separator,
    has_commas,
    encoding,
    end,
    title,
    case,
    order,
):
    header, *rows = event_rows(session)
    if has_commas and separator != ",":
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    rows = [[row[at] for at in order] for row in (list(map(case, header)), *rows[::-1])]
    path = tmp_path_factory.mktemp("events") / "e.tsv"
    path.write_bytes(joined([[title], *rows], separator, end).encode(encoding))
    markers = opened(session_path, events=str(path), events_column="value").markers
    np.testing.assert_allclose(
        [one.time_s for one in markers], [one.time_s for one in session.markers]
    )
    assert [one.text for one in markers] == [
        "1" if one.text == "left" else "2" for one in session.markers
    ]


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("start\tvalue\n1\t2\n", "no column called onset"),
        ("onset\tduration\n1\t2\n", "names its events"),
        ("onset\tvalue\nsoon\t2\n", "Line 2 .*'soon'"),
        ("onset,value\n1,5,2\n", "Line 2 .* 3 cells"),
    ],
)
def test_a_bad_table_of_events(session_path, tmp_path, text, phrase):
    (path := tmp_path / "e.tsv").write_text(text)
    with pytest.raises(InputError, match=phrase):
        opened(session_path, events=str(path))


def test_events_without_an_onset_or_past_the_end(session_path, tmp_path):
    (path := tmp_path / "e.tsv").write_text(
        "onset\tsample\tvalue\nn/a\t500\ta\nn/a\tn/a\tb\n900\t\tc\n"
    )
    recording = opened(session_path, events=str(path))
    assert [(one.time_s, one.text) for one in recording.markers] == [(1, "a"), (900, "c")]
    assert codes_of(recording) == ["events", "events"]


def test_a_config_finds_the_files_beside_it(tmp_path):
    (tmp_path / "e.tsv").touch()
    (tmp_path / "a.toml").write_text('events = "e.tsv"\nmontage = "biosemi64"\nsfreq = 250')
    found = load_settings(tmp_path / "a.toml")
    assert (found.events, found.montage) == ((str(tmp_path / "e.tsv"),), "biosemi64")


def test_the_table_of_channels_gives_types_and_bad_ones(session, tmp_path):
    first, second = session.layout.names[:2]
    (tmp_path / "s_channels.tsv").write_text(
        f"name\ttype\tstatus\n{first}\tVEOG\tgood\n{second}\tEEG\tbad\n"
    )
    channels = opened(write_xdf(session, tmp_path / "s_eeg.xdf")).layout.channels
    assert [(one.kind, one.marked_bad) for one in channels[:3]] == [
        ("eog", False),
        ("eeg", True),
        ("eeg", False),
    ]


def test_a_cohort_takes_recordings_and_not_what_lies_beside_them(session, tmp_path):
    for name in ("sub-1/a_eeg.vhdr", "sub-1/export.csv", "sub-2/a.csv", "sub-3/a.dat"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        written(centred(session), tmp_path / name)
    (tmp_path / "sub-2/a_events.tsv").write_text(joined(event_rows(session) * 40, "\t"))
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-1\t30\n")
    (tmp_path / "README.txt").write_text("Three people.")
    people = find_people(tmp_path, None, [])
    assert [[path.name for path in one.paths] for one in people] == [
        ["a_eeg.vhdr"],
        ["a.csv"],
        ["a.dat"],
    ]


def test_tables_are_inherited_from_the_nearest_folder_that_fits(session, tmp_path):
    (folder := tmp_path / "sub-01/eeg").mkdir(parents=True)
    path = written(session, folder / "sub-01_task-a_run-1_eeg.vhdr")
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "task-a_channels.tsv").write_text("name\ttype\tstatus\nC3\tEEG\tbad\n")
    for place, text in (
        ("task-a", "far"),
        ("sub-01/sub-01_task-b", "other"),
        ("task-a_run-2", "x"),
    ):
        (tmp_path / f"{place}_events.tsv").write_text(f"onset\ttrial_type\n1\t{text}\n")
    assert opened(path).marker_counts() == {"far": 1}
    assert opened(path).layout.channels[0].marked_bad
    (tmp_path / "sub-01/sub-01_task-a_events.tsv").write_text("onset\ttrial_type\n1\tnear\n")
    assert opened(path).marker_counts() == {"near": 1}


@pytest.mark.parametrize("system", ["EEGLAB", "CTF", "CapTrak", None])
def test_positions_follow_their_coordinate_system_or_are_found_out(session, tmp_path, system):
    path = written(session, tmp_path / "sub-01_task-a_eeg.vhdr")
    places = directions(session.layout.channels)
    rows = (f"{name}\t{90 * y}\t{-90 * x}\t{90 * z}\n" for name, (x, y, z) in places.items())
    (table := tmp_path / "sub-01_electrodes.tsv").write_text("name\tx\ty\tz\n" + "".join(rows))
    if system:
        (tmp_path / "sub-01_coordsystem.json").write_text(f'{{"EEGCoordinateSystem": "{system}"}}')
    for recording in (opened(path), opened(path, montage=str(table))):
        position_m = recording.layout.channels[0].position_m
        if system in {"EEGLAB", "CTF"}:
            assert (position_m, codes_of(recording)) == (pytest.approx(0.09 * places["C3"]), [])
        else:
            assert (position_m, codes_of(recording)) == (None, ["montage"])


@pytest.mark.parametrize("side", [1, -1])
def test_a_mirrored_motor_cap_contradicts_its_names(side):
    names = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
    places = mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    channels = [
        Channel(name, position_m=tuple(places[name] * [side, 1, 1])) for name in names.split()
    ]
    assert (contradiction_deg(channels) > 35) == (side < 0)
