"""The process that trains during a live run: a job as JSON on stdin, the model on stdout."""

import json
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bci_rt.core.errors import InputError

if TYPE_CHECKING:
    from bci_rt.decoding.model import ModelFile

_NICENESS = 10
_MARGIN_S = 0.005  # a trigger's time is read back with a smoother clock offset than it had live


def train_job(job: dict[str, Any]) -> "ModelFile":
    from bci_rt.core.settings import Settings, load_settings
    from bci_rt.decoding import skops_text
    from bci_rt.evaluation.training import train_model
    from bci_rt.io.recordings import open_recording

    if job["estimator"]:
        job["settings"]["recipe"] = skops_text.loads(job["estimator"])
    settings = load_settings(**job["settings"])
    recording = open_recording(Path(job["path"]), Settings())
    recording = recording.with_markers_for(settings.roles().texts)
    markers = [
        marker for marker in recording.markers if marker.time_s <= job["until_s"] + _MARGIN_S
    ]
    # The file is still being written, which is no fault of it.
    recording = replace(recording, markers=tuple(markers), marker_choices={}, notices=())
    return train_model([recording], settings)


def main() -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)  # before the imports, which are most of the work
    job = json.load(sys.stdin)
    sys.path += job["module_path"]  # where the run has found the user's own pipeline
    try:
        model = train_job(job)
    except InputError as error:
        sys.exit(str(error))
    print("\n" + json.dumps(model.model_dump(mode="json")))


if __name__ == "__main__":
    main()
