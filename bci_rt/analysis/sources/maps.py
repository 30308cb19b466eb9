"""Sources of the evoked potential, and of power and phase locking, after Cebolla et al. (2011)."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bci_rt.analysis.design import Design, Overview
from bci_rt.analysis.group import plain
from bci_rt.analysis.max_t import ALPHA, MaxT, sign_flip_test
from bci_rt.analysis.sources.atlas import Atlas
from bci_rt.analysis.sources.head import Head, TemplateHead, read_head
from bci_rt.analysis.sources.inverse import swloreta
from bci_rt.analysis.sources.peaks import local_maxima
from bci_rt.analysis.time_frequency import usable_band
from bci_rt.analysis.transforms import Analytic
from bci_rt.analysis.trials import Trials
from bci_rt.core.arrays import Floats
from bci_rt.core.errors import InputError, Notice, listing

_USUAL_AT_S = 0.030
_USUAL_BAND_HZ = (30.0, 45.0)
_FEWEST_ELECTRODES = 8
_FEW_ELECTRODES = 32
_FEWEST_PEOPLE = 5  # four can give no one-sided p below 1 / 16
_SHORTEST_LEVEL_S = 0.02
_MOST_PEAKS = 5
_LEAST_OF_HIGHEST = 0.5
_TRIALS_AT_A_TIME = 50


@dataclass(frozen=True)
class SourceMap:
    """The people's mean at each place, and their test against the baseline."""

    values: Floats
    test: MaxT | None


@dataclass(frozen=True)
class Sources:
    """``maps`` are by condition, and then by kind. All but ``evoked`` need trials."""

    overview: Overview
    head: Head
    atlas: Atlas | None
    at_s: float
    band_hz: tuple[float, float] | None
    maps: dict[str, dict[str, SourceMap]]

    def peaks(self, found: SourceMap) -> list[dict[str, Any]]:
        first, *others = local_maxima(found.values, self.head.places_m, _MOST_PEAKS)
        strong = [
            at
            for at in others
            if found.values[at] > max(0, _LEAST_OF_HIGHEST * found.values[first])
        ]
        return [self._described(at, found) for at in (first, *strong)]

    def significant_peaks(self, found: SourceMap) -> list[dict[str, Any]]:
        """Give the local maxima of t that pass the group test."""
        if found.test is None:
            return []
        highest = local_maxima(found.test.t, self.head.places_m, _MOST_PEAKS)
        return [self._described(at, found) for at in highest if found.test.p_values[at] <= ALPHA]

    def summary(self) -> dict[str, Any]:
        conditions = [
            {"name": name} | {kind: self._map_summary(one) for kind, one in maps.items()}
            for name, maps in self.maps.items()
        ]
        return {
            "peaks": self.peaks(next(iter(self.maps.values()))["evoked"]),
            "at": self.at_s,
            "band": self.band_hz,
            "head": self.head.description,
            "coordinates": self.head.coordinates,
            "conditions": conditions,
        } | self.overview.summary()

    def _map_summary(self, found: SourceMap) -> dict[str, Any]:
        group = found.test and {
            "exact": found.test.is_exact,
            "n_relabellings": found.test.n_relabellings,
            "n_significant": int((found.test.p_values <= ALPHA).sum()),
            "peaks": self.significant_peaks(found),
        }
        return {"peaks": self.peaks(found), "group": group}

    def _described(self, at: int, found: SourceMap) -> dict[str, Any]:
        place_mm = 1000 * self.head.places_m[at]
        area = self.atlas.nearest(place_mm) if self.atlas else None
        return {
            **{f"{axis}_mm": plain(value, 1) for axis, value in zip("xyz", place_mm, strict=True)},
            "value": float(f"{found.values[at]:.5g}"),
            "area": area and area[0],
            "area_distance_mm": area and plain(area[1], 1),
            "t": found.test and plain(found.test.t[at], 2),
            "p_corrected": found.test and plain(found.test.p_values[at], 5),
        }


def analyze_sources(design: Design, head: Head | None = None) -> Sources:
    options = design.options
    if options.reference.casefold() == "bipolar":
        raise InputError(
            "Sources need each electrode's own potential. Leave out --reference bipolar."
        )
    sample = design.sample_at(_USUAL_AT_S if options.at is None else options.at)
    atlas = Atlas(Path(options.atlas)) if options.atlas else None
    head = head or (
        read_head(Path(options.forward))
        if options.forward
        else TemplateHead(options.spacing, trusts_positions=design.has_montage)
    )
    if atlas and not head.is_template:
        message = "The areas are right only if the atlas is in the forward model's MRI coordinates."
        design.notify(Notice("atlas", message))
    level = _shared_level(design, sample) if design.n_people > 1 else None
    band_hz, analytic = _plan_rhythm(design, sample)
    found: dict[str, dict[str, list[Floats]]] = {name: {} for name in design.conditions}
    for person in design.each_person():
        rows, operator = _operator(design, head, next(iter(person.values())))
        for name, trials in person.items():
            wave_uv = trials.values_uv.mean(axis=1, dtype=np.float64)[rows]
            own = {"evoked": _evoked(operator, wave_uv, sample, level, design)}
            if analytic and trials.count > 1:
                own |= _rhythm(
                    operator, np.array([analytic(trials.values_uv[at])[..., 0] for at in rows])
                )
            for kind, values in own.items():
                found[name].setdefault(kind, []).append(values)
    if 1 < design.n_people < _FEWEST_PEOPLE:
        message = (
            f"With {design.n_people} people, no source can reach p = {ALPHA} in the group test, "
            f"which needs {_FEWEST_PEOPLE} people."
        )
        design.notify(Notice("few_people", message))
    maps = {
        name: {kind: _joined(np.array(people)) for kind, people in own.items()}
        for name, own in found.items()
    }
    return Sources(design.overview(), head, atlas, float(design.times_s[sample]), band_hz, maps)


