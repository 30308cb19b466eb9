"""The formats that MNE reads as they are, in the smallest files that their layouts allow."""

import json
import struct

import mne
import numpy as np
import pytest
from scipy import signal

from bci_rt.core.errors import InputError
from bci_rt.io.recordings import mne_files, mne_objects, other_formats
from bci_rt.io.recordings.formats import is_recording
from tests.support import assert_refused, cli, samples_of
from tests.writers import opened

NAMES = ["C3", "C4", "Cz", "Pz"]
WHITE = np.random.default_rng(0).normal(0, 40, (1000, 4))
#: In steps of 0.1 µV.
COUNTS = np.round(signal.lfilter([1], [1, -0.9], WHITE, axis=0) + np.array([0, 300, -500, 900]))


def persyst(folder):
    (folder / "a.dat").write_bytes(COUNTS.astype("<i2").tobytes())
    channels = "\n".join(f"{name}={at}" for at, name in enumerate(NAMES, 1))
    (folder / "a.lay").write_text(
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=200\nHeaderLength=0\n"
        f"Calibration=0.1\nWaveformCount=4\nDataType=0\n[ChannelMap]\n{channels}\n[Patient]\n"
        "First=a\nMI=b\nLast=c\nSex=m\nHand=r\nID=1\nBirthDate=01/23/50\nTestDate=01/23/2000\n"
        "TestTime=10:00:00\n[Comments]\n1.5,0.0,0,100,left\n"
    )
    return folder / "a.dat"


def nicolet(folder):
    (folder / "a.head").write_text(
        "start_ts=2020-01-01 12:00:00.000\nnum_samples=1000\nsample_freq=200\n"
        f"conversion_factor=0.1\nnum_channels=4\nelec_names=[{','.join(NAMES)}]\n"
    )
    (folder / "a.data").write_bytes(COUNTS.astype("<i2").tobytes())
    return folder / "a.data"


def nihon_kohden(folder):
    data = bytearray(0x1900 + 0x27 + 40)
    data[:16] = data[0x81:0x91] = b"EEG-1100A V01.00"
    data[0x17FE] = data[0x91] = data[0x400 + 17] = 1
    struct.pack_into("<I", data, 0x92, 0x400)
    struct.pack_into("<I", data, 0x400 + 18, 0x1900)
    struct.pack_into("<HI", data, 0x1900 + 0x1A, 200, 50)
    data[0x1900 + 0x26] = 4
    data[0x1900 + 0x27 :: 10] = bytes([4, 5, 17, 18])
    counts = np.column_stack((np.round(COUNTS * 1.024), np.zeros(1000))) + 0x8000
    (folder / "a.EEG").write_bytes(data + counts.astype("<u2").tobytes())
    return folder / "a.EEG"


def neuroscan(folder, width=2, n_stated=0, counts=COUNTS):
    header, samples = bytearray(900 + 75 * 4), counts.astype(f"<i{width}").tobytes()
    header[:11] = b"Version 3.0"
    struct.pack_into("<H4xH", header, 370, 4, 200)
    struct.pack_into("<i", header, 864, n_stated)
    struct.pack_into("<i", header, 886, len(header) + len(samples))
    for at, name in enumerate(NAMES):
        struct.pack_into("<10s9xff", header, 900 + 75 * at, name.encode(), 50 * at, 20 * at**2)
        struct.pack_into("<f8xf", header, 900 + 75 * at + 59, 20.48, 1.0)
    events = struct.pack("<Bii", 1, 8, 0) + struct.pack(
        "<HBBi", 7, 0, 0, len(header) + 1200 * width
    )
    (folder / "a.cnt").write_bytes(header + samples + events)
    return folder / "a.cnt"


def curry(folder):
    pytest.importorskip("curryreader")
    times = ["Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec"]
    values = dict.fromkeys((f"Start{one}" for one in times), 0) | {
        "NumSamples": 1000,
        "NumChannels": 4,
        "NumTrials": 1,
        "SampleFreqHz": 200,
        "SampleTimeUsec": 5000,
        "DataByteOrder": "INTEL",
        "AmplifierInfo": "none",
    }

    def group(name, about, rows):
        listed = "".join(f"{row}\n" for row in rows)
        return (
            f"\n{name} START\n{about}\n{name} END\n\n{name} START_LIST\n{listed}{name} END_LIST\n"
        )

    text = "".join(f"{key} = {value}\n" for key, value in values.items())
    text += "DEVICE_PARAMETERS START\nDataUnit = uV\nNumChanThisGroup = 4\nDEVICE_PARAMETERS END\n"
    text += group("LABELS", "ListNrRows = 4", NAMES)
    text += group("SENSORS", "ListNrRows = 4", ["60 0 60", "-60 0 60", "0 0 90", "0 60 60"])
    text += "IMPEDANCE_VALUES START_LIST\n-1 -1 -1 -1\nIMPEDANCE_VALUES END_LIST\n"
    (folder / "a.cdt.dpa").write_text(text)
    (folder / "a.cdt").write_bytes((COUNTS / 10).astype("<f4").tobytes())
    return folder / "a.cdt"


@pytest.mark.parametrize("write", [persyst, nicolet, nihon_kohden, neuroscan, curry])
def test_the_samples_and_one_recording_in_the_folder(write, tmp_path):
    recording = opened(path := write(tmp_path))
    assert [name.upper() for name in recording.layout.names] == [one.upper() for one in NAMES]
    assert (recording.layout.sfreq_hz, recording.notices) == (200, ())
    np.testing.assert_allclose(samples_of(recording), COUNTS / 10, atol=0.06)
    assert sum(map(is_recording, tmp_path.iterdir())) == 1
    assert json.loads(cli("info", path, "--json").stdout)["n_samples"] == 1000


