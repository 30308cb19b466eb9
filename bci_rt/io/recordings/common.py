"""What the readers share: their errors, and markers from a trigger channel."""

import math
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from bci_rt.core.arrays import Floats
from bci_rt.core.channels import Layout
from bci_rt.core.errors import InputError
from bci_rt.core.limits import check_markers_count
from bci_rt.core.markers import Marker, same_marker
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.engine.timing import measured_rates
from bci_rt.engine.triggers import TriggerDetector, trigger_channels


def unreadable(path: Path, kind: str, error: BaseException | str) -> InputError:
    if isinstance(error, MemoryError):
        error = "it asks for more memory than there is"
    detail = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
    return InputError(
        f"{path} cannot be read as {kind} ({detail}). Check that it is whole and has the right "
        "extension, or export it again."
    )


def missing_companion(path: Path, companion: object) -> InputError:
    return InputError(f"{path} needs a file that is missing: {companion}. Put both in one folder.")


def cut_short(path: Path, promised: str, held: str) -> InputError:
    return InputError(
        f"The header of {path} promises {promised}, but the file holds {held}. It is cut short or "
        "damaged: copy or export it again."
    )


def check_survivable(path: Path, kind: str, code: str) -> None:
    """Run a reader's compiled part in another process first: on a damaged file, it can crash."""
    command = [sys.executable, "-P", "-c", f"import sys; path = sys.argv[1]\n{code}", str(path)]
    status = subprocess.run(command, capture_output=True, check=False).returncode
    if status not in {0, 1}:  # 1 is an exception, which the real reading will report
        raise unreadable(path, kind, "its reader crashes on it")


def check_stated_rate(name: str, stated_hz: float, settings: Settings) -> None:
    if settings.sfreq and not math.isclose(settings.sfreq, stated_hz, rel_tol=1e-3):
        raise InputError(
            f"{name} states a rate of {stated_hz:g} Hz, but --sfreq says {settings.sfreq:g} Hz. "
            "Leave --sfreq out: it is for files that state none, and does not resample."
        )


def true_rate(name: str, stated_hz: float, stamps_s: Floats, settings: Settings) -> float:
    """Give a stream's rate. Its sender's word yields to --sfreq only if its stamps agree."""
    if not settings.sfreq:
        return stated_hz
    rates_hz = measured_rates(stamps_s, settings.sfreq)
    if stated_hz and (rates_hz is None or abs(rates_hz[1] / settings.sfreq - 1) > 0.02):
        check_stated_rate(name, stated_hz, settings)
    return settings.sfreq


def with_trigger_markers(
    recording: Recording, wanted: str | None, among: Sequence[str] | None = None
) -> Recording:
    """Add the events of a trigger channel. A channel that the user named is the only source.

    Where several have events, the others remain as choices, for whoever wants their codes.
    """
    layout = recording.layout
    among = trigger_channels(layout) if among is None else among
    names = among if wanted is None else [wanted]
    columns = list(map(layout.trigger_column, names))
    found = _trigger_events(recording, columns, is_sure=wanted is not None)
    own = recording.markers if wanted is None else ()
    choices = {
        layout.names[at]: _merged(events, own, layout)
        for at, events in found.items()
        if events or wanted is not None
    }
    if not choices:
        return recording
    trigger = next(iter(choices))
    channels = (
        replace(one, kind="stim") if one.name == trigger else one for one in layout.channels
    )
    recording = replace(recording, markers=choices[trigger], trigger=trigger)
    if len(choices) > 1:
        named = {f"the channel {name}": markers for name, markers in choices.items()}
        recording = recording.with_marker_choices(named)
    return recording.with_channels(channels)


def _merged(events: list[Marker], others: Iterable[Marker], layout: Layout) -> tuple[Marker, ...]:
    # Some files hold each event twice, in the channel and as an annotation.
    texts = {round(event.time_s * layout.sfreq_hz): event.text for event in events}
    news = [
        marker
        for marker in others
        if not same_marker(texts.get(round(marker.time_s * layout.sfreq_hz), ""), marker.text)
    ]
    return tuple(sorted(events + news, key=lambda marker: marker.time_s))


def _trigger_events(
    recording: Recording, columns: list[int], *, is_sure: bool
) -> dict[int, list[Marker]]:
    names = recording.layout.names
    detectors = {column: TriggerDetector(names[column]) for column in columns}
    found: dict[int, list[Marker]] = {column: [] for column in columns}
    done = 0
    for block in recording.blocks() if columns else ():
        stamps_s = recording.stamps_s[done : done + len(block)]
        done += len(block)
        for column in list(found):
            found[column] += detectors[column].markers(block[:, column], stamps_s)
            if not is_sure and detectors[column].is_signal:
                del found[column]
            else:
                check_markers_count(
                    f"{names[column]} in {recording.layout.name}", len(found[column])
                )
        if not found:
            break
    return {column: events + detectors[column].flush() for column, events in found.items()}
