"""Per cent change of amplitude in fixed bands, after Klopp et al. (2001).

iERSP transforms each trial and then averages, so it sees rhythms whatever their phase. aERSP
transforms the average, and so sees only what is locked to the event.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from bci_rt.analysis.design import Design
from bci_rt.analysis.group import ByChannel, mean_of_people, plain, stacked
from bci_rt.analysis.laterality import CONTRALATERAL, IPSILATERAL, by_side
from bci_rt.analysis.transforms import ShortTimeFourier
from bci_rt.analysis.trials import Trials
from bci_rt.core.arrays import Flags, Floats
from bci_rt.core.errors import InputError

ALPHA = 0.01
_LOWEST_P = 1e-300


@dataclass(frozen=True)
class Band:
    """A band with the length of its segments, and the time from one to the next."""

    name: str
    low_hz: float
    high_hz: float
    segment_s: float
    step_s: float


#: The paper's two tasks: delayed recognition, and lateralised visual discrimination.
BANDS = {
    "recognition": (
        Band("theta", 5, 6, 0.198, 0.060),
        Band("alpha", 7, 12, 0.180, 0.030),
        Band("beta", 13, 24, 0.180, 0.030),
        Band("gamma", 25, 45, 0.036, 0.012),
    ),
    "discrimination": (
        Band("alpha", 8, 12, 0.128, 0.030),
        Band("beta1", 13, 18, 0.128, 0.015),
        Band("beta2", 19, 24, 0.128, 0.015),
        Band("gamma", 25, 45, 0.040, 0.006),
    ),
}


@dataclass(frozen=True)
class Course:
    """``(channel, step)``. ``z`` is of iERSP and corrected; a contrast has differences."""

    iersp: Floats
    aersp: Floats
    z: Floats

    @property
    def is_significant(self) -> Flags:
        return np.asarray(np.abs(self.z) >= stats.norm.isf(ALPHA / 2))


@dataclass(frozen=True)
class BandPower:
    """``courses`` and ``contrasts`` are by their name, and then by band."""

    channels: tuple[str, ...]
    times_s: dict[Band, Floats]
    courses: dict[str, dict[Band, Course]]
    contrasts: dict[str, dict[Band, Course]]

    def strongest_channel(self) -> str:
        sizes = np.hstack([np.abs(one.aersp) for one in next(iter(self.courses.values())).values()])
        return self.channels[np.unravel_index(np.argmax(np.nan_to_num(sizes)), sizes.shape)[0]]

    def summary(self) -> list[dict[str, Any]]:
        """Give each course's strongest change after the event."""
        rows = []
        for name, by_band in (self.courses | self.contrasts).items():
            for band, course in by_band.items():
                sizes = (
                    course.aersp if np.isnan(course.iersp).all() else course.z + 1e-6 * course.iersp
                )
                sizes = np.nan_to_num(np.abs(sizes)) * (self.times_s[band] > 0)
                at = np.unravel_index(np.argmax(sizes), sizes.shape)
                rows.append(
                    {
                        "condition": name,
                        "band": band.name,
                        "channel": self.channels[at[0]],
                        "latency_ms": plain(1000 * self.times_s[band][at[1]], 1),
                        "iersp_percent": plain(course.iersp[at], 1),
                        "aersp_percent": plain(course.aersp[at], 1),
                        "z": plain(course.z[at], 2),
                        "n_significant_channels": None
                        if np.isnan(course.z).all()
                        else int(course.is_significant.any(axis=1).sum()),
                    }
                )
        return rows


class _Sliding:
    """One band's amplitude in untapered segments."""

    def __init__(self, band: Band, design: Design) -> None:
        sfreq_hz = design.sfreq_hz
        size, step = (max(1, round(one * sfreq_hz)) for one in (band.segment_s, band.step_s))
        starts, baseline = (
            np.arange(0, len(design.times_s) - size + 1, step),
            design.span(*design.baseline_s),
        )
        freqs_hz = np.arange(band.low_hz, band.high_hz + 1)
        self.times_s = design.times_s[0] + (starts + (size - 1) / 2) / sfreq_hz
        self.is_baseline = (starts >= baseline.start) & (starts + size <= baseline.stop)
        self.is_tested = self.times_s > design.baseline_s[1]
        self._transform = ShortTimeFourier(np.ones(size), starts, freqs_hz, sfreq_hz)

    @np.errstate(all="ignore")
    def measure(self, trials: Floats) -> Floats:
        """Give rows of iERSP, aERSP, and the mean, squared error and count of the tested change."""
        power = np.square(np.abs(self._transform(np.vstack((trials, trials.mean(axis=0)))))).mean(
            axis=-1
        )
        single, average = np.sqrt(power[:-1]).mean(axis=0), np.sqrt(power[-1])
        # Both are shares of the single trials' baseline. That of the average is only leftover
        # noise, against which a leftover of any induced burst would look as large as the burst.
        level = single[self.is_baseline].mean()
        aersp = 100 * (average - average[self.is_baseline].mean()) / level
        if len(trials) < 2:
            return np.vstack((np.full_like(aersp, np.nan), aersp, np.full((3, len(aersp)), np.nan)))
        even = np.cbrt(power[:-1])  # about normal, which power and amplitude are not
        change = (even - even[:, self.is_baseline].mean(axis=1, keepdims=True)) / even[
            :, self.is_baseline
        ].mean()
        errors = change.var(axis=0, ddof=1) / len(trials)
        return np.vstack(
            (
                100 * (single / level - 1),
                aersp,
                change.mean(axis=0),
                errors,
                np.full_like(errors, len(trials)),
            )
        )


