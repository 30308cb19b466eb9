"""Showing all our outlets to readers on liblsl 1.16 and 1.17, with no multicast.

They ask for this computer's streams at one port, which hands a query to only one of the sockets
that share it. So our outlets leave that port to a thread, which passes each query to them all.
"""

import socket
import threading
from contextlib import suppress
from functools import cache

_QUERY = b"LSL:shortinfo"
_LARGEST_DATAGRAM = 2**16


@cache  # one thread serves all the outlets of this computer
def forward_queries(host: str, shared_port: int, outlet_ports: range) -> None:
    """Each outlet answers the reader directly, since a query names the port to answer to."""
    shared = socket.socket(type=socket.SOCK_DGRAM)
    try:
        for option in ("SO_REUSEADDR", "SO_REUSEPORT"):  # macOS needs the second
            if hasattr(socket, option):
                shared.setsockopt(socket.SOL_SOCKET, getattr(socket, option), 1)
        shared.bind((host, shared_port))
    except OSError:
        shared.close()
        return  # a program keeps the port to itself, and then no outlet could listen there either

    def forward() -> None:
        # Not from `shared`: on Windows, sending to a closed port makes the next receive fail.
        with shared, socket.socket(type=socket.SOCK_DGRAM) as sender:
            while True:
                if (query := shared.recv(_LARGEST_DATAGRAM)).startswith(_QUERY):
                    for port in outlet_ports:
                        with suppress(OSError):
                            sender.sendto(query, (host, port))

    threading.Thread(target=forward, name="LSL queries", daemon=True).start()
