"""A lab for the live tests: ``bci-rt run`` in a process, real LSL outlets and a subscriber."""

import itertools
import json
import os
import secrets
import subprocess
import sys
import threading
import time
from contextlib import suppress

import numpy as np
import pylsl
import zmq

from bci_rt.core.markers import Marker
from bci_rt.io.zeromq import PortInUseError, open_ports, request_address
from tests.support import COMMAND, cli, samples_of
from tests.windows import CTRL_C, send_console_event

# Only a failing test waits this long. `demo` trains first, which takes over 30 s on busy cores.
PATIENCE_S = 90
# A busy machine may take over a second for what a test pushes at once, and would withhold it.
ANY_AGE = "--max-age", "inf"


# Below the ports that the system hands out, one of which could be taken before a service binds it.
_FIRST_PORT = 22_000 + 500 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
_PORTS = itertools.cycle(range(_FIRST_PORT, _FIRST_PORT + 500, 2))


def free_address():
    while True:
        with suppress(PortInUseError), open_ports(str(next(_PORTS))) as ports:
            return ports.publisher.address


def flood(count):
    """Give cues as close together as separate trials can be, from 25 s on."""
    return [Marker(25 + 0.011 * at, ("left", "right")[at % 2]) for at in range(count)]


class Lab:
    def __init__(self):
        self.eeg_name = f"amp's {secrets.token_hex(3)}"  # a quote breaks LSL's own queries
        self.marker_name = f"cues-{secrets.token_hex(3)}"
        self.address = free_address()
        self.eeg = self.markers = None
        self.received = []
        self.start_s = pylsl.local_clock()
        self.n_streamed = 0
        self._streaming = None
        self._processes = []
        self._context = zmq.Context()
        self._client = self._context.socket(zmq.SUB)
        self._client.subscribe("")
        self._client.connect(self.address)

    def close(self):
        self.stop_streaming()
        for process in self._processes:
            process.kill()
            process.communicate()
        self.eeg = self.markers = None
        self._context.destroy(linger=0)

    def start(self, *words, command=COMMAND):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self._processes.append(subprocess.Popen([*command, *map(str, words)], **pipes))
        return self._processes[-1]

    def run(self, model_path, *words, markers=True, **options):
        streams = ["--eeg", self.eeg_name, *(["--markers", self.marker_name] if markers else [])]
        model = ["--model", model_path] if model_path else []
        words = "run", *model, "--publish", self.address, *streams, *words
        return self.start(*words, **options)

    def offer_eeg(self, names, sfreq=500, value_format="float32", unit="microvolts"):
        info = pylsl.StreamInfo(
            self.eeg_name, "EEG", len(names), sfreq, value_format, secrets.token_hex(3)
        )
        info.set_channel_labels(list(names))
        if unit:
            info.set_channel_units(unit)
        self.eeg = pylsl.StreamOutlet(info)

    def offer_markers(self, value_format="string", sfreq=0):
        info = pylsl.StreamInfo(self.marker_name, "Markers", 1, sfreq, value_format, "cues")
        self.markers = pylsl.StreamOutlet(info)

    def connect(self, model_path, recording, *words, **options):
        self.offer_eeg(recording.layout.names, recording.layout.sfreq_hz)
        self.offer_markers()
        process = self.run(model_path, *words, **options)
        self.wait_for_readers()
        return process

    def wait_for_readers(self):
        for outlet in filter(None, (self.eeg, self.markers)):
            assert outlet.wait_for_consumers(PATIENCE_S)
        self.take("status", len(self.of("status")) + 1)  # the subscription is in
        time.sleep(1)  # the clock offsets are measured
        self.start_s = pylsl.local_clock()

    def push_markers(self, markers, value=lambda text: text):
        for marker in markers:
            self.markers.push_sample([value(marker.text)], self.start_s + marker.time_s)

    def push_samples(self, recording, span=np.s_[:]):
        """Push in chunks of random size, faster than real time."""
        samples, stamps = samples_of(recording)[span], recording.stamps_s[span] + self.start_s
        edges = np.random.default_rng(0).choice(len(samples), len(samples) // 40, replace=False)
        for part in np.split(np.arange(len(samples)), np.sort(edges)):
            self.eeg.push_chunk(samples[part], stamps[part].tolist())

    def stream(self, recording, change=lambda chunk: chunk):
        """Push round and round in real time, from a thread, until `stop_streaming`."""
        self.stop_streaming()
        samples, sfreq, done = samples_of(recording), recording.layout.sfreq_hz, threading.Event()

        def push():
            started_s, count = pylsl.local_clock(), 0
            while not done.wait(started_s + (count + 9) / sfreq - pylsl.local_clock()):
                rows = np.arange(count, count := count + 10)
                chunk = change(samples.take(rows, axis=0, mode="wrap"))
                self.eeg.push_chunk(chunk, (started_s + rows / sfreq).tolist())
                self.n_streamed += 10

        self._streaming = done, threading.Thread(target=push)
        self._streaming[1].start()

    def stop_streaming(self):
        if self._streaming:
            self._streaming[0].set()
            self._streaming[1].join()

    def trial(self, text="left"):
        """Start a trial now, and give its prediction."""
        self.markers.push_sample([text], onset_s := pylsl.local_clock())
        self.wait_until(lambda: any(one["onset"] == onset_s for one in self.of("prediction")))
        return next(one for one in self.of("prediction") if one["onset"] == onset_s)

    def ask(self, *frames, **request):
        with self._context.socket(zmq.REQ) as socket:
            socket.rcvtimeo, socket.linger = 1000 * PATIENCE_S, 0
            socket.connect(request_address(self.address))
            socket.send_multipart(frames or [json.dumps(request).encode()])
            return json.loads(socket.recv())

    def of(self, topic):
        return [content for name, content in self.received if name == topic]

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, self.received[-5:]
            if self._client.poll(100):
                topic, body = self._client.recv_string().split(" ", 1)
                self.received.append((topic, json.loads(body)))

    def take(self, topic, count):
        self.wait_until(lambda: len(self.of(topic)) >= count)
        return self.of(topic)

    def wait_for_state(self, state):
        return self.wait_for_status(lambda status: status["state"] == state)

    def wait_for_status(self, condition):
        """Give the first status that meets the condition, of those not yet received."""
        seen = len(self.of("status"))
        self.wait_until(lambda: any(map(condition, self.of("status")[seen:])))
        return self.of("status")[-1]

    def wait_for_samples(self, count):
        return self.wait_for_status(lambda status: status["n_samples"] == count)

    def wait_for_problem(self, code, phrase=""):
        def find(status):
            texts = [one["message"] for one in status["problems"] if one["code"] == code]
            return next((text for text in texts if phrase in text), None)

        return find(self.wait_for_status(find))

    def answers(self, count):
        return [one["reason"] or one["score"] for one in self.take("prediction", count)]


def with_patch(code):
    """Give the command line of a bci-rt in which this code has run first."""
    return [sys.executable, "-c", f"{code}\nfrom bci_rt.cli.main import main\nmain()"]


def ask_to_stop(process):
    if sys.platform == "win32":  # where `terminate` kills
        send_console_event(process, CTRL_C)
    else:
        process.terminate()


def stopped(process):
    ask_to_stop(process)
    return ended(process)


def replay_of(path, *words):
    """Give what `replay` prints, in the form of `without_session`."""
    result = cli("replay", path, "--json", *words)
    assert result.returncode == 0, result.stderr
    lines = list(map(json.loads, result.stdout.splitlines()))
    for line in lines:
        line.pop("outcome", None)  # live, that is a message of its own
    return without_session(lines)


def without_session(predictions):
    """Leave out what differs between a run and its replay."""
    return [answer | dict.fromkeys(("session", "sent_s", "age_s")) for answer in predictions]


def ended(process):
    stdout, stderr = process.communicate(timeout=PATIENCE_S)
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)
