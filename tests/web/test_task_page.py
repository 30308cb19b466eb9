import re
import sys
from collections import Counter

import numpy as np
import pytest

from bci_rt import load_model
from bci_rt.core.settings import Settings
from bci_rt.io.recordings import open_recording
from tests.lab import ANY_AGE, replay_of, stopped, without_session

expect = pytest.importorskip("playwright.sync_api").expect
Participant = pytest.importorskip("scripts.benchmarks.browser").Participant
expect.set_options(timeout=60_000)

QUICK = "instruct=0.1&wait_min=0.2&wait_max=0.3&rest=0.2"


def title_of(page):
    return page.locator("#title")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Chromium to have the clock of LSL")
@pytest.mark.timeout(240)
def test_a_whole_experiment_with_calibration_an_outage_and_feedback(
    lab, site, open_page, session, tmp_path
):
    path = tmp_path / "day.xdf"
    process = lab.run(None, "--calibrate", 10, "--record", path, *site.flags, markers=False)
    page = open_page(f"task?{QUICK}&practice=1&trials=4&stretch=7")
    expect(page.locator("#readiness")).to_contain_text("No signal comes from the amplifier")
    expect(page.locator("#start")).to_be_disabled()
    lab.offer_eeg(session.layout.names)
    lab.stream(session)
    page.click("#start")
    person = Participant(page)
    person.go_on("Instructions")
    assert page.evaluate("document.fullscreenElement !== null")
    person.respond()
    person.go_on("That was the practice")

    screens = []
    while "The calibration is done" not in screens:
        if person.respond():
            if len(person.flashes) == 4:
                lab.stop_streaming()
        elif (title := page.inner_text("#title")) == "Please wait":
            monitor = open_page()
            expect(monitor.locator("#model")).to_contain_text(re.compile(r"Calibrating\d of 10"))
            expect(monitor.locator("#markers")).to_contain_text("Task pagewaiting")
            monitor.close()
            lab.stream(session)
            page.locator("#stage").wait_for()
            screens.append(title)
        elif page.is_visible("#go"):
            screens.append(title := page.inner_text("#title"))
            text = page.inner_text("#body")
            person.go_on(title)
    assert {"Please wait", "Take a break"} <= set(screens)
    model = load_model(tmp_path / "day-model.json")
    assert f"{100 * model.balanced_accuracy:.0f}\N{NO-BREAK SPACE}%" in text

    page.evaluate(
        """() => { window.said = []; new MutationObserver(() => said.push(message.textContent))
             .observe(message, {childList: true}) }"""
    )
    for response_s in (0.4, 0.5, 0.6, 0.7):
        assert person.respond(response_s)
    expect(title_of(page)).to_have_text("Done. Thank you!")
    assert stopped(process).returncode == 0
    lab.wait_for_state("stopped")

    outcomes = lab.take("outcome", len(person.flashes) - 1)[-4:]
    assert [one["truth"] for one in outcomes] == [flash.hand for flash in person.flashes[-4:]]
    assert [one["response_s"] for one in outcomes] == pytest.approx([0.4, 0.5, 0.6, 0.7], abs=0.01)
    feedback = [re.search("Predicted (LEFT|RIGHT)", one)[1] for one in page.evaluate("said") if one]
    assert feedback == [one["hand"].upper() for one in outcomes]
    summary = page.inner_text(".figures")
    assert f"{sum(one['correct'] for one in outcomes)} of 4" in summary
    lead_ms = 1000 * np.median([one["sent_lead_s"] for one in outcomes])
    assert f"{abs(lead_ms):.0f}\N{NO-BREAK SPACE}ms" in summary
    assert replay_of(path) == without_session(lab.of("prediction"))

    markers = open_recording(path, Settings()).markers

    def times_s(*texts):
        return [marker.time_s for marker in markers if marker.text in texts]

    # The first of each was practice, which starts no trial.
    flashes = person.flashes[1:]
    assert times_s("flash") == pytest.approx([flash.time_s for flash in flashes], abs=0.01)
    assert times_s("left", "right") == pytest.approx(person.presses_s[1:], abs=0.01)
    assert len(times_s("practice-flash")) == 1
    sides = [marker.text for marker in markers if marker.text.startswith("side-")]
    assert sides == ["side-left" if flash.x_px < 0 else "side-right" for flash in flashes]
    four_degrees_px = np.tan(np.radians(4)) * 60 / 34 * 1366
    assert np.abs([flash.x_px for flash in flashes]) == pytest.approx(four_degrees_px, abs=1)
    assert min(np.subtract(times_s("flash-off"), times_s("flash"))) > 0.03


