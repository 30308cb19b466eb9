"""Measure the alignment of a second device, and the EMG onsets, on signals whose truth is known."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import signal

from bci_rt.core.channels import Channel
from bci_rt.core.settings import Settings
from bci_rt.dsp import emg
from bci_rt.io.recordings import open_recording
from bci_rt.io.recordings.alignment import with_aux_channels
from bci_rt.io.recordings.xdf_writer import XdfWriter

EEG_HZ, DEVICE_HZ, CHUNK = 2048, 1000, 20
OFFSET_S, DRIFT, OFFSET_NOISE_S = 5000.0, 1e-4, 1e-4


def write_two_clocks(path: Path, seconds: float, jitter_s: float) -> Path:
    """Let both streams send the true time as their value. The device loses 3 s half way."""
    random = np.random.default_rng(0)
    with path.open("wb") as file:
        writer = XdfWriter(file, "a recorder")
        writer.add_stream(1, "amp", "EEG", EEG_HZ, "double64", [Channel("Cz")])
        writer.add_stream(
            2, "arms", "Force", DEVICE_HZ, "double64", [Channel("true", "misc", None)]
        )
        times_s = np.arange(round(seconds * EEG_HZ)) / EEG_HZ
        writer.add_samples(1, random.normal(0, 10, (len(times_s), 1)), times_s)
        own_s = np.arange(round(seconds * DEVICE_HZ)) / DEVICE_HZ
        true_s = own_s / (1 + DRIFT)
        late_s = np.repeat(random.normal(0, jitter_s, len(own_s) // CHUNK), CHUNK)
        kept = np.abs(true_s - seconds / 2) > 1.5
        writer.add_samples(2, true_s[kept, None], (OFFSET_S + own_s + late_s)[kept])
        for at_s in np.arange(0, seconds, 5.0):
            stamp_s = OFFSET_S + at_s * (1 + DRIFT)
            writer.add_clock_offset(2, stamp_s, at_s - stamp_s + random.normal(0, OFFSET_NOISE_S))
    return path


def alignment_errors_s(path: Path) -> np.ndarray:
    """Give the error at each of the EEG's samples, or NaN where the device has none."""
    recording = with_aux_channels(open_recording(path, Settings(aux="arms")))
    return np.concatenate(list(recording.blocks()))[:, 1] - recording.stamps_s


def onset_errors_s(sfreq_hz: float, times_rest: float, mains_hz: float, n: int = 200) -> np.ndarray:
    """Give NaN for a trial without an onset. With a size of 0, any onset is a false one.

    The noise is 5 uV, the mains 200 uV with harmonics, and the heartbeat 500 uV.
    """
    random, time_s = np.random.default_rng(1), np.arange(round(2.5 * sfreq_hz)) / sfreq_hz
    band = signal.butter(2, (20, min(350, 0.45 * sfreq_hz)), "bandpass", fs=sfreq_hz, output="sos")
    onsets_s, first, powers = random.uniform(1, 1.5, n), round(emg.SETTLING_S * sfreq_hz), []
    for onset_s in onsets_s:
        burst = signal.sosfilt(band, random.normal(size=len(time_s)))
        rise = np.clip((time_s - onset_s) / 0.01, 0, 1) * (time_s < onset_s + 0.2)
        values = random.normal(0, 5, len(time_s)) + 5 * times_rest * rise * burst / burst.std()
        phase = 2 * np.pi * (mains_hz * time_s + random.random())
        values += 200 * np.sin(phase) + 30 * np.sin(3 * phase) * (3 * mains_hz < sfreq_hz / 2)
        for beat_s in random.uniform(0, 0.8) + 0.8 * np.arange(4):
            from_beat = (time_s - beat_s) / 0.01
            values += 500 * (1 - from_beat**2) * np.exp(-(from_beat**2) / 2)
        powers.append(emg.emg_power(values[:, None], sfreq_hz)[first:])
    (rest,) = emg.resting_power(np.vstack([emg.short_means(power, sfreq_hz) for power in powers]))
    found = [emg.bursts(power[:, 0], rest, sfreq_hz) for power in powers]
    return np.array([time_s[first + own[0][0]] if own else np.nan for own in found]) - onsets_s


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for jitter_s in (0, 0.001, 0.003):
            path = write_two_clocks(Path(folder, "two.xdf"), 1800, jitter_s)
            errors = np.abs(alignment_errors_s(path)) * EEG_HZ
            usual, rare, worst = np.nanquantile(errors, (0.5, 0.99, 1))
            print(f"| {1000 * jitter_s:g} ms | {usual:.2f} | {rare:.2f} | {worst:.2f} |")
    for sfreq_hz in (2000, 1000, 250):
        for size in (10, 3, 1.5, 0):
            errors_ms = 1000 * onset_errors_s(sfreq_hz, size, 50.05)
            found = errors_ms[np.isfinite(errors_ms)]
            spread = np.quantile(found, (0.5, 0.05, 0.95)).round() if len(found) else "-"
            print(f"| {sfreq_hz} Hz | {size} | {len(found)} of {len(errors_ms)} | {spread} |")


if __name__ == "__main__":
    main()
