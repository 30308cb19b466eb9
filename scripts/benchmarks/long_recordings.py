"""Measure the time and peak memory of `train`, `replay` and `export` on long recordings.

Run it alone. The peer only loads the same file whole, with pyxdf or MNE, which is the least that a
script built on them must do. An hour takes about 12 GB of temporary space.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from bci_rt.core.recording import Recording
from bci_rt.core.settings import Simulation
from bci_rt.io.recordings.xdf_writer import write_recording
from bci_rt.simulation.simulator import INTERVAL_S, simulate

SFREQ_HZ = 2048
STEPS_PER_UV = 32  # BioSemi's
EXPORTS = ("a.fif", "bids")
PEERS = {
    "xdf": "import pyxdf, sys; pyxdf.load_xdf(sys.argv[1])",
    "bdf": "import mne, sys; mne.io.read_raw_bdf(sys.argv[1], preload=True)",
    "fif": "import mne, sys; mne.io.read_raw_fif(sys.argv[1], preload=True)",
}


def write_bdf(recording: Recording, path: Path) -> None:
    """Write a second at a time, with the hands as 1 and 2 in a status channel."""
    names, n_records = [*recording.layout.names, "Status"], int(recording.duration_s)
    low, high = -(2**23), 2**23 - 1
    per_signal = [
        (16, names),
        *((size, [text] * len(names)) for size, text in ((80, ""), (8, "uV"))),
        *(
            (8, [end] * len(names))
            for end in (low // STEPS_PER_UV, high // STEPS_PER_UV, low, high)
        ),
        *((size, [text] * len(names)) for size, text in ((80, ""), (8, SFREQ_HZ), (32, ""))),
    ]
    header = f"{'':160}01.01.2000.00.00{256 * (len(names) + 1):<8}{'24BIT':44}{n_records:<8}{1:<8}"
    header += f"{len(names):<4}" + "".join(
        f"{one:<{size}}" for size, row in per_signal for one in row
    )
    codes = np.zeros(len(recording.stamps_s), np.int32)
    for marker in recording.markers:
        codes[round(marker.time_s * SFREQ_HZ) :][:10] = 1 if marker.text == "left" else 2
    with path.open("wb") as file:
        file.write(b"\xffBIOSEMI" + header.encode())
        for second, samples in enumerate(recording.pieces(n_records, 1.0)):
            status = codes[second * SFREQ_HZ :][:SFREQ_HZ]
            record = np.vstack(((samples.T * STEPS_PER_UV).astype(np.int32), status)).astype(
                "<i4", "C"
            )
            file.write(record.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())


def measured(*words: object) -> dict[str, float]:
    """Run Python with these arguments, and give its seconds and its peak memory."""
    started = time.perf_counter()
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen([sys.executable, *map(str, words)], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{words} failed: {log.read()[-2000:].decode(errors='replace')}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"seconds": time.perf_counter() - started, "mb": peak_bytes / 1e6}


def write_file(path: Path, minutes: float, n_channels: int) -> None:
    if path.suffix == ".fif":
        bdf = mne.io.read_raw_bdf(path.with_suffix(".bdf"), verbose="error")
        bdf.save(path, verbose="error")
        return
    trials = round(minutes * 60 / INTERVAL_S)
    recording = simulate(Simulation(sfreq=SFREQ_HZ, n_channels=n_channels, trials=trials))
    if path.suffix == ".bdf":
        write_bdf(recording, path)
        return
    markers = (replace(one, text="1" if one.text == "left" else "2") for one in recording.markers)
    with path.open("wb") as file:
        write_recording(replace(recording, markers=tuple(markers)), file, "simulated")


def measure_length(
    minutes: float, n_channels: int, recipe: str, formats: list[str]
) -> list[dict[str, object]]:
    rows: list[dict[str, object]] = []
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.json")
        for kind in formats:
            print(f"{minutes:g} minutes of {kind}", file=sys.stderr)
            path = Path(folder, f"long.{kind}")
            # Elsewhere, because a child's peak memory starts at that of its parent.
            measured(__file__, "--write", path, "--minutes", minutes, "--n-channels", n_channels)
            train = ["train", path, "--left", 1, "--right", 2, "--recipe", recipe, "-o", model]
            rows.append(
                {
                    "format": kind,
                    "minutes": minutes,
                    "train": measured("-m", "bci_rt", *train),
                    "accuracy": json.loads(model.read_text())["validation"]["accuracy"],
                    "replay": measured("-m", "bci_rt", "replay", path, "-m", model),
                    "peer": measured("-c", PEERS[kind], path),
                }
            )
            for name in EXPORTS if kind == "xdf" else ():
                with tempfile.TemporaryDirectory() as out:
                    words = "export", path, Path(out, name), "-m", model
                    rows[-1][name] = measured("-m", "bci_rt", *words)
            if kind == "xdf":
                path.unlink()
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, nargs="+", default=[6, 60])
    parser.add_argument("--n-channels", type=int, default=128)
    parser.add_argument("--recipe", default="f2")
    parser.add_argument("--only-xdf", action="store_true")
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.write:
        write_file(arguments.write, arguments.minutes[0], arguments.n_channels)
        return
    options = arguments.n_channels, arguments.recipe, ["xdf"] if arguments.only_xdf else list(PEERS)
    rows = [row for one in arguments.minutes for row in measure_length(one, *options)]
    commands = "`train` | `replay` | `export` to FIF | to BIDS"
    print(f"| Format | Minutes | {commands} | Peer, loading only | Accuracy |\n|{'---|' * 8}")
    for row in sorted(rows, key=lambda row: list(PEERS).index(row["format"])):
        keys = ("train", "replay", *EXPORTS, "peer")
        cells = ("{seconds:.1f} s, {mb:.0f} MB".format(**row[k]) if k in row else "" for k in keys)
        length = f"{row['format'].upper()} | {row['minutes']:g}"
        print(f"| {length} | {' | '.join(cells)} | {row['accuracy']:.0%} |")


if __name__ == "__main__":
    main()