@pytest.mark.timeout(240)
def test_slips_pauses_and_a_second_page_in_the_demo(lab, site, open_page):
    words = "--publish", lab.address, "--n-channels", 8, "--trials", 1, "--effect", 3
    process = lab.start("demo", *site.flags, *words)
    (simulated,) = lab.take("outcome", 1)
    assert simulated["hand"]
    page = open_page("task?instruct=0.1&wait_min=1.5&wait_max=1.5&rest=0.6&practice=0&trials=9")
    expect(page.locator("#simulated")).to_be_visible()
    expect(page.locator("option[value=imagery]")).to_be_disabled()
    page.click("#start")
    person = Participant(page)
    person.go_on("Instructions")
    said = page.locator("#message")

    def wait_for(selector, text=""):
        page.wait_for_function(
            "([one, text]) => document.querySelector(one)?.textContent.includes(text)",
            arg=[selector, text],
        )

    wait_for("#cross.on")
    page.keyboard.press("f")
    wait_for("#message", "Too early")
    flash = person.see()
    person.press("left" if flash.hand == "right" else "right", flash.time_s + 0.3)
    wait_for("#message", "Wrong hand")
    person.see()
    wait_for("#message", "Too slow")
    wait_for("#cross.on")
    page.keyboard.press("Escape")
    expect(title_of(page)).to_have_text("Paused")
    expect(said).to_be_hidden()

    other = open_page("task")
    expect(other.locator("#body")).to_contain_text("You have done 2 of 9 trials")
    other.click("#go")
    other.locator("#stage").wait_for()
    other.keyboard.press("Escape")
    page.keyboard.press("Space")
    expect(page.locator("#body")).to_contain_text("Another page has taken over")
    page.click("#go")
    expect(title_of(other)).to_have_text("Paused")
    wait_for("#cross.on")
    page.keyboard.press("Escape")
    page.click("#end")
    expect(page.locator("#body")).to_contain_text("in time, which do not count: 1.")
    expect(page.locator("#body")).to_contain_text("The EEG was simulated")
    assert "All of this was simulated" in stopped(process).stdout
    last = lab.wait_for_state("stopped")
    assert (last["seq"], last["n_labelled"], last["problems"]) == (3, 2, [])
    assert lab.of("outcome")[1]["truth"] != flash.hand


def test_imagery_in_blocks_under_the_runs_own_marker_names(
    lab, site, open_page, model_path, session
):
    lab.offer_eeg(session.layout.names)
    lab.stream(session)
    lab.run(model_path, *site.flags, "--left", "T1", "--right", "T2", markers=False)
    page = open_page(f"task?{QUICK}&task=imagery&order=blocks&block=2&imagine=0.3&practice=0")
    for phrase in ("anything that drifts", "too early for imagery", "Nothing is being recorded"):
        expect(page.locator("#cautions")).to_contain_text(phrase)
    page.uncheck("[name=fullscreen]")
    expect(page.locator("#start")).to_be_enabled()
    page.focus("#start")
    page.keyboard.down("Enter")
    expect(title_of(page)).to_have_text("Instructions")
    page.keyboard.down("Enter")  # a repeat, as the key is still down
    page.keyboard.up("Enter")
    page.locator("#end").dispatch_event("click", {"detail": 2})
    page.focus("#go")
    page.keyboard.press("Space")
    named = [""]
    for _ in range(2):
        title = re.compile(f"Now use your (?!{named[-1]} hand)")
        expect(page.get_by_role("heading", name=title)).to_be_visible()
        named.append(page.inner_text("#title").split()[3])
        page.keyboard.press("Space")
    expect(page.locator(".figures")).to_contain_text("of 4")
    assert "fullscreen=false" in page.url
    truths = [one["truth"].upper() for one in lab.take("prediction", 4)]
    assert truths == [named[1]] * 2 + [named[2]] * 2
    assert lab.wait_for_state("running")["markers"] == "task page"

    check_the_papers_design(page)
    check_the_clock(page)


@pytest.mark.timeout(240)
def test_imagery_of_three_classes_in_the_demo(lab, site, open_page):
    words = "--publish", lab.address, "--n-channels", 8, "--effect", 4, "--class", "rest"
    process = lab.start("demo", *site.flags, *words, "--trials", 1)
    lab.take("prediction", 1)
    page = open_page(f"task?{QUICK}&imagine=0.3&practice=0&trials=6&fullscreen=0")
    expect(page.locator("option[value=reaction]")).to_be_disabled()
    page.click("#start")
    expect(page.locator("#body")).to_contain_text("REST: relax")
    Participant(page).go_on("Instructions")
    expect(page.locator(".figures")).to_contain_text(re.compile(r"of 6;.*\(33\s%\)"))
    predictions = lab.take("prediction", 7)
    assert Counter(one["truth"] for one in predictions[1:]) == {"left": 2, "right": 2, "rest": 2}
    monitor = open_page()
    n_correct = sum(one["label"] == one["truth"] for one in predictions)
    expect(monitor.locator("#accuracy")).to_contain_text(f"correct, {n_correct} of 7;")
    expect(monitor.locator("#trials")).to_contain_text("rest")
    assert stopped(process).returncode == 0
    assert lab.wait_for_state("stopped")["seq"] == 7  # the end of a trial starts no rest trial


