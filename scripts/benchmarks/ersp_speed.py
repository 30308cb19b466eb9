"""Time `analyze_ersp` beside MNE's time-frequency call for the same maps. Run it alone.

Each runs in a process of its own, on noise in MNE's Epochs from -0.4 to 0.4 s at 2048 Hz. MNE gets
our frequencies and steps, and one taper of our segment's length. Ours also cuts, references and
screens the trials, and computes the bootstrap and the bands.
"""

import argparse
import json
import resource
import subprocess
import sys
import time
import warnings

import mne
import numpy as np

import bci_rt

SFREQ_HZ = 2048


def make_epochs(n_channels: int, n_trials: int) -> mne.Epochs:
    values = np.random.default_rng(0).standard_normal((n_trials, n_channels, round(0.8 * SFREQ_HZ)))
    values *= 1e-5
    return mne.EpochsArray(
        values, mne.create_info(n_channels, SFREQ_HZ, "eeg"), tmin=-0.4, verbose="error"
    )


def measure(who: str, n_channels: int, n_trials: int) -> dict[str, object]:
    warnings.simplefilter("ignore")
    (like, _), *_ = bci_rt.analyze_ersp(make_epochs(1, 30)).to_mne().values()
    epochs, started = make_epochs(n_channels, n_trials), time.perf_counter()
    if who == "bci-rt":
        (power, _), *_ = bci_rt.analyze_ersp(epochs).to_mne().values()
    else:
        first, second, *_, last = epochs.time_as_index(like.times, use_rounding=True)
        power, _ = epochs.compute_tfr(
            "multitaper",
            like.freqs,
            n_cycles=0.1 * like.freqs,
            time_bandwidth=2.0,
            average=True,
            return_itc=True,
            decim=slice(first, last + 1, second - first),
            verbose="error",
        )
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return {
        "seconds": time.perf_counter() - started,
        "mb": peak_bytes / 1e6,
        "shape": power.data.shape,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-channels", type=int, default=128)
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--who", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.who:
        print(json.dumps(measure(arguments.who, arguments.n_channels, arguments.trials)))
        return
    print("| | Channels, frequencies, steps | Time | Peak memory |\n|---|---|---|---|")
    for who in ("bci-rt", "MNE"):
        command = [sys.executable, __file__, *sys.argv[1:], "--who", who]
        found = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        shape = " x ".join(map(str, found["shape"]))
        print(f"| {who} | {shape} | {found['seconds']:.1f} s | {found['mb']:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
