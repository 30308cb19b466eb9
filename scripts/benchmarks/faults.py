"""Put the live service through seeded faults, and check every answer against the true signal.

All of it is simulated, but in real time and over real LSL and ZeroMQ. The exit status is 1 if a
trial was unanswered, doubled or guessed, or if a replay of the recording differs.
"""

import argparse
import json
import math
import multiprocessing
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from faulty_lab import CHUNK, INTACT, Lab, Trial
from rig import Service, SimulatedHead

from bci_rt.core.messages import Prediction
from bci_rt.core.settings import Settings
from bci_rt.engine.window_check import most_in_a_row
from bci_rt.io.lsl.library import local_clock, set_scope
from bci_rt.io.lsl.outlets import marker_outlet, sample_outlet
from bci_rt.io.recordings import open_recording
from bci_rt.playback.replay import Replay

SFREQ_HZ = 500
AMPLIFIER_FAULTS = ("outage", "replacement", "freeze", "stall", "held values")
FAULTS = (*AMPLIFIER_FAULTS, "drift", "jitter", "late markers", "marker restart", "client restart")
FAILURES = ("unanswered", "doubled", "out of order", "guessed", "different in replay")
_MODES = {"stall": "queue", "held values": "hold"}


def break_amplifier(lab: Lab, fault: str, seconds: float, times: dict[str, list[float]]) -> None:
    began_s, old = local_clock(), lab.eeg if fault == "replacement" else None
    lab.mode = _MODES.get(fault, "lose")
    if fault == "outage":
        lab.eeg = None
    lab.run(seconds)
    if fault in {"outage", "replacement"}:
        lab.eeg = sample_outlet(lab.service.eeg_name, lab.head.layout)
    lab.mode, returned_s = "send", local_clock()
    lab.run(3.5 if fault in {"outage", "replacement"} else 1.5)
    del old  # it stayed open and silent until now
    if seconds > 1.2:
        seen = (at for at, state in lab.states if at > began_s and state == "no_signal")
        times["noticed_s"].append(next(seen, math.inf) - began_s)
    answers = (one for trial in lab.trials.values() for one in trial.answers)
    decoded = (at for one, at in answers if one.hand and one.onset > returned_s)
    times["decoding_again_s"].append(min(decoded, default=math.inf) - returned_s)


def inject(lab: Lab, fault: str, times: dict[str, list[float]]) -> None:
    seconds = float(lab.random.uniform(0.05, 2.5))
    if fault in AMPLIFIER_FAULTS:
        break_amplifier(lab, fault, seconds, times)
    elif fault == "drift":
        lab.rate_hz = SFREQ_HZ * (1 + lab.random.uniform(-5e-4, 5e-4))
    elif fault == "jitter":
        lab.jitter_s = lab.random.uniform(0.001, 0.008)
        lab.run(2 * seconds)
        lab.jitter_s = 0.0
    elif fault == "late markers":
        lab.marker_delay_s = seconds
        lab.run(1.5)
        lab.marker_delay_s = 0.0
        lab.run(seconds)
    elif fault == "marker restart":
        lab.starts_trials = False
        lab.run(0.2)  # LSL discards what is still under way when an outlet closes
        lab.markers = None
        lab.run(seconds)
        lab.markers, lab.starts_trials = marker_outlet(lab.service.marker_name), True
        lab.run(1.5)
    else:
        lab.client.close()
        lab.client, down_s = None, local_clock()
        lab.run(seconds)
        lab.reopen_client()
        lab.run(0.3)
        for trial in lab.trials.values():  # the client's own absence is not the service's delay
            if trial.answers and trial.answers[0][1] > down_s:
                trial.due_s = math.inf
    lab.run(0.5)


