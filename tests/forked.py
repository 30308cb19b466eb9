"""Runs the command in a process of its own that finds the slow libraries already imported.

Importing them takes longer than most commands, and the tests run hundreds. Nothing of bci-rt is
loaded beforehand, so its own imports are still tested.
"""

import gc
import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

from joblib.externals.loky import get_reusable_executor

_LIBRARIES = [
    "jinja2",
    "matplotlib.backends.backend_agg",
    "matplotlib.figure",
    "mne.channels",
    "mne.epochs",
    "mne.io",
    "pydantic.main",
    "pyriemann.spatialfilters",
    "pyxdf",
    "scipy.signal",
    "sklearn.discriminant_analysis",
    "sklearn.model_selection",
    "sklearn.svm",
    "skops.io",
    "typer",
    "zmq",
]
_STREAMS = ("stdout", "stderr")
_TIMEOUT_S = 280


def _command(words, cwd, env, folder):
    gc.freeze()  # or each collection would copy the libraries' pages
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    for descriptor, name in enumerate(_STREAMS, 1):
        with (folder / name).open("wb") as file:
            os.dup2(file.fileno(), descriptor)
    sys.argv = ["bci-rt", *words]
    try:
        runpy.run_module("bci_rt", run_name="__main__")
    finally:
        # Python's own exit would dismiss joblib's idle workers; a fork's exit waits for them.
        if multiprocessing.active_children():
            get_reusable_executor(reuse=True).shutdown()


def run_forked(words, cwd, env):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_LIBRARIES)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        process = context.Process(target=_command, args=(words, cwd, env, folder))
        process.start()
        try:
            process.join(_TIMEOUT_S)
            if process.exitcode is None:
                raise subprocess.TimeoutExpired(words, _TIMEOUT_S)
        finally:
            process.kill()
        outputs = [(folder / stream).read_text() for stream in _STREAMS]
    return subprocess.CompletedProcess(words, process.exitcode, *outputs)
