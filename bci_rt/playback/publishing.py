"""Publishing a replay, so that clients meet it as they would a live run."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from bci_rt.core.messages import Message, Prediction
from bci_rt.io.zeromq import Ports
from bci_rt.live.requests import RequestServer
from bci_rt.live.stop import Stop


@contextmanager
def publishing(ports: Ports, session: str) -> Iterator[Callable[[Message], None]]:
    """Give the function that publishes, and answer ``since`` meanwhile."""
    published: list[bytes] = []

    def publish(message: Message) -> None:
        frame = message.to_frame()
        if isinstance(message, Prediction):
            published.append(frame)
        ports.publisher.send(frame)

    stop = Stop()
    with ThreadPoolExecutor(1) as pool:
        serving = pool.submit(RequestServer(session, published).serve, ports.responder, stop)
        try:
            yield publish
        finally:
            stop.request()
        serving.result()
