"""Whether the eyes tell the classes, judged on a fold's training trials alone.

Gaze reaches every electrode as a slow potential, so `auto` then leaves that member out.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bci_rt.core.arrays import Indices
from bci_rt.core.channels import Channel
from bci_rt.core.errors import InputError
from bci_rt.core.recording import Recording
from bci_rt.decoding.decoder import winner
from bci_rt.decoding.recipes import slow
from bci_rt.decoding.recipes.auto import inner_scores
from bci_rt.engine.distinct import CopyError
from bci_rt.evaluation.accuracy import Balanced
from bci_rt.io.electrodes import is_by_the_eyes
from bci_rt.io.recordings.alignment import with_aux_channels

if TYPE_CHECKING:
    from bci_rt.evaluation.study import Study

_GLANCE_S = 1.0
_LONG_WINDOW_S = 1.0  # time enough to look at a cue
#: Far more lenient than the control, as a fold has fewer trials, and a false alarm costs little.
_ALPHA = 0.1


class Eyes:
    """A study's EOG and electrodes by the eyes, whether or not its model uses them."""

    def __init__(self, study: "Study") -> None:
        self._study = study

    @cached_property
    def _with_devices(self) -> "Study":
        return self._study.on(_with_eog_devices)

    @cached_property
    def names(self) -> tuple[str, ...]:
        places = self._study.places

        def is_wanted(channel: Channel) -> bool:
            is_near = channel.name in places and is_by_the_eyes(places[channel.name])
            return channel.kind == "eog" or is_near

        return self._with_devices.recorded(is_wanted)

    @cached_property
    def studies(self) -> "dict[str, Study] | InputError":
        """Those of their slow potentials by name, or why there are none."""
        changes = {"channels": self.names, "exclude": (), "recipe": "slow", "adapt": False}
        try:
            found = {"slow": self._with_devices.varied(**changes)} if self.names else {}
        except CopyError:  # which the model's own channels were too few to show
            raise
        except InputError as error:
            return error
        window = self._study.trial_set.window
        if found and (window.start_s > 0 or window.end_s > _GLANCE_S):
            # A glance at the cue shows best as it happens, and its effects last into the window.
            end_s = min(_GLANCE_S, window.end_s)
            with suppress(InputError):
                found[f"slow, 0-{end_s:.3g} s"] = found["slow"].varied(window=(0.0, end_s))
        return found

    def may_tell(self, indices: Indices) -> bool:
        """Judge by these trials. Without a test, a long window after a cue is suspect."""
        trial_set, studies = self._study.trial_set, self.studies
        wanted = {(trial_set.trials[at].run, trial_set.trials[at].onset_s) for at in indices}
        tested = studies.values() if isinstance(studies, dict) else ()
        p_values = [p for study in tested if (p := _p_value(study, wanted)) is not None]
        if p_values:
            return min(p_values) < _ALPHA / len(p_values)
        window = trial_set.window
        return window.length_s > _LONG_WINDOW_S - 0.01 and window.end_s > 0


def _p_value(study: "Study", wanted: set[tuple[int, float]]) -> float | None:
    own = np.flatnonzero([(trial.run, trial.onset_s) in wanted for trial in study.trial_set.trials])
    with suppress(InputError):
        _, trials = study.fitter.prepare(own)
        if (scores := inner_scores([slow.RECIPE], trials)) is not None:
            return Balanced.of(trials.labels, winner(scores[..., 0]) == trials.labels).p_value
    return None


def _with_eog_devices(recording: Recording) -> Recording:
    streams = [
        stream
        for stream in recording.aux
        if any(channel.kind == "eog" for channel in stream.layout.channels)
    ]
    return with_aux_channels(replace(recording, aux=tuple(streams)))
