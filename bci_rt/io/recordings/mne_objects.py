"""MNE's Raw, Epochs and averages as recordings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import UNITS, Channel, Layout, channel_kind, unit_name
from bci_rt.core.errors import InputError, Notice
from bci_rt.core.limits import check_markers_count, check_rate
from bci_rt.core.markers import PREDICTED, Marker, marker_text
from bci_rt.core.recording import SIMULATED_SOURCE, Recording
from bci_rt.core.settings import Settings
from bci_rt.io.recordings.common import check_stated_rate, with_trigger_markers
from bci_rt.io.recordings.spans import with_spans

_BLOCK_VALUES = 2_000_000
_BETWEEN_EPOCHS_S = 10.0  # a break in the stamps, so that no window spans two epochs
_VOLTAGE_TYPES = {"eeg", "eog", "ecg", "emg", "ecog", "seeg", "dbs", "bio"}


@dataclass(frozen=True)
class FileUnit:
    """MNE's factor for a channel, and the microvolts in the file's unit, if it states one."""

    mne_factor: float
    to_uv: float | None
    is_voltage: bool = True


@dataclass(frozen=True)
class MneData:
    """Raw, Epochs or a list of averages, with what a format's own rules correct in MNE's reading.

    ``markers`` take the place of the annotations of Raw, and ``epoch_events`` that of the event
    names of Epochs, as pairs of an epoch's number and a text. Some of MNE's readers fail unless a
    read starts at a multiple of ``grain``, or if it crosses one of the ``seams``.
    """

    data: Any
    units: Mapping[str, FileUnit] = field(default_factory=dict)
    markers: Sequence[Marker] | None = None
    epoch_events: Sequence[tuple[int, str]] = ()
    stamps_s: Floats | None = None
    has_triggers: bool = True
    notices: Sequence[Notice] = ()
    splices: Sequence[int] = ()
    grain: int = 1
    seams: Sequence[int] = ()

    def piece_from(self, start: int) -> int:
        """Give the end of the piece of Raw that starts there."""
        size = self.grain * max(1, _BLOCK_VALUES // len(self.data.ch_names) // self.grain)
        return int(min(start + size, self.data.n_times, *(at for at in self.seams if at > start)))


def in_microvolts(data: Any, mne_factor: float = 1e-6) -> dict[str, FileUnit]:
    """Give the units of a format whose numbers are always microvolts."""
    kinds = zip(data.ch_names, data.get_channel_types(), strict=True)
    return {name: FileUnit(mne_factor, 1.0) for name, kind in kinds if kind in _VOLTAGE_TYPES}


def from_mne(source: MneData, name: str, settings: Settings) -> Recording:
    """Wrap the data, leaving it unchanged."""
    data = source.data
    first = data[0] if isinstance(data, list) else data
    if not isinstance(first, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        raise InputError(f"{name} is a {type(data).__name__}. Give MNE Raw or Epochs.")
    check_rate(name, first.info["sfreq"], len(first.ch_names))
    check_stated_rate(name, first.info["sfreq"], settings)
    layout, scale = _layout(first, name, source.units, is_overruled=settings.unit is not None)
    layout = layout.corrected(settings.unit, settings.channel_names)
    if isinstance(first, mne.Evoked):
        recording = _from_averages(data if isinstance(data, list) else [data], layout, scale)
    elif isinstance(data, mne.BaseEpochs):
        recording = _from_epochs(data, layout, scale, source.epoch_events)
    else:
        recording = _from_raw(source, layout, scale)
        if source.has_triggers or settings.trigger:
            recording = with_trigger_markers(recording, settings.trigger)
    passband_hz = float(first.info["highpass"] or 0.0), float(first.info["lowpass"] or np.inf)
    stated = {"date": first.info["meas_date"], "mains_hz": first.info["line_freq"]}
    return replace(recording, passband_hz=passband_hz, **stated).with_notices(source.notices)


def with_event_codes(recording: Recording, data: Any) -> Recording:
    """Let the user's own Epochs be asked for by code too, as in ``classes=epochs.event_id``."""
    if not isinstance(data, mne.BaseEpochs):
        return recording
    codes = {marker_text(name): marker_text(code) for name, code in data.event_id.items()}
    coded = tuple(replace(one, text=codes[one.text]) for one in recording.markers)
    choices = {"the events' names": recording.markers, "the events' codes": coded}
    return recording.with_marker_choices(choices)


def _file_unit(data: Any, channel: str, kind: str) -> FileUnit:
    """Give the unit that the file states. MNE has no public name for it."""
    stated = (getattr(data, "_orig_units", None) or {}).get(channel, "V")
    if kind not in _VOLTAGE_TYPES or stated == "n/a":
        return FileUnit(1.0, None)
    to_uv = UNITS.get(unit_name(stated) or "V", 1e6)
    return FileUnit(to_uv / 1e6, to_uv)


