"""The plain loops that ``latency.py`` runs beside ``bci-rt run``.

Usage: latency_loops.py floor|peer MODEL.json ADDRESS
       latency_loops.py subscriber ADDRESS
"""

import json
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import zmq

from bci_rt.io.lsl.library import pylsl, set_scope


def peer_decoder(model: dict) -> Callable[[np.ndarray], float]:
    """Decode with the model's own steps in the usual libraries, on one BLAS thread."""
    from own_pipelines import own_pipeline
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    return own_pipeline(model)


def subscribe(address: str) -> None:
    """Print a line once connecting, and when terminated each score's onset and time of arrival."""
    from bci_rt.io.zeromq import Subscriber  # here, so that it adds nothing to the floor's memory

    arrivals_s = []
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Subscriber(address) as subscriber, suppress(KeyboardInterrupt):
        print(flush=True)
        while received := subscriber.receive(60):
            arrived_s = time.perf_counter()  # one clock for all processes
            if (content := json.loads(received[1])).get("score") is not None:
                arrivals_s.append((content["onset"], arrived_s))
    print(json.dumps(arrivals_s))


def decode_live(kind: str, model_path: str, address: str) -> None:
    model = json.loads(Path(model_path).read_text())
    decode = peer_decoder(model) if kind == "peer" else None
    period_s = 1 / model["sfreq_hz"]
    n_window = round(np.ptp(model["window_s"]) / period_s)
    socket = zmq.Context().socket(zmq.PUB)
    socket.bind(address)

    set_scope("machine")
    library = pylsl()
    eeg, markers = (
        library.StreamInlet(library.resolve_byprop("name", name)[0], as_numpy=True)
        for name in ("benchmark", "benchmark-markers")
    )
    eeg.open_stream()
    markers.open_stream()
    buffer = np.zeros((n_window, len(model["channels"])), np.float32)
    chunks, onset_s = [], None
    while True:
        samples, stamps_s = eeg.pull_chunk(0.2, n_window, buffer, min_samples=1)
        if onset_s is None:
            _, onset_s = markers.pull_sample(0.0)
        if decode:
            chunks.append(samples.copy())
        if onset_s and len(stamps_s) and stamps_s[-1] > onset_s + (n_window - 1.5) * period_s:
            score = decode(np.concatenate(chunks)[-n_window:]) if decode else 0.0
            socket.send_string("prediction " + json.dumps({"onset": onset_s, "score": score}))
            onset_s = None
        while sum(map(len, chunks[1:])) >= n_window:
            del chunks[0]


if __name__ == "__main__":
    if sys.argv[1] == "subscriber":
        subscribe(*sys.argv[2:])
    else:
        decode_live(*sys.argv[1:])
