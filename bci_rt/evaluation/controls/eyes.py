"""``eyes``: whether the EOG and the electrodes by the eyes do about as well as the model."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from bci_rt.core.channels import Channel
from bci_rt.core.errors import InputError, listing
from bci_rt.core.recording import Recording
from bci_rt.engine.distinct import CopyError
from bci_rt.evaluation.controls.finding import Finding, by_pairs, cause, not_run
from bci_rt.evaluation.controls.rivals import compare, with_recipes
from bci_rt.evaluation.controls.subject import Subject, recorded
from bci_rt.io.electrodes import is_by_the_eyes
from bci_rt.io.recordings.alignment import with_aux_channels

_GLANCE_S = 1.0
_ADVICE = (
    "Gaze or blinks give the class away, and leaving those electrodes out does not remove that. "
    "Show the cue at the point of fixation, the same for all classes."
)


def check_eyes(subject: Subject) -> Finding:
    """Use them even if the model does not: gaze reaches the central electrodes too."""
    study, places = subject.study.on(_with_eog_devices), subject.study.places

    def is_wanted(channel: Channel) -> bool:
        is_near = channel.name in places and is_by_the_eyes(places[channel.name])
        return channel.kind == "eog" or is_near

    if not (names := recorded(study, is_wanted)):
        lack = (
            "No electrode lies by the eyes"
            if places
            else "The channels have no 10-20 names or positions"
        )
        remedy = "Record Fp1, Fp2, F7 and F8" if places else "Give --channel-names or --montage"
        message = f"{lack}, and there is no EOG, so gaze cannot be ruled out."
        return not_run("eyes", message, f" {remedy}, or name the EOG with --eog.")
    try:
        slow = study.varied(channels=names, exclude=(), recipe="slow", adapt=False)
        found = {"slow": slow.cross_validate()}
    except CopyError:  # which the model's own channels were too few to show
        raise
    except InputError as error:
        message = (
            f"The electrodes by the eyes ({listing(names)}) could not be used: {cause(error)}."
        )
        return not_run("eyes", message)
    found |= with_recipes(slow, {k: v for k, v in subject.recipes.items() if k != "slow"})
    window = study.trial_set.window
    if window.start_s > 0 or window.end_s > _GLANCE_S:
        # A glance at the cue shows best as it happens, and its after-effects last into the window.
        end_s = min(_GLANCE_S, window.end_s)
        with suppress(InputError):
            found[f"slow, 0-{end_s:.3g} s"] = slow.varied(window=(0.0, end_s)).cross_validate()
    electrodes = f"The electrodes by the eyes alone ({listing(slow.whole.windows.channels, 8)})"
    check = partial(compare, "eyes", electrodes, _ADVICE, subject.held_out, found)
    return by_pairs(study.trial_set.classes, check)


def _with_eog_devices(recording: Recording) -> Recording:
    streams = [
        stream
        for stream in recording.aux
        if any(channel.kind == "eog" for channel in stream.layout.channels)
    ]
    return with_aux_channels(replace(recording, aux=tuple(streams)))
