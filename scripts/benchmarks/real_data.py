"""The real recordings that docs/figures.md describes, and statistics over their people."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed, parallel_config
from scipy.signal import butter, sosfiltfilt

from bci_rt.core.channels import Channel, Layout
from bci_rt.core.markers import Marker
from bci_rt.core.messages import Prediction
from bci_rt.core.recording import Recording
from bci_rt.core.run_options import RunOptions
from bci_rt.core.settings import Settings
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.starter import MOTOR_STRIP
from bci_rt.evaluation.study import Study
from bci_rt.io.recordings import open_recording
from bci_rt.playback.replay import Replay

IMAGERY_S = (0.5, 3.5)
EXECUTED, IMAGINED = (3, 7, 11), (4, 8, 12)
PHYSIONET = {"left": "T1", "right": "T2", "window": IMAGERY_S, "channels": MOTOR_STRIP}
#: These had no part in choosing the starter, the learning, the rule for gaze or the threshold.
HELD_BACK = {"graz 6", "graz 9", "openbci 2", *(f"physionet {who}" for who in range(9, 15))}
SURE = 0.7
_GAZE_BELOW_HZ = 4


@dataclass(frozen=True)
class Case:
    """One person under one task. Each session is a list of runs."""

    data: str
    person: str
    sessions: list[list[Path]]
    options: dict[str, Any]

    def settings(self, **changes: Any) -> Settings:
        return Settings(**self.options | changes)

    def open(self, *numbers: int) -> list[Recording]:
        paths = [path for number in numbers for path in self.sessions[number]]
        return [open_recording(path, self.settings()) for path in paths]

    def without_gaze(self, *numbers: int) -> list[Recording]:
        """Leave the taps as they are: they have no cue to look at."""
        recordings = self.open(*numbers)
        return recordings if self.data == "finger-tapping" else list(map(high_passed, recordings))


def high_passed(recording: Recording) -> Recording:
    sos = butter(4, _GAZE_BELOW_HZ, "high", fs=recording.layout.sfreq_hz, output="sos")
    parts = np.split(np.concatenate(list(recording.blocks())), recording.splices)
    samples = np.concatenate([sosfiltfilt(sos, part, axis=0) for part in parts])
    return replace(recording, blocks=lambda: iter([samples]))


def shuffled(study: Study, seed: int) -> Recording:
    """Join the trials in a random order. Cues that alternate would flatter whatever adapts."""
    trial_set, pieces, markers = study.trial_set, [], []
    window = trial_set.window
    trials = [trial for trial in trial_set.trials if not isinstance(trial.signal, str)]
    margin = round((window.start_s + 1) * window.sfreq_hz)
    for at in np.random.default_rng(seed).permutation(len(trials)):
        values_uv = trials[at].signal.values_uv + trials[at].signal.offset_uv
        start_s = (sum(map(len, pieces)) + margin) / window.sfreq_hz
        markers.append(
            Marker(start_s - window.start_s, trial_set.roles.classes[trials[at].truth][0])
        )
        pieces.append(np.pad(values_uv, ((margin, margin), (0, 0)), "reflect"))
    samples, channels = np.concatenate(pieces), tuple(map(Channel, trial_set.channels))
    return Recording(
        layout=Layout("shuffled", window.sfreq_hz, channels, unit_is_certain=True),
        stamps_s=np.arange(len(samples)) / window.sfreq_hz,
        markers=tuple(markers),
        blocks=lambda: iter([samples]),
    )


def replayed(recording: Recording, model: ModelFile, case: Case, **options: Any) -> np.ndarray:
    """Give for each trial whether it was right, and the probability that was claimed."""
    replay = Replay(recording, model, case.settings().roles(), [].append, RunOptions(**options))
    return np.array(
        [
            (answer.label == answer.truth, max((answer.probabilities or {"": 0}).values()))
            for answer in replay.messages()
            if isinstance(answer, Prediction)
        ]
    )


def claimed_and_right(trials: np.ndarray) -> str:
    right, claimed = 100 * (sure := trials[trials[:, 1] >= SURE]).mean(axis=0)
    return f"{claimed:.0f} / {right:.0f} ({100 * len(sure) / len(trials):.0f})"


def physionet_runs(folder: Path, runs: Sequence[int]) -> dict[str, list[Path]]:
    paths = {path.stem: path for path in folder.glob("eegmmidb*/S*.edf")}
    people = sorted({stem[:4] for stem in paths})
    return {f"physionet {int(who[1:])}": [paths[f"{who}R{at:02}"] for at in runs] for who in people}


def cases(folder: Path) -> Iterator[Case]:
    def each(pattern: str) -> list[list[Path]]:
        return [[path] for path in sorted(folder.glob(pattern))]

    for who in (1, 2, 4, 6, 9):
        yield Case("graz-2b", f"graz {who}", each(f"graz-2b/p{who}-*"), {"window": (0, 2.5)})
    for name, more in (("openbci-days", {}), ("openbci-days with rest", {"classes": "rest"})):
        for who in (2, 3):  # the first has only 15 trials
            days = each(f"openbci-days/p{who}-*")
            yield Case(name, f"openbci {who}", days, {"window": IMAGERY_S} | more)
    for person, runs in physionet_runs(folder, IMAGINED).items():
        yield Case("eegmmidb", person, [runs], PHYSIONET)
    classes = {"fists": "T1", "feet": "T2", "rest": "T0"}
    options = {"classes": classes, "window": IMAGERY_S, "channels": MOTOR_STRIP}
    yield Case("eegmmidb-feet", "physionet 1", [sorted(folder.glob("eegmmidb-feet/*"))], options)
    yield Case("finger-tapping", "berlin", each("finger-tapping/*.fif"), {"window": (0, 0.5)})
    yield Case(
        "graz", "biosig", each("graz/*.gdf"), {"left": 769, "right": 770, "window": IMAGERY_S}
    )
    runs = sorted(folder.glob("openbci-xdf/*.xdf"))
    yield Case("openbci-xdf", "openbci 0", [runs], {"left": 2, "right": 3, "window": IMAGERY_S})


def for_each(job: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    with parallel_config("loky", inner_max_num_threads=1):
        return Parallel(-1)(map(delayed(job), items))


def by_person(done: Sequence[Case], values: Sequence[Any]) -> np.ndarray:
    """Average the rows of each person, so that every person counts once."""
    people = np.array([case.person for case in done])
    return np.array([np.mean(np.array(values)[people == one], axis=0) for one in np.unique(people)])


def groups_of(done: Sequence[Case]) -> dict[str, np.ndarray]:
    """Give the rows of each data set, of those who were held back, and of everyone."""
    names = np.array([case.data for case in done])
    groups = {name: names == name for name in names.tolist()}
    is_held_back = np.array([case.person in HELD_BACK for case in done])
    return groups | {"held back": is_held_back, "**all**": np.ones(len(done), bool)}


def paired(differences: np.ndarray) -> str:
    """Give the mean in points, with its standard error over people."""
    mean = f"{100 * differences.mean():+.1f}"
    if len(differences) < 2:
        return mean
    return f"{mean} ({100 * differences.std(ddof=1) / np.sqrt(len(differences)):.1f})"


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """Print Markdown. Floats are shares, and come out in per cent."""
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{100 * one:.1f}" if isinstance(one, float) else str(one) for one in row)
        print(f"| {' | '.join(cells)} |")
    print(flush=True)
