import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_rt.core import spill
from bci_rt.core.errors import InputError
from bci_rt.io.recordings import table
from bci_rt.io.recordings.inspection import inspect
from tests.support import answers, replayed, samples_of
from tests.writers import centred, codes_of, joined, opened, table_rows

NOISE = np.random.default_rng(0).normal(0, 20, (1000, 16)).round(2)


def read(tmp_path, text, name="a.csv", **options):
    (path := tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return opened(path, **options)


def of_columns(columns, separator=","):
    rows = zip(*columns.values(), strict=False)
    return joined([list(columns), *([str(cell) for cell in row] for row in rows)], separator)


def kinds(recording):
    return {channel.name: channel.kind for channel in recording.layout.channels}


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(
    seed=st.integers(0, 1000),
    n_channels=st.integers(1, 5),
    separator=st.sampled_from([",", ";", "\t", "|", ", "]),
    has_commas=st.booleans(),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Séance 3", "Subject 1, day 2", "# a, b; c", "sep=;"]),
    index=st.sampled_from([None, "", "Index", "Unnamed: 0"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    time=st.sampled_from([("time", 1), ("Time (ms)", 1000), ("Timestamp", 1000), ("t_us", 1e6)]),
    has_empty_rows=st.booleans(),
    has_empty_column=st.booleans(),
)
def test_however_it_is_saved_a_table_gives_the_same_recording(
    tmp_path_factory,
    seed,
    n_channels,
    separator,
    has_commas,
    quoting,
    encoding,
    end,
    title,
    index,
    case,
    time,
    has_empty_rows,
    has_empty_column,
):
    values = np.random.default_rng(seed).normal(0, 30, (60, n_channels)).round(2)
    names = ["Cé", "C4", "Cz", "Pz", "Fz"][:n_channels]
    rows = [[case(name) for name in (time[0], *names, "Marker")]]
    for at, row in enumerate(values):
        numbers = [f"{at / 250 * time[1]:.4f}", *(f"{value:.2f}" for value in row)]
        marker = {10: "left", 40: "droite, é"}.get(at, "")
        rows.append([*(cell.replace(".", ",") if has_commas else cell for cell in numbers), marker])
    if index is not None:
        rows = [[str(at - 1) if at else index, *row] for at, row in enumerate(rows)]
    rows = [row + [""] * has_empty_column for row in rows]
    if has_empty_rows:
        rows = [[], *rows[:30], [""] * len(rows[0]), [], *rows[30:], []]
    text = io.StringIO()
    csv.writer(text, delimiter=separator[0], quoting=quoting, lineterminator=end).writerows(rows)
    content = (title and title + end) + text.getvalue()
    if separator == ", " and not has_commas and quoting == csv.QUOTE_MINIMAL:
        content = content.replace(",", ", ").replace(",  é", ", é")
    recording = read(tmp_path_factory.mktemp("table"), content.encode(encoding))
    assert recording.layout.names == [case(name) for name in names]
    assert recording.layout.sfreq_hz == 250
    np.testing.assert_array_equal(samples_of(recording), values)
    assert [(one.sample, one.text) for one in recording.markers] == [
        (10, "left"),
        (40, "droite, é"),
    ]


@pytest.mark.parametrize(
    ("times", "sfreq_hz"),
    [
        (np.round(np.arange(1000) / 2048, 3), 2048),
        (np.round(np.arange(1000) / 256 + 1.7e9, 3), 256),
        (np.arange(1000) * 2 + 1_700_000_000_000, 500),
        (np.arange(1000) + 1_700_000_000_000, 1000),
        (np.arange(1000) * 4_000_000, 250),
        (
            [
                f"2024-02-01 {'23:59:59' if at < 500 else '00:00:00'}.{at % 500 * 2:03}"
                for at in range(1000)
            ],
            500,
        ),
    ],
    ids=range(6),
)
def test_the_time_column_gives_the_rate(tmp_path, times, sfreq_hz):
    recording = read(tmp_path, of_columns({"timestamp": times, "C3": NOISE[:, 0]}))
    assert (recording.layout.sfreq_hz, recording.layout.names) == (sfreq_hz, ["C3"])
    np.testing.assert_allclose(recording.stamps_s, np.arange(1000) / sfreq_hz, atol=1e-9)


@pytest.mark.parametrize("n_lost", [7, 100])
@pytest.mark.parametrize("by", ["time", "index"])
def test_lost_rows_are_a_gap(session, model, tmp_path, by, n_lost):
    rows = table_rows(session)
    if by == "index":
        rows = [[str(at - 1) if at else "", *row[1:]] for at, row in enumerate(rows)]
    start = round(session.markers[2].time_s * 500) + 20
    del rows[start : start + n_lost]
    recording = read(tmp_path, joined(rows), sfreq=500 if by == "index" else None)
    assert recording.layout.sfreq_hz == 500
    expected = answers(replayed(session, model))
    assert answers(replayed(recording, model)) == pytest.approx(
        [*expected[:2], "gap", *expected[3:]], abs=0.01
    )
    assert [gap.missing_s for gap in inspect(recording).gaps] == [n_lost / 500]


def test_jittery_times_with_a_loss_still_give_the_rate(tmp_path):
    random = np.random.default_rng(0)
    times = np.delete(np.arange(30_000) / 256 + random.uniform(0, 0.008, 30_000), np.s_[9000:9100])
    recording = read(tmp_path, of_columns({"t": times, "C3": random.normal(0, 9, len(times))}))
    assert recording.layout.sfreq_hz == pytest.approx(256, abs=0.02)
    assert len(inspect(recording).gaps) == 1


def test_only_eeg_columns_are_eeg(tmp_path):
    steps = np.arange(1000)
    columns = {"Sample Index": steps % 256, "C3 (mV)": NOISE[:, 0] / 1000, "C4_uV": NOISE[:, 1]}
    columns |= {"HEOG": NOISE[:, 2], "Accel X": NOISE[:, 3], "label": steps // 200 % 3}
    columns |= {"tick": steps % 100, "g": np.repeat(NOISE[:100, 4] / 50, 10), "mode": steps // 300}
    recording = read(tmp_path, of_columns(columns), sfreq=250)
    assert kinds(recording) == {
        "C3": "eeg",
        "C4": "eeg",
        "HEOG": "eog",
        "Accel X": "misc",
        "label": "stim",
        "tick": "misc",
        "g": "misc",
        "mode": "misc",
    }
    assert [one.std_uv for one in inspect(recording).channels[:2]] == pytest.approx(
        NOISE[:, :2].std(axis=0)
    )
    assert [(one.sample, one.text) for one in recording.markers] == [
        (200, "1"),
        (400, "2"),
        (800, "1"),
    ]


@pytest.mark.parametrize(("factor", "unit"), [(1e-6, "V"), (1e-3, "mV"), (1, "uV"), (1e3, "nV")])
def test_the_unit_is_inferred_and_said(tmp_path, factor, unit):
    np.savetxt(tmp_path / "a.txt", NOISE * factor)
    found = inspect(opened(tmp_path / "a.txt", sfreq=250))
    assert found.channels[0].std_uv == pytest.approx(NOISE[:, 0].std())
    assert f"it is read as {unit}." in " ".join(notice.message for notice in found.warnings)


@pytest.mark.parametrize(
    "header",
    [
        "# C3,C4,Cz\n",
        "C3,C4,Cz\nuV,uV,uV\n",
        "Sampling rate: 250 Hz\n\nC3,C4,Cz\n",
        "0,1,2\n",
        "My data\n",
        "",
    ],
)
def test_what_may_stand_above_the_numbers(tmp_path, header):
    text = header + joined(NOISE[:, :3].astype(str))
    recording = read(tmp_path, text, sfreq=None if "250" in header else 250)
    np.testing.assert_array_equal(samples_of(recording), NOISE[:, :3])
    assert recording.layout.names[0] == (
        "C3" if "C3" in header else "0" if "0" in header else "Ch1"
    )


def test_markers_are_one_however_a_number_is_spelled(tmp_path):
    cells = ["", "2", "", "2.0", "n/a", "2.000000000000000", "", "0", ""]
    recording = read(tmp_path, of_columns({"C3": NOISE[:, 0], "Event": cells}), sfreq=250)
    assert recording.marker_counts() == {"2": 3, "0": 1}


def test_another_column_of_texts_is_found_by_its_markers_or_its_name(tmp_path):
    columns = {"C3": NOISE[:, 0], "Marker": [0, 7, 0, 0] * 5, "Side": ["l", "l", "r", "r"] * 5}
    recording = read(tmp_path, of_columns(columns), sfreq=250)
    assert recording.marker_counts() == {"7": 5}
    assert recording.with_markers_for(["l", "r"]).marker_counts() == {"l": 5, "r": 5}
    assert opened(tmp_path / "a.csv", sfreq=250, trigger="side").marker_counts() == {"l": 5, "r": 5}


@pytest.mark.parametrize(
    ("n_eeg", "count", "after"),
    [
        (8, "", ""),
        (8, "", ", 0.000, 0.512, 0.810"),
        (4, "", ", 0.000, 0.512, 0.810, {clock}"),
        (16, "%Number of channels = 16\n", ", 0.000, 0.512, 0.810, {clock}, {unix}"),
    ],
)
def test_openbcis_layouts_without_a_header_line(tmp_path, n_eeg, count, after):
    lines = [f"%OpenBCI Raw EEG Data\n{count}%Sample Rate = 250.0 Hz\n%First Column = SampleIndex"]
    for at in (*range(600), *range(603, 1000)):
        ms = at // 10 * 40
        times = {"clock": f"12:00:{ms / 1000:06.3f}", "unix": 1_557_936_053_000 + ms}
        lines.append(
            f"{at % 256}, " + ", ".join(NOISE[at, :n_eeg].astype(str)) + after.format(**times)
        )
    recording = read(tmp_path, "\n".join(lines), "OpenBCI-RAW.txt")
    assert list(kinds(recording).values()) == ["eeg"] * n_eeg + ["misc"] * (3 if after else 0)
    assert (recording.layout.sfreq_hz, codes_of(recording)) == (250, [])
    np.testing.assert_array_equal(samples_of(recording)[:600, :n_eeg], NOISE[:600, :n_eeg])
    assert [gap.missing_s for gap in inspect(recording).gaps] == [pytest.approx(0.012, abs=0.005)]


def test_a_long_table_is_kept_on_the_disk(session, tmp_path, monkeypatch):
    text = joined(table_rows(centred(session)))
    whole = read(tmp_path, text)
    monkeypatch.setattr(spill, "MEMORY_BYTES", 10_000)
    monkeypatch.setattr(table, "_BATCH_CELLS", 1000)
    in_parts = read(tmp_path, text)
    np.testing.assert_array_equal(samples_of(in_parts), samples_of(whole))
    assert in_parts.markers == whole.markers


def test_a_cut_last_line_and_missing_values(tmp_path):
    recording = read(tmp_path, "C3,C4\n1.5,2.5\n,NaN\n3.5,-4.5\n2.5,1.5\n0.5,1.5\n7.", sfreq=250)
    np.testing.assert_array_equal(
        samples_of(recording)[:3], [[1.5, 2.5], [np.nan] * 2, [3.5, -4.5]]
    )
    assert (len(recording.stamps_s), codes_of(recording)[0]) == (5, "damaged_file")


def test_thousands_separators_and_a_typographic_minus(tmp_path):
    recording = read(tmp_path, "C3;C4\n1.234,5;\N{MINUS SIGN}2,25\n12 345,5;1.000\n", sfreq=250)
    np.testing.assert_array_equal(samples_of(recording), [[1234.5, -2.25], [12345.5, 1000]])


ROWS = "0.5,1.5\n" * 30


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        (f"C3,C4\n{ROWS}1.5,oops\n{ROWS}", "Line 32 .* 'oops' in the column C4"),
        (f"C3,C4\n{ROWS}1.5\n{ROWS}", "Line 32 .* 1 cells"),
        (f"C3,C4\n{ROWS * 20}1.5,2.5,3.5\n", "Line 602 .* 3 cells"),
        (f"C3,C4\n{ROWS}1.5,2.5,3.5\n{ROWS}", "Line 32 .* 3 cells"),
        (f"C3,C4\n{ROWS}#DIV/0!,2.5\n{ROWS}", "Line 32 .*DIV"),
        ("C3;C4\n1.5;2,5\n", "both decimal points"),
        ("C3\tC4\n1,234\t2,345\n", "decimals or thousands"),
        ("C3\n12,5\n13,75\n", "one number with a decimal comma"),
        ("C3,C4\n12,5,3,25\n13,75,8,5\n", "names 2 columns.*semicolons"),
        ("time,C3\n0,1.5\n1,2.5\n2,0.5\n", "samples or milliseconds"),
        ("time,C3\n0.008,1.5\n0.004,2.5\n0,0.5\n", "do not rise"),
        ("time,C3\n0,1.5\n0.004,2.5\n,0.5\n0.012,3.5\n0.016,3.5\n", "Row 3 .* no time"),
        ("Dear lab,\nthe cap is in the drawer.\n", "no table of numbers"),
        (",".join(["1.5"] * 9000) + "\n", "transpose"),
        ("1" * 2**21, "over 1048576 characters"),
    ],
    ids=range(15),
)
def test_a_table_that_cannot_be_trusted_is_refused_by_its_cause(tmp_path, text, phrase):
    with pytest.raises(InputError, match=phrase):
        read(tmp_path, text, sfreq=None if text.startswith("time") else 250)


def test_a_rate_that_contradicts_the_times_is_refused(session, tmp_path):
    with pytest.raises(InputError, match=r"give 500 Hz.*says 250 Hz"):
        read(tmp_path, joined(table_rows(session)), sfreq=250)


@pytest.mark.parametrize(
    ("above", "time", "sfreq_hz"),
    [
        ("", {"time (min)": np.arange(1000) / 250 / 60}, 250),
        (
            "",
            {
                "Time": [
                    f"{59 if at < 500 else 0:02}:{(58 + at / 250) % 60:06.3f}" for at in range(1000)
                ]
            },
            250,
        ),
        ("# fs = 2.500000e+02\n", {}, 250),
        ("# Sampling rate: 1,024 Hz\n", {}, 1024),
    ],
    ids=range(4),
)
def test_other_ways_to_state_the_rate(tmp_path, above, time, sfreq_hz):
    assert (
        read(tmp_path, above + of_columns(time | {"C3": NOISE[:, 0]})).layout.sfreq_hz == sfreq_hz
    )


def test_days_are_not_taken_for_seconds(tmp_path):
    with pytest.raises(InputError, match="unit in its name"):
        read(
            tmp_path,
            of_columns({"time": 45000.5 + np.arange(1000) / 250 / 86400, "C3": NOISE[:, 0]}),
        )


def test_a_time_that_starts_again_is_a_join(session, model, tmp_path):
    header, *rows = table_rows(session)
    recording = read(tmp_path, joined([header, *rows, *rows]))
    assert (recording.layout.sfreq_hz, codes_of(recording)[0]) == (500, "clock_step")
    assert answers(replayed(recording, model)) == pytest.approx(
        2 * answers(replayed(session, model)), abs=0.01
    )
    epochs = read(tmp_path, of_columns({"time": np.arange(1000) % 100 / 250, "C3": NOISE[:, 0]}))
    assert epochs.layout.sfreq_hz == 250


def test_an_electrode_that_is_missing_at_first_and_an_id_beside_the_counter(tmp_path):
    columns = {"id": [7] * 1000, "sample": np.r_[:500, 600:1100], "C3": NOISE[:, 0]}
    recording = read(
        tmp_path, of_columns(columns | {"C4": [""] * 450 + [*NOISE[450:, 1]]}), sfreq=250
    )
    np.testing.assert_array_equal(
        samples_of(recording)[:, 1], np.r_[[np.nan] * 450, NOISE[450:, 1]]
    )
    assert [gap.missing_s for gap in inspect(recording).gaps] == [0.4]


def test_emotivs_names_openvibes_events_and_labels_that_merge_trials(tmp_path):
    columns = dict(zip(["EEG.AF3", "EEG.RawCq", "CQ.AF3", "ax", "Chin1"], NOISE.T, strict=False))
    columns |= {"Event Id": ["", "769:33282"] + [""] * 998, "label": np.arange(1000) // 100 % 2 + 1}
    recording = read(tmp_path, of_columns(columns), sfreq=250)
    assert [name for name, kind in kinds(recording).items() if kind == "eeg"] == ["EEG.AF3"]
    assert recording.marker_counts() == {"33282": 1, "769": 1}
    assert "held_labels" in codes_of(recording)
