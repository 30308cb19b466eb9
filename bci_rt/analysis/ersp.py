"""Event-related power and phase locking, over all channels and with statistics at one."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from bci_rt.analysis.band_change import BandChange, band_changes
from bci_rt.analysis.band_power import BandPower, BandPowerPlan
from bci_rt.analysis.design import Design, Overview
from bci_rt.analysis.electrode_test import ElectrodeTest, over_people
from bci_rt.analysis.group import ByChannel, mean_of_people, plain, stacked
from bci_rt.analysis.max_t import ALPHA
from bci_rt.analysis.time_frequency import Masked, TimeFrequency
from bci_rt.analysis.trials import Trials
from bci_rt.core.arrays import Floats
from bci_rt.core.errors import InputError, Notice

_USUAL_BAND_HZ = (20.0, 60.0)
_FEWEST_TRIALS = 2
_FEW_TRIALS = 20


@dataclass(frozen=True)
class Spectral:
    """One condition's maps ``(channel, frequency, step)``, and the focus's with their masks."""

    ersp_db: Floats
    itc: Floats
    at_focus: Masked
    band_change: BandChange


@dataclass(frozen=True)
class Ersp:
    """An average has no trials, and so neither ``plan`` nor ``conditions``: only its aERSP."""

    overview: Overview
    plan: TimeFrequency | None
    focus: str
    is_focus_given: bool
    conditions: dict[str, Spectral]
    electrodes: list[ElectrodeTest]
    bands: BandPower | None

    def peaks(self, condition: str) -> dict[str, Any]:
        """Give the extremes after the event and within the band: at --focus, or anywhere."""
        assert self.plan is not None
        found, plan = self.conditions[condition], self.plan
        rows = [self.overview.channels.index(self.focus)] if self.is_focus_given else slice(None)

        def extreme(key: str, values: Floats, sign: int = 1) -> dict[str, Any]:
            inside = values[rows][:, plan.in_band][..., plan.is_after]
            row, freq, step = np.unravel_index(np.nanargmax(sign * inside), inside.shape)
            return {
                key: plain(inside[row, freq, step]),
                "latency_ms": plain(1000 * plan.times_s[plan.is_after][step], 2),
                "frequency_hz": plain(plan.freqs_hz[plan.in_band][freq]),
                "channel": str(np.array(self.overview.channels)[rows][row]),
            }

        return {
            "ersp": extreme("peak_db", found.ersp_db),
            "trough": extreme("peak_db", found.ersp_db, -1),
            "itc": extreme("peak", found.itc),
        }

    def clear_points(self, condition: str) -> dict[str, tuple[float, float]]:
        """Give the strongest value of each map at the focus and its time, if it stands out.

        That allows for every point, channel, map and condition that was searched.
        """
        assert self.plan is not None
        maps, found = self.conditions[condition].at_focus, {}
        inside = np.ix_(self.plan.in_band, self.plan.is_after)
        n_maps = (
            2 * len(self.conditions) * (1 if self.is_focus_given else len(self.overview.channels))
        )
        for key, values, p_values in (
            ("ersp_db", maps.ersp_db[inside], maps.ersp_p[inside]),
            ("itc", maps.itc[inside], maps.itc_p[inside]),
        ):
            if (is_clear := p_values < ALPHA / (n_maps * p_values.size)).any():
                row, step = np.unravel_index(np.abs(values * is_clear).argmax(), values.shape)
                found[key] = (
                    float(values[row, step]),
                    float(self.plan.times_s[self.plan.is_after][step]),
                )
        return found

    def changes(self) -> list[dict[str, Any]]:
        """Give where each later condition differs most from the first, at the focus."""
        if (plan := self.plan) is None:
            return []
        inside = np.ix_(plan.in_band, plan.is_after)
        (_, first), *others = ((name, one.at_focus) for name, one in self.conditions.items())
        rows = []
        for name, one in others:
            for measure in ("ersp_db", "itc"):
                change = (getattr(one, measure) - getattr(first, measure))[inside]
                freq, step = divmod(int(np.abs(change).argmax()), change.shape[1])
                rows.append(
                    {
                        "condition": name,
                        "measure": measure,
                        "largest_change": plain(change[freq, step]),
                        "latency_ms": plain(1000 * plan.times_s[plan.is_after][step], 2),
                        "frequency_hz": plain(plan.freqs_hz[plan.in_band][freq]),
                        "channel": self.focus,
                    }
                )
        return rows

    def summary(self) -> dict[str, Any]:
        plan, channels = self.plan, self.overview.channels
        conditions = [
            {"name": name, "n_trials": self.overview.total(name)}
            | self.peaks(name)
            | {"band_change": asdict(one.band_change)}
            | {"clusters": [asdict(cluster) for cluster in one.at_focus.clusters]}
            | {"mean_db": dict(zip(channels, map(plain, plan.band_mean(one.ersp_db)), strict=True))}
            for name, one in self.conditions.items()
            if plan
        ]
        return {
            **{key: conditions[0][key] if conditions else None for key in ("ersp", "itc")},
            "method": plan and plan.description,
            "band": plan and plan.band_hz,
            "alpha": plan and plan.alpha,
            "focus": self.focus,
            "conditions": conditions,
            "changes": self.changes(),
            "electrodes": [one.summary() for one in self.electrodes],
            "bands": self.bands and self.bands.summary(),
        } | self.overview.summary()


class _Measures:
    """What ``TimeFrequency.measure`` gives, for each condition and person."""

    def __init__(self) -> None:
        self.maps, self.changes_db, self._locking = (
            defaultdict[str, list[ByChannel]](list) for _ in range(3)
        )

    def add(self, design: Design, plan: TimeFrequency, person: Mapping[str, Trials]) -> None:
        for name, trials in person.items():
            check_count(design, name, trials.count)
        fewest = min(trials.count for trials in list(person.values())[:2])
        for name, trials in person.items():
            count = min(fewest, trials.count) if design.n_people > 1 else trials.count
            own = zip(*(plan.measure(one, count) for one in trials.values_uv), strict=True)
            for found, values in zip((self.maps, self.changes_db, self._locking), own, strict=True):
                found[name].append((trials.names, np.array(values)))

    def group_tests(
        self, design: Design, plan: TimeFrequency, channels: Sequence[str]
    ) -> list[ElectrodeTest]:
        values = [
            stacked([(names, by_trial.mean(axis=1)) for names, by_trial in people], channels)
            for people in self.changes_db.values()
        ]
        tests = [over_people(design, f"ERSP in the band {plan.when}", "dB", values)]
        if len(self._locking) > 1:
            values = [stacked(people, channels) for people in self._locking.values()]
            what = f"ITC in the band {plan.when}, as pairwise phase consistency"
            tests.append(over_people(design, what, "PPC", values))
        return tests


def analyze_ersp(design: Design) -> Ersp:
    plan = None if design.is_average else TimeFrequency(design, _USUAL_BAND_HZ)
    bands = BandPowerPlan.of(design)
    measures = _Measures()
    for person in design.each_person():
        if bands:
            bands.add(person)
        if plan:
            measures.add(design, plan, person)
    channels, given = [one.name for one in design.channels], design.focus()
    band_power = bands.result() if bands else None
    if plan is None:
        if band_power is None:
            design.need_trials("ERSP without --bands")
        assert band_power is not None
        focus = given or band_power.strongest_channel()
        return Ersp(design.overview(), None, focus, given is not None, {}, [], band_power)

    means = {
        name: mean_of_people(stacked(measures.maps.pop(name), channels))
        for name in design.conditions
    }
    focus = given or channels[_strongest(plan, list(means.values()))]
    at_focus = masked_at(design, plan, focus)
    electrodes = measures.group_tests(design, plan, channels) if design.n_people > 1 else []
    _warn_of_unequal_counts(design)
    tested = band_changes(measures.changes_db, [given] if given else channels)
    conditions = {
        name: Spectral(one[:, 0], one[:, 1], at_focus[name], tested[name])
        for name, one in means.items()
    }
    return Ersp(
        design.overview(), plan, focus, given is not None, conditions, electrodes, band_power
    )


def check_count(design: Design, condition: str, count: int) -> None:
    if count < _FEWEST_TRIALS:
        raise InputError(
            f"{condition} has {count} trial, and a coherence between trials needs several. Give "
            "more recordings, or another --event."
        )
    if count < _FEW_TRIALS:
        message = (
            f"With under {_FEW_TRIALS} trials, the ITC is high by chance, and the bootstrap test "
            "is imprecise."
        )
        design.notify(Notice("few_trials", message))


def masked_at(design: Design, plan: TimeFrequency, focus: str) -> Mapping[str, Masked]:
    found = [
        {
            name: plan.with_surrogates(values, seed)
            for name, trials in person.items()
            if (values := trials.of(focus)) is not None
        }
        for seed, person in enumerate(design.each_person())
    ]
    return {name: plan.masked([one[name] for one in found if one]) for name in design.conditions}


def _strongest(plan: TimeFrequency, conditions: list[Floats]) -> int:
    """Give the channel with the largest effect, in power or in phase, against their noise."""
    maps = np.concatenate([one[..., plan.is_after] for one in conditions], axis=-1)
    ersp_db, itc = maps[:, :, plan.in_band].mean(axis=2).transpose(1, 0, 2)
    # Over n trials of noise, both of these have a standard deviation near 1 / sqrt(n).
    return int(np.nanargmax(np.maximum(np.abs(ersp_db) / 4.34, np.sqrt(2) * itc).max(axis=1)))


def _warn_of_unequal_counts(design: Design) -> None:
    counts = [design.overview().total(name) for name in design.conditions]
    if max(counts) > 1.2 * min(counts):
        message = (
            f"The conditions have {min(counts)} to {max(counts)} trials. The ITC of noise is about "
            "0.9 over the square root of the number of trials, so it is higher in the smaller "
            "condition."
        )
        design.notify(Notice("unequal_trials", message))
