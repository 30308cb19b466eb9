"""Starting a process of the service, which Ctrl-C and a closed terminal do not reach."""

import signal
import subprocess
import sys
from typing import Any


def start_child(command: list[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Give it pipes for its input and output. The service ends it, once its own work is safe."""
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NO_WINDOW  # a console of its own
    else:
        options["start_new_session"] = True
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **options)


def describe_exit(status: int) -> str:
    return (signal.strsignal(-status) if status < 0 else None) or f"status {status}"