def _operator(design: Design, head: Head, trials: Trials) -> tuple[list[int], Floats]:
    fields = head.lead_fields(trials.channels)
    unplaced = [name for name in trials.names if name not in fields]
    if len(fields) < _FEWEST_ELECTRODES:
        remedy = (
            "Give --montage, or 10-20 names with --channel-names"
            if head.is_template
            else "Give the forward model of this cap"
        )
        raise InputError(
            f"Sources need the positions of at least {_FEWEST_ELECTRODES} electrodes, and "
            f"{len(fields)} have one (without: {listing(unplaced, 8)}). {remedy}."
        )
    if unplaced:
        design.notify(
            Notice("montage", f"{listing(unplaced)} have no position, and were left out.")
        )
    if len(fields) < _FEW_ELECTRODES:
        message = f"With {len(fields)} electrodes, a source can be off by several centimetres."
        design.notify(Notice("few_electrodes", message))
    operator = swloreta(np.array(list(fields.values())), design.options.snr)
    return [trials.names.index(name) for name in fields], operator


def _shared_level(design: Design, sample: int) -> slice:
    """Give the stretch that lies as far from the baseline's start as from the tested time.

    A wave strays from a level with time. Against the usual baseline, the later time would be the
    larger for that reason alone, and the group test would find sources in noise.
    """
    baseline = design.span(*design.baseline_s)
    level = slice(baseline.start + max(0, sample - baseline.stop + 1), baseline.stop)
    if level.stop - level.start < _SHORTEST_LEVEL_S * design.sfreq_hz:
        needed_s = design.times_s[sample] - design.baseline_s[1] + _SHORTEST_LEVEL_S
        raise InputError(
            f"The baseline is too short for a group test at {design.times_s[sample]:.3g} s, which "
            f"needs {needed_s:.3g} s of baseline. Start --window earlier."
        )
    return level


def _evoked(
    operator: Floats, wave_uv: Floats, sample: int, level: slice | None, design: Design
) -> Floats:
    """Give the map to show, and with ``level`` its difference from the baseline's start."""
    shown = np.linalg.norm(operator @ wave_uv[:, sample], axis=1)
    if level is None:
        return np.array([shown, shown])
    times = [sample, design.span(*design.baseline_s).start]
    sizes = np.linalg.norm(
        operator @ (wave_uv[:, times] - wave_uv[:, level].mean(axis=1, keepdims=True)), axis=1
    )
    return np.array([shown, sizes[:, 0] - sizes[:, 1]])


def _plan_rhythm(design: Design, sample: int) -> tuple[tuple[float, float] | None, Analytic | None]:
    """Give the analytic signal at the tested time, and in the middle of the baseline."""
    given_hz = design.options.band
    if design.is_average or (not given_hz and _USUAL_BAND_HZ[1] >= design.sfreq_hz / 2):
        return None, None
    low_hz, high_hz = usable_band(given_hz or _USUAL_BAND_HZ, design.sfreq_hz, "--band")
    start_s, end_s = design.baseline_s
    # The filter rings at a trial's ends, so both times must keep clear of those.
    clear_s, after_s = 1.5 / (high_hz - low_hz), design.times_s[-1] - design.times_s[sample]
    if min((end_s - start_s) / 2, after_s) < clear_s - 1e-6:
        message = (
            f"The sources of power and phase at {low_hz:g}-{high_hz:g} Hz were left out: they need "
            f"a baseline of {2 * clear_s:.3g} s, and {clear_s:.3g} s after --at. Give a longer "
            "--window or longer epochs, or a wider --band."
        )
        design.notify(Notice("short_baseline", message))
        return None, None
    at_s = np.array([design.times_s[sample], (start_s + end_s) / 2]) - design.times_s[0]
    return (low_hz, high_hz), Analytic(
        len(design.times_s), at_s, [(low_hz, high_hz)], design.sfreq_hz
    )


def _rhythm(operator: Floats, signals: np.ndarray) -> dict[str, Floats]:
    """Apply equations 7 and 8 to ``(channel, trial, time)``, and take the baseline's from each."""
    n_places, n_directions, n_channels = operator.shape
    flat = operator.reshape(-1, n_channels).astype(np.complex64)
    power, locked = np.zeros((n_places, 2)), np.zeros((n_places, n_directions, 2), complex)
    for start in range(0, signals.shape[1], _TRIALS_AT_A_TIME):
        part = signals[:, start : start + _TRIALS_AT_A_TIME]
        currents = (flat @ part.reshape(n_channels, -1)).reshape(n_places, n_directions, -1, 2)
        squares = np.square(np.abs(currents)).sum(axis=1)
        power += squares.sum(axis=1)
        locked += (currents / np.sqrt(squares + 1e-30)[:, None]).sum(axis=2)
    maps = {
        "power": power / signals.shape[1],
        "power_fall": -power / signals.shape[1],
        "itc": np.linalg.norm(locked, axis=1) / signals.shape[1],
    }
    return {kind: np.array([values[:, 0] - values[:, 1]] * 2) for kind, values in maps.items()}


def _joined(people: Floats) -> SourceMap:
    test = sign_flip_test(people[:, 1], is_one_sided=True) if len(people) > 1 else None
    return SourceMap(people[:, 0].mean(axis=0), test)
