"""Count how often each test of `analyze` finds something in simulated noise."""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Callable

import joblib
import mne
import numpy as np
from scipy import signal

from bci_rt.analysis.design import Design
from bci_rt.analysis.ersp import analyze_ersp
from bci_rt.analysis.evoked import analyze_evoked
from bci_rt.analysis.phase import analyze_phase
from bci_rt.analysis.sources.head import TemplateHead
from bci_rt.analysis.sources.maps import analyze_sources
from bci_rt.core.settings import load_settings
from bci_rt.io.recordings import as_recording

SFREQ_HZ = 250
NAMES = ["Fp1", "Fp2", "F3", "F4", "Fz", "C3", "C4", "Cz", "P3", "P4", "Pz", "O1", "O2", "T7", "T8"]
HEAD = TemplateHead(20.0)

Found = dict[tuple[str, float], float]


def noise(random: np.random.Generator, n_channels: int, n_trials: int) -> mne.Epochs:
    """Give two conditions of a 1/f background with a rhythm at 10 Hz, shared between channels."""
    white = random.normal(size=(2, 2 * n_trials, n_channels, 3 * SFREQ_HZ))
    rhythm = signal.sosfilt(
        signal.butter(2, (9, 11), "bandpass", fs=SFREQ_HZ, output="sos"), white[1]
    )
    values = (signal.lfilter([1], [1, -0.95], white[0]) + 10 * rhythm)[..., -SFREQ_HZ - 100 :]
    values = 3e-6 * (np.eye(n_channels) + random.normal(0, 0.3, (n_channels, n_channels))) @ values
    events = np.column_stack(
        (np.arange(len(values)), np.zeros(len(values), int), np.arange(len(values)) % 2 + 1)
    )
    info = mne.create_info(NAMES[:n_channels], SFREQ_HZ, "eeg")
    return mne.EpochsArray(values, info, events, -0.8, {"a": 1, "b": 2}, verbose="error")


def design(people: list[mne.Epochs], **options: object) -> Design:
    settings = load_settings(analyze={"window": (-0.4, 0.4)} | options)
    return Design(
        {str(at): [as_recording(one, "noise", settings)] for at, one in enumerate(people)}, settings
    )


def spectra(random: np.random.Generator) -> Found:
    found, one = {}, [noise(random, 1, 60)]
    hilbert = {
        "method": "hilbert",
        "width": 4,
        "window": (-0.8, 0.6),
        "bands": "none",
    }
    for name, options in (("Fourier", {}), ("Hilbert", hilbert)):
        result = analyze_ersp(design(one, **options))
        maps = [condition.at_focus for condition in result.conditions.values()]
        for kind in ("ersp", "itc"):
            masks = [getattr(one, f"{kind}_mask")[:, result.plan.is_after] for one in maps]
            found[f"{kind.upper()} bootstrap, {name}: points", 0.001] = np.mean(masks)
        for title, courses in (
            (("a condition", "courses"), ("a contrast", "contrasts")) if result.bands else ()
        ):
            hits = [
                any(one.is_significant.any() for one in own.values())
                for own in getattr(result.bands, courses).values()
            ]
            found[f"iERSP, {title}: contacts", 0.01] = np.mean(hits)
    result = analyze_phase(design(one, alpha=0.01))
    found["Kuiper's κ: times", 0.05] = np.mean(
        [one.kappa[:, result.at_s >= 0] < np.log(0.05) for one in result.conditions.values()]
    )
    return found


def electrodes(random: np.random.Generator) -> Found:
    one, group = [noise(random, 15, 30)], [noise(random, 15, 10) for _ in range(8)]
    studies = {
        "trials against zero": design(one, event="a"),
        "trials of two conditions": design(one),
        "8 people": design(group),
    }
    found = {
        (f"Electrodes, {name}: studies", 0.05): float(
            bool(analyze_evoked(study).electrodes.significant)
        )
        for name, study in studies.items()
    }
    for kind, one in analyze_sources(design(group, event="a"), HEAD).maps["a"].items():
        found[f"Sources, {kind}, 8 people: studies", 0.05] = float(
            (one.test.p_values <= 0.05).any()
        )
    return found


def run(measure: Callable[[np.random.Generator], Found], seeds: range) -> list[Found]:
    with warnings.catch_warnings(action="ignore"):
        return [measure(np.random.default_rng(seed)) for seed in seeds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=300)
    count = parser.parse_args().seeds
    jobs = (
        joblib.delayed(run)(measure, range(start, count, 2))
        for measure in (spectra, electrodes)
        for start in (0, 1)
    )
    rates = defaultdict(list)
    for found in (one for part in joblib.Parallel(n_jobs=-1)(jobs) for one in part):
        for key, share in found.items():
            rates[key].append(share)
    print("| Test: share of | Stated | Found | Standard error |\n|---|---|---|---|")
    for (name, level), shares in rates.items():
        mean, error = 100 * np.mean(shares), 100 * np.std(shares) / np.sqrt(len(shares))
        print(f"| {name} | {100 * level:g} % | {mean:.2f} % | {error:.2f} |")


if __name__ == "__main__":
    main()
