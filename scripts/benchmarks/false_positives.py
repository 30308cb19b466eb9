"""Count how often each test of `analyze` and `evaluate` finds something in simulated noise."""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import joblib
import mne
import numpy as np
from scipy import signal

from bci_rt.analysis.design import Design
from bci_rt.analysis.ersp import Ersp, analyze_ersp
from bci_rt.analysis.evoked import analyze_evoked
from bci_rt.analysis.phase import analyze_phase
from bci_rt.analysis.sources.head import TemplateHead
from bci_rt.analysis.sources.maps import analyze_sources
from bci_rt.analysis.trials import Trials
from bci_rt.core.channels import name_key
from bci_rt.core.config import load_settings
from bci_rt.core.recording import Recording
from bci_rt.evaluation.assessment import assess
from bci_rt.evaluation.paper import spectra
from bci_rt.io.recordings import as_recording

SFREQ_HZ = 250
NAMES = ["C3", "C4", "Fp1", "Fp2", "T7", "T8", "Cz", "Pz"]
HEAD = TemplateHead(20.0)
#: The trials of the two conditions, for each person.
COUNTS = {"Many": (60, 60), "Few": (8, 8), "Unequal": (10, 50)}
N_PEOPLE = 10
HILBERT = {"method": "hilbert", "width": 4, "window": (-0.8, 0.6), "bands": "none"}

Counts = tuple[int, int]
Cut = dict[object, dict[str, Trials]]
#: A test and what is counted, the share that it states, and the share that was found.
Found = Iterator[tuple[str, float, float]]


def noise(random: np.random.Generator, n_channels: int, counts: Counts) -> mne.Epochs:
    """Give two conditions of a 1/f background with a rhythm at 10 Hz, shared between channels."""
    white = random.normal(size=(2, sum(counts), n_channels, 2 * SFREQ_HZ + 100))
    rhythm = signal.sosfilt(
        signal.butter(2, (9, 11), "bandpass", fs=SFREQ_HZ, output="sos"), white[1]
    )
    values = (signal.lfilter([1], [1, -0.95], white[0]) + 10 * rhythm)[..., -SFREQ_HZ - 100 :]
    values = 3e-6 * (np.eye(n_channels) + random.normal(0, 0.3, (n_channels, n_channels))) @ values
    codes = random.permutation(np.repeat([1, 2], counts))
    events = np.column_stack((np.arange(len(values)), 0 * codes, codes))
    info = mne.create_info(NAMES[:n_channels], SFREQ_HZ, "eeg")
    return mne.EpochsArray(values, info, events, -0.8, {"left": 1, "right": 2}, verbose="error")


class CutOnce(Design):
    """Cutting the same trials for every analysis would take most of the time."""

    cut: Cut

    def _cut(self, runs: Sequence[Recording]) -> dict[str, Trials]:
        if (key := (id(runs[0].stamps_s), self.window, *self.conditions)) not in self.cut:
            self.cut[key] = super()._cut(runs)
        self._channels |= {name_key(one.name): one for one in self.cut[key]["left"].channels}
        return self.cut[key]


def designer(people: list[mne.Epochs]) -> Callable[..., Design]:
    hands = {"left": "left", "right": "right"}
    runs = {str(at): [as_recording(one, "noise", load_settings())] for at, one in enumerate(people)}

    cut: Cut = {}

    def design(**options: object) -> Design:
        markers = {} if "event" in options else hands
        found = CutOnce(runs, load_settings(analyze={"window": (-0.4, 0.4)} | options, **markers))
        found.cut = cut
        return found

    return design


def of_ersp(result: Ersp, how: str) -> Found:
    maps = [condition.at_focus for condition in result.conditions.values()]
    for kind in ("ersp", "itc"):
        masks = [getattr(one, f"{kind}_mask")[:, result.plan.is_after] for one in maps]
        yield f"{kind.upper()} bootstrap, {how}: points", 0.001, np.mean(masks)
    is_changed = any(one.band_change.significant for one in result.conditions.values())
    yield f"Headline, the whole band, {how}: studies", 0.05, is_changed
    has_point = any(map(result.clear_points, result.conditions))
    yield f"Headline, single points, {how}: studies", 0.05, has_point
    if result.bands:
        for title, courses in (("", result.bands.courses), (" contrast", result.bands.contrasts)):
            hits = [
                np.any([one.is_significant.any(axis=1) for one in own.values()], axis=0)
                for own in courses.values()
            ]
            yield f"iERSP{title}, {how}: contacts", 0.01, np.mean(hits)