def nedf(folder):
    """Its last record is not full."""
    pytest.importorskip("defusedxml")
    montage = "".join(f"<Channel{at}>{name}</Channel{at}>" for at, name in enumerate(NAMES))
    header = (
        "<nedf><NEDFversion>1.4</NEDFversion>"
        "<NumberOfChannelsOfAccelerometer>3</NumberOfChannelsOfAccelerometer><EEGSettings>"
        "<TotalNumberOfChannels>4</TotalNumberOfChannels><EEGSamplingRate>500</EEGSamplingRate>"
        f"<NumberOfRecordsOfEEG>998</NumberOfRecordsOfEEG><EEGMontage>{montage}</EEGMontage>"
        "</EEGSettings></nedf>"
    )
    rows = [
        bytes(6 * (at % 5 == 0))
        + b"".join(int(count).to_bytes(3, "big", signed=True) for count in row)
        + bytes(4)
        for at, row in enumerate(2 * COUNTS[:998])
    ]
    (folder / "a.nedf").write_bytes(header.encode().ljust(10240, b"\0") + b"".join(rows))
    return folder / "a.nedf"


def nihon_kohden_in_blocks(folder):
    data = bytearray(nihon_kohden(folder).read_bytes())
    data[0x400 + 17] = 2
    struct.pack_into("<I", data, 0x400 + 38, len(data))
    (folder / "a.EEG").write_bytes(data + data[0x1900:])
    return folder / "a.EEG"


def neuroscan_in_blocks(folder):
    counts = COUNTS.reshape(-1, 40, 4).transpose(0, 2, 1)
    data = bytearray(neuroscan(folder, n_stated=1000, counts=counts).read_bytes())
    struct.pack_into("<i", data, 894, 2 * 40)
    (folder / "a.cnt").write_bytes(data)
    return folder / "a.cnt"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("write", [nedf, nihon_kohden_in_blocks, neuroscan_in_blocks])
def test_files_that_mne_cannot_read_from_every_offset(write, is_large, tmp_path, monkeypatch):
    path = write(tmp_path)
    expected = mne.io.read_raw(path, preload=True).get_data(range(4)).T * 1e6
    if is_large:
        monkeypatch.setattr(mne_files, "_MOST_VALUES_IN_MEMORY", 0)
        monkeypatch.setattr(mne_objects, "_BLOCK_VALUES", 531)
    np.testing.assert_allclose(samples_of(opened(path))[:, :4], expected, atol=1e-3)


def test_eximia(tmp_path):
    counts = np.tile(COUNTS, 16)
    counts[290:300, 1] = 20_000
    (tmp_path / "a.nxe").write_bytes(counts.astype("<i2").tobytes())
    recording = opened(tmp_path / "a.nxe")
    assert (recording.layout.sfreq_hz, recording.layout.names[4]) == (1450, "Fp1")
    assert 5 < samples_of(recording)[:, 4].std() * recording.layout.channels[4].to_uv < 10
    assert [(one.text, one.time_s) for one in recording.markers] == [("Trig1", 0.2)]
    assert "unit" not in [one.code for one in recording.notices]


@pytest.mark.parametrize(("second_s", "splices"), [(86_399 + 2.5, ()), (1.5, ()), (60, (500,))])
def test_persysts_pauses(tmp_path, second_s, splices):
    layout = persyst(tmp_path).with_suffix(".lay")
    times = f"[SampleTimes]\n0=86399\n500={second_s}\n[Comments]"
    layout.write_text(layout.read_text().replace("[Comments]", times))
    assert opened(layout).splices == splices


@pytest.mark.parametrize(("width", "n_stated"), [(2, 1000), (4, 1000), (4, 0), (2, 77)])
def test_neuroscans_width_by_its_header_or_else_by_its_samples(tmp_path, width, n_stated):
    recording = opened(neuroscan(tmp_path, width, n_stated))
    np.testing.assert_allclose(samples_of(recording), COUNTS / 10, atol=1e-3)
    ((time_s, text),) = [(one.time_s, one.text) for one in recording.markers]
    assert (time_s, text) == (pytest.approx(1.5, abs=0.006), "7")


def test_a_missing_choice_reader_or_main_file_is_named(tmp_path, monkeypatch):
    result = cli("info", neuroscan(tmp_path, counts=WHITE))
    assert_refused(result, "16 or 32 bits")
    assert 'data_format="int16"' in result.stderr
    nicolet(tmp_path)
    assert_refused(cli("info", tmp_path / "a.head"), "a.data")
    monkeypatch.setattr(other_formats, "find_spec", lambda name: None)
    (tmp_path / "b.cdt").write_bytes(bytes(10))
    with pytest.raises(InputError, match="pip install curryreader"):
        opened(tmp_path / "b.cdt")


def test_the_lines_that_are_shown_for_an_array_convert_it(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", np.tile(COUNTS[:, :3].T / 10, 4))
    result = cli("info", "a.npy", cwd=tmp_path)
    assert_refused(result, "Convert it in Python")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(map(str.strip, result.stderr.splitlines()[1:])))
    recording = opened(tmp_path / "converted_raw.fif")
    assert recording.marker_counts() == {"left": 1, "right": 1}
    np.testing.assert_allclose(samples_of(recording)[:1000], COUNTS[:, :3] / 10, atol=1e-4)
