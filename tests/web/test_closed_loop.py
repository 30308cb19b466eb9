"""What the pages do when predictions act on something. The service's side is stood in for."""

import sys

import psutil
import pytest

from tests.lab import with_patch

expect = pytest.importorskip("playwright.sync_api").expect
Participant = pytest.importorskip("scripts.benchmarks.browser").Participant
expect.set_options(timeout=60_000)

PRELUDE = """
from dataclasses import replace
from pathlib import Path
from bci_rt.core.errors import Notice
from bci_rt.core.messages import *
from bci_rt.live.monitor_bridge import MonitorBridge
from bci_rt.live.session import Session
take = MonitorBridge._take
"""
TRIGGER_BOX = """
switched, last = [True], []
def switch(bridge, is_on):
    switched.append(is_on)
    path.write_text(" ".join("on" if value else "off" for value in switched[1:]))
    show(bridge, last[0])
def show(bridge, event):
    if isinstance(event, Status):
        last[:] = [event]
        bridge.requests.switch_serial = lambda is_on: switch(bridge, is_on)
        event = replace(event, serial=SerialStatus("/dev/ttyUSB0", switched[-1], 12))
    take(bridge, event)
MonitorBridge._take = show
"""
SLOW_CONTROLS = """
def checked(session):
    if path.exists():
        warnings = (Notice("eyes", "The eyes explain it."),)
        return session.predictor.model.model_copy(update={"warnings": warnings})
Session.checked_model = property(checked, lambda session, model: None)
"""
OLD_ANSWERS = """
def age(bridge, event):
    if isinstance(event, Prediction):
        event = replace(event, label=None, hand=None, probabilities=None, reason="stale")
    if isinstance(event, SlidingScore):
        odds = {"left": 1.0, "right": 0.0}
        event = replace(event, probabilities=odds, sent_s=bridge._session.clock(), age_s=1.5)
    take(bridge, event)
MonitorBridge._take = age
"""


def standing_in(code, path=""):
    return with_patch(f"{PRELUDE}path = Path({str(path)!r}){code}")


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_the_trigger_box_goes_off_at_any_time_and_on_only_now(
    lab, site, open_page, model_path, tmp_path
):
    path = tmp_path / "switched"
    process = lab.run(model_path, *site.flags, command=standing_in(TRIGGER_BOX, path))
    service, page = psutil.Process(process.pid), open_page()
    value, button = page.locator("#serial .value"), page.locator("#switch")
    expect(page.locator("#serial")).to_contain_text("On12 pulses, /dev/ttyUSB0")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    def wait_until_it_can_go_on():
        expect(button).to_have_text("Switch on")
        expect(button).to_be_enabled()

    button.focus()
    page.keyboard.press("Space")
    page.keyboard.down("Enter")
    wait_until_it_can_go_on()
    page.keyboard.down("Enter")  # a repeat, as the key is still down
    page.keyboard.up("Enter")
    page.keyboard.press("Space")
    button.click()
    expect(value).to_have_text("On")
    assert path.read_text() == "off on"

    # A second press, at the moment at which the button changes.
    page.evaluate(
        """() => { const button = document.getElementById("switch");
          new MutationObserver((_, watcher) => { watcher.disconnect(); button.click(); })
            .observe(button, { childList: true }); }"""
    )
    button.click()
    wait_until_it_can_go_on()
    assert path.read_text() == "off on off"

    service.suspend()
    page.evaluate("document.getElementById('switch').click()")  # before the page can know
    expect(value).to_have_text("Unknown")
    service.resume()
    wait_until_it_can_go_on()
    expect(page.locator("#serial-warning")).to_contain_text("has lapsed")

    (web,) = service.children()
    web.suspend()
    page.evaluate("document.getElementById('switch').click()")
    web.kill()
    expect(page.locator("#log")).to_contain_text("The monitor is back")
    wait_until_it_can_go_on()
    button.click()
    expect(value).to_have_text("On")
    assert path.read_text() == "off on off on"

    service.children()[0].kill()
    expect(value).to_have_text("Unknown")
    button.click()
    expect(value).to_have_text("Off")
    assert path.read_text().startswith("off on off on off")


def test_no_all_clear_is_given_while_the_controls_run(lab, site, open_page, model_path, tmp_path):
    lab.run(model_path, *site.flags, command=standing_in(SLOW_CONTROLS, tmp_path / "done"))
    page = open_page()
    expect(page.locator("#model")).to_contain_text("still checking for confounds")
    expect(page.locator("#model")).not_to_have_class("tile good")
    expect(page.locator("#model-facts")).to_contain_text("are still running")
    expect(page.locator("#serial")).to_be_hidden()
    (tmp_path / "done").touch()
    expect(page.locator("#model")).to_contain_text("warns of eyes")
    expect(page.locator("#model-facts")).not_to_contain_text("still running")


def test_old_states_move_no_cursor_and_an_old_answer_says_so(
    lab, site, open_page, imagery_path, imagery
):
    lab.offer_eeg(imagery.layout.names, imagery.layout.sfreq_hz)
    lab.stream(imagery)
    words = *site.flags, "--state-rate", 10
    lab.run(imagery_path, *words, markers=False, command=standing_in(OLD_ANSWERS))
    timing = "wait_min=0.2&wait_max=0.3&rest=0.2&imagine=1"
    page = open_page(f"task?task=cursor&{timing}&practice=0&trials=1&fullscreen=0")
    page.click("#start")
    Participant(page).go_on("Instructions")
    expect(page.locator(".figures")).to_contain_text("0 missed, 1 out of time")
    assert page.evaluate("cursor.style.getPropertyValue('--at')") == "0"
    monitor = open_page()
    expect(monitor.locator("#hand")).to_have_text("No prediction: too old to use")
    expect(monitor.locator("#latency")).to_contain_text("No trial yet")
