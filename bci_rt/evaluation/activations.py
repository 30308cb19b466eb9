"""Counting self-paced decisions against the cues of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from bci_rt.core.arrays import Flags, Floats, Indices

_N_SHIFTS = 199


class Count(NamedTuple):
    """A movement is a hit if its first decision is of its class. Later ones are ``n_extra``."""

    n_hits: int
    n_wrong: int
    n_extra: int
    n_false: int
    delays_s: list[float]


@dataclass(frozen=True)
class ScoredWindows:
    """Sliding windows in a row, at ``rate_hz``. A row of NaN in ``odds`` breaks it.

    ``movement`` has the number of the cued movement that a window belongs to, or -1 at rest,
    and ``since_s`` the time from its cue. ``labels`` has the class of each movement.
    """

    rate_hz: float
    odds: Floats
    movement: Indices
    since_s: Floats
    labels: Indices

    @property
    def is_scored(self) -> Flags:
        return ~np.isnan(self.odds[:, 0])

    @property
    def rest_min(self) -> float:
        return np.count_nonzero(self.is_scored & (self.movement < 0)) / self.rate_hz / 60

    def count(self, decisions: Sequence[tuple[int, int]]) -> Count:
        """Judge pairs of a window's number and a class, in order."""
        firsts: dict[int, tuple[int, int]] = {}
        n_false = 0
        for at, label in decisions:
            if (movement := int(self.movement[at])) < 0:
                n_false += 1
            else:
                firsts.setdefault(movement, (at, label))
        hits = [at for movement, (at, label) in firsts.items() if label == self.labels[movement]]
        n_extra = len(decisions) - n_false - len(firsts)
        return Count(len(hits), len(firsts) - len(hits), n_extra, n_false, [*self.since_s[hits]])

    def by_chance(
        self, decisions: Sequence[tuple[int, int]], random: np.random.Generator
    ) -> list[Count]:
        """Judge the same decisions moved round in time, which parts them from their cues."""
        scored = np.flatnonzero(self.is_scored)
        places, labels = np.array(decisions, np.intp).reshape(-1, 2).T
        places = np.searchsorted(scored, places)
        shifts = random.integers(max(1, len(scored)), size=_N_SHIFTS)
        moved = (scored[(places + shift) % max(1, len(scored))] for shift in shifts)
        return [self.count(sorted(zip(one, labels, strict=True))) for one in moved]


@dataclass(frozen=True)
class Rates:
    """Shares of the cued movements, false activations a minute of rest, and the hits' delay."""

    hits: float
    wrong: float
    false_per_minute: float | None
    median_delay_s: float | None


@dataclass(frozen=True)
class SelfPacedResult:
    """``p_value`` is the share of shifts in time that give as many hits.

    ``false_interval`` is the 95 % interval of the false activations a minute, as a Poisson rate.
    """

    found: Rates
    chance: Rates
    p_value: float
    n_movements: int
    n_hits: int
    n_extra: int
    n_false: int
    rest_minutes: float
    false_interval: tuple[float, float] | None


def rate_interval(count: int, minutes: float) -> tuple[float, float]:
    """Give Garwood's exact 95 % interval."""
    low = gammaincinv(count, 0.025) if count else 0.0
    return float(low / minutes), float(gammaincinv(count + 1, 0.975) / minutes)


def summarise(parts: Sequence[tuple[ScoredWindows, Sequence[tuple[int, int]]]]) -> SelfPacedResult:
    """Pool the decisions on several courses."""
    n_movements = sum(len(windows.labels) for windows, _ in parts)
    rest_min = sum(windows.rest_min for windows, _ in parts)

    def rates(counts: Sequence[Count], n_rounds: int) -> Rates:
        delays_s = [delay_s for one in counts for delay_s in one.delays_s]
        return Rates(
            sum(one.n_hits for one in counts) / max(1, n_movements) / n_rounds,
            sum(one.n_wrong for one in counts) / max(1, n_movements) / n_rounds,
            sum(one.n_false for one in counts) / rest_min / n_rounds if rest_min else None,
            float(np.median(delays_s)) if delays_s else None,
        )

    found = [windows.count(decisions) for windows, decisions in parts]
    random = np.random.default_rng(0)
    shifted = [windows.by_chance(decisions, random) for windows, decisions in parts]
    n_hits = sum(one.n_hits for one in found)
    lucky = np.sum([[one.n_hits for one in counts] for counts in shifted], axis=0) >= n_hits
    return SelfPacedResult(
        found=rates(found, 1),
        chance=rates([one for counts in shifted for one in counts], _N_SHIFTS),
        p_value=(1 + int(lucky.sum())) / (1 + _N_SHIFTS),
        n_movements=n_movements,
        n_hits=n_hits,
        n_extra=sum(one.n_extra for one in found),
        n_false=(n_false := sum(count.n_false for count in found)),
        rest_minutes=rest_min,
        false_interval=rate_interval(n_false, rest_min) if rest_min else None,
    )