def of_phase(design: Design, how: str) -> Found:
    result = analyze_phase(design)
    conditions = result.conditions.values()
    kappas = [one.kappa[:, result.at_s >= 0] for one in conditions]
    yield f"Kuiper's κ, {how}: times", 0.05, np.mean(np.array(kappas) < np.log(0.05))
    hits = [result.strongest(one)["significant"] for one in conditions]
    yield f"Strongest locking, {how}: conditions", 0.05, np.mean(hits)


def one_person(random: np.random.Generator, counts: Counts) -> Found:
    design = designer([noise(random, len(NAMES), counts)])
    yield from of_ersp(analyze_ersp(design(focus="C3")), "one person")
    yield from of_ersp(analyze_ersp(design(**HILBERT)), "Hilbert, no focus")
    for name, _, share in of_ersp(analyze_ersp(design(at=0.1, lateral=True, alpha=0.01)), ""):
        if name.startswith("Headline, the whole"):
            yield "Headline, the whole band, `--at`: studies", 0.05, share
        elif name.startswith("iERSP contrast"):
            yield "iERSP contrast, `--lateral`: contacts", 0.01, share
    yield from of_phase(design(alpha=0.01, focus="C3"), "one person")
    yield from of_phase(design(alpha=0.01), "no focus")
    for how, options in (("against zero", {"event": "left"}), ("contrast", {})):
        found = analyze_evoked(design(**options)).electrodes
        yield f"Electrodes, evoked, {how}, one person: studies", 0.05, bool(found.significant)


def group(random: np.random.Generator, counts: Counts) -> Found:
    design = designer([noise(random, len(NAMES), counts) for _ in range(N_PEOPLE)])
    result = analyze_ersp(design(focus="C3"))
    yield from of_ersp(result, "group")
    quick = {"bands": "none", "alpha": 0.01, "freqs": (20, 60)}
    tests = {
        "ERSP contrast": result.electrodes[0],
        "ITC contrast": result.electrodes[1],
        "ERSP against zero": analyze_ersp(design(event="left", **quick)).electrodes[0],
        "evoked contrast": analyze_evoked(design()).electrodes,
        "evoked against zero": analyze_evoked(design(event="left")).electrodes,
    }
    at_once = analyze_ersp(design(at=0.1, **quick)).electrodes
    tests |= {"ERSP contrast, `--at`": at_once[0], "ITC contrast, `--at`": at_once[1]}
    for name, test in tests.items():
        yield f"Electrodes, {name}, group: studies", 0.05, bool(test.significant)
    yield from of_phase(design(alpha=0.01, focus="C3"), "group")
    for kind, one in analyze_sources(design(event="left"), HEAD).maps["left"].items():
        yield f"Sources, {kind}: studies", 0.05, (one.test.p_values <= 0.05).any()


def decoding(random: np.random.Generator, counts: Counts) -> Found:
    settings = load_settings(band=(8, 100), permutations=39)
    found = assess([as_recording(noise(random, len(NAMES), counts), "noise", settings)], settings)
    yield "`train`, above chance: studies", 0.025, found.validation.above_chance
    yield "`evaluate`, p: studies", 0.05, found.permutations.p_value <= 0.05
    yield "`evaluate`, verdict: studies", 0.025, found.is_above_chance
    is_raised = any(one.result == "raised" for one in found.model.controls)
    yield "Any control raised: studies", 0.01, is_raised
    yield "Wilcoxon spectrum: points", 0.05, np.mean(spectra(found.study).p_values <= 0.05)


PARTS = {one.__name__: one for one in (one_person, group, decoding)}


def run(part: str, column: str, seed: int) -> list[tuple[str, float, float]]:
    with warnings.catch_warnings(action="ignore"):
        return list(PARTS[part](np.random.default_rng(seed), COUNTS[column]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    cases = [
        (part, column, seed)
        for part in options.only
        for column in COUNTS
        for seed in range(options.seeds)
    ]
    results = joblib.Parallel(n_jobs=-1)(joblib.delayed(run)(*case) for case in cases)
    rates: dict[tuple[str, float], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for (_, column, _), found in zip(cases, results, strict=True):
        for name, level, share in found:
            rates[name, level][column].append(100 * float(share))
    print(f"| Test: per cent of | Stated | {' | '.join(COUNTS)} |\n|{'---|' * (2 + len(COUNTS))}")
    for (name, level), columns in rates.items():
        cells = (
            f"{np.mean(shares):.2f} ({np.std(shares) / np.sqrt(len(shares)):.2f})"
            for shares in columns.values()
        )
        print(f"| {name} | {100 * level:g} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