def test_a_service_that_is_restarted_to_calibrate_takes_the_page_back_to_that(
    lab, site, open_page, model_path, session, tmp_path
):
    lab.offer_eeg(session.layout.names)
    lab.stream(session)
    process = lab.run(model_path, *site.flags, markers=False)
    page = open_page(f"task?{QUICK}&task=imagery&imagine=0.3&practice=0&stretch=1&fullscreen=0")
    page.click("#start")
    person = Participant(page)
    person.go_on("Instructions")
    expect(title_of(page)).to_have_text("Take a break")
    stopped(process)
    lab.run(None, "--calibrate", 10, "--record", tmp_path / "day.xdf", *site.flags, markers=False)
    page.keyboard.press("Space")
    expect(page.locator("#body")).to_contain_text("The service has been restarted")
    page.keyboard.press("Space")
    person.go_on("Instructions")
    expect(page.locator("#body")).to_contain_text("You have done 1 of 10 trials")
    page.click("#end")
    expect(page.locator("#body")).to_contain_text("No trial was predicted")


def test_with_feedback_off_the_participant_sees_no_accuracy(
    lab, site, open_page, session, tmp_path
):
    lab.offer_eeg(session.layout.names)
    lab.stream(session)
    lab.run(None, "--calibrate", 10, "-o", tmp_path / "m.json", *site.flags, markers=False)
    options = "task=imagery&imagine=0.3&practice=0&trials=2&fullscreen=0&feedback=off"
    page = open_page(f"task?{QUICK}&{options}")
    page.click("#start")
    person = Participant(page)
    person.go_on("Instructions")
    expect(title_of(page)).to_have_text("The calibration is done")
    assert "%" not in page.inner_text("#body")
    person.go_on("The calibration is done")
    expect(title_of(page)).to_have_text("Done. Thank you!")
    assert not re.search(r"\d", page.inner_text("#body"))


def check_the_papers_design(page):
    page.goto(page.url.partition("?")[0] + "?order=blocks&feedback=Off")
    assert not page.is_checked("[name=feedback]")
    assert not page.is_checked("[name=accuracy]")
    values = [page.input_value(f"[name={name}]") for name in ("wait_min", "wait_max", "trials")]
    assert values == ["3", "4", "240"]


def check_the_clock(page):
    errors_ms = page.evaluate(
        """import('/static/common/clock.js').then(({ Clock }) => {
          const clock = new Clock();
          const ping = (at, offset, out, back) =>
            clock.add(at, (at + out + offset) / 1000, at + out + back);
          const error = (offset) => [1000 * clock.toLsl(0) - offset, clock.error_ms];
          ping(0, 5000, 0.2, 40), ping(100, 5000, 30, 0.4), ping(200, 5000, 80, 3);
          const amidDelays = error(5000);
          ping(300, 65000, 1, 1);  // after a sleep that only one clock counted
          return [...amidDelays, ...error(65000)];
        })"""
    )
    assert errors_ms == pytest.approx([-0.1, 0.3, 0, 1], abs=1e-6)


@pytest.mark.timeout(240)
def test_imagery_moves_the_cursor_in_the_demo_and_the_monitor_draws_it(lab, site, open_page):
    words = "--publish", lab.address, "--n-channels", 8, "--sfreq", 128, "--effect", 3
    process = lab.start("demo", *site.flags, *words, "--task", "imagery")
    page = open_page("task?task=cursor&wait_min=1&wait_max=1&rest=0.5&practice=0&trials=4")
    page.click("#start")
    Participant(page).go_on("Instructions")
    page.evaluate("document.hasFocus = () => false; dispatchEvent(new Event('blur'))")
    page.wait_for_function("() => document.querySelector('#target.on[data-outcome=hit]')")
    target, cursor = (page.locator(name).bounding_box() for name in ("#target", "#cursor"))
    assert abs(target["x"] - 683) > 200
    assert np.sign(target["x"] - 683) == np.sign(cursor["x"] - 683)
    expect(page.locator(".figures")).to_contain_text(re.compile(r"Targets hit[34] of 4"))
    truths = [one["truth"] for one in lab.take("prediction", 4)]

    monitor = open_page()
    expect(monitor.locator("#scores .score")).to_have_count(2)
    expect(monitor.locator("#scores .decision").last).to_have_text(re.compile("left|right"))
    assert monitor.locator("#scores .score").first.get_attribute("d").count("L") > 200
    assert stopped(process).returncode == 0
    assert set(truths) == {"left", "right"}


