"""The web process. Its arguments are the port, and the other origins that may use the client.

It answers with its port or an error, then with True once it serves.
"""

import errno
import os
import socket
import sys

from bci_rt.web import link


def main() -> None:
    # Files of their own: a stray print must not get between the items.
    source, sink = (os.fdopen(os.dup(number), mode) for number, mode in ((0, "rb"), (1, "wb")))
    os.dup2(2, 1)
    try:
        listener = socket.create_server((link.HOST, int(sys.argv[1])))
    except OSError as error:
        # os.strerror knows none of Windows' socket errors.
        cause = str(error.strerror).partition(" (while")[0].rstrip(".")
        link.write(sink, "it is in use" if error.errno == errno.EADDRINUSE else cause)
        return
    link.write(sink, listener.getsockname()[1])
    from bci_rt.web.server import serve

    serve(listener, source, sink, sys.argv[2:])
    os._exit(0)  # a thread may still be importing, and nothing here needs saving


if __name__ == "__main__":
    main()
