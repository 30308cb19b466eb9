"""Reading what a run has recorded."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

from bci_rt.api.results import Described, Facts
from bci_rt.core.errors import InputError
from bci_rt.core.keywords import naming_keywords, settings_of, warn
from bci_rt.core.recording import Recording, RunLog
from bci_rt.core.settings import Settings
from bci_rt.io.recordings import open_recording
from bci_rt.io.recordings.to_mne import sample_at, to_raw

_OF_PREDICTION = ("seq", "onset", "label", "probabilities", "hand", "score", "p_left", "reason")
_OF_OUTCOME = ("response_s", "lead_s", "sent_lead_s")


class Run(Described):
    """A recording of ``bci-rt run`` or ``Service``, from ``read_run``."""

    def __init__(self, recording: Recording, log: RunLog) -> None:
        self._recording = recording
        self._log = log

    @cached_property
    def raw(self) -> Any:
        """The EEG as MNE's Raw, with the markers and the gaps as annotations."""
        return to_raw(self._recording)

    @cached_property
    def trials(self) -> list[dict[str, Any]]:
        """Each trial's prediction as it was published, with its outcome and its ``sample``."""
        outcomes, trials = {one["seq"]: one for one in self._log.outcomes}, []
        for prediction in self._log.predictions:
            outcome = outcomes.get(prediction["seq"], {})
            trial: dict[str, Any] = {key: prediction.get(key) for key in _OF_PREDICTION}
            if "label" not in prediction and trial["hand"]:  # version 1 knew only the hands
                odds = {"left": trial["p_left"], "right": 1 - trial["p_left"]}
                trial |= {"label": trial["hand"], "probabilities": odds}
            truth = outcome.get("truth") or prediction.get("truth")
            trial |= {
                "sample": sample_at(self._recording, trial["onset"]),
                "truth": truth,
                "correct": trial["label"] == truth if truth and trial["label"] else None,
            }
            trials.append(trial | {key: outcome.get(key) for key in _OF_OUTCOME})
        return trials

    def _describe(self) -> tuple[str, Facts]:
        recording, layout = self._recording, self._recording.layout
        scored = [one for one in self.trials if one["truth"] and one["reason"] != "calibrating"]
        n_correct = sum(one["correct"] is True for one in scored)
        signal = f"{len(layout.channels)} channels at {layout.sfreq_hz:g} Hz"
        return layout.name, [
            ("EEG", f"{recording.duration_s:.1f} s, {signal}"),
            ("Markers", recording.describe_markers()),
            ("Trials", f"{len(self.trials)}; {n_correct} of {len(scored)} scored ones correct"),
        ]


@naming_keywords
def read_run(path: str | os.PathLike[str], **options: Any) -> Run:
    """Open a run's recording. Its models are not loaded, so it needs no trust."""
    settings = settings_of(options, Settings.flags("unit", "channel_names", "montage"))
    recording = open_recording(Path(path), settings)
    if recording.run is None:
        raise InputError(
            f"{path} holds no predictions of a run. Give a file that was made with --record, or "
            "decode this one with `Model.predict`."
        )
    for notice in recording.notices:
        warn(notice)
    return Run(recording, recording.run)
