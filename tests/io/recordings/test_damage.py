"""Whatever is done to a file, it opens or is refused with a message: quickly, in little memory."""

import struct
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_rt.core.errors import InputError
from bci_rt.evaluation.advice import advise
from bci_rt.io.recordings.inspection import inspect
from tests.support import assert_refused, changed, cli, samples_of
from tests.writers import centred, opened, written

_NUMBERS = [
    b"-1",
    b"0",
    b"999999999",
    b"1e308",
    b"nan",
    b"\xff\xff\xff\x7f",
    b"\0\0\0\0",
    b"\n",
    b",",
]


@pytest.fixture(scope="module")
def small(session):
    channels, stamps_s = session.layout.channels[:3], session.stamps_s[:1500]
    samples = samples_of(centred(session))[:1500, :3]
    return changed(
        session, samples, channels=channels, stamps_s=stamps_s, markers=session.markers[:1]
    )


@pytest.fixture(scope="module")
def sound_files(small, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    paths = [
        written(small, folder / f"a.{suffix}")
        for suffix in ("xdf", "csv", "dat", "edf", "raw", "vhdr")
    ]
    (folder / "b_events.tsv").write_text("onset\tduration\ttrial_type\n" + "0.5\t0\tleft\n" * 9)
    written(small, folder / "b.xdf")
    files = {path.name: (path, path) for path in paths}
    files["a.vmrk"] = folder / "a.vmrk", folder / "a.vhdr"
    files["events"] = folder / "b_events.tsv", folder / "b.xdf"
    return {name: (part, main, part.read_bytes()) for name, (part, main) in files.items()}


@pytest.mark.parametrize(
    "name", ["a.xdf", "a.csv", "a.dat", "a.edf", "a.raw", "a.vhdr", "a.vmrk", "events"]
)
@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    edits=st.lists(
        st.tuples(
            st.floats(0, 1), st.integers(0, 4), st.sampled_from(_NUMBERS) | st.binary(max_size=4)
        ),
        max_size=3,
    ),
    share_kept=st.just(1.0) | st.floats(0, 1),
)
def test_a_damaged_file_opens_or_is_refused(sound_files, name, edits, share_kept):
    part, main, sound = sound_files[name]
    data = bytearray(sound)
    for place, n_removed, inserted in edits:
        at = int(place**3 * min(len(data), 4000))  # mostly in the header
        data[at : at + n_removed] = inserted
    part.write_bytes(data[: int(share_kept * len(data))])
    try:
        recording = opened(main)
        found = inspect(recording)
        advise(recording, found)
    except InputError as error:
        assert main.stem in str(error)  # noqa: PT017
    else:
        assert len(samples_of(recording)) == found.n_samples > 0
    finally:
        part.write_bytes(sound)


def _replaced(data, at, new):
    return data[:at] + new + data[at + len(new) :]


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")
@pytest.mark.parametrize(
    ("suffix", "change", "phrase"),
    [
        ("edf", lambda data: _replaced(data, 252, b"9999"), "9999 channels"),
        ("edf", lambda data: _replaced(data, 256 + 4 * 216, b"99999999"), "promises"),
        ("raw", lambda data: _replaced(data, 30, struct.pack(">i", 2**31 - 1)), "promises"),
        (
            "dat",
            lambda data: data.replace(b"HeaderLen=    ", b"HeaderLen=99999"),
            "the limit is 16 MB",
        ),
        ("xdf", lambda data: data.replace(b">500.0<", b">5e+10<"), "limits are 0.1 and 100000 Hz"),
        ("csv", lambda data: b"1.5," * 10**6, "over 1048576 characters"),
    ],
    ids=range(6),
)
def test_a_header_that_promises_too_much_is_refused_under_a_memory_cap(
    small, tmp_path, suffix, change, phrase
):
    path = written(small, tmp_path / f"a.{suffix}")
    path.write_bytes(change(path.read_bytes()))
    code = (
        "import os, resource; os.environ['OPENBLAS_NUM_THREADS'] = '1';"
        "resource.setrlimit(resource.RLIMIT_DATA, (2**29, 2**29));"
        "from bci_rt.__main__ import main; main()"
    )
    command = [sys.executable, "-c", code, "info", path]
    assert_refused(subprocess.run(command, capture_output=True, text=True), path.name, phrase)


def test_a_chunk_that_claims_more_samples_than_it_has_is_left_out(small, tmp_path):
    path = written(small, tmp_path / "a.xdf")
    count = struct.pack("<HIBI", 3, 1, 4, 500)
    path.write_bytes(path.read_bytes().replace(count, count[:-4] + b"\xff" * 4, 1))
    recording = opened(path)
    np.testing.assert_array_equal(samples_of(recording), samples_of(small)[500:])
    assert "damaged in 1 place" in recording.notices[0].message


def test_a_file_that_crashes_its_reader_is_refused(small, tmp_path):
    path = written(small, tmp_path / "a.set")
    path.write_bytes(_replaced(path.read_bytes(), 145, b"\x7f"))
    assert_refused(cli("info", path), "a.set cannot be read")
