"""Driving the trial cutter from a recording."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from bci_rt.core.errors import InputError, Notice, Notify, UnusableTrialsError, listing
from bci_rt.core.markers import MarkerRoles
from bci_rt.core.recording import Recording
from bci_rt.core.window import Window
from bci_rt.engine.cues import unclear_markers
from bci_rt.engine.cutter import TrialCutter
from bci_rt.engine.timing import check_timing


def check_markers(
    recordings: Sequence[Recording], roles: MarkerRoles, notify: Notify, *, insists: bool = True
) -> None:
    """Refuse a recording in which no trial could be cut, and warn of markers that never come.

    Unless it ``insists``, wrong timing is a warning too.
    """
    for recording in recordings:
        check_timing(recording, _onsets(recording, roles), notify, insists=insists)
        _check_cues(recording, roles, notify)
    seen = {marker.text for recording in recordings for marker in recording.markers}
    if absent := roles.absent_from(seen):
        message = (
            f"No marker matches {listing(absent)}. "
            f"{recordings[0].layout.name} has {recordings[0].describe_markers()}."
        )
        notify(Notice("absent_marker", message))


def _onsets(recording: Recording, roles: MarkerRoles) -> list[float]:
    onsets = [marker.time_s for marker in recording.markers if roles.starts_trial(marker.text)]
    if not onsets:
        causes = {"missing_file", "marker_channel"}
        lacking = (f"{one.message} " for one in recording.notices if one.code in causes)
        raise InputError(
            f"No marker in {recording.layout.name} starts a trial (wanted {roles.describe()}). "
            f"It has {recording.describe_markers()}. {''.join(lacking)}Name the markers with "
            "--left and --right or --class, where * stands for any text, and with --trial if those "
            "are key presses. --trigger and --events give other sources."
        )
    return onsets


def _check_cues(recording: Recording, roles: MarkerRoles, notify: Notify) -> None:
    """Refuse markers that have two meanings. A run has taken them already, so it only warns."""
    notice, is_grave = unclear_markers(recording.markers, roles)
    if notice and is_grave and not recording.run:
        raise InputError(f"In {recording.layout.name}: {notice.message}")
    if notice:
        notify(notice)


def check_inside_epochs(recording: Recording, start_s: float, end_s: float) -> None:
    if recording.epoch_s:
        (first_s, last_s), slack_s = recording.epoch_s, 0.5 / recording.layout.sfreq_hz
        if start_s < first_s - slack_s or end_s > last_s + slack_s:
            raise UnusableTrialsError(
                f"The window {start_s:g} to {end_s:g} s is outside the epochs of "
                f"{recording.layout.name}, which run from {first_s:g} to {last_s:g} s",
                "Train with a --window inside them.",
            )


def feed(
    recording: Recording, cutter: TrialCutter, window: Window, chunk_s: float = 0.5
) -> Iterator[float]:
    """Pass a whole recording through, pausing after each chunk to give the seconds done."""
    check_inside_epochs(recording, window.start_s, window.end_s)
    cutter.splices, markers = recording.splices, deque(recording.markers)
    lead_s = max(0.0, -window.start_s)
    done = 0
    for samples, stamps_s in recording.chunks(chunk_s):
        done += len(samples)
        while markers and (
            markers[0].time_s - lead_s <= np.fmax.reduce(stamps_s)
            if markers[0].sample is None
            else markers[0].sample < done
        ):
            cutter.add_marker(markers.popleft())
        cutter.add_samples(samples, stamps_s)
        yield done / recording.layout.sfreq_hz
    for marker in markers:
        cutter.add_marker(marker)
    cutter.flush("no_signal")
    yield recording.duration_s
