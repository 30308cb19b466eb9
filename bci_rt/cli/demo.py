"""The ``demo`` command."""

import math
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context, Exit, Option

from bci_rt.cli import options, output
from bci_rt.core.config import load_settings
from bci_rt.core.errors import InputError
from bci_rt.core.markers import FLASH
from bci_rt.core.settings import DEFAULT_ADDRESS, Settings, Simulation
from bci_rt.io.lsl.library import set_scope
from bci_rt.io.zeromq import Ports, open_ports
from bci_rt.live.stop import Stop
from bci_rt.report.wording import model_facts

if TYPE_CHECKING:
    from bci_rt.decoding.model import ModelFile
    from bci_rt.live.web_process import WebProcess

_DEMO_RATES_HZ = (500.0, 2048.0)
_USUAL_TRIALS = 10
_USUAL_PORT = 8765
_SIMULATED = ("n_channels", "effect", "classes", "task", "seed")


@options.takes(Simulation.flags(*_SIMULATED), has_config=False)
def demo(
    context: Context,
    rates_hz: Annotated[
        list[float] | None,
        Option("--sfreq", metavar="HZ", help="Sampling rate (repeatable; default 500, then 2048)."),
    ] = None,
    monitor: Annotated[
        int | None,
        Option(
            metavar="PORT",
            help="Run until Ctrl-C, with the operator's page on this port and the task at /task.",
        ),
    ] = None,
    calibrate: Annotated[
        int | None,
        Option(metavar="N", help="Like --monitor, but train a model on your first N trials."),
    ] = None,
    trials: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Simulated trials at each rate (default 10; with --monitor, until you take over).",
        ),
    ] = None,
    speed: Annotated[
        float, Option(metavar="X", help="Playback speed; 2 is twice real time.")
    ] = 1.0,
    publish: Annotated[
        str | None,
        Option(metavar="ADDR", help=f"Where to publish (default {DEFAULT_ADDRESS}, if free)."),
    ] = None,
) -> None:
    """Run the whole chain on a simulated amplifier."""
    options.check_positive("--speed", speed)
    settings = load_settings(monitor=monitor, calibrate=calibrate)
    is_open = monitor is not None or calibrate is not None
    if is_open and (speed != 1 or len(rates_hz or ()) > 1):
        raise InputError(
            "With --monitor or --calibrate, the demo runs in real time and at one rate. Leave out "
            "--speed, and give --sfreq once at most."
        )
    shared = {name: options.given_options(context).get(name) for name in _SIMULATED}
    shared |= {"trials": _USUAL_TRIALS if trials is None else trials}
    shared |= {"interval": None if str(shared["task"]).lower() == "imagery" else 1.0}
    simulations = [
        load_settings(simulate={**shared, "sfreq": rate}).simulate
        for rate in rates_hz or _DEMO_RATES_HZ
    ]
    set_scope("machine")
    with ExitStack() as stack:
        try:
            ports = stack.enter_context(open_ports(publish or DEFAULT_ADDRESS))
        except InputError:
            if publish:
                raise
            ports = stack.enter_context(open_ports("0"))
        pages = _Pages(monitor, stack)
        if not is_open:
            is_open = any([_check(one, ports, pages, speed) for one in simulations])  # noqa: C419
            trials = None
        if is_open:
            simulation = simulations[0]
            if not (shared["task"] or shared["classes"]):
                simulation = simulation.model_copy(update={"task": "reaction"})
            _stay_open(simulation, settings, trials, ports, pages.start())
        else:
            output.result(f"To try the task yourself, run `bci-rt demo --monitor {_USUAL_PORT}`.")
    output.result("All of this was simulated; it says nothing of the accuracy on real EEG.")


class _Pages:
    """Serves each run of the demo on one port, so that an open page follows along."""

    def __init__(self, port: int | None, stack: ExitStack) -> None:
        self._port = port
        self._stack = stack.enter_context(ExitStack())

    def start(self) -> "WebProcess":
        from bci_rt.live.web_process import WebProcess

        self._stack.close()
        try:
            web = WebProcess(_USUAL_PORT if self._port is None else self._port)
        except InputError:
            if self._port is not None:
                raise
            web = WebProcess(0)
        self._stack.callback(web.end)
        self._port = web.port
        return web


def _train(simulation: Simulation) -> "ModelFile":
    with output.progress("Simulating a calibration") as show:
        from bci_rt.simulation.demo import demo_model

        model = demo_model(simulation, show)
    for notice in model.warnings:
        output.warn(notice)
    output.facts(model_facts(model))
    return model


def _introduce(simulation: Simulation) -> None:
    output.result(
        f"Simulated amplifier: {simulation.n_channels} channels at {simulation.sfreq:g} Hz"
    )


def _check(simulation: Simulation, ports: Ports, pages: _Pages, speed: float) -> bool:
    """Decode a fixed session, and tell whether somebody watched it."""
    _introduce(simulation)
    model, web = _train(simulation), pages.start()
    from bci_rt.simulation.demo import Demo

    chain = Demo(simulation, model)
    output.result(f"Watch     {web.url} (the demo then stays open)")
    output.result(
        f"Live      amplifier -> LSL -> decoder -> {ports.publisher.address} -> subscriber"
    )
    scores, summary = [], ""
    for topic, content in chain.run(ports, web, speed):
        if topic == "status":
            summary = output.status_tally(content)
            continue
        output.result(output.message_line(topic, content))
        if topic == "prediction":
            scores.append((content["score"], content["probabilities"]))
    if scores != chain.replayed_scores():
        output.say(f"Error: {summary}, and the live scores differ from a replay's.")
        raise Exit(1)
    output.result(f"{summary}. The live scores equal a replay's.")
    output.result()
    return chain.was_visited


def _stay_open(
    simulation: Simulation, settings: Settings, trials: int | None, ports: Ports, web: "WebProcess"
) -> None:
    from bci_rt.cli.view import showing
    from bci_rt.live.plan import Plan

    _introduce(simulation)
    with tempfile.TemporaryDirectory(prefix="bci-rt-demo-") as folder:
        if settings.calibrate:
            settings = settings.model_copy(update={"classes": simulation.roles.classes})
            if trials and simulation.task == "reaction":
                settings = settings.model_copy(update={"trial": (FLASH,)})
            paths = Path(folder, "simulated.xdf"), Path(folder, "simulated-model.json")
            plan, n_trials = Plan(settings, None, *paths), trials or 0.0
        else:
            plan, n_trials = Plan(settings, _train(simulation)), trials or math.inf
        from bci_rt.simulation.demo import open_demo

        service = open_demo(simulation, plan, n_trials, ports, web, Stop.on_signals())
        service.bus.tell(web.invitation)
        title = f"a simulated amplifier on {ports.publisher.address}"
        with showing(service.bus, service.workers, title):
            service.run()
    service.workers.raise_first()
