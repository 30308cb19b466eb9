"""Files of each format, written by its library or, without one, by its published layout."""

import struct

import mne
import numpy as np
import pytest

from bci_rt.core.settings import Settings
from bci_rt.io.recordings import open_recording
from tests.support import changed, onset_sample, samples_of, to_raw, write_xdf

SUFFIXES = ("xdf", "edf", "bdf", "vhdr", "set", "fif", "fif.gz", "raw", "dat", "csv")
_EXPORTERS = {".edf": "edfio", ".bdf": "edfio", ".vhdr": "pybv", ".set": "eeglabio"}


def opened(path, **options):
    return open_recording(path, Settings(**options))


def codes_of(recording):
    return [notice.code for notice in recording.notices]


def centred(recording):
    samples = samples_of(recording)
    return changed(recording, samples - samples.mean(axis=0))


def marker_cells(recording, nothing=""):
    cells = [nothing] * len(recording.stamps_s)
    for trial, marker in enumerate(recording.markers):
        cells[onset_sample(recording, trial)] = marker.text
    return cells


def table_rows(recording):
    """Give a header and rows of texts: the time, the channels and the markers."""
    rows = zip(recording.stamps_s, samples_of(recording), marker_cells(recording), strict=True)
    return [
        ["time", *recording.layout.names, "marker"],
        *([f"{at:.4f}", *(f"{one:.2f}" for one in values), text] for at, values, text in rows),
    ]


def joined(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def bci2000_bytes(counts, parameters, states=(), number_format="int16"):
    """``states`` are (name, bits, values), packed one after the other."""
    lines, vectors, at = ["[ State Vector Definition ] "], [0] * len(counts), 0
    for name, n_bits, values in states:
        lines.append(f"{name} {n_bits} 0 {at // 8} {at % 8}")
        vectors = [old | int(value) << at for old, value in zip(vectors, values, strict=True)]
        at += n_bits
    lines += [
        "[ Parameter Definition ] ",
        *(f"Source:Sub%20Part list {one} // x" for one in parameters),
    ]
    size, rest = at // 8 + 1, "\r\n".join(["", *lines, "", ""])
    first = "BCI2000V= 1.1 HeaderLen= {:6} SourceCh= {} StatevectorLen= {} DataFormat= {}"
    shape = counts.shape[1], size, number_format
    header = first.format(len(first.format(0, *shape) + rest), *shape) + rest
    frames = zip(counts.astype(number_format), vectors, strict=True)
    return header.encode() + b"".join(a.tobytes() + b.to_bytes(size, "little") for a, b in frames)


def egi_bytes(values, sfreq_hz, events, bits=0, span_uv=0):
    """Give a simple binary file: of floats in microvolts, or with ``bits`` of A/D units."""
    header = struct.pack(
        ">i6hi5hih",
        *(
            2 if bits else 4,
            2020,
            1,
            1,
            0,
            0,
            0,
            0,
            int(sfreq_hz),
            values.shape[1],
            1,
            bits,
            span_uv,
        ),
        *(len(values), len(events)),
    )
    frames = np.column_stack((values, *events.values())).astype(">i2" if bits else ">f4")
    return header + "".join(events).encode() + frames.tobytes()


def held(recording, text):
    """Give a line that is high for five samples from each such marker."""
    return np.convolve(np.array(marker_cells(recording)) == text, np.ones(5))[:-4]


def written(recording, path):
    suffix, layout = path.suffix.lower(), recording.layout
    count = len(layout.channels)
    if suffix == ".xdf":
        write_xdf(recording, path)
    elif suffix == ".csv":
        path.write_text(joined(table_rows(recording)))
    elif suffix == ".raw":
        events = {text[:4]: held(recording, text) for text in ("left", "right")}
        path.write_bytes(egi_bytes(samples_of(recording), layout.sfreq_hz, events))
    elif suffix == ".dat":
        parameters = [
            f"SamplingRate= {layout.sfreq_hz:g}Hz",
            f"ChannelNames= {count} {' '.join(layout.names)}",
            f"SourceChGain= {count}{' 0.01' * count}",
            f"SourceChOffset= {count}{' 40' * count}",
        ]
        states = [("StimulusCode", 16, held(recording, "left") + 2 * held(recording, "right"))]
        counts = np.round(samples_of(recording) * 100 + 40)
        path.write_bytes(bci2000_bytes(counts, parameters, states, "int32"))
    elif ".fif" in path.name:
        to_raw(recording).save(path, verbose="error")
    else:
        pytest.importorskip(_EXPORTERS[suffix])
        lower = path.with_suffix(suffix)
        mne.export.export_raw(lower, to_raw(recording), verbose="error")
        lower.rename(path)
    return path