def _layout(
    data: Any, name: str, units: Mapping[str, FileUnit], *, is_overruled: bool
) -> tuple[Layout, Floats]:
    """Describe the channels, and give the factors that turn MNE's values into their samples.

    Those are microvolts, or the file's own numbers where it or the user leaves the unit open.
    """
    channels, scale = [], []
    for one, mne_kind in zip(data.info["chs"], data.get_channel_types(), strict=True):
        label, place = one["ch_name"], one["loc"][:3]
        unit = units.get(label) or _file_unit(data, label, mne_kind)
        kind = channel_kind(label, mne_kind)
        has_place = mne_kind in _VOLTAGE_TYPES and np.isfinite(place).all() and place.any()
        channels.append(
            Channel(
                label,
                "misc" if kind == "eeg" and not unit.is_voltage else kind,
                unit.to_uv and 1.0,
                label in data.info["bads"],
                tuple(place.tolist()) if has_place else None,
                "uV" if unit.to_uv else "",
            )
        )
        scale.append((1.0 if is_overruled else unit.to_uv or 1.0) / unit.mne_factor)
    return Layout(name, float(data.info["sfreq"]), tuple(channels)), np.array(scale)


def _from_raw(source: MneData, layout: Layout, scale: Floats) -> Recording:
    raw = source.data
    if not raw.n_times:
        raise InputError(f"{layout.name} holds no samples. Give another recording.")

    def blocks() -> Iterator[RawSamples]:
        stop = 0
        while (start := stop) < raw.n_times:
            stop = source.piece_from(start)
            with np.errstate(all="ignore"):
                block = raw.get_data(start=start, stop=stop, verbose="error")
                block = np.multiply(block.T, scale, order="C")
            yield block

    notes = raw.annotations
    check_markers_count(layout.name, len(notes))
    onsets_s = notes.onset - raw.first_time
    markers = source.markers
    if markers is None:
        markers = list(map(Marker, onsets_s.tolist(), map(marker_text, notes.description)))
    keys = zip(
        np.round(onsets_s * layout.sfreq_hz), map(marker_text, notes.description), strict=True
    )
    lengths_s = dict(zip(keys, np.nan_to_num(notes.duration).tolist(), strict=True))

    def length_s(marker: Marker) -> float:
        key = np.round(marker.time_s * layout.sfreq_hz), marker.text
        return marker.duration_s or float(lengths_s.get(key, 0.0))

    markers = [
        replace(marker, duration_s=length_s(marker))
        for marker in markers
        if not marker.text.startswith(PREDICTED)
    ]
    stamps_s = (
        np.arange(raw.n_times) / layout.sfreq_hz if source.stamps_s is None else source.stamps_s
    )
    in_order = tuple(sorted(markers, key=lambda marker: marker.time_s))
    is_simulated = raw.info["description"] == SIMULATED_SOURCE
    recording = Recording(layout, stamps_s, in_order, blocks, is_simulated=is_simulated)
    return with_spans(recording, onsets_s, notes.duration, notes.description, source.splices)


def _from_epochs(
    epochs: Any, layout: Layout, scale: Floats, events: Sequence[tuple[int, str]]
) -> Recording:
    if not epochs.preload:
        epochs = epochs.copy().drop_bad(verbose="error")  # settles which events remain
    if not len(epochs):
        raise InputError(f"{layout.name} holds no epochs. Give some that were not all dropped.")
    names = {code: text for text, code in epochs.event_id.items()}
    recording = _from_pieces(
        layout,
        epochs.times,
        [names[code] for code in epochs.events[:, 2]],
        lambda index: epochs.get_data(item=index, verbose="error")[0].T * scale,
    )
    markers = tuple(replace(recording.markers[at], text=text) for at, text in events)
    return replace(recording, markers=markers or recording.markers)


def _from_averages(averages: Sequence[Any], layout: Layout, scale: Floats) -> Recording:
    first = averages[0]
    for other in averages:
        if other.ch_names != first.ch_names or not np.array_equal(other.times, first.times):
            raise InputError(
                f"The averages in {layout.name} differ in their channels or times. Save each in a "
                "file of its own."
            )
    texts = [one.comment or f"average {number}" for number, one in enumerate(averages, 1)]
    layout = replace(layout, unit_is_certain=True)  # an average is too small to be judged as EEG
    recording = _from_pieces(layout, first.times, texts, lambda at: averages[at].data.T * scale)
    return replace(recording, is_average=True)


def _from_pieces(
    layout: Layout, times_s: Floats, texts: Sequence[str], read: Callable[[int], Floats]
) -> Recording:
    onsets_s = np.arange(len(texts)) * np.ceil(np.ptp(times_s) + _BETWEEN_EPOCHS_S)
    return Recording(
        layout,
        np.add.outer(onsets_s, times_s).ravel(),
        tuple(map(Marker, onsets_s.tolist(), map(marker_text, texts))),
        lambda: (np.ascontiguousarray(read(index)) for index in range(len(texts))),
        epoch_s=(float(times_s[0]), float(times_s[-1]) + 1 / layout.sfreq_hz),
    )
