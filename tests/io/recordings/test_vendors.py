"""Each format's own rules, where following MNE alone would misread a file."""

import datetime
import json
from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat, savemat

from bci_rt.core.errors import InputError
from bci_rt.core.markers import Marker
from bci_rt.io.electrodes import directions, is_at_rim, is_by_the_eyes
from bci_rt.io.recordings import other_formats
from bci_rt.io.recordings.inspection import inspect
from tests.support import answers, changed, cli, replayed, samples_of, to_raw
from tests.writers import bci2000_bytes, centred, codes_of, egi_bytes, opened, written

NOISE = np.random.default_rng(0).normal(0, 20, 1000)


@pytest.mark.parametrize(
    ("unit", "factor"), [("nV", 1e-3), ("UV", 1), ("mV", 1e3), ("V", 1e6), ("", 1e6)]
)
def test_edf_units(tmp_path, unit, factor):
    edfio = pytest.importorskip("edfio")
    signals = [
        edfio.EdfSignal(NOISE / factor, 250, label="C3", physical_dimension=unit),
        edfio.EdfSignal(NOISE[::-1], 250, label="Belt", physical_dimension="mmHg"),
        edfio.EdfSignal(np.repeat(NOISE, 4), 1000, label="Mic", physical_dimension="Pa"),
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    found = inspect(opened(tmp_path / "a.edf"))
    assert (found.sfreq, [one.type for one in found.channels]) == (250, ["eeg", "misc"])
    assert found.channels[0].std_uv == pytest.approx(NOISE.std(), rel=1e-3)
    assert ("unit" in [notice.code for notice in found.warnings]) == (not unit)


def test_an_interrupted_edf_keeps_its_markers_on_their_samples(session, model, tmp_path):
    edfio = pytest.importorskip("edfio")
    path = written(centred(session), tmp_path / "a.edf")
    expected = answers(replayed(opened(path), model))
    recording = centred(session)
    markers = [edfio.EdfAnnotation(one.time_s, None, one.text) for one in recording.markers]
    signals = [
        edfio.EdfSignal(values[:6000], 500, label=name, physical_dimension="uV")
        for name, values in zip(recording.layout.names, samples_of(recording).T, strict=True)
    ]
    room = edfio.EdfAnnotation(0.0, None, "x" * 40)
    edfio.Edf(signals, annotations=[room, *markers]).write(path)
    data, n_signals = bytearray(path.read_bytes()), len(signals) + 1
    data[192:197] = b"EDF+D"
    size = (len(data) - 256 * (n_signals + 1)) // 12
    for record in range(12):
        pause_s = 30 * (record >= 5)
        texts = [f"+{record + pause_s}\x14\x14\0"]
        texts += [
            f"+{one.onset + pause_s:.3f}\x14{one.text}\x14\0"
            for one in markers
            if int(one.onset) == record
        ]
        start = 256 * (n_signals + 1) + record * size
        data[start + 1000 * len(signals) : start + size] = (
            "".join(texts).encode().ljust(size - 1000 * len(signals), b"\0")
        )
    path.write_bytes(data)
    spans_it = [one.time_s < 5 < one.time_s + 0.25 for one in session.markers]
    expected = ["gap" if spans else score for spans, score in zip(spans_it, expected, strict=True)]
    assert answers(replayed(opened(path), model)) == pytest.approx(expected, abs=0.01)
    assert [gap.missing_s for gap in inspect(opened(path)).gaps] == [30]


def test_a_cut_edf_gives_its_whole_records(session, tmp_path):
    path = written(centred(session), tmp_path / "a.edf")
    whole = samples_of(opened(path))
    path.write_bytes(path.read_bytes()[:50_000])
    np.testing.assert_array_equal(samples_of(opened(path)), whole[:1500])
    assert codes_of(opened(path)) == ["damaged_file"]


@pytest.mark.parametrize(
    ("suffix", "text"), [("set", "boundary"), ("fif", "EDGE boundary"), ("vhdr", "New Segment/")]
)
def test_no_window_spans_a_splice(session, model, tmp_path, suffix, text):
    path = tmp_path / f"a.{suffix}"
    expected = answers(replayed(opened(written(centred(session), path)), model))
    splice = Marker(session.markers[3].time_s + 0.1, text)
    if suffix == "vhdr":
        with path.with_suffix(".vmrk").open("a") as file:
            file.write(f"Mk99=New Segment,,{round(splice.time_s * 500) + 1},1,0\n")
    else:
        path.unlink()
        written(replace(centred(session), markers=(*session.markers, splice)), path)
    expected[3] = "gap"
    assert answers(replayed(opened(path), model)) == expected
    rows = "".join(f"{one.time_s}\t{one.text}\n" for one in session.markers)
    (tmp_path / "a_events.tsv").write_text(f"onset\ttrial_type\n{rows}")
    assert answers(replayed(opened(path), model)) == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_brainvision_as_an_editor_saves_it(session, tmp_path, encoding):
    path = written(centred(session), tmp_path / "é.vhdr")
    clean = opened(path)
    for part in (path, path.with_suffix(".vmrk")):
        text = part.read_text("utf-8").replace("Infos]", "INFOS]").replace("\n", "\r")
        part.write_bytes(
            text.replace("[Comment]", "[Coordinates]\rCh1=0,0,0\r[Comment]").encode(encoding)
        )
    recording = opened(path)
    assert (recording.layout, recording.markers) == (clean.layout, clean.markers)
    np.testing.assert_array_equal(samples_of(recording), samples_of(clean))


def test_brainvisions_companions_renamed_or_missing(session, model, tmp_path):
    written(centred(session), tmp_path / "a.vhdr")
    for suffix in (".vhdr", ".vmrk", ".eeg"):
        (tmp_path / f"a{suffix}").rename(tmp_path / f"b{suffix}")
    recording = opened(tmp_path / "b.vhdr")
    assert (len(recording.markers), codes_of(recording)) == (12, ["missing_file"] * 2)
    (tmp_path / "b.vmrk").unlink()
    with pytest.raises(InputError, match=r"a\.vmrk for its markers"):
        replayed(opened(tmp_path / "b.vhdr"), model)
    (tmp_path / "b.eeg").unlink()
    with pytest.raises(InputError, match=r"missing: .*a\.eeg"):
        opened(tmp_path / "b.vhdr")


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        ("[Binary Infos]", "[Binary Infos]\nUseBigEndianOrder=YES", "big-endian"),
        ("=MULTIPLEXED", "=VECTORIZED\nDataPoints=999999", "promises 999999 samples"),
        ("NumberOfChannels=12", "NumberOfChannels=999999999", "limits are 1 and 2048"),
        ("SamplingInterval=2000.0", "SamplingInterval=0.001", "rate of 1e"),
    ],
)
def test_brainvision_that_would_be_misread_is_refused(session, tmp_path, old, new, phrase):
    path = written(centred(session), tmp_path / "a.vhdr")
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=phrase):
        opened(path)


