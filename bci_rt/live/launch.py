"""Opening what a run needs, for the command and for Python alike."""

from collections.abc import Iterator
from contextlib import contextmanager

from bci_rt.core.errors import Notice
from bci_rt.io.keys import read_key
from bci_rt.io.lsl.library import set_scope
from bci_rt.io.outputs import open_outputs
from bci_rt.io.zeromq import open_ports
from bci_rt.live.plan import Plan
from bci_rt.live.serial_control import pulse_rules
from bci_rt.live.service import LiveService
from bci_rt.live.stop import Stop
from bci_rt.live.web_process import open_monitor


@contextmanager
def open_service(plan: Plan, stop: Stop) -> Iterator[LiveService]:
    """Give a service that has its ports, and has yet to ``run``."""
    settings, allow_open_port = plan.settings, plan.allow_open_port
    key = read_key(plan.key_path, "service") if plan.key_path else None
    pulse_rules(plan)  # refuses bad options before anything is opened
    set_scope(settings.lsl_scope)

    def report(notice: Notice) -> None:
        service.bus.report(notice)

    with (
        open_ports(settings.publish, key, allow_open_port=allow_open_port) as ports,
        open_outputs(settings, report, allow_open_port=allow_open_port) as outputs,
        open_monitor(settings.monitor, settings.allow_origin) as web,
    ):
        service = LiveService(plan, ports, stop, web, outputs)
        if web:
            service.bus.tell(web.invitation)
        if key and settings.lsl_out:
            message = "The key does not protect --lsl-out: any computer in reach can read LSL."
            service.bus.post(Notice("open_lsl", message))
        if not (plan.model or settings.calibrate):
            service.bus.tell(
                "There is no model, so every trial is answered with null and the reason "
                "`calibrating`. --model or --calibrate N gives predictions."
            )
        yield service
