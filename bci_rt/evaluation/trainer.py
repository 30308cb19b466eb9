"""The process that trains during a live run: a job as JSON on stdin, and results on stdout."""

import json
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bci_rt.core.errors import InputError

_NICENESS = 10
_MARGIN_S = 0.005  # a trigger's time is read back with a smoother clock offset than it had live


def do_job(job: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Give a model's content, and then its ``FINDINGS``. A rehearsal gives nothing."""
    from bci_rt.core.config import load_settings
    from bci_rt.core.settings import Settings
    from bci_rt.core.window import Window
    from bci_rt.decoding import skops_text
    from bci_rt.decoding.model import FINDINGS
    from bci_rt.evaluation.rehearsal import rehearse
    from bci_rt.evaluation.training import train_then_check
    from bci_rt.io.recordings import open_recording

    if job["estimator"]:
        job["settings"]["recipe"] = skops_text.loads(job["estimator"])
    settings = load_settings(**job["settings"])
    if "path" not in job:
        rehearse(settings, Window(*job["window"]), job["channels"], job["n_trials"])
        return
    recording = open_recording(Path(job["path"]), Settings())
    recording = recording.with_markers_for(settings.roles().texts)
    shown = partial(settings.roles().on_screen, sfreq_hz=recording.layout.sfreq_hz)
    until_s = job["until_s"] + _MARGIN_S
    markers = [marker for marker in recording.markers if shown(marker).time_s <= until_s]
    # The file is still being written, which is no fault of it.
    recording = replace(recording, markers=tuple(markers), marker_choices={}, notices=())
    models = train_then_check([recording], settings)
    yield next(models).model_dump(mode="json")
    yield next(models).model_dump(mode="json", include=set(FINDINGS))


def main() -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)  # before the imports, which are much of the work
    results = os.fdopen(os.dup(1), "w")  # a pipeline's prints must not get between them
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    job = json.load(sys.stdin)
    sys.path += job["module_path"]  # where the run has found the user's own pipeline
    try:
        for result in do_job(job):
            print(json.dumps(result), file=results, flush=True)
    except InputError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
