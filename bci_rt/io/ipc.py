"""Guarding the path of an ``ipc://`` address, since ZeroMQ deletes whatever is there to bind it."""

import socket
import stat
import sys
from pathlib import Path

_PROBE_S = 1.0


def obstacle(path: Path) -> str | None:
    """Say what binding would destroy, with a remedy. A socket with no listener is no loss."""
    try:
        mode = path.lstat().st_mode
    except OSError:
        return None  # nothing is there, or binding fails as well and says why
    if sys.platform != "win32" and stat.S_ISSOCK(mode):  # Windows' Python cannot probe a socket
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(_PROBE_S)
            try:
                probe.connect(str(path))
            except (ConnectionRefusedError, FileNotFoundError):
                return None
            except OSError:
                pass  # busy, of another kind, or another user's
        return f"{path} is the socket of another program, perhaps another bci-rt. Stop that program"
    return f"{path} exists, and a socket there would replace it. Move it"
