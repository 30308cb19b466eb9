"""The whole chain on a simulated amplifier, over real LSL and ZeroMQ."""

import json
import secrets
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from bci_rt.core.markers import Marker
from bci_rt.core.messages import Prediction
from bci_rt.core.settings import Settings, Simulation
from bci_rt.decoding.model import ModelFile
from bci_rt.evaluation.training import train_model
from bci_rt.io.zeromq import Ports, Subscriber
from bci_rt.live.events import AnyEvent
from bci_rt.live.plan import Plan
from bci_rt.live.service import LiveService
from bci_rt.live.stop import Stop
from bci_rt.live.web_process import WebProcess
from bci_rt.playback.player import Player
from bci_rt.playback.replay import Replay
from bci_rt.simulation.simulated_lab import SimulatedAmplifier, SimulatedParticipant
from bci_rt.simulation.simulator import simulate

_TRIALS_PER_CLASS, _IMAGERY_PER_CLASS = 40, 15
_CONNECT_S = 15.0
_HOLD = "The demo is still checking itself. Keep this page open, and your turn comes next."


def demo_options(simulation: Simulation) -> dict[str, Any]:
    """Give the options that suit the simulated task, where the usual ones do not."""
    imagery = {"recipe": "csp", "window": (0.5, 3.5), "band": (8.0, 32.0), "state_rate": 20.0}
    return imagery if simulation.task == "imagery" else {}


def demo_model(simulation: Simulation, progress: Callable[[str, float], None]) -> ModelFile:
    is_imagery = simulation.task == "imagery"
    n_each = _IMAGERY_PER_CLASS if is_imagery else _TRIALS_PER_CLASS
    calibration = simulation.model_copy(update={"trials": n_each * len(simulation.roles.classes)})
    roles = simulation.roles
    settings = Settings(classes=roles.classes, trial=roles.trial, **demo_options(simulation))
    return train_model([simulate(calibration)], settings, progress)


def _another_session(simulation: Simulation) -> Simulation:
    return simulation.model_copy(update={"seed": simulation.seed + 1})


class Demo:
    """Decodes live another simulated session than the one that its model was trained on."""

    def __init__(self, simulation: Simulation, model: ModelFile) -> None:
        #: Whether somebody opened a page during the run.
        self.was_visited = False
        self._model = model
        self._live = simulate(_another_session(simulation))

    def replayed_scores(self) -> list[tuple[float | None, dict[str, float] | None]]:
        replay = Replay(self._live, self._model, self._model.markers, lambda notice: None)
        return [
            (one.score, one.probabilities)
            for one in replay.messages()
            if isinstance(one, Prediction)
        ]

    def run(
        self, ports: Ports, web: WebProcess, speed: float = 1.0
    ) -> Iterator[tuple[str, dict[str, Any]]]:
        """Give the topic and the content of each message that a subscriber receives."""
        stop = Stop()
        player = Player(self._live, f"bci-rt-demo-{secrets.token_hex(2)}", stop)
        settings = Settings(eeg=player.eeg_name, markers=(player.marker_name,))
        plan = Plan(settings, self._model, is_simulated=True, hold=_HOLD)
        service, publisher = LiveService(plan, ports, stop, web), ports.publisher

        def amplify() -> None:
            try:
                player.wait_for_reader(_CONNECT_S)
                player.play(speed)
            finally:
                stop.request()

        with Subscriber(publisher.address) as subscriber, ThreadPoolExecutor(2) as pool:
            publisher.wait_for_subscriber(5.0)
            jobs = [pool.submit(service.run), pool.submit(amplify)]
            try:
                while True:
                    if received := subscriber.receive(0.1):
                        yield received[0], json.loads(received[1])
                    elif jobs[0].done():
                        break
            finally:
                stop.request()
            for job in jobs:
                job.result()
        self.was_visited = bool(service.bridge and service.bridge.is_visited)


def open_demo(
    simulation: Simulation, plan: Plan, n_trials: float, ports: Ports, web: WebProcess, stop: Stop
) -> LiveService:
    """Give a service to run, whose simulated participant makes way for one on the task page."""
    simulation = _another_session(simulation)
    amplifier = SimulatedAmplifier(simulation)
    participant = SimulatedParticipant(simulation, f"{amplifier.name}-markers")
    streams = {"eeg": amplifier.name, "markers": (participant.name,)}
    settings = plan.settings.model_copy(update=streams | demo_options(simulation))
    plan = replace(plan, settings=settings, is_simulated=True)
    service = LiveService(plan, ports, stop, web)
    session = service.session

    def hear(event: AnyEvent) -> None:
        if isinstance(event, Marker):
            amplifier.hear(event, session.roles)

    def amplify() -> None:
        amplifier.run(stop)
        stop.request()

    def take_part() -> None:
        participant.run(n_trials, lambda: session.samples.is_alive and not service.task.owner, stop)

    service.bus.listeners.append(hear)
    service.workers.start("amplifier", amplify, is_vital=True)
    service.workers.start("participant", take_part)
    return service