def test_eeglab_epochs_and_a_missing_fdt(session, model, tmp_path):
    pytest.importorskip("eeglabio")
    epochs = mne.Epochs(
        to_raw(centred(session)), tmin=-0.1, tmax=0.4, baseline=None, preload=True, verbose=0
    )
    epochs.export(tmp_path / "a.set", verbose="error")
    found = answers(replayed(opened(tmp_path / "a.set"), model))
    assert found == pytest.approx(answers(replayed(session, model)), abs=0.01)
    content = loadmat(written(centred(session), tmp_path / "b.set"))
    savemat(
        tmp_path / "b.set",
        {key: content[key] for key in content if key[0] != "_"} | {"data": "b.fdt"},
    )
    with pytest.raises(InputError, match=r"missing: .*b\.fdt"):
        opened(tmp_path / "b.set")


def test_egi_in_ad_units(tmp_path):
    counts = np.round(NOISE * 16).reshape(-1, 2)
    (path := tmp_path / "a.raw").write_bytes(egi_bytes(counts, 250, {}, bits=16, span_uv=4096))
    np.testing.assert_allclose(samples_of(opened(path)), counts / 16)
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(InputError, match="promises 500 samples, but the file holds 497"):
        opened(path)


def test_an_mff_folder(tmp_path):
    mffpy = pytest.importorskip("mffpy")
    values = np.random.default_rng(0).normal(0, 20, (33, 500)).astype(np.float32)
    writer = mffpy.Writer(str(path := tmp_path / "a.mff"))
    start = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
    writer.addxml("fileInfo", recordTime=start)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    event = {"beginTime": start + datetime.timedelta(seconds=1), "duration": 1000, "code": "left"}
    writer.addxml("eventTrack", name="cues", trackType="STIM", events=[event])
    block = pytest.importorskip("mffpy.bin_writer").BinWriter(250)
    block.add_block(values)
    writer.addbin(block)
    writer.write()
    recording = opened(path)
    np.testing.assert_allclose(samples_of(recording)[:, :33], values.T, rtol=1e-6)
    assert recording.markers == (Marker(1.0, "left"),)


