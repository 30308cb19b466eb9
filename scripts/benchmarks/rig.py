"""What the live scripts share: a simulated head with its model, and the service in a process."""

import secrets
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

from bci_rt.client import Client
from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.model import write_model
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.scorer import WindowScorer
from bci_rt.evaluation.training import train_model
from bci_rt.io.zeromq import PortInUseError, open_ports
from bci_rt.simulation.simulator import simulate


def free_address() -> str:
    """Stay below the ports that the system hands out, which it could give away meanwhile."""
    while True:
        port = 10_000 + 2 * secrets.randbelow(3000)
        with suppress(PortInUseError), open_ports(str(port)) as ports:
            return ports.publisher.address


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def open_demo(*options: object) -> Iterator[tuple[str, psutil.Popen]]:
    """Run ``bci-rt demo --monitor``, and give its address once the amplifier is sending."""
    port = free_port()
    command = [sys.executable, "-m", "bci_rt", "demo", "--monitor", port, "--publish", 0, *options]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen(list(map(str, command)), **pipes) as process:
        try:
            if not any("status: running" in line for line in process.stderr):
                raise RuntimeError("The demo did not start.")
            yield f"http://127.0.0.1:{port}/", process
        finally:
            process.terminate()


class SimulatedHead:
    """Simulated EEG that repeats for ever, so that any window's true score can be looked up."""

    def __init__(self, sfreq_hz: float, n_channels: int, seed: int = 0) -> None:
        simulation = Simulation(sfreq=sfreq_hz, n_channels=n_channels, trials=30, seed=seed)
        recording = simulate(simulation)
        self.layout = recording.layout
        self.model = train_model([recording], Settings())
        self.n_window = self.model.window.n_samples
        self._samples = np.concatenate(list(recording.blocks()))
        self._scorer = WindowScorer(Predictor(self.model), self.layout, print)

    def samples(self, start: int, count: int) -> np.ndarray:
        at = start % len(self._samples)
        if at + count <= len(self._samples):
            return self._samples[at : at + count]
        return self._samples.take(range(at, at + count), axis=0, mode="wrap")

    def has_score(self, start: int, score: float | None) -> bool:
        true = self._scorer.score(self.samples(start, self.n_window))
        return (
            score is not None
            and not isinstance(true, str)
            and abs(float(true[1] - true[0]) - score) < 1e-9
        )


class Service:
    """``bci-rt run --record``, on streams with names of their own."""

    def __init__(self, head: SimulatedHead, folder: Path) -> None:
        self.eeg_name = f"rig-{secrets.token_hex(4)}"
        self.marker_name = f"{self.eeg_name}-markers"
        self.address = free_address()
        self.recording = folder / "run.xdf"
        self._model_path = folder / "model.json"
        write_model(head.model, self._model_path)

    def wait_until_running(self) -> None:
        with Client(self.address) as client:
            if not client.wait_until_running(30):
                raise RuntimeError("The service did not find its streams.")

    @contextmanager
    def running(self, *options: object) -> Iterator[psutil.Popen]:
        words = [
            *("-m", "bci_rt", "run", "--model", self._model_path, "--record", self.recording),
            *("--eeg", self.eeg_name, "--markers", self.marker_name),
            *("--publish", self.address, "--lsl-scope", "machine", *options),
        ]
        log = self.recording.with_suffix(".log")
        with log.open("wb") as errors:
            command = [sys.executable, *map(str, words)]
            process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
        try:
            yield process
        finally:
            process.terminate()
            if status := process.wait():
                raise RuntimeError(f"The service ended with status {status}: {log.read_text()}")
