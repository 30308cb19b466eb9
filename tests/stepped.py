"""A whole run in this process, stepped by hand on a clock of its own."""

import math
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from bci_rt.core.config import load_settings
from bci_rt.core.journal import Connected
from bci_rt.core.messages import Outcome, Prediction, SlidingScore
from bci_rt.core.run_options import RunOptions
from bci_rt.core.settings import Settings
from bci_rt.engine.health import LOOK_S
from bci_rt.io.recordings import open_recording
from bci_rt.io.zeromq import open_ports
from bci_rt.live.planning import Arguments, plan_run
from bci_rt.live.service import LiveService
from bci_rt.live.stop import Stop
from bci_rt.playback.replay import Replay
from tests.support import samples_of


class SteppedRun:
    """It is the service's source, its clock and an output."""

    eeg, markers, has_markers, queuing_since_s = "amp", "cues", True, math.inf
    aux = ()

    def __init__(self, plan, ports, outputs=(), now_s=0.0):
        self.now_s = now_s
        self.sent = []
        self.stop = Stop()
        self.service = LiveService(
            plan,
            ports,
            self.stop,
            None,
            [self, *outputs],
            open_source=self._open,
            clock=lambda: self.now_s,
        )
        self.session = self.service.session
        self.service.storage.start(self.service.workers)

    def _open(self, session, bus, accept):
        self._accept = accept
        return self

    def drain(self):
        pass

    def check(self):
        pass

    def note_other(self, name):
        pass

    def send(self, message):
        self.sent.append(message)

    @property
    def predictions(self):
        return [message for message in self.sent if isinstance(message, Prediction)]

    @property
    def outcomes(self):
        return [message for message in self.sent if isinstance(message, Outcome)]

    @property
    def states(self):
        return [message for message in self.sent if isinstance(message, SlidingScore)]

    @property
    def problems(self):
        return {notice.code for notice in self.service.status().problems}

    def connect(self, layout):
        self.session.connect(Connected(self.eeg, layout, self._accept(layout)), 0.0)

    def play(self, recording, until_s, samples=None, *, sends_samples=True):
        """Go on from the present time. ``samples`` stand in for the recording's own."""
        samples = samples_of(recording) if samples is None else samples
        while self.now_s < until_s:
            start_s, self.now_s = self.now_s, self.now_s + LOOK_S
            for marker in recording.markers:
                if start_s <= marker.time_s < self.now_s:
                    self.session.add_marker(marker)
            rows = slice(*np.searchsorted(recording.stamps_s, (start_s, self.now_s)))
            if sends_samples:
                self.session.add_samples(samples[rows], recording.stamps_s[rows])
            self.session.states.catch_up()
            self.service.signal_check.look()
            self.service.step()
            if self.service.calibration:
                self.service.calibration.step(self.stop)

    def written(self):
        """Give the recording as a crash would leave it now."""
        recorder = self.service.storage.recorder
        recorder.wait_until_written(lambda: False)
        return recorder.path.read_bytes()


@contextmanager
def stepped_run(model, layout, path=None, *, now_s=0.0, **options):
    own = {name: options.pop(name) for name in vars(Arguments()) if name in options}
    plan = plan_run(load_settings(**options), options, Arguments(model=model, record=path, **own))
    with open_ports("0") as ports:
        run = SteppedRun(plan, ports, now_s=now_s)
        try:
            if layout:
                run.connect(layout)
            yield run
        finally:
            run.service.finish()
    run.service.workers.raise_first()


def check_replay(run, path, *, trust=False):
    recording, notices = open_recording(path, Settings()), []
    options = RunOptions(state_rate=run.session.started.state_rate)
    replay = Replay(recording, None, recording.roles, notices.append, options, trust=trust)
    replayed = [message for message in replay.messages() if isinstance(message, Prediction)]
    assert [replace(answer, session=run.session.id) for answer in replayed] == run.predictions
    assert (replay.n_confirmed, replay.n_confirmed_states) == (len(replayed), len(run.states))
    assert "differs_from_live" not in {notice.code for notice in notices}
    assert replay.engine.tally.figures() == run.session.engine.tally.figures()


def check_whole(path, state_rate=None):
    """Give the run's log, once its replay has confirmed every prediction and state."""
    recording, notices = open_recording(path, Settings()), []
    options, log = RunOptions(state_rate=state_rate), recording.run
    replay = Replay(recording, None, recording.roles, notices.append, options)
    replayed = [message for message in replay.messages() if isinstance(message, Prediction)]
    assert [replace(answer, session="") for answer in replayed] == [
        replace(answer, session="") for answer in log.predictions
    ]
    assert [answer.seq for answer in replayed] == list(range(1, len(replayed) + 1))
    assert len({answer.session for answer in log.predictions}) == 1
    assert replay.n_confirmed_states == len(list(log.states()))
    assert not {"differs_from_live", "damaged_file"} & {notice.code for notice in notices}
    assert np.all(np.diff(recording.stamps_s) > 0)
    return log
