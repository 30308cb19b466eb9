"""All that the pages can ask for. It is kept once, and a page has only its place in it."""

import asyncio
import math
import time
from collections import deque
from itertools import islice
from typing import Any, Literal, get_args

from bci_rt.core.auxiliary import AuxTrace
from bci_rt.core.channels import name_key, unit_name
from bci_rt.core.live_accuracy import Tally
from bci_rt.core.markers import Marker
from bci_rt.core.messages import SlidingScore, Status
from bci_rt.core.problems import problem_of
from bci_rt.web.link import Answer, Line, News, Overview, Receipt, Setup, TaskView

_BATCH = 2000
_WATCHED_S = 3.0
_LONGEST_TEXT = 200

TopicName = Literal[
    "setup", "status", "presence", "answers", "receipt", "task", "progress",
    "log", "markers", "channels", "cap", "traces", "states", "devices",
]  # fmt: skip
#: How much of each topic a page has had.
Places = dict[TopicName, int]

# Of any other topic, only the latest item is kept.
_KEPT = {
    "answers": None,
    "receipt": 1000,
    "log": 200,
    "markers": 100,
    "traces": 200,
    "states": 3000,
    "devices": 1000,
}


class Topic:
    """The newest ``most`` items, or all, and a count of how many there have been."""

    def __init__(self, most: int | None) -> None:
        self.items: deque[Any] = deque(maxlen=most)
        self.total = 0

    def after(self, place: int) -> tuple[list[Any], int]:
        """Give a batch of what is still held after ``place``, and the place after that."""
        n_new = min(self.total - place, len(self.items))
        new = list(islice(reversed(self.items), n_new))[: -_BATCH - 1 : -1]
        return new, self.total - n_new + len(new)


def _presence(status: Status) -> dict[str, Any]:
    """Give the part of a status that tells whether a trial is worth starting."""
    has_signal = status.eeg is not None and status.n_samples > 0 and status.state != "no_signal"
    return {
        "has_stopped": status.state == "stopped",
        "has_signal": has_signal,
        "now_s": status.now_s,
        "session": status.session,
        "resumes": status.resumes,
    }


def _moment(trace: AuxTrace) -> dict[str, Any]:
    low, high = (
        [value if math.isfinite(value) else None for value in ends.tolist()]
        for ends in (trace.low, trace.high)
    )
    channels = [
        {"name": one.name, "kind": one.kind, "unit": unit_name(one.unit) or one.unit}
        for one in trace.channels[: len(low)]
    ]
    facts = {"name": trace.name, "time_s": trace.time_s, "n_channels": len(trace.channels)}
    return facts | {"channels": channels, "low": low, "high": high}


class Hub:
    """For the event loop's thread only."""

    def __init__(self) -> None:
        self._topics = {name: Topic(_KEPT.get(name, 1)) for name in get_args(TopicName)}
        self.owner: str | None = None
        self.classes: tuple[str, ...] = ()
        self._tally = Tally()
        self._changed = asyncio.Event()
        self._watched_s = -_WATCHED_S

    @property
    def is_watched(self) -> bool:
        """Tell whether a page has lately asked for the signal."""
        return time.monotonic() - self._watched_s < _WATCHED_S

    def post(self, topic: str, item: object) -> None:
        self._topics[topic].items.append(item)
        self._topics[topic].total += 1
        self._changed.set()
        self._changed = asyncio.Event()

    def take(self, item: News) -> None:
        match item:
            case Setup():
                self.classes = item.classes
                keys = [name_key(name) for name in item.model.channels] if item.model else []
                self.post("setup", vars(item) | {"model_keys": keys})
            case TaskView():
                self.owner = item.owner
                self.post("task", item)
            case Overview(status, electrodes):
                grave = [
                    notice.code for notice in status.problems if problem_of(notice.code).is_grave
                ]
                keys = [name_key(name) for name in status.repaired]
                self.post(
                    "status",
                    vars(status)
                    | {"electrodes": electrodes, "grave": grave, "repaired_keys": keys},
                )
                self.post("presence", _presence(status))
            case Answer():
                self._take_answer(item)
            case SlidingScore():
                shown = "time", "probabilities", "sent_s", "age_s"
                self.post("states", {key: getattr(item, key) for key in shown})
            case AuxTrace() if math.isfinite(item.time_s):
                self.post("devices", _moment(item))
            case Marker():
                self.post("markers", {"time_s": item.time_s, "text": item.text[:_LONGEST_TEXT]})
            case Line() | Receipt():
                self.post({Line: "log", Receipt: "receipt"}[type(item)], item)

    def _take_answer(self, answer: Answer) -> None:
        """Add the run's accuracy as it stands after this answer."""
        message, tally = answer.message, self._tally
        tally.has_model = answer.has_model
        tally.add(message)
        figures = {"accuracy": tally.accuracy(self.classes), "n_unanswered": tally.n_unanswered}
        self.post(
            "answers",
            vars(message) | figures | {"topic": message.topic, "latency_s": answer.latency_s},
        )

    async def news(self, topics: list[TopicName], places: Places) -> dict[TopicName, list[Any]]:
        """Wait until one of ``topics`` has something after ``places``, and move those on."""
        if "traces" in topics:
            self._watched_s = time.monotonic()
        while True:
            found = {}
            for name in topics:
                items, places[name] = self._topics[name].after(places.get(name, 0))
                if items:
                    found[name] = items
            if found:
                return found
            await self._changed.wait()
