"""Admitting one client key. CURVE alone encrypts, but lets in anyone who knows the public key."""

import asyncio
import threading
from contextlib import closing, suppress
from typing import Any

import zmq
from zmq.auth import Authenticator

from bci_rt.io.keys import KeyFile


class _OnlyPeer:
    def __init__(self, key: KeyFile) -> None:
        self._peer = key.peer.encode()

    def callback(self, domain: str, public_key: bytes) -> bool:
        return public_key == self._peer


def admit_only_peer(context: "zmq.Context[Any]", key: KeyFile) -> None:
    """Judge the clients of a context's sockets from a thread, which ends with the context."""
    authenticator = Authenticator(context)
    authenticator.configure_curve_callback("*", _OnlyPeer(key))
    authenticator.start()

    # pyzmq's own thread polls through asyncio, which on Windows works only if tornado is there.
    def serve() -> None:
        with closing(authenticator.zap_socket) as requests, suppress(zmq.ContextTerminated):
            while True:
                asyncio.run(authenticator.handle_zap_message(requests.recv_multipart()))

    threading.Thread(target=serve, name="authenticator", daemon=True).start()
