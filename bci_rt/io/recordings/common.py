"""What the readers share: their error, and markers from a trigger channel."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from bci_rt.core.arrays import RawSamples
from bci_rt.core.channels import name_key
from bci_rt.core.errors import InputError
from bci_rt.core.markers import same_marker
from bci_rt.core.recording import Recording
from bci_rt.engine.triggers import TriggerDetector

_COMBINED_TRIGGERS = {"sti 014", "sti101", "status"}  # these sum up the single lines
_MOST_EVENTS_PER_SAMPLE = 0.6  # more than this is a signal or a counter, not codes


def unreadable(path: Path, kind: str, error: BaseException) -> InputError:
    if isinstance(error, FileNotFoundError):
        missing = error.filename or error
        return InputError(f"{path} needs a file that is missing: {missing}. Put them together.")
    detail = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
    return InputError(
        f"{path} cannot be read as {kind} ({detail}). Check that it is whole and has the right "
        "extension, or export it again."
    )


def with_trigger_markers(
    recording: Recording, wanted: str | None, read_column: Callable[[int], RawSamples]
) -> Recording:
    """Add a trigger channel's events. A channel that the user named is the only source."""
    layout = recording.layout
    if wanted is not None:
        columns = [layout.trigger_column(wanted)]
    else:
        columns = [at for at, channel in enumerate(layout.channels) if channel.kind == "stim"]
        columns.sort(key=lambda at: name_key(layout.names[at]) not in _COMBINED_TRIGGERS)
    for column in columns:
        name, values = layout.names[column], read_column(column)
        if wanted is None and (values[1:] != values[:-1]).mean() > _MOST_EVENTS_PER_SAMPLE:
            continue
        events = TriggerDetector(name).markers(values, recording.stamps_s)
        if events or wanted is not None:
            # Some files hold each event twice, in the channel and as an annotation.
            texts = {round(event.time_s * layout.sfreq_hz): event.text for event in events}
            others = [
                marker
                for marker in (recording.markers if wanted is None else ())
                if not same_marker(
                    texts.get(round(marker.time_s * layout.sfreq_hz), ""), marker.text
                )
            ]
            markers = sorted(events + others, key=lambda marker: marker.time_s)
            channels = list(layout.channels)
            channels[column] = replace(channels[column], kind="stim")
            layout = replace(layout, channels=tuple(channels))
            return replace(recording, layout=layout, markers=tuple(markers), trigger=name)
    return recording
