"""Settings of the whole process that keep a trial from waiting."""

import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_undo = ExitStack()
_n_runs = 0


@contextmanager
def tuned_for_latency() -> Iterator[None]:
    """Change the settings for the first of overlapping runs, and restore them after the last."""
    global _n_runs
    with _lock:
        if not _n_runs:
            _undo.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(0.0002)  # by default, the terminal could delay a trial by 5 ms
            _undo.callback(gc.unfreeze)
            gc.freeze()  # a full collection over all imported modules would stall every thread
            _undo.enter_context(threadpool_limits(1))  # idle BLAS threads spin
        _n_runs += 1
    try:
        yield
    finally:
        with _lock:
            _n_runs -= 1
            if not _n_runs:
                _undo.close()
