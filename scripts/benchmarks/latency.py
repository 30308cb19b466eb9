"""Measure latency, CPU and memory. Run it while nothing else is running.

The contenders take turns, each in a process of its own. This process plays the amplifier and the
subscriber, and times from just before it pushes a window's last chunk until it has the prediction.

"bci-rt" is ``bci-rt run``, and "peer" a plain loop around the same steps in MNE, pyRiemann and
scikit-learn. ":csp" gives either another recipe than f2, and "@3" a window of 3 s, on a fifth of
the trials. "states" adds ``--state-rate 20``, and "recommended" ``--record`` and ``--monitor``.
"record" is ``bci-rt run --record``. "+4" adds four subscribers in processes of their
own, and the latencies are then those of all five. "monitor" is ``--monitor``, and "pages" has both
of its pages open and at work in Chromium. Their CPU and memory are the decoding process's alone. A
trial that some subscriber gets no score for counts as "missed".
"""

import argparse
import json
import math
import os
import platform
import re
import select
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from rig import free_address, free_port

from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.model import write_model
from bci_rt.evaluation.training import train_then_check
from bci_rt.io.lsl.library import local_clock, set_scope
from bci_rt.io.lsl.outlets import marker_outlet, sample_outlet
from bci_rt.io.recordings import open_recording
from bci_rt.io.zeromq import Subscriber
from bci_rt.simulation.simulator import write_simulation

SFREQ_HZ, CHUNK = 2048, 16
WINDOW_S = PAUSE_S = 0.25
WARM_UP_TRIALS = 4
PATIENCE_TRIALS = 20  # for how long the last answer is awaited
RECIPES = ("", ":csp", ":riemann", ":auto", ":auto@3")
CONTENDERS = (
    *("floor", "floor@3", *(kind + recipe for recipe in RECIPES for kind in ("peer", "bci-rt"))),
    *("record", "record+4", "floor+4", "monitor", "pages"),
    *("states:auto@3", "recommended:auto@3"),
)
RATIOS = (
    ("recommended:auto@3", "floor@3"),
    ("states:auto@3", "bci-rt:auto@3"),
    ("record", "bci-rt"),
    ("record+4", "bci-rt"),
    ("floor+4", "floor"),
    ("monitor", "bci-rt"),
    ("pages", "bci-rt"),
    ("pages", "monitor"),
)
LOOPS = Path(__file__).with_name("latency_loops.py")


@dataclass
class Measured:
    """One contender's measurements, over all rounds."""

    latencies_ms: list[float] = field(default_factory=list)
    slowest_ms: list[float] = field(default_factory=list)
    n_missed: int = 0
    cpu_s: float = 0.0
    wall_s: float = 0.0
    memory_mb: list[float] = field(default_factory=list)
    growth_mb: list[float] = field(default_factory=list)

    def summary(self) -> dict[str, float]:
        return {
            "trials": len(self.slowest_ms),
            "missed": self.n_missed,
            "slowest_ms": float(np.median(self.slowest_ms)),
            "median_ms": float(np.median(self.latencies_ms)),
            "p99_ms": float(np.percentile(self.latencies_ms, 99)),
            "cpu_percent": 100 * self.cpu_s / self.wall_s,
            "memory_mb": max(self.memory_mb),
            "growth_mb": max(self.growth_mb),
        }


def parse(name: str) -> tuple[str, tuple[str, float], int]:
    """Give a contender's kind, its model's recipe and window, and its further subscribers."""
    kind, recipe, window_s, n_more = re.split(r"^([\w-]+):?(\w*)@?(\d*)\+?(\d*)$", name)[1:-1]
    return kind, (recipe or "f2", float(window_s or WINDOW_S)), int(n_more or 0)


def start(name: str, model: Path, address: str, web_port: int) -> psutil.Popen:
    if name not in {"floor", "peer"}:
        words = ["-m", "bci_rt", "run", "-m", model, "--publish", address, "--lsl-scope", "machine"]
        words += ["--eeg", "benchmark", "--markers", "benchmark-markers"]
        if name in {"record", "recommended"}:
            words += ["--record", model.with_name(f"{time.time_ns()}.xdf")]
        if name == "states":
            words += ["--state-rate", 20]
        if name in {"monitor", "pages", "recommended"}:
            words += ["--monitor", web_port]
    else:
        words = [LOOPS, name, model, address]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return psutil.Popen([sys.executable, *map(str, words)], **quiet)


