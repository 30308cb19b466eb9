"""Tables in the layouts of consumer amplifiers' programs, with simulated values."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from bci_rt.core.channels import Channel
from bci_rt.core.errors import InputError
from bci_rt.evaluation.advice import advise
from bci_rt.io.recordings.inspection import inspect
from bci_rt.io.recordings.survey import surveyed
from tests.support import changed, samples_of
from tests.writers import codes_of, joined, opened


@pytest.fixture
def random():
    return np.random.default_rng(0)


def eeg_of(recording):
    return [one.name for one in recording.layout.channels if one.kind == "eeg"]


def arrivals(random, count, sfreq_hz, burst):
    """Give Unix times, with all rows of a burst stamped when the last has come."""
    rows = np.arange(count)
    late_s = random.uniform(0, 0.01, count // burst + 1)[rows // burst]
    return 1.7e9 + (rows // burst + 1) * burst / sfreq_hz + late_s + rows % burst * 1e-4


def brainflow(path, random, count=3000, burst=120, sfreq_hz=250.3):
    rows, is_read = np.arange(count), np.arange(count) % 2
    markers = np.where(rows % 250 == 100, rows // 250 % 2 + 1, 0)
    table = np.column_stack(
        (
            rows % 256,
            random.normal(random.uniform(-3e4, 3e4, 8), 10, (count, 8)),
            np.repeat(random.normal(0.5, 0.01, (count, 3)), 10, axis=0)[:count],
            np.full(count, 192),
            is_read[:, None] * random.integers(256, size=(count, 6)),
            np.zeros((count, 3)),
            arrivals(random, count, sfreq_hz, burst),
            markers,
        )
    )
    np.savetxt(path, table, "%.6f", "\t")
    return path


@pytest.mark.parametrize(("count", "burst"), [(3130, 120), (3590, 120), (2000, 1), (9000, 33)])
def test_brainflow_has_its_boards_electrodes_and_rate(tmp_path, random, count, burst):
    recording = opened(brainflow(tmp_path / "a.csv", random, count, burst))
    assert eeg_of(recording) == [f"Ch{at}" for at in range(1, 9)]
    assert (recording.layout.sfreq_hz, recording.trigger) == (250, "Ch22")
    assert [one.sample for one in recording.markers] == list(range(100, count, 250))
    assert inspect(recording).gaps == []


def test_brainflow_with_one_number_for_a_whole_packet(tmp_path, random):
    rows = np.arange(3000)
    signals = random.normal(0, 10, (len(rows), 5))
    columns = (rows // 12, signals, arrivals(random, len(rows), 256, 12), rows % 250 == 100)
    np.savetxt(tmp_path / "a.csv", np.column_stack(columns), "%.6f", "\t")
    recording = opened(tmp_path / "a.csv")
    assert eeg_of(recording) == ["Ch1", "Ch2", "Ch3", "Ch4"]
    assert recording.layout.sfreq_hz == 256
    assert [one.sample for one in recording.markers] == list(range(100, len(rows), 250))


@pytest.mark.parametrize("writer", ["pandas", "numpy"])
def test_brainflows_array_as_other_libraries_save_it(tmp_path, random, writer):
    original = brainflow(tmp_path / "a.csv", random)
    table = np.loadtxt(original)
    if writer == "numpy":
        np.savetxt(tmp_path / "b.csv", table, delimiter=",")
    else:
        rows = [["", *range(24)], *([at, *row] for at, row in enumerate(table.tolist()))]
        (tmp_path / "b.csv").write_text(joined([list(map(str, row)) for row in rows]))
    one, other = opened(original), opened(tmp_path / "b.csv")
    assert (other.markers, eeg_of(other)) == (one.markers, eeg_of(one))
    np.savetxt(tmp_path / "c.csv", table.T, delimiter=",")
    with pytest.raises(InputError, match="transpose"):
        opened(tmp_path / "c.csv")


@pytest.mark.parametrize("n_lost", [2, 8, 9, 10])
def test_a_last_line_that_is_cut_in_its_marker_adds_none(tmp_path, random, n_lost):
    path = brainflow(tmp_path / "a.csv", random, count=1101)
    whole = opened(path).markers
    path.write_bytes(path.read_text().encode()[:-n_lost])  # with Unix's line ends
    recording = opened(path)
    assert [one.sample for one in recording.markers] == [one.sample for one in whole[:-1]]
    assert "damaged_file" in codes_of(recording)


@pytest.mark.parametrize("program", ["Recorder", "BrainFlow"])
def test_unicorn_without_a_header(tmp_path, random, program):
    rows = np.arange(3000)
    times = [arrivals(random, len(rows), 250, 8)] if program == "BrainFlow" else []
    motion, battery = random.normal(0, 5, (len(rows), 6)), np.full(len(rows), 93.3)
    columns = (random.normal(0, 9, (len(rows), 8)), motion, battery, rows + 1, rows >= 0, *times)
    table = np.delete(np.column_stack((*columns, rows == 700)), np.s_[1500:1510], axis=0)
    np.savetxt(tmp_path / "a.csv", table, "%.6f", ",")
    recording = opened(tmp_path / "a.csv", sfreq=None if times else 250)
    assert eeg_of(recording) == [f"Ch{at}" for at in range(1, 9)]
    assert [one.sample for one in recording.markers] == [700]
    assert [one.missing_s for one in inspect(recording).gaps] == [pytest.approx(0.04, abs=0.001)]


def test_unicorn_recorders_default_columns(tmp_path, random):
    rows = np.arange(3000)
    motion, battery = random.normal(0, 5, (len(rows), 6)), np.full(len(rows), 93.3)
    delays = random.uniform(0, 8, len(rows))
    columns = (random.normal(0, 9, (len(rows), 8)), motion, rows + 1, battery, rows >= 0, delays)
    table = np.delete(np.column_stack((*columns, rows == 700)), np.s_[1500:1600], axis=0)
    np.savetxt(tmp_path / "a.csv", table, "%.3f", ",")
    recording = opened(tmp_path / "a.csv", sfreq=250)
    assert (len(eeg_of(recording)), [one.sample for one in recording.markers]) == (8, [700])
    assert [one.missing_s for one in inspect(recording).gaps] == [pytest.approx(0.4, abs=0.001)]


def brainflow_boards():
    board_shim = pytest.importorskip("brainflow.board_shim")
    if sys.version_info < (3, 12):
        pytest.importorskip("pkg_resources")  # by which BrainFlow finds its library there
    for board in board_shim.BoardIds:
        rows = board_shim.BoardShim.get_board_descr(board) if board >= 0 else {}
        # We know such a table by its last two columns, the time and the marker.
        last = [rows.get("timestamp_channel"), rows.get("marker_channel")]
        if rows.get("eeg_channels") and last == [rows["num_rows"] - 2, rows["num_rows"] - 1]:
            yield board.name, rows


@pytest.mark.filterwarnings("ignore")
def test_every_brainflow_board_gives_the_eeg_that_brainflow_describes(tmp_path, random):
    boards, wrong = dict(brainflow_boards()), {}
    for name, board in boards.items():
        rows, eeg = np.arange(3000), board["eeg_channels"]
        table = np.repeat(random.normal(0, 1, (150, board["num_rows"])), 20, axis=0)
        table[:, eeg] = random.normal(0, 10, (len(rows), len(eeg)))
        table[:, board["package_num_channel"]] = rows % 256
        table[:, -2] = arrivals(random, len(rows), board["sampling_rate"], 4)
        table[:, -1] = rows == 700
        np.savetxt(tmp_path / "a.csv", table, "%.6f", "\t")
        recording = opened(tmp_path / "a.csv", sfreq=board["sampling_rate"])
        is_eeg = [one.kind == "eeg" for one in recording.layout.channels]
        found = samples_of(recording)[:, is_eeg]
        is_right = found.shape[1] == len(eeg) and np.allclose(found, table[:, eeg], atol=1e-4)
        if not is_right or [one.sample for one in recording.markers] != [700]:
            wrong[name] = (board["num_rows"], eeg, found.shape[1])
    assert (len(boards) > 40, wrong) == (True, {})


@pytest.mark.parametrize("share", [0.2, 0.35])
@pytest.mark.parametrize("header", ["", "time,counter,C3,C4,Cz,Pz"])
def test_a_scripts_own_table_with_uneven_times_and_a_counter(tmp_path, random, header, share):
    rows = np.arange(20_000)
    is_kept = (rows % 500 < 500 * (1 - share)) & ~((rows > 3100) & (rows < 3500)) | (rows > 19_500)
    times_s = arrivals(random, len(rows), 250, 12) - 1.7e9
    table = np.column_stack((times_s, rows % 256, random.normal(0, 10, (len(rows), 4))))
    np.savetxt(tmp_path / "a.csv", table[is_kept], "%.6f", ",", header=header, comments="")
    recording = opened(tmp_path / "a.csv", sfreq=250)
    found = inspect(recording)
    assert len(eeg_of(recording)) == 4
    assert sum(one.missing_s for one in found.gaps) == pytest.approx((~is_kept).sum() / 250, 0.01)
    assert not {"rate", "inexact_rate", "bursts"} & {one.code for one in found.warnings}


def test_wearable_sensings_common_mode_and_unit(tmp_path, random):
    lines = [
        "# Sample_Frequency_(Hz) =,300",
        "# Sensor_Data_Units =,uV",
        "Time,C3,CM,C4,ADC_Status",
    ]
    values = random.normal(0, 10, (900, 3))
    lines += [f"{at / 300:.4f},{a:.2f},{b:.2f},{c:.2f},0" for at, (a, b, c) in enumerate(values)]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    recording = opened(tmp_path / "a.csv")
    assert (eeg_of(recording), codes_of(recording)) == (["C3", "C4"], [])


def test_a_slow_sensor_between_empty_cells_gives_no_markers(tmp_path, random):
    rows = [
        [f"{at / 250:.3f}", *map(str, values), "" if at % 5 else f"{7 + at / 1e4:.4f}", ""]
        for at, values in enumerate(random.normal(0, 10, (2000, 2)).round(2))
    ]
    (tmp_path / "a.csv").write_text(joined([["time", "C3", "C4", "kOhm C3", "marker"], *rows]))
    recording = opened(tmp_path / "a.csv")
    assert (eeg_of(recording), recording.markers) == (["C3", "C4"], ())


def test_a_muse_that_loses_packets_keeps_its_rate(tmp_path, random):
    times_s = arrivals(random, 7680, 256, 12)[np.arange(7680) // 12 % 20 != 7]
    table = np.column_stack((times_s, random.normal(0, 9, (len(times_s), 4))))
    np.savetxt(tmp_path / "a.csv", table, "%.3f", ",", header="timestamps,TP9,AF7,AF8,TP10")
    recording = opened(tmp_path / "a.csv")
    assert recording.layout.sfreq_hz == 256
    assert {"gaps", "inexact_rate"} & {one.code for one in inspect(recording).warnings}


def test_a_table_of_electrodes_names_its_option(tmp_path):
    (tmp_path / "a.tsv").write_text("name\tx\ty\tz\nC3\t-67\t0\t67\nC4\t67\t0\t67\n")
    with pytest.raises(InputError, match="--montage"):
        opened(tmp_path / "a.tsv")


def test_a_rate_that_is_no_usual_one_names_the_option(tmp_path, random):
    path = brainflow(tmp_path / "a.csv", random, sfreq_hz=270)
    recording = opened(path)
    assert recording.layout.sfreq_hz == pytest.approx(270, rel=0.002)
    assert any("--sfreq" in one.message for one in recording.notices)
    assert "measured_rate" not in codes_of(opened(path, sfreq=270))


@pytest.mark.parametrize(("n_events", "is_saved_again"), [(1, False), (3, False), (3, True)])
def test_mind_monitor_with_rows_of_events(tmp_path, random, n_events, is_saved_again):
    places = ["TP9", "AF7", "AF8", "TP10"]
    names = [f"{kind}_{place}" for kind in ("Alpha", "RAW", "HSI") for place in places]
    rows = [["TimeStamp", *names, "HeadBandOn", "Elements"]]
    for at in range(600):
        time = f"2020-01-01 12:00:{at / 256:06.3f}"
        if at == 0 or n_events > 1:
            rows += [[time, *[""] * 13, f"/muse/elements/{one}"] for one in ("a", "b")[:n_events]]
        if at == 300:
            rows.append([time, *[""] * 13, "/Marker/1"])
        values = [*[at // 25 / 7] * 4, *random.normal(800, 10, 4), *[1] * 5]
        rows.append([time, *(f"{one:.3f}" for one in values)])
    if is_saved_again:  # by a spreadsheet
        rows = [[f'"{one.replace("-01-", "/01/")}"' for one in [*row, "", ""][:16]] for row in rows]
    (tmp_path / "a.csv").write_text(joined(rows))
    recording = opened(tmp_path / "a.csv")
    assert (eeg_of(recording), recording.layout.sfreq_hz) == (names[4:8], 256)
    assert np.isfinite(samples_of(recording)).all()
    assert len(recording.stamps_s) == 600
    assert [one.sample for one in recording.markers if one.text == "/Marker/1"] == [300]


def test_emotivpros_csv(tmp_path, random):
    names = ["Timestamp", "OriginalTimestamp", "EEG.Counter", "EEG.AF3", "EEG.T7", "EQ.AF3"]
    rows = [["title:a", " sampling rate:eeg_128;mot_32"]]
    rows.append([*names, "MarkerIndex", "MarkerType", "MarkerValueInt", "EEG.MarkerHardware"])
    for at, time_s in enumerate(arrivals(random, 1000, 128.1, 4)):
        values = time_s, time_s, at % 128, *random.normal(4200, 10, 2), random.integers(5)
        marker = [str(at // 200), "1", str(11 + at // 200 % 2)] if at % 200 == 50 else [""] * 3
        rows.append([*(f"{one:.6f}" for one in values), *marker, "0"])
    (tmp_path / "a.csv").write_text(joined(rows))
    recording = opened(tmp_path / "a.csv")
    assert (eeg_of(recording), recording.layout.sfreq_hz) == (names[3:5], 128)
    assert recording.marker_counts() == {"11": 3, "12": 2}


@pytest.mark.parametrize("pause_s", [0, 0.5, 10])
def test_openvibe_with_numbered_channels_and_in_epochs(tmp_path, random, pause_s):
    rows = [["Time:128Hz", "Epoch", "10", "14", "15", "Event Id", "Event Date", "Event Duration"]]
    for at in range(12 * 128):
        time = f"{8 + at / 128 + at // 128 * pause_s:.10f}"
        event = [""] * 3 if at % 128 else [str(769 + at // 128 % 2), time, "0.0"]
        rows.append(
            [time, str(at // 128), *(f"{one:.3f}" for one in random.normal(0, 9, 3)), *event]
        )
    (tmp_path / "a.csv").write_text(joined(rows))
    recording = opened(tmp_path / "a.csv")
    assert (eeg_of(recording), recording.layout.sfreq_hz) == (["10", "14", "15"], 128)
    options = advise(recording, inspect(recording)).options
    assert options == ["--left", "769", "--right", "770", "--recipe", "auto"]


def test_openvibes_epochs_may_overlap(tmp_path, random):
    rows = np.arange(2560)
    table = (rows // 256 * 224 + rows % 256) / 256, rows // 256, random.normal(0, 9, (2560, 2))
    header = "Time:256Hz,Epoch,C3,C4"
    np.savetxt(tmp_path / "a.csv", np.column_stack(table), "%.10f", ",", header=header, comments="")
    recording = opened(tmp_path / "a.csv")
    assert (recording.layout.sfreq_hz, "clock_step" in codes_of(recording)) == (256, True)


@pytest.mark.parametrize("n_lost", [1, 6, 12])
def test_a_last_time_that_has_lost_digits(tmp_path, random, n_lost):
    rows = [
        [
            str(at % 256),
            *(f"{one:.2f}" for one in random.normal(0, 9, 8)),
            str(15 * 10**11 + 4 * at),
        ]
        for at in range(600)
    ]
    text = "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n" + joined(rows, ", ").rstrip()
    (tmp_path / "a.txt").write_text(text)
    assert (len(opened(tmp_path / "a.txt").stamps_s), codes_of(opened(tmp_path / "a.txt"))) == (
        600,
        [],
    )
    (tmp_path / "a.txt").write_text(text[:-n_lost])
    recording = opened(tmp_path / "a.txt")
    assert (len(recording.stamps_s), codes_of(recording)) == (599, ["damaged_file"])


@pytest.mark.parametrize("has_info", [False, True])
def test_neuroelectrics_easy(tmp_path, random, has_info):
    values_nv, rows = random.normal(0, 1e4, (1000, 8)).round(), np.arange(1000)
    motion = random.normal(5000, 300, (1000, 3))
    table = np.column_stack((values_nv, motion, 3 * (rows == 400), 15e11 + 2 * rows))
    np.savetxt(tmp_path / "a.easy", table, "%d", "\t")
    names = ["C3", "C4", "Cz", "Pz", "O1", "O2", "F3", "F4"]
    if has_info:
        listed = "".join(f"\tChannel {at}: {name}\n" for at, name in enumerate(names, 1))
        (tmp_path / "a.info").write_text(f"Number of EEG channels: 8\nEEG montage:\n{listed}")
    recording = opened(tmp_path / "a.easy")
    assert eeg_of(recording) == (names if has_info else [f"Ch{at}" for at in range(1, 9)])
    assert (recording.layout.sfreq_hz, recording.layout.channels[0].to_uv) == (500, 1e-3)
    assert [(one.text, one.sample) for one in recording.markers] == [("3", 400)]


def test_sensors_that_no_table_knows_are_named_and_left_out(session, random):
    count = len(session.stamps_s)
    sensors = (
        random.normal(0.9, 0.004, count),
        random.normal(0, 0.3, count),
        np.arange(count) % 2 * random.integers(256, size=count),
        np.repeat(random.normal(50, 20, count), 20)[:count],
    )
    samples = np.column_stack((samples_of(session)[:, :4], *sensors))
    channels = [Channel(f"Ch{at}") for at in range(8)]
    found = surveyed(changed(session, samples, channels=channels))
    assert eeg_of(found) == ["Ch0", "Ch1", "Ch2", "Ch3"]
    assert "Ch4 (far weaker than the rest), Ch5" in found.notices[0].message
    assert "Ch6 (mostly held or zero), Ch7" in found.notices[0].message
    channels[5] = replace(channels[5], name="Cz")  # as the reference would be
    assert "Cz" in eeg_of(surveyed(changed(session, samples, channels=channels)))


def test_sound_channels_beside_unplugged_ones_stay(session, random):
    samples = samples_of(session)
    samples[:, 4:] += random.normal(0, 2000, samples[:, 4:].shape)
    found = surveyed(changed(session, samples, channels=[Channel(f"Ch{at}") for at in range(12)]))
    assert len(eeg_of(found)) == 12
