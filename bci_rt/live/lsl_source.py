"""A run's LSL streams, as its ``Source``."""

import math
from functools import partial

from bci_rt.core.messages import AuxStatus
from bci_rt.core.settings import DEFAULT_WAIT_S
from bci_rt.live.aux_sources import AuxSources
from bci_rt.live.backlog import Backlog
from bci_rt.live.eeg_source import EegSource
from bci_rt.live.events import EventBus
from bci_rt.live.marker_sources import MarkerSources
from bci_rt.live.plan import Plan
from bci_rt.live.reconnecting import StreamDiscovery
from bci_rt.live.session import Session
from bci_rt.live.source import Accept
from bci_rt.live.stop import Stop
from bci_rt.live.workers import Workers


class LslSource:
    """Finds the streams, and waits for any that goes away."""

    def __init__(
        self, plan: Plan, monitor_url: str | None, session: Session, bus: EventBus, accept: Accept
    ) -> None:
        settings, task_url = plan.settings, monitor_url and f"{monitor_url}task"
        # An experiment is worth waiting for; a plain run that finds nothing is likelier a mistake.
        is_experiment = plan.record_path or plan.new_model_path or monitor_url
        usual_wait_s = math.inf if is_experiment else DEFAULT_WAIT_S
        self._discovery = discovery = StreamDiscovery(settings, usual_wait_s, session)
        self._backlog = backlog = Backlog(bus)
        self._eeg = eeg = EegSource(plan, discovery, session, bus, backlog, accept)
        self._markers = MarkerSources(settings, discovery, session, bus, backlog, eeg, task_url)
        n_recorded = plan.past.ending.n_aux if plan.past else 0
        self._aux = AuxSources(settings, discovery, session, bus, backlog, n_recorded)

    @property
    def eeg(self) -> str | None:
        return stream.name if (stream := self._eeg.stream) else None

    @property
    def markers(self) -> str | None:
        return self._markers.description

    @property
    def aux(self) -> tuple[AuxStatus, ...]:
        return self._aux.status

    @property
    def has_markers(self) -> bool:
        return self._markers.is_ready

    @property
    def queuing_since_s(self) -> float:
        return self._eeg.queuing_since_s

    def start(self, workers: Workers, stop: Stop) -> None:
        start = partial(workers.start, is_vital=True)
        start("EEG", partial(self._eeg.follow, stop))
        self._markers.start(partial(start, "markers"), stop)
        self._aux.start(partial(workers.start, "aux"), stop)
        start(
            "discovery", partial(self._discovery.run, self._aux, (self._eeg, self._markers), stop)
        )

    def drain(self) -> None:
        self._backlog.wait()

    def check(self) -> None:
        self._eeg.report_silence()

    def note_other(self, name: str) -> None:
        self._markers.note_other(name)
