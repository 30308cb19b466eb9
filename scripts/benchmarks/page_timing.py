"""Measure how far the task page's recorded markers are from the true times of frames and keys.

The truth does not pass through the page's own mapping. On Linux, Chromium and LSL share a clock,
and Chromium's developer tools give the page's origin on it, and take key events with a time.
"""

import argparse
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np
from browser import LAPTOP, Participant, chromium
from rig import Service, SimulatedHead, free_port

from bci_rt.core.settings import Settings, Simulation
from bci_rt.io.lsl.library import set_scope
from bci_rt.io.recordings import open_recording
from bci_rt.simulation.simulated_lab import SimulatedAmplifier

QUICK = "practice=0&stretch=10000&instruct=0.1&wait_min=0.2&wait_max=0.4&rest=0.1&feedback=0"


def measure(n_trials: int, n_channels: int, n_busy: int) -> dict[str, np.ndarray]:
    amplifier = SimulatedAmplifier(Simulation(sfreq=2048, n_channels=n_channels))
    port, done = free_port(), threading.Event()
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        service = Service(SimulatedHead(2048, n_channels), Path(folder))
        service.eeg_name, service.marker_name = amplifier.name, "none"
        threading.Thread(target=amplifier.run, args=[done.is_set], daemon=True).start()
        with service.running("--monitor", port):
            monitor, task = (browser.new_page(viewport=LAPTOP) for _ in range(2))
            service.wait_until_running()
            monitor.goto(f"http://127.0.0.1:{port}/")
            task.goto(f"http://127.0.0.1:{port}/task?{QUICK}&trials={n_trials}")
            task.click("#start")
            participant = Participant(task)
            busy = [
                subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(n_busy)
            ]
            try:
                participant.go_on("Instructions")
                while participant.respond():
                    pass
            finally:
                for process in busy:
                    process.kill()
                    process.wait()
        done.set()
        markers = open_recording(service.recording, Settings()).markers

    def times_s(*texts: str) -> np.ndarray:
        return np.array([marker.time_s for marker in markers if marker.text in texts])

    return {
        "flash, error": times_s("flash") - [flash.time_s for flash in participant.flashes],
        "key, error": times_s("left", "right") - participant.presses_s,
        "flash, length": times_s("flash-off") - times_s("flash"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--n-channels", type=int, default=128)
    parser.add_argument("--busy", type=int, nargs="+", default=[0, 2], help="spinning processes")
    arguments = parser.parse_args()
    set_scope("machine")
    print("| Busy processes | Marker | Count | Least, ms | Median, ms | Most, ms |")
    print("|---|---|---|---|---|---|")
    for n_busy in arguments.busy:
        for name, values_s in measure(arguments.trials, arguments.n_channels, n_busy).items():
            spread = " | ".join(f"{1000 * one:.2f}" for one in np.quantile(values_s, [0, 0.5, 1]))
            print(f"| {n_busy} | {name} | {len(values_s)} | {spread} |", flush=True)


if __name__ == "__main__":
    main()
