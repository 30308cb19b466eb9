"""What a cohort shows as a whole."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from bci_rt.core.arrays import Floats
from bci_rt.core.channels import name_key
from bci_rt.core.errors import InputError
from bci_rt.evaluation.cohort.job import PersonResult
from bci_rt.evaluation.comparison import corrected, over_people

_OF_A_PERSON = "person", "files", "errors", "sessions", "across"


@dataclass(frozen=True)
class GroupDp:
    """The mean of people's z-scored DP, as in Figure 5 of Gonzalez et al. (2006).

    ``z`` is of each person's highest DP at each frequency, z-scored over the frequencies that all
    share. ``by_channel`` is of each person's map at the peak of ``z``, z-scored over the channels.
    """

    n_people: int
    freqs_hz: list[float]
    z: list[float]
    standard_error: list[float]
    peak_hz: float
    by_channel: dict[str, float]


def _z_scored(values: Floats) -> Floats:
    return np.asarray((values - values.mean()) / (values.std() or 1.0))


def group_dp(results: Sequence[PersonResult]) -> GroupDp | None:
    people = [result for result in results if len(result.freqs_hz) > 1]
    if not people:
        return None
    # Windows and rates may differ, so all are brought to the finest grid, as far as all reach.
    finest = np.array(min(people, key=lambda one: one.freqs_hz[1]).freqs_hz)
    freqs_hz = finest[finest <= min(one.freqs_hz[-1] for one in people) + 1e-9]
    maps = [make_interp_spline(one.freqs_hz, one.dp, k=1)(freqs_hz) for one in people]
    curves = np.array([_z_scored(dp.max(axis=1)) for dp in maps])
    peak = int(curves.mean(axis=0).argmax())
    values, spelling = defaultdict(list), dict[str, str]()
    for one, dp in zip(people, maps, strict=True):
        for name, value in zip(one.channels, _z_scored(dp[peak]).tolist(), strict=True):
            values[spelling.setdefault(name_key(name), name)].append(value)
    spread = curves.std(axis=0, ddof=1) if len(people) > 1 else np.zeros(len(freqs_hz))
    return GroupDp(
        n_people=len(people),
        freqs_hz=freqs_hz.tolist(),
        z=curves.mean(axis=0).tolist(),
        standard_error=(spread / np.sqrt(len(people))).tolist(),
        peak_hz=float(freqs_hz[peak]),
        by_channel={name: float(np.mean(own)) for name, own in values.items()},
    )


def _compared(by_person: Sequence[Sequence[Mapping[str, Any]]]) -> list[dict[str, Any]]:
    """Take each person's results, and compare the recipes with the people as the units."""
    people = [results for results in by_person if results and results[0]["compare"]]
    if not people:
        return []
    names = [row["recipe"] for row in people[0][0]["compare"]]
    accuracies = np.array(
        [
            np.mean([[row["balanced_accuracy"] for row in own["compare"]] for own in results], 0)
            for results in people
        ]
    )
    found = [over_people((column - accuracies[:, 0]).tolist()) for column in accuracies.T]
    known = iter(corrected(list(filter(None, found))))
    return [
        {"recipe": name, "balanced_accuracy": mean, "difference": own and asdict(next(known))}
        for name, mean, own in zip(names, accuracies.mean(axis=0).tolist(), found, strict=True)
    ]


def _across(results: Sequence[PersonResult], protocol: str) -> dict[str, Any]:
    """Give each person the same weight, however many sessions they have."""
    people = [result.across for result in results if result.across]
    means = {
        key: fmean(fmean(own[key] for own in rows) for rows in people) if people else None
        for key in ("accuracy", "balanced_accuracy")
    }
    return {"protocol": protocol, "n_people": len(people), **means, "compare": _compared(people)}


def cohort_summary(results: Sequence[PersonResult], across: str | None = None) -> dict[str, Any]:
    summaries = [result.summary for result in results if result.summary]
    if not summaries:
        raise InputError(f"Nobody could be evaluated. {results[0].person}: {results[0].errors[-1]}")
    dp = group_dp(results)
    return {
        "n_people": len(results),
        "n_evaluated": len(summaries),
        "n_above_chance": sum(one["above_chance"] for one in summaries),
        **{
            key: float(np.mean([one[key] for one in summaries]))
            for key in ("accuracy", "balanced_accuracy")
        },
        "people": [
            {key: getattr(result, key) for key in _OF_A_PERSON} | (result.summary or {})
            for result in results
        ],
        "compare": _compared([[summary] for summary in summaries]),
        "across": _across(results, across) if across else None,
        "dp": asdict(dp) if dp else None,
    }
