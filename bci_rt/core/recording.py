"""A recording, whatever file or simulation it came from."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.auxiliary import AuxStream
from bci_rt.core.channels import Channel, Layout
from bci_rt.core.errors import Notice, listing
from bci_rt.core.journal import Entry, Started, Withheld
from bci_rt.core.live_accuracy import Tally
from bci_rt.core.markers import Marker, MarkerRoles, matches
from bci_rt.core.messages import Outcome, Prediction, SlidingScore
from bci_rt.core.window import Window

#: Told the share of the work that is done, from 0 to 1.
Progress = Callable[[float], None]

#: How an exported file says that it is simulated.
SIMULATED_SOURCE = "Simulated by bci-rt"

_FEWEST_IN_A_PIECE = 16


@dataclass(frozen=True)
class Pulse:
    """The byte ``code`` went to the trigger box at ``time``, for prediction ``seq``."""

    time: float
    seq: int
    label: str
    code: int


@dataclass(frozen=True)
class Switched:
    """The trigger box was switched on or off at ``time``. ``by`` is who or what did it."""

    time: float
    is_on: bool
    by: str


@dataclass(frozen=True)
class Note:
    """What the operator wrote down at ``time``."""

    time: float
    text: str


@dataclass(frozen=True)
class RunLog:
    """What a recording of ``bci-rt run`` knows of that run. ``entries`` reads its journal.

    Those entries and ``withheld`` have the times of the run's clock, and all else the recording's.
    ``decided_after_s`` is by prediction's number, from its onset to the end of its samples.
    """

    started: Started
    models: tuple[dict[str, Any], ...]
    predictions: tuple[Prediction, ...]
    outcomes: tuple[Outcome, ...]
    decided_after_s: Mapping[int, float]
    tally: Tally
    withheld: tuple[Withheld, ...]
    entries: Callable[[], Iterator[Entry]]
    states: Callable[[], Iterator[SlidingScore]]
    version: int
    pulses: tuple[Pulse, ...] = ()
    switches: tuple[Switched, ...] = ()
    notes: tuple[Note, ...] = ()
    subject: str | None = None

    @property
    def roles(self) -> MarkerRoles:
        return self.started.roles


@dataclass(frozen=True)
class Recording:
    """Samples with one stamp each, and markers in time order on the same clock.

    ``blocks`` gives the samples from the start, piece by piece, so that they need not all be in
    memory. ``trigger`` is the channel that markers with a ``sample`` came from. ``epoch_s`` is
    the span of each piece around its marker, where the recording is a row of cut epochs.

    A file may name its events in several ways. ``marker_choices`` has them all by their origin,
    best first, and ``marker_origin`` is the one in use.
    """

    layout: Layout
    stamps_s: Floats
    markers: tuple[Marker, ...]
    blocks: Callable[[], Iterator[RawSamples]]
    trigger: str | None = None
    epoch_s: tuple[float, float] | None = None
    notices: tuple[Notice, ...] = ()
    run: RunLog | None = None
    is_simulated: bool = False
    is_average: bool = False
    marker_origin: str | None = None
    marker_choices: Mapping[str, tuple[Marker, ...]] = field(default_factory=dict)
    #: The samples before which the file says that the recording was paused or cut.
    splices: tuple[int, ...] = ()
    #: The stamps follow an amplifier's counter, so that every long step is a loss.
    is_counted: bool = False
    #: The stretches that someone has marked as bad, which training and the analyses leave out.
    bad_spans_s: tuple[tuple[float, float], ...] = ()
    #: What the stated unit has been multiplied by, going by the amplitude.
    unit_factor: float = 1.0
    #: The edges of the filters that MNE knows of, or None where the samples are as a stream sent.
    passband_hz: tuple[float, float] | None = None
    #: The streams of other devices, and the names of those with EMG that were not asked for.
    aux: tuple[AuxStream, ...] = ()
    unread_emg: tuple[str, ...] = ()
    #: What the file states.
    date: datetime | None = None
    mains_hz: float | None = None

    @property
    def duration_s(self) -> float:
        return len(self.stamps_s) / self.layout.sfreq_hz

    def chunks(self, seconds: float) -> Iterator[tuple[RawSamples, Floats]]:
        """Give samples and their stamps in pieces no longer than ``seconds``."""
        size = max(1, round(seconds * self.layout.sfreq_hz))
        done = 0
        for block in self.blocks():
            for start in range(0, len(block), size):
                samples = block[start : start + size]
                yield samples, self.stamps_s[done : done + len(samples)]
                done += len(samples)

    @property
    def roles(self) -> MarkerRoles | None:
        """The markers of the run that made it, if one did."""
        return self.run.roles if self.run else None

    def is_marked_bad(self, onset_s: float, window: Window) -> bool:
        start_s, end_s = onset_s + window.start_s, onset_s + window.end_s
        return any(first_s < end_s and start_s < last_s for first_s, last_s in self.bad_spans_s)

    def pieces(self, seconds: float, piece_s: float) -> Iterator[Floats]:
        """Give the start in pieces of ``piece_s``, or less where an epoch or the file ends."""
        size = max(_FEWEST_IN_A_PIECE, round(piece_s * self.layout.sfreq_hz))
        n_left = seconds * self.layout.sfreq_hz
        held = np.empty((0, len(self.layout.channels)))
        for block in self.blocks():
            held = np.concatenate((held, block))
            while len(held) >= size or (self.epoch_s and len(held)):
                yield held[:size]
                if (n_left := n_left - len(held[:size])) <= 0:
                    return
                held = held[size:]
        if len(held):
            yield held

    def with_channels(self, channels: Iterable[Channel]) -> "Recording":
        return replace(self, layout=replace(self.layout, channels=tuple(channels)))

    def with_notices(self, notices: Iterable[Notice]) -> "Recording":
        return replace(self, notices=(*self.notices, *notices))

    def spliced(self, samples: Collection[int]) -> "Recording":
        """Note a join before each of these, and leave out one sample's time there."""
        splices = tuple(sorted(at for at in samples if 0 < at < len(self.stamps_s)))
        if not splices:
            return self
        n_before = np.searchsorted(splices, np.arange(len(self.stamps_s)), "right")
        stamps_s = self.stamps_s + n_before / self.layout.sfreq_hz
        recording = replace(self, stamps_s=stamps_s, splices=splices)
        times_s = recording.time_at(np.array([marker.time_s for marker in self.markers]))
        pairs = zip(self.markers, times_s.tolist(), strict=True)
        return replace(recording, markers=tuple(replace(one, time_s=at) for one, at in pairs))

    def time_at(self, onsets_s: Floats) -> Floats:
        """Turn the file's own seconds from its first sample into times on the stamps' clock."""
        sfreq_hz = self.layout.sfreq_hz
        n_before = np.searchsorted(self.splices, onsets_s * sfreq_hz + 0.25, "right")
        return np.asarray(self.stamps_s[0] + onsets_s + n_before / sfreq_hz)

    def with_marker_choices(self, choices: Mapping[str, tuple[Marker, ...]]) -> "Recording":
        """Use the first of these that has markers, and remember the others."""
        choices = {origin: markers for origin, markers in choices.items() if markers}
        if not choices:
            return self
        origin = next(iter(choices))
        return replace(self, markers=choices[origin], marker_origin=origin, marker_choices=choices)

    def with_markers_for(self, wanted: Collection[str]) -> "Recording":
        """Change to the first choice of markers that has the most of those wanted."""

        def n_found(origin: str) -> int:
            texts = {marker.text for marker in self.marker_choices[origin]}
            return sum(any(matches(one, text) for text in texts) for one in wanted)

        origin = max(self.marker_choices, key=n_found, default=None)
        if origin is None or origin == self.marker_origin:
            return self
        notice = Notice("marker_origin", f"The markers were taken from {origin}.")
        markers = self.marker_choices[origin]
        channels = (one.stream for one in markers if one.sample is not None and one.stream)
        trigger = next(channels, self.trigger)
        changed = replace(self, markers=markers, marker_origin=origin, trigger=trigger)
        return changed.with_notices([notice])

    def describe_salvage(self) -> str:
        return (
            f"Salvaged: {self.duration_s:.1f} s ({len(self.stamps_s)} samples) and "
            f"{len(self.markers)} marker(s)."
        )

    def marker_counts(self) -> dict[str, int]:
        return dict(sorted(Counter(marker.text for marker in self.markers).items()))

    def describe_markers(self) -> str:
        counts = Counter(self.marker_counts()).most_common()
        return listing(f"{text!r} ({count})" for text, count in counts)