def is_earned(lab: Lab, trial: Trial, score: float) -> bool:
    """Tell whether a score is that of the trial's own window, with all of it sent."""
    chunk = trial.sample // CHUNK
    error_s = max(lab.stamp_error_s[max(0, chunk - SFREQ_HZ // CHUNK - 1) : chunk + 2])
    slack = math.ceil(error_s * SFREQ_HZ)
    for start in range(trial.sample - slack, trial.sample + slack + 1):
        modes = lab.modes[start // CHUNK : (start + lab.head.n_window - 1) // CHUNK + 1]
        if set(modes) <= INTACT and lab.head.has_score(start, score):
            return True
    return False


def touches_a_hold(lab: Lab, trial: Trial) -> bool:
    """Tell whether a hold reaches into the window by no more samples than a trial bears."""
    chunks = np.arange(trial.sample, trial.sample + lab.head.n_window) // CHUNK
    spoiled = [lab.modes[chunk] for chunk in chunks if lab.modes[chunk] not in INTACT]
    # At the window's start, the first held sample has none before it to repeat.
    return set(spoiled) == {"hold"} and len(spoiled) <= most_in_a_row(SFREQ_HZ) + 1


def count_answers(lab: Lab, times: dict[str, list[float]]) -> Counter[str]:
    counts = Counter(trials=len(lab.trials))
    counts["out of order"] = sum(one.seq != seq for seq, one in enumerate(lab.received, 1))
    for trial in lab.trials.values():
        counts["unanswered"] += not trial.answers
        counts["doubled"] += len(trial.answers) > 1
        for prediction, arrived_s in trial.answers[:1]:
            counts[f"answer {prediction.reason or 'hand'}"] += 1
            if prediction.score is not None:
                if not is_earned(lab, trial, prediction.score):
                    counts["held at an edge" if touches_a_hold(lab, trial) else "guessed"] += 1
            elif trial.due_s < math.inf:
                closed_s = trial.onset_s + lab.head.model.window.end_s
                times["null_delay_s"].append(arrived_s - max(closed_s, trial.due_s))
    recording = open_recording(lab.service.recording, Settings())
    messages = Replay(recording, None, lab.head.model.markers, lambda notice: None).messages()
    replayed = [(m.onset, m.score, m.reason) for m in messages if isinstance(m, Prediction)]
    live = [(one.onset, one.score, one.reason) for one in lab.received]
    counts["different in replay"] = abs(len(live) - len(replayed)) + sum(
        one != other for one, other in zip(live, replayed, strict=False)
    )
    return counts


def run_lab(seed: int, faults: list[str]) -> tuple[Counter[str], dict[str, list[float]]]:
    set_scope("machine")
    head, times = SimulatedHead(SFREQ_HZ, 16, seed), defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        service = Service(head, Path(folder))
        lab = Lab(head, service, np.random.default_rng(seed))
        with service.running():
            lab.start()
            lab.run(2.0)
            for fault in faults:
                inject(lab, fault, times)
            lab.starts_trials = False
            lab.run(1.5)
        lab.client.close()
        return count_answers(lab, times), times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=240)
    parser.add_argument("--labs", type=int, default=4, help="services that run side by side")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    random = np.random.default_rng(arguments.seed)
    faults = random.permutation(np.resize(FAULTS, arguments.faults)).tolist()
    seeds = random.integers(2**31, size=arguments.labs).tolist()
    shares = [faults[at :: arguments.labs] for at in range(arguments.labs)]
    counts, times = Counter(dict.fromkeys(FAILURES, 0)), defaultdict(list)
    with ProcessPoolExecutor(arguments.labs, multiprocessing.get_context("spawn")) as pool:
        for lab_counts, lab_times in pool.map(run_lab, seeds, shares):
            counts.update(lab_counts)
            for name, values in lab_times.items():
                times[name] += values
    spreads = {
        name: {
            "n": len(values),
            "median": round(np.median(values), 2),
            "max": round(max(values), 2),
        }
        for name, values in times.items()
    }
    print(
        json.dumps({"faults": Counter(faults), **dict(sorted(counts.items())), **spreads}, indent=1)
    )
    sys.exit(any(counts[name] for name in FAILURES))


if __name__ == "__main__":
    main()