def test_without_a_state_the_cursor_stands_still(lab, site, open_page, imagery_path, imagery):
    lab.offer_eeg(imagery.layout.names, imagery.layout.sfreq_hz)
    lab.stream(imagery, lambda chunk: chunk * [1, 0, 0, 1, 1, 1, 1, 1])  # beyond repair
    lab.run(imagery_path, *site.flags, "--state-rate", 10, *ANY_AGE, markers=False)
    page = open_page(f"task?{QUICK}&task=cursor&practice=0&trials=1&imagine=1&fullscreen=0")
    expect(page.locator("#cautions")).to_contain_text("draws the gaze")
    page.click("#start")
    Participant(page).go_on("Instructions")
    expect(page.locator(".figures")).to_contain_text("0 of 10 missed, 1 out of time")
    assert page.evaluate("cursor.style.getPropertyValue('--at')") == "0"


def test_a_self_paced_run_has_decisions_and_no_task(lab, site, open_page, imagery_path, imagery):
    lab.offer_eeg(imagery.layout.names, imagery.layout.sfreq_hz)
    lab.run(imagery_path, *site.flags, "--self-paced", *ANY_AGE, markers=False)
    lab.wait_for_readers()
    first_s = next(one.time_s for one in imagery.markers if one.text == "left")
    lab.start_s -= first_s + 5
    lab.push_samples(imagery, np.s_[: round((first_s + 5) * imagery.layout.sfreq_hz)])
    label = lab.take("prediction", 1)[0]["label"]
    monitor = open_page()
    expect(monitor.locator("#scores .decision").first).to_have_text(label)
    expect(monitor.locator("#markers")).to_contain_text("Not needed")
    expect(open_page("task").locator("#readiness")).to_contain_text("self-paced")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Chromium to have the clock of LSL")
def test_the_monitor_passes_the_keys_on_and_another_program_pauses(
    lab, site, open_page, model_path, session
):
    lab.offer_eeg(session.layout.names)
    lab.stream(session)
    lab.run(model_path, *site.flags, markers=False)
    page = open_page(f"task?{QUICK}&practice=0&stretch=2&fullscreen=0")
    expect(page.locator("option[value=cursor]")).to_have_attribute("label", re.compile("--state-r"))
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Operator's page").click()
    monitor = opened.value
    page.click("#start")
    monitor.wait_for_timeout(2500)  # for its clock
    # Without a screen, every page believes that it has the keyboard.
    page.evaluate("document.hasFocus = () => false; dispatchEvent(new Event('blur'))")
    person = Participant(page, keyboard=monitor)
    monitor.click("#freeze")
    monitor.keyboard.press("Space")
    page.locator("#stage").wait_for()
    flashes = [person.respond(0.4), person.respond(0.5)]
    outcomes = lab.take("outcome", 2)
    assert [one["truth"] for one in outcomes] == [one.hand for one in flashes]
    assert [one["response_s"] for one in outcomes] == pytest.approx([0.4, 0.5], abs=0.01)
    expect(title_of(page)).to_have_text("Take a break")
    assert monitor.inner_text("#freeze") != "Freeze"  # which Space has not pressed again
    monitor.keyboard.press("Space")
    page.locator("#stage").wait_for()
    monitor.close()
    expect(title_of(page)).to_have_text("Paused")


@pytest.mark.timeout(240)
def test_the_cursor_follows_a_calibration_with_early_answers(
    lab, site, open_page, imagery, tmp_path
):
    lab.offer_eeg(imagery.layout.names, imagery.layout.sfreq_hz)
    lab.stream(imagery)
    words = "--calibrate", 10, "-o", tmp_path / "m.json", "--state-rate", 10, "--early", 0.5
    words += ANY_AGE
    lab.run(None, *words, "--window", 0, 0.5, "--sliding", 0.25, *site.flags, markers=False)
    page = open_page(f"task?{QUICK}&task=cursor&imagine=0.1&practice=0&trials=2&fullscreen=0")
    page.click("#start")
    expect(page.locator("#body")).to_contain_text("When it turns into a word")
    person = Participant(page)
    person.go_on("Instructions")
    expect(page.locator("#body")).to_contain_text("A target appears")
    person.go_on("The calibration is done")
    expect(page.locator(".figures")).to_contain_text(re.compile(r"Targets hit\d of 2"))
    assert [one["early_s"] for one in lab.take("prediction", 12)[-2:]] == [0.25, 0.25]