class BandPowerPlan:
    """Takes one person at a time."""

    def __init__(self, design: Design, sliding: Mapping[Band, _Sliding]) -> None:
        self._design = design
        self._sliding = sliding
        self._found: dict[str, dict[Band, list[ByChannel]]] = {
            name: {band: [] for band in sliding} for name in design.conditions
        }

    @classmethod
    def of(cls, design: Design) -> "BandPowerPlan | None":
        """Give None if no bands are wanted, or if the usual ones do not fit."""
        options = design.options
        if options.bands == "none":
            return None
        bands = [
            one
            for one in BANDS[options.bands or "recognition"]
            if one.high_hz < design.sfreq_hz / 2
        ]
        sliding = {band: _Sliding(band, design) for band in bands}
        fitting = {
            band: one
            for band, one in sliding.items()
            if one.is_baseline.any() and one.is_tested.any()
        }
        is_asked_for = options.bands or options.lateral
        if is_asked_for and (len(fitting) < len(sliding) or not fitting):
            longest_s = max((band.segment_s for band in bands), default=0.0)
            raise InputError(
                f"The bands need a baseline of {longest_s:g} s, the same time after it, and a "
                "sampling rate above twice their frequencies. Start --window earlier and end it "
                "later."
            )
        return cls(design, fitting) if fitting else None

    def add(self, person: Mapping[str, Trials]) -> None:
        for name, trials in person.items():
            for band, sliding in self._sliding.items():
                self._found[name][band].append(
                    (trials.names, np.array([sliding.measure(one) for one in trials.values_uv]))
                )

    def result(self) -> BandPower:
        design = self._design
        channels = tuple(one.name for one in design.channels)
        found = {
            name: {band: stacked(people, channels) for band, people in own.items()}
            for name, own in self._found.items()
        }
        first, *others = design.conditions
        pairs = [(name, first) for name in others]
        if design.options.lateral:
            found = by_side(design, found)
            rest = [name for name in found if name not in {CONTRALATERAL, IPSILATERAL}]
            pairs = [
                (CONTRALATERAL, IPSILATERAL),
                *((side, name) for name in rest for side in (CONTRALATERAL, IPSILATERAL)),
            ]
        return BandPower(
            channels,
            {band: one.times_s for band, one in self._sliding.items()},
            {
                name: {band: self._course(band, values) for band, values in own.items()}
                for name, own in found.items()
            },
            {
                f"{one} minus {other}": {
                    band: self._course(band, found[one][band], found[other][band])
                    for band in self._sliding
                }
                for one, other in pairs
            },
        )

    @np.errstate(all="ignore")
    def _course(self, band: Band, one: Floats, other: Floats | None = None) -> Course:
        """Test ``(person, channel, row, step)`` by t, or against ``other`` by Welch's t."""
        iersp, aersp, change, error, count = np.moveaxis(one.astype(np.float64), 2, 0)
        freedom = count - 1
        if other is not None:
            others = np.moveaxis(other, 2, 0)
            iersp, aersp, change = iersp - others[0], aersp - others[1], change - others[2]
            # Welch's own degrees of freedom let too much pass this far out, with unequal trials.
            freedom = np.minimum(freedom, others[4] - 1)
            error = error + others[3]
        p_half = stats.t.sf(np.abs(change) / np.sqrt(error), freedom)
        each = np.sign(change) * stats.norm.isf(np.maximum(p_half, _LOWEST_P))
        z = mean_of_people(each) * np.sqrt(np.isfinite(each).sum(axis=0))  # Stouffer's method
        # The paper multiplies this by the segments' overlap, which lets too much noise pass.
        n_tests = sum(sliding.is_tested.sum() for sliding in self._sliding.values())
        corrected = stats.norm.isf(np.clip(stats.norm.sf(np.abs(z)) * n_tests, _LOWEST_P, 0.5))
        z = np.sign(z) * corrected * self._sliding[band].is_tested + 0.0
        return Course(mean_of_people(iersp), mean_of_people(aersp), z)