def mff(path, values, n_blocks=1):
    mffpy = pytest.importorskip("mffpy")
    writer = mffpy.Writer(str(path))
    writer.addxml("fileInfo", recordTime=datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    block = pytest.importorskip("mffpy.bin_writer").BinWriter(250)
    for part in np.split(values.astype(np.float32), n_blocks, axis=1):
        block.add_block(part, offset_us=0)
    writer.addbin(block)
    writer.write()
    return path


def test_an_mff_event_with_a_text_in_a_key_for_numbers_and_no_prints(tmp_path, capsys):
    path = mff(tmp_path / "a.mff", np.tile(NOISE[:500], (33, 1)))
    (path / "Events_1.xml").write_text(
        '<eventTrack xmlns="http://www.egi.com/event_mff"><name>a</name><trackType>EVNT</trackType>'
        "<event><beginTime>2020-01-01T00:00:01.000000+00:00</beginTime><duration>1</duration>"
        '<code>left</code><keys><key><keyCode>a</keyCode><data dataType="long">A1</data></key>'
        "</keys></event></eventTrack>"
    )
    capsys.readouterr()
    assert (opened(path).markers, capsys.readouterr().out) == ((Marker(1.0, "left"),), "")


@pytest.mark.parametrize("name", ["", "<name>Average</name>"])
def test_mff_in_segments_or_averaged(tmp_path, name):
    values = np.random.default_rng(0).normal(0, 20, (33, 500))
    path = mff(tmp_path / "a.mff", values, 2)
    categories = "".join(
        f'<cat><name>{hand}</name><segments><seg status="good"><beginTime>{at}</beginTime>'
        f"<endTime>{at + 10**6}</endTime><evtBegin>{at + 200_000}</evtBegin><evtEnd>{at + 200_000}"
        f"</evtEnd>{name}</seg></segments></cat>"
        for hand, at in (("right", 10**6), ("left", 0))
    )
    (path / "categories.xml").write_text(
        f'<categories xmlns="http://www.egi.com/categories_mff">{categories}</categories>'
    )
    recording = opened(path)
    assert (recording.is_average, recording.epoch_s) == (bool(name), pytest.approx((-0.2, 0.8)))
    assert [one.text for one in recording.markers] == ["left", "right"]
    np.testing.assert_allclose(samples_of(recording), values.T, rtol=1e-5)


@pytest.mark.parametrize("kind", [b"+C", b"+D"])
def test_nihon_kohdens_annotations_that_are_not_ended(tmp_path, kind):
    edfio = pytest.importorskip("edfio")
    notes = [edfio.EdfAnnotation(1.74, None, "left"), edfio.EdfAnnotation(2.5, None, "-1.5")]
    data = edfio.Edf([edfio.EdfSignal(NOISE, 250, label="C3")], annotations=notes).to_bytes()
    data = data.replace(b"\x14\0+1.74\x14left\x14", b"\x14+1.740\x14left\x14")
    (tmp_path / "a.edf").write_bytes(data.replace(b"EDF+C", b"EDF" + kind))
    assert opened(tmp_path / "a.edf").markers == (Marker(1.74, "left"), Marker(2.5, "-1.5"))


def test_emotivpros_edf_has_its_codes_in_the_value_channel(tmp_path):
    edfio = pytest.importorskip("edfio")
    pulses = (np.arange(1000) % 400 == 100).astype(float)
    columns = {"AF3": NOISE, "MarkerIndex": pulses, "MarkerType": pulses}
    columns |= {"MarkerValueInt": 22 * pulses, "EQ_AF3": NOISE[::-1]}
    signals = [
        edfio.EdfSignal(one, 250, label=name, physical_range=(-32768, 32767))
        for name, one in columns.items()
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    recording = opened(tmp_path / "a.edf")
    assert recording.marker_counts() == {"22": 3}
    assert [one.name for one in recording.layout.channels if one.kind == "eeg"] == ["AF3"]


def test_brainvision_with_a_channel_at_no_place_a_bipolar_input_and_a_marker_at_0(tmp_path):
    (tmp_path / "a.eeg").write_bytes(np.random.default_rng(0).normal(0, 9, 1200).astype("<f4").data)
    (tmp_path / "a.vmrk").write_text("[Marker Infos]\nMk1=Marker,Impedance,0,1,0\n")
    (tmp_path / "a.vhdr").write_text(
        "[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=3\nSamplingInterval=5000\n[Binary Infos]\n"
        "BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=C3,,1\nCh2=Ref2,,1\nCh3=BIP1,,1\n"
        "[Coordinates]\nCh1=90,-45,0\nCh2=0,0,0\nCh3=0,0,0\n"
    )
    recording = opened(tmp_path / "a.vhdr")
    placed, unplaced, bipolar = recording.layout.channels
    assert placed.position_m == pytest.approx(np.array([-0.09, 0, 0.09]) / np.sqrt(2), abs=1e-6)
    assert (unplaced.kind, unplaced.position_m, bipolar.kind) == ("eeg", None, "misc")
    assert (recording.markers, recording.notices) == ((Marker(0.0, "Marker/Impedance"),), ())


def test_an_ant_file_without_a_subject_that_was_paused(real_data, tmp_path):
    data = (real_data / "formats/ant/test-ref.cnt").read_bytes()
    at = data.rindex(b"info")
    (path := tmp_path / "a.cnt").write_bytes(
        data[:4] + (at - 12).to_bytes(8, "little") + data[12:at]
    )
    path.with_suffix(".seg").write_text("NumberSegments= 3\n4.5e+004 0.0 300\n4.5e+004 0.5 600\n")
    found = json.loads(cli("info", path, "--json").stdout)
    assert opened(path).splices == (found["n_samples"] - 900, found["n_samples"] - 600)
    assert found["gaps"]


def test_an_ant_file_without_its_reader(tmp_path, monkeypatch):
    (path := tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(1000))
    monkeypatch.setattr(other_formats, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install antio"):
        opened(path)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    number_format=st.sampled_from(["int16", "int32", "float32"]),
    unit=st.sampled_from([("", 1), ("muV", 1), ("mV", 1e3), ("V", 1e6)]),
    rate=st.sampled_from(["250", "250Hz", "0.25kHz"]),
    has_labels=st.booleans(),
    widths=st.lists(st.integers(1, 32), min_size=2, max_size=4),
)
def test_bci2000(tmp_path_factory, seed, number_format, unit, rate, has_labels, widths):
    random = np.random.default_rng(seed)
    counts, offsets, gains = random.integers(-999, 999, (40, 2)), [12, -7], [0.02, 0.5]
    count = "{ a b }" if has_labels else "2"
    parameters = [
        f"SamplingRate= {rate} 256Hz 1 %",
        "ChannelNames= 2 C%203 C4 % % %",
        f"SourceChOffset= {count} {offsets[0]} {offsets[1]} 0 % %",
        f"SourceChGain= {count} " + " ".join(f"{gain / unit[1]}{unit[0]}" for gain in gains),
    ]
    states = [
        (f"S{at}", width, random.integers(2**width, size=40)) for at, width in enumerate(widths)
    ]
    states.append(("TargetCode", 3, np.repeat([0, 2, 0, 1], 10)))
    path = tmp_path_factory.mktemp("bci2000") / "a.dat"
    path.write_bytes(bci2000_bytes(counts, parameters, states, number_format))
    recording = opened(path)
    assert (recording.layout.sfreq_hz, recording.layout.names[:3]) == (
        250,
        ["C 3", "C4", "TargetCode"],
    )
    np.testing.assert_allclose(samples_of(recording)[:, :2], (counts - offsets) * gains)
    np.testing.assert_array_equal(samples_of(recording)[:, 3:].T, [one[2] for one in states[:-1]])
    assert [(one.sample, one.text) for one in recording.markers] == [(10, "2"), (30, "1")]


@pytest.mark.parametrize("source", ["name", "table"])
def test_a_montage_places_electrodes_that_have_other_names(session, tmp_path, source):
    montage = mne.channels.make_standard_montage("biosemi128")
    places, given = montage.get_positions()["ch_pos"], "BioSemi128"
    if source == "table":
        rows = (
            f"{name};{';'.join(f'{1000 * one:.1f}' for one in place)}\n"
            for name, place in places.items()
        )
        (given := tmp_path / "cap.tsv").write_text("Name;X;Y;Z\n" + "".join(rows))
    samples = np.random.default_rng(0).normal(0, 9, (500, 128))
    channels = [replace(session.layout.channels[0], name=name) for name in places]
    path = written(
        changed(session, samples, channels=channels, stamps_s=session.stamps_s[:500]),
        tmp_path / "a.xdf",
    )
    assert directions(opened(path).layout.channels) == {}  # this C3 is not the motor cortex's
    found = directions(opened(path, montage=str(given)).layout.channels)
    assert found["A1"] == pytest.approx([0, 0, 1], abs=0.01)
    assert [is_by_the_eyes(found[name]) for name in ("C16", "C29", "A23", "D19")] == [
        True,
        True,
        False,
        False,
    ]
    assert [is_at_rim(found[name]) for name in ("A23", "D23", "D19")] == [True, True, False]
    with pytest.raises(InputError, match=r"no position for .*--channel-names"):
        opened(path, montage="GSN-HydroCel-128")
    with pytest.raises(InputError, match=r"neither a file nor .*biosemi128"):
        opened(path, montage="biosemi-128")
