"""Telling the operator when the signal stops, is badly timed, or goes wrong in some channels."""

import time
from collections import deque
from collections.abc import Callable

import numpy as np

from bci_rt.core.channels import Layout, name_key
from bci_rt.core.errors import Notice, listing
from bci_rt.decoding.repair import n_watched
from bci_rt.engine.health import LOOK_S, ChannelWatch
from bci_rt.engine.scale import ScaleTracker
from bci_rt.engine.timing import LagWatch, jump_problem, rate_problem
from bci_rt.io.recordings.run_log import InferredUnit
from bci_rt.live.events import EventBus
from bci_rt.live.session import Newest, Session

_LOOK_SAMPLES = (32, 256)
_STAMPS_EVERY_S = 2.0
_STAMPS_S = (4.0, 20.0)  # the least that shows a rate, and the most that is looked at
_UNIT_CHANNELS = 16
_UNIT_EVERY = 10  # looks, once a unit has fitted
_STUCK = {"flat", "railed", "missing"}
_LOSSES_EVERY = 3  # looks
_LOSSES_ALIKE = 3  # in a row, so that a movement between two trials is no lost electrode
_WORDS = {
    "dead": "far too quiet for EEG",
    "larger": "much larger than at first",
    "smaller": "much smaller than at first",
    "swings": "large swings",
    "mains": "much mains",
}


