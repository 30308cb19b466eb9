"""A run's trigger box: its codes, its switch, and what is told and recorded of it."""

import threading
from collections.abc import Callable, Collection

from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.markers import HANDS
from bci_rt.core.messages import Prediction, SerialStatus
from bci_rt.core.recording import Pulse, Switched
from bci_rt.core.run_options import DEFAULT_MAX_AGE_S
from bci_rt.core.settings import flag_of
from bci_rt.decoding.evidence import rest_index
from bci_rt.decoding.model import STARTER, ModelFile
from bci_rt.io.trigger_box import AT_ONCE_S, PulseRules, Skip, TriggerBox
from bci_rt.live.events import AnyEvent, EventBus
from bci_rt.live.plan import Plan
from bci_rt.live.recorder import Recorder
from bci_rt.live.session import Session

_DEFAULT_PAUSE_S = 0.5


def pulse_rules(plan: Plan) -> PulseRules:
    """Give those of the options, and refuse any that would have no effect."""
    settings, classes = plan.settings, plan.roles.classes
    given = {"serial_code": settings.serial_code or None, "serial_pause": settings.serial_pause}
    for name, value in given.items():
        if value is not None and settings.serial is None:
            raise InputError(f"{flag_of(name)} needs --serial PORT. Add that, or leave it out.")
    if unknown := [name for name in settings.serial_code if name not in classes]:
        raise InputError(
            f"--serial-code names {listing(unknown)}, and this run's classes are "
            f"{listing(classes)}. Give one of those."
        )
    return PulseRules(
        settings.serial_code or _usual_codes(classes),
        _DEFAULT_PAUSE_S if settings.serial_pause is None else settings.serial_pause,
        settings.max_age or DEFAULT_MAX_AGE_S,
    )


def _usual_codes(classes: Collection[str]) -> dict[str, int]:
    """Give each class a bit of its own, since a box has one line for each bit."""
    codes = {hand: 1 << bit for bit, hand in enumerate(HANDS) if hand in classes}
    free = [1 << bit for bit in range(8) if 1 << bit not in codes.values()]
    others = [name for name in classes if name not in codes and rest_index([name]) is None]
    return codes | dict(zip(others, free, strict=False))


class SerialControl:
    """The service may switch the box off. Only the operator switches it on again."""

    def __init__(
        self,
        box: TriggerBox,
        plan: Plan,
        session: Session,
        bus: EventBus,
        recorder: Recorder | None,
        on_switch: Callable[[], None],
    ) -> None:
        self._box = box
        self._rules = pulse_rules(plan)
        self._clock = session.clock
        self._bus = bus
        self._recorder = recorder
        self._on_switch = on_switch
        self._has_monitor = plan.settings.monitor is not None
        self._name = f"The trigger box on {box.port.name}"
        self._lock = threading.Lock()
        self._n_pulses = len(plan.past.scan.pulses) if plan.past else 0
        self._has_ended = self._is_off_by_chance = False
        box.clock = session.clock
        switches = [own for own in plan.past.scan.switches if own.by != "end"] if plan.past else []
        if switches and not switches[-1].is_on:
            self._hold(switches[-1].by, "it was off before the run was resumed", "start a new run")
        else:
            self._set(is_on=True, by="start")
        codes = listing(f"{code} for {name}" for name, code in self._rules.codes.items())
        bus.tell(f"{self._name} gets {codes}, with a pause of {self._rules.pause_s:g} s.")
        if plan.model and (found := plan.model.validation) and not found.above_chance:
            message = f"{self._name} follows a model whose accuracy is {found}."
            bus.report(Notice("serial_chance", message))
        session.on_model.append(self._judge)
        bus.listeners.append(self._hear)

    @property
    def status(self) -> SerialStatus:
        return SerialStatus(self._box.port.name, self._box.is_on, self._n_pulses)

    def run(self, stopped: Callable[[], bool]) -> None:
        try:
            self._box.run(self._rules, self, stopped)
        finally:
            self._has_ended = True
            self._set(is_on=False, by="end")

    def switch(self, is_on: bool) -> None:
        """Do as the operator asks."""
        if self._set(is_on=is_on, by="operator"):
            self._bus.tell(f"{self._name} was switched {'on' if is_on else 'off'}.")
            self._on_switch()

    def pulsed(self, pulse: Pulse) -> None:
        self._n_pulses += 1
        self._record(pulse)
        self._bus.resolve("serial_late")

    def skipped(self, prediction: Prediction, why: Skip) -> None:
        start = f"No pulse was sent for prediction {prediction.seq}"
        if why == "pause":
            self._bus.tell(f"{start}, which came within --serial-pause.")
            return
        cause = f"the service was held up for over {AT_ONCE_S:g} s before it could send it"
        if why == "old":
            cause = f"its samples were over {self._rules.max_age_s:g} s old. --max-age sets that"
        self._bus.report(Notice("serial_late", f"{start}: {cause}."))

    def port_changed(self, fault: str | None) -> None:
        if fault is None:
            self._bus.resolve("serial", f"{self._name} works again, and is set to 0.")
            return
        message = (
            f"{self._name} {fault}, so it gets no pulses and may not be at 0. Check its cable and "
            "its power. It is used again once it answers."
        )
        self._bus.report(Notice("serial", message))

    def _judge(self, model: ModelFile) -> None:
        restart = "start again with the saved model as --model"
        if model.recipe == STARTER and model.validation is None:  # the run's own first model
            message = (
                f"{self._name} follows the starter, whose accuracy for this person is unknown."
            )
            self._bus.report(Notice("serial_chance", message))
        elif not ((found := model.validation) and found.above_chance):
            self._is_off_by_chance = True
            self._hold("chance", f"the new model's accuracy is {found or 'not known'}", restart)
        elif self._is_off_by_chance and not self._box.is_on:
            self._hold("chance", "an earlier model was not above chance. The newest is", restart)

    def _hear(self, event: AnyEvent) -> None:
        if isinstance(event, Notice) and event.code == "eeg_replaced":
            self._hold("stream", "the EEG may now come from another headset", "start a new run")

    def _hold(self, by: str, cause: str, restart: str) -> None:
        remedy = "switch it on in the monitor"
        if not self._has_monitor:
            remedy = f"{restart}. With --monitor, you can switch it on during a run"
        message = f"{self._name} is switched off: {cause}. To send pulses, {remedy}."
        if self._set(is_on=False, by=by, problem=Notice("serial_off", message)):
            self._on_switch()

    def _set(self, *, is_on: bool, by: str, problem: Notice | None = None) -> bool:
        """Tell whether that changed the switch."""
        with self._lock:  # so that the switch, its problem and its record agree
            is_changed = is_on != self._box.is_on and not (is_on and self._has_ended)
            if is_changed:
                self._box.is_on = is_on
                self._record(Switched(self._clock(), is_on, by))
            if problem:
                self._bus.report(problem)
            elif is_changed and is_on:
                self._is_off_by_chance = False
                self._bus.resolve("serial_off")
        return is_changed

    def _record(self, event: Pulse | Switched) -> None:
        if self._recorder:
            self._recorder.add(event)
