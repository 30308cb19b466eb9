"""Long simulated runs: hours through the engine at full speed, and minutes live with recording.

The exit status is 1 if a sample was lost or a trial did not get its true score.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from rig import Service, SimulatedHead
from threadpoolctl import threadpool_limits

from bci_rt.client import Client
from bci_rt.core.markers import Marker
from bci_rt.core.settings import Settings
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.engine import Engine
from bci_rt.io.lsl.library import local_clock, set_scope
from bci_rt.io.lsl.outlets import marker_outlet, sample_outlet
from bci_rt.io.recordings import open_recording

SFREQ_HZ, CHUNK = 2048, 16
TRUE_RATE_HZ = SFREQ_HZ * (1 + 12e-6)  # a real amplifier's clock is a little off
CHUNKS_PER_TRIAL = 128
READINGS = 10


def memory_mb(process: psutil.Process) -> float:
    return round(process.memory_info().rss / 1e6, 1)


def through_engine(head: SimulatedHead, seconds: float) -> dict[str, object]:
    answers: list = []
    engine = Engine(head.model.markers, answers.append, print)
    engine.use(Predictor(head.model))
    engine.attach(head.layout)
    n_trials, n_right, memory = round(seconds * SFREQ_HZ / CHUNK / CHUNKS_PER_TRIAL), 0, []
    steps, started = np.arange(CHUNK), time.perf_counter()
    with threadpool_limits(1):
        for trial in range(n_trials):
            first = trial * CHUNKS_PER_TRIAL * CHUNK
            onset = first + trial % 1000
            engine.apply(Marker(onset / TRUE_RATE_HZ, "left"))
            for start in range(first, first + CHUNKS_PER_TRIAL * CHUNK, CHUNK):
                engine.add_samples(head.samples(start, CHUNK), (start + steps) / TRUE_RATE_HZ)
            n_right += len(answers) == 1 and head.has_score(onset, answers.pop().score)
            if (trial + 1) % max(1, n_trials // READINGS) == 0:
                memory.append(memory_mb(psutil.Process()))
    return {
        "hours": seconds / 3600,
        "times_real_time": round(seconds / (time.perf_counter() - started)),
        "trials": n_trials,
        "wrong": n_trials - n_right,
        "memory_mb": memory,
    }


def live(head: SimulatedHead, seconds: float, folder: Path) -> dict[str, object]:
    service = Service(head, folder)
    eeg, markers = sample_outlet(service.eeg_name, head.layout), marker_outlet(service.marker_name)
    n_chunks = round(seconds * SFREQ_HZ / CHUNK / CHUNKS_PER_TRIAL) * CHUNKS_PER_TRIAL
    onsets, memory = [], []
    with service.running() as process, Client(service.address) as client:
        if not (eeg.wait_for_consumers(60) and markers.wait_for_consumers(60)):
            sys.exit("The service did not connect.")
        started_s = local_clock() + 1.0
        for index in range(n_chunks):
            stamps_s = started_s + (index * CHUNK + np.arange(CHUNK)) / TRUE_RATE_HZ
            time.sleep(max(0.0, stamps_s[-1] - local_clock()))
            if index % CHUNKS_PER_TRIAL == 1:
                onsets.append(index * CHUNK)
                markers.push_sample(["left"], stamps_s[0])
            eeg.push_chunk(head.samples(index * CHUNK, CHUNK), stamps_s.tolist())
            if (index + 1) % (n_chunks // READINGS) == 0:
                memory.append(memory_mb(process))
        time.sleep(1.0)
        answers = [client.wait(1.0) for _ in onsets]
        n_received, cpu_s = client.status()["n_samples"], sum(process.cpu_times()[:2])
    n_recorded = n_equal = 0
    for block in open_recording(service.recording, Settings()).blocks():
        n_equal += int((block == head.samples(n_recorded, len(block))).all(axis=1).sum())
        n_recorded += len(block)
    pairs = zip(onsets, answers, strict=True)
    return {
        "minutes": seconds / 60,
        "samples": n_chunks * CHUNK,
        "lost": n_chunks * CHUNK - min(n_received, n_equal),
        "trials": len(onsets),
        "wrong": sum(not (answer and head.has_score(at, answer.score)) for at, answer in pairs),
        "file_mb": round(service.recording.stat().st_size / 1e6),
        "cpu_percent": round(100 * cpu_s / seconds, 1),
        "memory_mb": memory,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=10, help="through the engine")
    parser.add_argument("--minutes", type=float, default=10, help="live")
    parser.add_argument("--n-channels", type=int, default=256)
    arguments = parser.parse_args()
    set_scope("machine")
    head = SimulatedHead(SFREQ_HZ, arguments.n_channels)
    results = {"engine": through_engine(head, 3600 * arguments.hours)}
    with tempfile.TemporaryDirectory() as folder:
        results["live"] = live(head, 60 * arguments.minutes, Path(folder))
    print(json.dumps(results))
    sys.exit(any(part["wrong"] or part.get("lost") for part in results.values()))


if __name__ == "__main__":
    main()
