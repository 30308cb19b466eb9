"""Publishing a replay, so that clients meet it as they would a live run."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

from bci_rt.core.messages import Message, Prediction, SlidingScore
from bci_rt.io.zeromq import Ports
from bci_rt.live.requests import RequestServer
from bci_rt.live.stop import Stop


@contextmanager
def publishing(ports: Ports, session: str) -> Iterator[Callable[[Message], None]]:
    """Give the function that publishes, and answer ``since`` meanwhile."""
    published: list[bytes] = []

    def publish(message: Message) -> None:
        if isinstance(message, Prediction | SlidingScore):
            message = replace(message, sent_s=time.monotonic(), age_s=0.0)
        frame = message.to_frame()
        if isinstance(message, Prediction):
            published.append(frame)
        ports.publisher.send(frame)

    stop = Stop()
    with ThreadPoolExecutor(1) as pool:
        server = RequestServer(session, published, time.monotonic)
        serving = pool.submit(server.serve, ports.responder, stop)
        try:
            yield publish
        finally:
            stop.request()
        serving.result()
