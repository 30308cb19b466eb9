"""The real recordings that docs/figures.md describes, and statistics over their people."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed, parallel_config

from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.io.recordings import open_recording

MOTOR_STRIP = [row + place for row in ("FC", "C", "CP") for place in "531z246"]
IMAGERY_S = (0.5, 3.5)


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


def cases(folder: Path) -> Iterator[Case]:
    def each(pattern: str) -> list[list[Path]]:
        return [[path] for path in sorted(folder.glob(pattern))]

    for who in (1, 2, 4, 6, 9):
        yield Case("graz-2b", f"graz {who}", each(f"graz-2b/p{who}-*"), {"window": (0, 2.5)})
    for name, more in (("openbci-days", {}), ("openbci-days with rest", {"classes": "rest"})):
        for who in (2, 3):  # the first has only 15 trials
            days = each(f"openbci-days/p{who}-*")
            yield Case(name, f"openbci {who}", days, {"window": IMAGERY_S} | more)
    physionet = {"left": "T1", "right": "T2", "window": IMAGERY_S}
    for name, channels in (("eegmmidb, 21 channels", MOTOR_STRIP), ("eegmmidb, all 64", None)):
        for who in (1, 2, 3):
            for runs in ((3, 7, 11), (4, 8, 12)):
                paths = [folder / f"eegmmidb/S00{who}R{run:02}.edf" for run in runs]
                yield Case(name, f"physionet {who}", [paths], physionet | {"channels": channels})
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
