"""The people, conditions and times of an analysis."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from bci_rt.analysis.components import parse_components
from bci_rt.analysis.conditions import find_conditions
from bci_rt.analysis.trials import Trials, cut_trials
from bci_rt.core.arrays import Floats
from bci_rt.core.channels import Channel, Layout, name_key
from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.core.window import Window
from bci_rt.io.electrodes import directions

_USUAL_WINDOW_S = (-0.4, 0.4)
_AFTER_THE_LAST_S = 0.15
_SHORTEST_BASELINE_S = 0.01

Result = TypeVar("Result")


@dataclass(frozen=True)
class Overview:
    """What was analysed. ``n_trials`` is by person, and then by condition."""

    recordings: tuple[str, ...]
    n_trials: dict[str, dict[str, int]]
    window_s: tuple[float, float]
    baseline_s: tuple[float, float]
    reference: str
    channels: tuple[str, ...]
    places: Mapping[str, Floats]
    is_average: bool
    is_simulated: bool
    warnings: tuple[Notice, ...]

    def total(self, condition: str) -> int:
        return sum(counts[condition] for counts in self.n_trials.values())

    def summary(self) -> dict[str, Any]:
        return {
            "people": self.n_trials,
            "window": self.window_s,
            "baseline": self.baseline_s,
            "reference": self.reference,
            "simulated": self.is_simulated,
            "warnings": [asdict(notice) for notice in self.warnings],
        }


class Design:
    """Refuses, when made, what no analysis could use. It holds one person's trials at a time."""

    def __init__(
        self,
        people: Mapping[str, Sequence[Recording]],
        settings: Settings,
        progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        if not people or not all(people.values()):
            raise InputError("There is no recording to analyse. Give at least one for each person.")
        self.options = settings.analyze
        self.has_montage = settings.montage is not None
        self._settings = settings
        self._progress = progress
        self._conditions = find_conditions(
            [one for runs in people.values() for one in runs], settings
        )
        wanted = [text for condition in self._conditions for text in condition.markers]
        self._people = {
            name: [one.with_markers_for(wanted) for one in runs] for name, runs in people.items()
        }
        self._recordings = [one for runs in self._people.values() for one in runs]
        self._notices = dict.fromkeys(notice for one in self._recordings for notice in one.notices)
        self._counts: dict[str, dict[str, int]] = {}
        self._channels: dict[str, Channel] = {}
        self._good: dict[str, list[str]] = {}
        self._only: dict[str, Trials] | None = None
        self._check_markers()
        self.is_average = self._recordings[0].is_average
        if any(one.is_average != self.is_average for one in self._recordings):
            raise InputError("Some recordings hold averages, and some trials. Give only one kind.")
        self.window = window = self._choose_window()
        self.sfreq_hz = window.sfreq_hz
        self.times_s: Floats = (window.first + np.arange(window.n_samples)) / window.sfreq_hz
        self.baseline_s = self.options.baseline or (window.start_s, min(0.0, window.end_s))
        self._check_baseline()

    @cached_property
    def conditions(self) -> list[str]:
        return [condition.name for condition in self._conditions]

    @property
    def n_people(self) -> int:
        return len(self._people)

    @property
    def channels(self) -> list[Channel]:
        """The channels that are good in most of the people, once all have been cut."""
        counts = Counter(name for names in self._good.values() for name in names)
        if rare := [name for name, count in counts.items() if 2 * count <= len(self._good)]:
            if len(rare) == len(counts):
                raise InputError(
                    "No channel is good in most of these people. Give them the same names with "
                    "--channel-names, or analyse each person alone."
                )
            message = f"{listing(rare)} were left out: they are not good in most of the people."
            self.notify(Notice("bad_channels", message))
        return [one for one in self._channels.values() if one.name not in rare]

    def run(self, analyze: Callable[["Design"], Result]) -> Result:
        # The many small products gain little from threads, and crawl if the cores are busy.
        with threadpool_limits(1):
            return analyze(self)

    def notify(self, notice: Notice) -> None:
        self._notices[notice] = None

    def span(self, start_s: float, end_s: float) -> slice:
        """Give the samples from one time to before another."""
        first, stop = (
            round(time_s * self.sfreq_hz) - self.window.first for time_s in (start_s, end_s)
        )
        return slice(max(0, first), max(0, stop))

    def sample_at(self, time_s: float) -> int:
        sample = round(time_s * self.sfreq_hz) - self.window.first
        if not 0 <= sample < self.window.n_samples:
            raise InputError(
                f"--at {time_s:g} is outside the window, {self.window.start_s:.4g} to "
                f"{self.window.end_s:.4g} s. Give seconds from the event, such as 0.03."
            )
        return sample

    def need_trials(self, what: str) -> None:
        if self.is_average:
            raise InputError(
                f"{what} needs single trials, and {self._recordings[0].layout.name} holds "
                "averages. Give the continuous recording or its epochs."
            )

    def focus(self) -> str | None:
        """Give the channel that --focus names, once the trials have been cut."""
        if self.options.focus is None:
            return None
        layout = Layout("The analysis", self.sfreq_hz, tuple(self.channels))
        return layout.names[layout.columns([self.options.focus], "Give --focus one of those.")[0]]

    def each_person(self) -> Iterator[dict[str, Trials]]:
        """Give each person's trials by condition, with channels spelled as they first were."""
        for done, (person, runs) in enumerate(self._people.items()):
            self._progress(done / self.n_people)
            found = self._only or self._cut(runs)
            self._only = found if self.n_people == 1 else None
            self._counts[person] = {name: trials.count for name, trials in found.items()}
            self._good[person] = next(iter(found.values())).names
            yield found

    def overview(self) -> Overview:
        return Overview(
            recordings=tuple(one.layout.name for one in self._recordings),
            n_trials=self._counts,
            window_s=(self.window.start_s, self.window.end_s),
            baseline_s=self.baseline_s,
            reference="none"
            if any(one.code == "no_reference" for one in self._notices)
            else self.options.reference,
            channels=tuple(one.name for one in self.channels),
            places=directions(self.channels),
            is_average=self.is_average,
            is_simulated=any(one.is_simulated for one in self._recordings),
            warnings=tuple(self._notices),
        )

    def _cut(self, runs: Sequence[Recording]) -> dict[str, Trials]:
        baseline = self.span(*self.baseline_s)
        found = cut_trials(
            runs, self._conditions, self.window, baseline, self._settings, self.notify
        )
        for name, trials in found.items():
            channels = (
                replace(one, name=self._channels.setdefault(name_key(one.name), one).name)
                for one in trials.channels
            )
            found[name] = replace(trials, channels=tuple(channels))
        return found

    def _check_markers(self) -> None:
        for runs in self._people.values():
            for condition in self._conditions:
                if any(map(condition.count, runs)):
                    continue
                if not (own := list(filter(condition.is_in, runs))):
                    raise InputError(
                        f"None of {listing(one.layout.name for one in runs)} matches "
                        f"{condition.files}. Each person needs every --condition; if these are "
                        "not one person's files, correct --person."
                    )
                raise InputError(
                    f"{own[0].layout.name} has no event {listing(condition.markers)}. It has "
                    f"{own[0].describe_markers()}. Give one of those with --event."
                )

    def _choose_window(self) -> Window:
        first = self._recordings[0]
        spans_s = [one.epoch_s for one in self._recordings if one.epoch_s]
        held_s = (
            (max(one[0] for one in spans_s), min(one[1] for one in spans_s)) if spans_s else None
        )
        window = Window.from_seconds(
            *(self.options.window or held_s or self._usual_window()), first.layout.sfreq_hz
        )
        slack_s = 0.5 / window.sfreq_hz
        if held_s and (window.start_s < held_s[0] - slack_s or window.end_s > held_s[1] + slack_s):
            raise InputError(
                f"The window {window.start_s:.4g} to {window.end_s:.4g} s is outside the epochs, "
                f"which run from {held_s[0]:.4g} to {held_s[1]:.4g} s. Give a --window inside them."
            )
        if other := next(
            (one for one in self._recordings if not window.fits_rate(one.layout.sfreq_hz)), None
        ):
            raise InputError(
                f"{other.layout.name} is sampled at {other.layout.sfreq_hz:g} Hz, and "
                f"{first.layout.name} at {window.sfreq_hz:g} Hz. Resample them to one rate."
            )
        return window

    def _usual_window(self) -> tuple[float, float]:
        options, (start_s, end_s) = self.options, _USUAL_WINDOW_S
        latest_s = max(
            options.at or 0.0, *(one.end_s for one in parse_components(options.component))
        )
        end_s = max(end_s, latest_s + _AFTER_THE_LAST_S)
        if options.method == "hilbert":  # room for its filters, before the event and after it
            return start_s - 2 / options.width, end_s + 1 / options.width
        return start_s, end_s

    def _check_baseline(self) -> None:
        (start_s, end_s), window = self.baseline_s, self.window
        slack_s = 0.5 / window.sfreq_hz
        is_inside = window.start_s - slack_s <= start_s and end_s <= window.end_s + slack_s
        if not is_inside or end_s - start_s < max(_SHORTEST_BASELINE_S, 4 * slack_s):
            raise InputError(
                f"The baseline {start_s:.4g} to {end_s:.4g} s is too short, or not inside the "
                f"window of {window.start_s:.4g} to {window.end_s:.4g} s. Start --window before "
                "the event, as in --window -0.4 0.4, or give another --baseline."
            )