class SignalCheck:
    """Looks at copies of the newest samples, a few times a second."""

    def __init__(self, session: Session, bus: EventBus) -> None:
        self.is_frozen = False
        self._session = session
        self._bus = bus
        self._watch: ChannelWatch | None = None
        self._faults: dict[str, str] | None = None
        self._needed: set[str] = set()
        self._losses: deque[object] = deque(maxlen=_LOSSES_ALIKE)
        self._scale: ScaleTracker | None = None
        self._recorded_factor: float | None = None
        self._lag_watch: LagWatch | None = None
        self._n_samples = self._n_looks = self._n_at_stamps = self._n_connections = 0

    @property
    def factor(self) -> float:
        """What corrects the stream's stated unit."""
        return self._scale.factor if self._scale else 1.0

    def faults(self) -> dict[str, str] | None:
        """Give those of all channels, and the model's finding where it withholds its answers."""
        faults, layout, scorer = self._faults, self._session.layout, self._session.engine.scorer
        if faults is None or layout is None:
            return None
        lost = self._needed.intersection(map(name_key, scorer.losses.unrepaired if scorer else ()))
        return {name: "lost" for name in layout.names if lost and name_key(name) in lost} | faults

    def bad_channels(self) -> dict[str, str]:
        """Give the faults of the channels that decoding needs."""
        faults = self.faults() or {}
        return {name: fault for name, fault in faults.items() if name_key(name) in self._needed}

    def run(self, stopped: Callable[[], bool]) -> None:
        while not stopped():
            self.look()
            time.sleep(LOOK_S)

    def look(self) -> None:
        session, layout = self._session, self._session.layout
        if layout is None or session.samples.n_samples == self._n_samples:
            return
        self._n_samples = session.samples.n_samples
        if newest := session.newest(int(np.clip(LOOK_S * layout.sfreq_hz, *_LOOK_SAMPLES))):
            self._check_channels(newest, layout)
        if self._n_looks % _LOSSES_EVERY == 0:
            self._check_losses()
        self._check_lag(layout)
        if self._n_samples - self._n_at_stamps >= _STAMPS_EVERY_S * layout.sfreq_hz:
            self._n_at_stamps = self._n_samples
            self._check_stamps(layout)

    def _check_losses(self) -> None:
        """Search as the model does in a trial, so that its warnings need not wait for the next."""
        session, scorer = self._session, self._session.engine.scorer
        if scorer is None or (newest := session.newest(n_watched(scorer.model.window))) is None:
            return
        bad = scorer.find_lost(newest.samples, self.factor)
        self._losses.append((scorer, bad and (scorer.lost.are_too_many(bad) or bad)))
        if bad is not None and self._losses.count(self._losses[-1]) == _LOSSES_ALIKE:
            with session.lock:
                scorer.losses.note(bad, is_lasting=True)

    def _check_lag(self, layout: Layout) -> None:
        session = self._session
        if self._lag_watch is None or self._n_connections != session.samples.n_connections:
            self._lag_watch, self._n_connections = (
                LagWatch(layout.name),
                session.samples.n_connections,
            )
        lags = session.take_lags()
        notice = self._lag_watch.look(lags.samples_s, lags.cue_s, lags.cue_lead_s)
        self._update(notice, ("lag", "markers_outside"), "The timestamps are in order again.")

    def _check_stamps(self, layout: Layout) -> None:
        least, most = (round(seconds * layout.sfreq_hz) for seconds in _STAMPS_S)
        stamps_s = self._session.newest_stamps(most)
        if notice := jump_problem(layout.name, stamps_s):
            self._bus.report(notice)
        elif len(stamps_s) >= least:
            notice = rate_problem(layout.name, stamps_s, layout.sfreq_hz)
            self._update(notice, ("rate", "inexact_rate"), "The timestamps fit the rate again.")

    def _update(self, notice: Notice | None, codes: tuple[str, ...], all_clear: str) -> None:
        """Report a problem once, though its figures change, and withdraw those that are over."""
        for code in codes:
            if notice is None or notice.code != code:
                self._bus.resolve(code, None if notice else all_clear)
            elif not self._bus.has_problem(code):
                self._bus.report(notice)

    @np.errstate(all="ignore")
    def _check_unit(self, newest: Newest, layout: Layout, columns: list[int]) -> None:
        channels = [layout.channels[column] for column in columns]
        if self._scale is None:
            # With a model, the trials' own windows say how they are read.
            notify = (lambda notice: None) if self._session.predictor else self._bus.report
            self._scale = ScaleTracker(
                layout.name, channels, layout.sfreq_hz, None, notify, is_certain=False
            )
        self._scale.observe(newest.samples[:, columns] * [one.to_uv or 1.0 for one in channels])
        if self._scale.is_settled and self._recorded_factor != self._scale.factor:
            self._recorded_factor = self._scale.factor
            self._session.record(InferredUnit(self._scale.factor))

    def _check_channels(self, newest: Newest, layout: Layout) -> None:
        predictor = self._session.predictor
        eeg = [channel.name for channel in layout.channels if channel.kind == "eeg"]
        needed = set(map(name_key, predictor.model.channels if predictor else eeg))
        needed -= set(map(name_key, self._session.started.exclude if predictor else ()))
        needed &= set(map(name_key, layout.names))
        to_uv = np.array([channel.to_uv or 1.0 for channel in layout.channels])
        columns = [at for at, name in enumerate(layout.names) if name_key(name) in needed]
        self._n_looks += 1
        is_due = self._recorded_factor is None or self._n_looks % _UNIT_EVERY == 0
        if columns and is_due and not layout.unit_is_certain:
            self._check_unit(newest, layout, columns[:: len(columns) // _UNIT_CHANNELS + 1])
        self._watch = self._watch or ChannelWatch(layout)
        faults = self._watch.look(newest.samples, to_uv * self.factor)
        with self._session.lock:  # so that a status has the faults and their warning alike
            self._faults, self._needed = faults, needed
            self._report(
                {name: fault for name, fault in faults.items() if name_key(name) in needed}
            )

    def _report(self, bad: dict[str, str]) -> None:
        self.is_frozen = bool(bad) and len(bad) == len(self._needed) and set(bad.values()) <= _STUCK
        if self.is_frozen:
            message = "No channel carries a signal, though samples arrive. Check the amplifier."
            self._bus.report(Notice("channels", message))
        elif bad:
            named = listing(f"{name} ({_WORDS.get(fault, fault)})" for name, fault in bad.items())
            message = f"Bad channels: {named}. Check their electrodes, and the amplifier's gain."
            self._bus.report(Notice("channels", message))
        else:
            self._bus.resolve("channels", "The channels in use are all sound now.")
