"""Build bci_rt/decoding/starter.json from PhysioNet's EEG Motor Movement/Imagery recordings.

Usage: build_starter.py FOLDER [OUT.json]. It takes every person under FOLDER who has the runs of
the left and the right fist, such as S001R04.edf: executed (3, 7, 11) and imagined (4, 8, 12).
"""

import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.channels import name_key
from bci_rt.core.settings import Settings
from bci_rt.core.window import Window
from bci_rt.decoding import starter
from bci_rt.decoding.adaptation import Recentring
from bci_rt.decoding.linear import score_size
from bci_rt.decoding.measures import Bands
from bci_rt.decoding.predictor import compile_here
from bci_rt.decoding.probabilities import fit_slope
from bci_rt.decoding.recipes.riemann import delaying
from bci_rt.decoding.starter import MOTOR_STRIP, StarterBand, StarterFile
from bci_rt.dsp.covariance import matrix_function, shrunk
from bci_rt.dsp.reference import rereference
from bci_rt.evaluation.study import Study
from bci_rt.evaluation.trials import Signal
from bci_rt.io.recordings import open_recording

TASKS = (3, 7, 11), (4, 8, 12)
WINDOW = Window.from_seconds(*starter.WINDOW_S, 160.0)
#: Each has a name, a band, its delays, and its share of the score.
BANDS = ("mu and beta", (8.0, 30.0), (0.0, 1 / 60), 2 / 3), ("mu", (10.0, 15.0), (0.0,), 1 / 3)
CREDIT = (
    "Fitted to subjects {} of PhysioNet's EEG Motor Movement/Imagery Dataset (Schalk et al. 2004, "
    "IEEE Trans Biomed Eng 51:1034; Goldberger et al. 2000, Circulation 101:e215)."
)


@dataclass(frozen=True)
class Trials:
    """One person's windows ``(trial, time, motor strip)`` of one task. Right is 1."""

    windows_uv: Floats
    labels: Indices


def read_people(folder: Path) -> dict[str, list[Trials]]:
    paths = {path.stem: path for path in folder.rglob("S[0-9][0-9][0-9]R[0-9][0-9].edf")}
    people = {}
    for person in sorted({stem[:4] for stem in paths}):
        tasks = [[paths.get(f"{person}R{run:02}") for run in runs] for runs in TASKS]
        if all(map(all, tasks)) and all(found := list(map(read_trials, tasks))):
            people[person] = found
    return people


def read_trials(paths: Sequence[Path]) -> Trials | None:
    """Give None for one of the few people who were recorded at another rate."""
    settings = Settings(left="T1", right="T2", window=starter.WINDOW_S, channels=MOTOR_STRIP)
    trial_set = Study([open_recording(path, settings) for path in paths], settings).trial_set
    keys = list(map(name_key, trial_set.channels))
    columns = [keys.index(name_key(place)) for place in MOTOR_STRIP]
    kept = [at for at, trial in enumerate(trial_set.trials) if isinstance(trial.signal, Signal)]
    windows_uv = np.array([trial_set.trials[at].signal.values_uv[:, columns] for at in kept], float)
    return Trials(windows_uv, trial_set.labels[kept]) if trial_set.window == WINDOW else None


def class_means(
    trials: Trials, band_hz: tuple[float, float], delays_s: tuple[float, ...]
) -> Floats:
    """Give each hand's mean covariance. No loud trial or person outweighs the others."""
    measure = Bands(WINDOW, (band_hz,), WINDOW.n_samples)
    rows = np.array(list(map(measure.coefficients, trials.windows_uv)))
    rows /= np.linalg.norm(rereference(rows), axis=(1, 2), keepdims=True)
    rows = delaying(measure.freqs_hz, delays_s)(rows)
    covariances = rows.swapaxes(1, 2) @ rows
    return np.array([covariances[trials.labels == label].mean(axis=0) for label in (0, 1)])


def fit(people: Mapping[str, Sequence[Trials]], slope: float = 1, size: float = 1) -> StarterFile:
    bands = []
    for name, band_hz, delays_s, share in BANDS:
        means = np.array(
            [class_means(task, band_hz, delays_s) for tasks in people.values() for task in tasks]
        )
        other = [MOTOR_STRIP.index(starter.mirrored(place)) for place in MOTOR_STRIP]
        mirror = np.kron(np.eye(len(delays_s)), np.eye(len(other))[other])
        means = np.concatenate((means, mirror @ means[:, ::-1] @ mirror))  # with the hands swapped
        mean = means.mean(axis=(0, 1))
        root = matrix_function(shrunk(mean, 1e-3), np.sqrt)
        whitener = np.linalg.inv(root)
        logs = matrix_function(shrunk(whitener @ means @ whitener, starter.SHRINKAGE), np.log)
        contrast = root @ (logs[:, 1] - logs[:, 0]).mean(axis=0) @ root
        bands.append(
            StarterBand(
                name=name,
                band_hz=band_hz,
                delays_s=delays_s,
                share=share,
                mean=mean.round(7),
                contrast=(contrast / np.abs(contrast).max()).round(5),
            )
        )
    credit = CREDIT.format(", ".join(str(int(person[1:])) for person in people))
    return StarterFile(credit=credit, slope=slope, usual_size=size, bands=tuple(bands))


def build(people: Mapping[str, Sequence[Trials]]) -> StarterFile:
    """Calibrate the probabilities on each person's shuffled trials, by a starter of the others."""
    scores, labels, random = [], [], np.random.default_rng(0)
    for person, tasks in people.items():
        content = fit({name: own for name, own in people.items() if name != person})
        model = starter.starter_model(
            dict(zip(MOTOR_STRIP, MOTOR_STRIP, strict=True)), WINDOW, content
        )
        decoder = compile_here(model)
        for task in tasks:
            recentre = Recentring(model.centre_trials)
            for at in random.permutation(len(task.labels)):
                head, tail = np.split(task.windows_uv[at], [WINDOW.n_head])
                scores.append(recentre(decoder.finish(decoder.begin(head), tail)))
                labels.append(task.labels[at])
    slope, size = fit_slope(np.array(scores), np.array(labels)), score_size(np.array(scores))
    return fit(people, round(slope, 3), round(size, 3))


def main(folder: str, out: str = str(Path(starter.__file__).with_suffix(".json"))) -> None:
    if len(people := read_people(Path(folder))) < 2:
        sys.exit(f"{folder} does not have the six runs of two people.")
    content = build(people)
    Path(out).write_text(json.dumps(content.model_dump(), separators=(",", ":")) + "\n")
    print(f"Wrote {out}. {content.credit}")


if __name__ == "__main__":
    main(*sys.argv[1:])
