"""``--serial``, with a pty for the trigger box."""

import os
import select
import signal
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress

import pytest

import bci_rt
from bci_rt.core.errors import InputError, Notice
from bci_rt.core.messages import Prediction, SlidingScore, Status
from bci_rt.core.settings import Settings
from bci_rt.io.outputs import open_outputs
from bci_rt.io.zeromq import open_ports
from bci_rt.live.plan import Plan
from bci_rt.live.serial_control import pulse_rules
from tests.lab import PATIENCE_S, ended
from tests.stepped import SteppedRun
from tests.support import assert_refused, cli

if sys.platform == "win32":
    pytest.skip("needs a pty", allow_module_level=True)

import termios
import tty


def until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.002)


class Box:
    """Its port is a link, so that it can return under the same name."""

    def __init__(self, port):
        self.port = port
        self._got = b""
        self.plug()

    def plug(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port.symlink_to(os.ttyname(self._slave))

    def close(self):
        with suppress(FileNotFoundError):
            self.port.unlink()
            os.close(self._master)
            os.close(self._slave)

    def block(self, is_blocked):
        termios.tcflow(self._slave, termios.TCOOFF if is_blocked else termios.TCOON)

    @property
    def got(self):
        while select.select([self._master], [], [], 0)[0]:
            self._got += os.read(self._master, 100)
        return self._got

    @property
    def codes(self):
        return list(self.got.replace(b"\0", b""))


@pytest.fixture
def box(tmp_path):
    with closing(Box(tmp_path / "box")) as box:
        yield box


class BoxRun(SteppedRun):
    """Its clock stands still, so no pulse is late unless a test makes it so."""

    def predict(self, label, **fields):
        self.seq = getattr(self, "seq", 0) + 1
        self.output.send(Prediction(session="", seq=self.seq, onset=0.0, label=label, **fields))

    def fire(self, label):
        """Send one that must give a pulse, and so wait for all before it."""
        n_before = self.service.serial.status.n_pulses
        self.predict(label)
        until(lambda: self.service.serial.status.n_pulses > n_before)

    def problem(self, code):
        return next((it.message for it in self.service.bus.problems if it.code == code), None)


@contextmanager
def box_run(box, model, path=None, **options):
    plan = Plan(Settings(serial=str(box.port), **options), model, path)
    with (
        open_ports("0") as ports,
        open_outputs(plan.settings, print, allow_open_port=False) as outputs,
    ):
        run = BoxRun(plan, ports, outputs)
        (run.output,) = outputs
        run.service.workers.start("serial", lambda: run.service.serial.run(run.stop))
        try:
            yield run
        finally:
            run.service.finish()


def at_chance(model):
    found = model.validation.model_copy(update={"balanced_interval": (0.4, 0.7)})
    return model.model_copy(update={"validation": found})


@pytest.mark.parametrize(
    ("options", "codes"),
    [
        ({}, {"left": 1, "right": 2}),
        ({"classes": ["Rest", "feet", "right", "tongue"]}, {"right": 2, "feet": 1, "tongue": 4}),
        ({"serial_code": ["right=200"]}, {"right": 200}),
        ({"classes": "rest", "serial_code": {"rest": 3}}, {"rest": 3}),
    ],
)
def test_the_codes(options, codes):
    assert pulse_rules(Plan(Settings(serial="port", **options))).codes == codes


def test_bad_options_and_ports_are_refused_before_the_run(model_path, box, tmp_path):
    for words, phrase in [
        (["--serial-pause", 0], "--serial-pause needs --serial"),
        (["--serial-code", "left=1"], "--serial-code needs --serial"),
        (["--serial", box.port, "--serial-code", "feet=1"], "classes are left, right"),
        (["--serial", tmp_path / "absent"], "No such file"),
        (["--serial", model_path], "not a serial port"),
    ]:
        record = tmp_path / "a.xdf"
        result = cli("run", "--model", model_path, "--publish", 0, "--record", record, *words)
        assert_refused(result, phrase)
        assert not record.exists()
    assert box.got == b""


def test_two_runs_cannot_share_a_port(box, model):
    with box_run(box, model), pytest.raises(InputError, match="another program has it"):
        box_run(box, model).__enter__()


def test_null_old_and_early_answers_send_nothing_then_or_later(box, model):
    with box_run(box, model, max_age=2) as run:
        run.now_s = 10.0
        run.output.send(SlidingScore(session="", time=10.0, label="right"))
        run.predict(None)
        run.predict("rest")
        run.predict("right", sent_s=9.95, age_s=1.96)
        until(lambda: "2 s old" in (run.problem("serial_late") or ""))
        run.predict("right", sent_s=9.8, age_s=0.0)
        until(lambda: "held up" in run.problem("serial_late"))
        run.fire("left")
        until(lambda: not run.problem("serial_late"))
        run.now_s += 0.49
        run.predict("right")
        until(lambda: "--serial-pause" in str(run.service.bus.events[-1]))
        run.now_s += 0.02
        run.fire("left")
    assert box.got.strip(b"\0") == b"\1\0\1"
    assert box.got[0] == box.got[-1] == 0


@pytest.mark.parametrize("fault", ["unplugged", "blocked"])
def test_a_port_that_fails_and_returns(box, model, fault):
    with box_run(box, model, serial_pause=0) as run:
        run.fire("left")
        assert box.codes == [1]
        box.close() if fault == "unplugged" else box.block(True)
        until(lambda: fault in (run.problem("serial") or ""))
        run.predict("right")
        n_before = len(box._got)
        box.plug() if fault == "unplugged" else box.block(False)
        until(lambda: not run.problem("serial"))
        until(lambda: box.got[n_before:] == b"\0")
        while run.service.serial.status.n_pulses == 1:
            run.now_s += 0.02
            run.predict("left")
            time.sleep(0.05)
    assert set(box.codes) == {1}


def test_a_byte_that_is_stuck_in_the_driver_is_taken_back(box, model, monkeypatch):
    """A pty has no buffer of its own, so this stands in for an adapter's."""
    import serial

    held, is_stuck, write = [], threading.Event(), os.write

    def hold(descriptor, data):
        is_held = is_stuck.is_set() and threading.current_thread().name == "serial"
        return held.append(data) if is_held else write(descriptor, data)

    monkeypatch.setattr(os, "write", hold)
    monkeypatch.setattr(serial.Serial, "out_waiting", property(lambda port: len(held)))
    monkeypatch.setattr(serial.Serial, "reset_output_buffer", lambda port: held.clear())
    with box_run(box, model) as run:
        run.fire("left")
        is_stuck.set()
        run.now_s += 1
        run.predict("right")
        until(lambda: run.problem("serial"))
        assert (held, run.service.serial.status.n_pulses) == ([b"\0"], 1)
        is_stuck.clear()
        held.clear()
        until(lambda: not run.problem("serial"))


def test_a_failure_in_a_pulse_leaves_the_port_at_0_and_off(box, model, monkeypatch):
    with box_run(box, model) as run:
        monkeypatch.setattr(run.output.port, "take_back", lambda: 1 / 0)
        run.predict("right")
        until(lambda: run.problem("serial_failed"))
        run.service.serial.switch(True)
        assert not run.service.status().serial.is_on
        until(lambda: box.got.endswith(b"\2\0"))


def test_only_the_operator_undoes_a_switching_off(box, model, session, tmp_path):
    with box_run(box, model, tmp_path / "a.xdf") as run:
        run.connect(session.layout)
        published = []
        run.service.bus.listeners.append(
            lambda event: isinstance(event, Status) and published.append(event.serial.is_on)
        )
        run.session.use_model(at_chance(model), 1.0)
        assert published == [False]
        assert "NOT distinguishable" in run.problem("serial_off")
        assert "--model" in run.problem("serial_off")
        run.session.use_model(model, 1.0)
        assert "an earlier model" in run.problem("serial_off")
        run.play(session, 5)
        assert any(prediction.label for prediction in run.predictions)
        run.service.serial.switch(True)
        assert (published[-1], run.problem("serial_off")) == (True, None)
        run.fire("right")
        run.service.bus.report(Notice("eeg_replaced", ""))
        assert "another headset" in run.problem("serial_off")
    assert box.codes == [2]
    with pytest.warns(UserWarning):  # noqa: PT030 - the notice above has no text
        recorded = bci_rt.read_run(tmp_path / "a.xdf")
    assert [(row["is_on"], row["by"]) for row in recorded.switches] == [
        (True, "start"),
        (False, "chance"),
        (True, "operator"),
        (False, "stream"),
    ]


def test_a_live_run_records_its_pulses_and_ends_at_0(lab, model_path, session, box, tmp_path):
    words = "--serial", box.port, "--serial-pause", 0, "--record", tmp_path / "a.xdf"
    process = lab.connect(model_path, session, *words)
    lab.stream(session)
    lab.wait_for_state("running")
    while len(box.codes) < 2:
        lab.trial()
    process.send_signal(signal.SIGINT)
    assert ended(process).returncode == 0
    status = lab.wait_for_state("stopped")["serial"]
    assert status == {"port": str(box.port), "is_on": False, "n_pulses": len(box.codes)}
    assert box.got.strip(b"\0")[1::2].strip(b"\0") == b""
    assert box.got[-1] == 0
    pulses = bci_rt.read_run(tmp_path / "a.xdf").pulses
    assert [pulse["code"] for pulse in pulses] == box.codes
    for pulse in pulses:
        prediction = lab.of("prediction")[pulse["seq"] - 1]
        assert pulse["code"] == {"left": 1, "right": 2}[prediction["label"]]
        assert pulse["time"] > prediction["onset"]