class Amplifier:
    """Pushes a recording round and round in real time, and times the answers."""

    def __init__(self, recording: Recording, subscriber: Subscriber, window_s: float) -> None:
        self._n_window, self._n_trial = (
            round(seconds * SFREQ_HZ / CHUNK) for seconds in (window_s, window_s + PAUSE_S)
        )
        self._samples = np.concatenate(list(recording.blocks()))
        self._eeg = sample_outlet("benchmark", recording.layout)
        self._markers = marker_outlet("benchmark-markers")
        self._subscriber = subscriber
        self._n_chunks = 0
        self._started_s = 0.0
        self._pushed_s: dict[float, float] = {}  # by onset, like all times of trials
        self.arrived_s: dict[float, float] = {}

    def wait_for_reader(self) -> None:
        if not (self._eeg.wait_for_consumers(30) and self._markers.wait_for_consumers(30)):
            sys.exit("A contender did not connect.")
        time.sleep(1.0)
        self._started_s = local_clock()

    def trial(self, *, is_marked: bool = True) -> float:
        """Send one trial, and give its onset."""
        onset_s = self._started_s + self._n_chunks * CHUNK / SFREQ_HZ
        for index in range(self._n_trial):
            last_s = onset_s + ((index + 1) * CHUNK - 1) / SFREQ_HZ
            while self._is_owed and (left_s := last_s - local_clock()) > 0:
                received = self._subscriber.receive(max(left_s, 0.001))
                arrived_s = time.perf_counter()
                if received:
                    answer = json.loads(received[1])
                    is_null = answer["score"] is None
                    self.arrived_s[answer["onset"]] = np.nan if is_null else arrived_s
            time.sleep(max(0.0, last_s - local_clock()))
            if is_marked and index == 0:
                self._markers.push_sample(["left"], onset_s)
            at = self._n_chunks % (len(self._samples) // CHUNK) * CHUNK
            chunk = self._samples[at : at + CHUNK]
            if is_marked and index == self._n_window - 1:
                self._pushed_s[onset_s] = time.perf_counter()
            self._eeg.push_chunk(chunk, last_s)
            self._n_chunks += 1
        return onset_s

    def wait_for_answers(self) -> None:
        for _ in range(PATIENCE_TRIALS):
            if self._is_owed:
                self.trial(is_marked=False)

    def latencies_ms(self, onsets_s: list[float], arrived_s: dict) -> list[float]:
        """Give NaN for a trial that got no score."""
        return [1000 * (arrived_s.get(one, np.nan) - self._pushed_s[one]) for one in onsets_s]

    @property
    def _is_owed(self) -> bool:
        return bool(self._pushed_s) and next(reversed(self._pushed_s)) not in self.arrived_s


@contextmanager
def both_pages(web_port: int, amplifier: Amplifier) -> Iterator[None]:
    """Keep the samples coming until the pages are at work, since they wait for them."""
    command = [sys.executable, LOOPS.with_name("browser.py"), f"http://127.0.0.1:{web_port}/"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as browser:
        while not select.select([browser.stdout], [], [], 0)[0]:
            amplifier.trial()
        yield
    if browser.returncode:
        sys.exit("The pages did not work throughout.")


def check_states(address: str, amplifier: Amplifier) -> None:
    """Make sure that the CPU was not saved by leaving windows out."""
    with Subscriber(address, ("state",)) as subscriber:
        for _ in range(2):
            amplifier.trial(is_marked=False)
        states = [json.loads(one[1]) for one in iter(partial(subscriber.receive, 0.03), None)]
    steps_s = np.diff([one["time"] for one in states if one["label"]])
    if len(steps_s) < 40 or steps_s.max() > 0.051:
        sys.exit("Some states were not scored.")


def run_round(name: str, recording: Recording, model: Path, trials: int, into: Measured) -> None:
    address, web_port = free_address(), free_port()
    kind, (_, window_s), n_more = parse(name)
    share = 1 if window_s <= 1 else 1 / 5
    process = start(kind, model, address, web_port)
    subscribe = [sys.executable, LOOPS, "subscriber", address]
    others = [psutil.Popen(subscribe, stdout=subprocess.PIPE) for _ in range(n_more)]
    try:
        for other in others:
            other.stdout.readline()
        with Subscriber(address, ("prediction",)) as subscriber, ExitStack() as stack:
            amplifier = Amplifier(recording, subscriber, window_s)
            amplifier.wait_for_reader()
            if name == "pages":
                stack.enter_context(both_pages(web_port, amplifier))
            for _ in range(math.ceil(share * WARM_UP_TRIALS)):
                amplifier.trial()
            cpu_s, started = sum(process.cpu_times()[:2]), time.monotonic()
            memory_mb = process.memory_info().rss / 1e6
            onsets_s = [amplifier.trial() for _ in range(math.ceil(share * trials))]
            into.cpu_s += sum(process.cpu_times()[:2]) - cpu_s
            into.wall_s += time.monotonic() - started
            into.memory_mb.append(process.memory_info().rss / 1e6)
            into.growth_mb.append(into.memory_mb[-1] - memory_mb)
            amplifier.wait_for_answers()
            if kind == "states":
                check_states(address, amplifier)
    finally:
        for one in (process, *others):
            one.terminate()
        process.wait()
        printed = [other.communicate()[0] for other in others]
    arrivals_s = [amplifier.arrived_s, *(dict(json.loads(text)) for text in printed)]
    latencies_ms = np.array([amplifier.latencies_ms(onsets_s, one) for one in arrivals_s])
    is_missed = np.isnan(latencies_ms).any(axis=0)
    if is_missed.all():
        sys.exit(f"{name} gave no score for any trial.")
    into.n_missed += int(is_missed.sum())
    into.latencies_ms += latencies_ms[:, ~is_missed].ravel().tolist()
    into.slowest_ms += latencies_ms[:, ~is_missed].max(axis=0).tolist()


def report(results: dict[str, Any]) -> None:
    print(f"{results['machine']}\n")
    print(" " * 15 + "trials  missed  median ms  99th ms  CPU %  memory MB  growth MB")
    for name in filter(results.get, CONTENDERS):
        row = "{trials:7d}{missed:8d}{median_ms:11.3f}{p99_ms:9.3f}{cpu_percent:7.2f}"
        print(f"{name:14}" + (row + "{memory_mb:11.0f}{growth_mb:11.1f}").format(**results[name]))
    print()
    for recipe in RECIPES:
        floor = results.get("floor" + "@3" * ("@" in recipe))
        if floor and (ours := results.get(f"bci-rt{recipe}")):
            latency, cpu = (ours[key] / floor[key] for key in ("median_ms", "cpu_percent"))
            line = f"{recipe[1:] or 'f2'}: {latency:.2f} x the floor, at {cpu:.2f} x its CPU"
            if peer := results.get(f"peer{recipe}"):
                line += f"; {peer['median_ms'] / ours['median_ms']:.1f} x faster than the peer"
            print(line)
    for name, plain in (pair for pair in RATIOS if set(pair) <= results.keys()):
        usual, slowest = (
            results[name][key] / results[plain]["median_ms"] for key in ("median_ms", "slowest_ms")
        )
        last = f"; {slowest:.2f} x for a trial's last subscriber" * ("+" in name)
        print(f"{name}: {usual:.2f} x {plain}{last}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="turns for each contender")
    parser.add_argument("--trials", type=int, default=40, help="trials in each turn")
    parser.add_argument("--n-channels", type=int, default=128)
    parser.add_argument("--only", nargs="+", choices=CONTENDERS, default=CONTENDERS)
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    set_scope("machine")
    measured = {name: Measured() for name in arguments.only}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "session.xdf")
        simulation = Simulation(sfreq=SFREQ_HZ, n_channels=arguments.n_channels, trials=200)
        write_simulation(simulation, path)
        recording, models = open_recording(path, Settings()), {}
        for recipe, window_s in {parse(name)[1] for name in arguments.only}:
            # A long window gets few trials, and so the rhythms that `auto` expects of imagery.
            markers = recording.markers[:: 1 if window_s == WINDOW_S else 8]
            calibration = replace(recording, markers=markers, marker_choices={})
            settings = Settings(recipe=recipe, window=(0, window_s))
            model = next(train_then_check([calibration], settings))  # without the controls
            print(model.describe_features(), file=sys.stderr)
            models[recipe, window_s] = Path(folder, f"{recipe}-{window_s}.json")
            write_model(model, models[recipe, window_s])
        for number in range(arguments.rounds):
            for name in np.roll(arguments.only, number).tolist():
                print(f"Round {number + 1}: {name}", file=sys.stderr)
                run_round(name, recording, models[parse(name)[1]], arguments.trials, measured[name])
    results = {name: one.summary() for name, one in measured.items()}
    machine = f"{platform.system()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    results |= {"machine": machine}
    if arguments.json:
        print(json.dumps(results))
    else:
        report(results)


if __name__ == "__main__":
    main()
