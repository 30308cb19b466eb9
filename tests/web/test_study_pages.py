"""A study as its operator and its participants see it."""

import itertools
import re
import sys
from collections import Counter

import pytest

import bci_rt
from bci_rt.core.settings import Settings, Simulation
from bci_rt.io.recordings import open_recording
from bci_rt.simulation.simulator import simulate
from tests.lab import ANY_AGE, ended, stopped
from tests.stepped import check_whole
from tests.studies import check_bids, check_curves
from tests.support import cli, in_memory

expect = pytest.importorskip("playwright.sync_api").expect
Participant = pytest.importorskip("scripts.benchmarks.browser").Participant
expect.set_options(timeout=60_000)

CONFIG = """
model = "starter"
learn = true
window = [0, 1]
[task]
task = "imagery"
trials = 4
stretch = 2
practice = 0
fullscreen = false
wait_min = 0.1
wait_max = 0.1
imagine = 1
rest = 0.1
[subjects.02]
texts = "de"
"""
TITLES = {
    "01": ("Instructions", "Take a break", "Done. Thank you!"),
    "02": ("Anleitung", "Machen Sie eine Pause", "Fertig. Vielen Dank!"),
}


@pytest.mark.timeout(600)
def test_two_people_and_three_sessions_with_a_reload_and_a_crash(lab, site, open_page, tmp_path):
    (study := tmp_path / "study").mkdir()
    (study / "study.toml").write_text(CONFIG)
    noise = in_memory(simulate(Simulation(n_channels=8, sfreq=128, trials=200, effect=0)))
    lab.offer_eeg(noise.layout.names, 128)
    lab.stream(noise)
    for subject, session in itertools.product(TITLES, (1, 2, 3)):
        words = "--study", study, "--subject", subject, *site.flags, *ANY_AGE
        process = lab.run(None, *words, markers=False)
        path = study / f"sub-{subject}/ses-0{session}/sub-{subject}_ses-0{session}.xdf"
        page, (first, rest, last) = open_page("task"), TITLES[subject]
        page.click("#start")
        Participant(page).go_on(first)
        expect(page.locator("#title")).to_have_text(rest)
        if session == 2 and subject == "01":
            page.reload()
            expect(page.locator("#body")).to_contain_text("You have done 2 of 4 trials")
        elif session == 2:
            lab.wait_for_status(lambda status: status["recording"]["waiting_s"] < 0.2)
            process.kill()
            ended(process)
            process = lab.start("run", "--resume", path)
            lab.wait_for_status(lambda status: status["resumes"] and status["n_samples"] > 128)
        while page.inner_text("#title") != last or not page.is_visible("#title"):
            if page.is_visible("#go"):
                page.keyboard.press("Space")
            page.wait_for_timeout(100)
        expect(page.locator(".figures")).to_contain_text(re.compile(r"\d (of|von) 4"))
        page.close()
        assert stopped(process).returncode == 0
        site.wait_until(is_up=False)
        truths = Counter(answer.truth for answer in check_whole(path).predictions)
        assert truths == {"left": 2, "right": 2}
    assert cli("cohort", study, "-o", tmp_path / "results", "--permutations", 0).returncode == 0
    check_curves(tmp_path / "results", 4)
    assert cli("export", study, tmp_path / "bids").returncode == 0
    check_bids(tmp_path / "bids")


def test_the_operator_starts_pauses_and_ends_one_hand_against_rest(
    lab, site, open_page, imagery_path, imagery, tmp_path
):
    lab.offer_eeg(imagery.layout.names, imagery.layout.sfreq_hz)
    lab.stream(imagery)
    (tmp_path / "words.toml").write_text('[classes.left]\naction = "try to <b>open</b> it"')
    words = "--state-rate", 10, "--texts", tmp_path / "words.toml", "--record", tmp_path / "a.xdf"
    process = lab.run(imagery_path, *site.flags, *words, *ANY_AGE, markers=False)
    options = "practice=0&wait_min=0.1&wait_max=0.1&rest=0.3&feedback=0&fullscreen=0"
    page, monitor = open_page(f"task?task=cursor&target=left&{options}"), open_page()
    expect(page.locator("#start")).to_be_enabled()
    monitor.click("#start")
    expect(page.locator("#body")).to_contain_text("try to <b>open</b> it")
    page.evaluate(
        """() => { window.said = ''; new MutationObserver(() => said += message.textContent)
             .observe(message, {childList: true}) }"""
    )
    monitor.click("#start")
    expect(monitor.locator("#task-state")).to_contain_text(re.compile("trials [1-9] of 120"))
    page.locator("#target.on").wait_for()
    assert abs((box := page.locator("#target").bounding_box())["x"] + box["width"] / 2 - 683) < 2
    monitor.click("#pause")
    expect(page.locator("#body")).to_contain_text("The experimenter has paused")
    monitor.fill("#note", "=sneezed")
    monitor.click("#add-note")
    expect(monitor.locator("#note")).to_have_value("")
    monitor.dblclick("#end")
    expect(page.locator("#body")).to_contain_text("The experimenter has the results")
    assert page.evaluate("said") == ""
    assert stopped(process).returncode == 0
    run = bci_rt.read_run(tmp_path / "a.xdf")
    assert [note["text"] for note in run.notes] == ["=sneezed"]
    assert {trial["truth"] for trial in run.trials} <= {"left", "rest"}


@pytest.mark.skipif(sys.platform != "linux", reason="needs Chromium to have the clock of LSL")
def test_every_key_press_leaves_a_marker(lab, site, open_page, model_path, session, tmp_path):
    lab.offer_eeg(session.layout.names)
    lab.stream(session)
    process = lab.run(model_path, *site.flags, "--record", tmp_path / "a.xdf", markers=False)
    page = open_page("task?practice=0&trials=2&instruct=1.5&wait_min=0.2&wait_max=0.2&fullscreen=0")
    page.click("#start")
    person = Participant(page)
    person.go_on("Instructions")
    page.locator("#word.on").wait_for()
    page.keyboard.press("f")
    flash = person.respond(0.3)
    person.press("right", flash.time_s + 0.4)
    person.press("left", person.see().time_s + 1.7)
    expect(page.locator("#title")).to_have_text("Done. Thank you!")
    assert stopped(process).returncode == 0
    texts = [marker.text for marker in open_recording(tmp_path / "a.xdf", Settings()).markers]
    presses = [text for text in texts if re.fullmatch("(early-|late-)?(left|right)", text)]
    assert presses == ["early-left", flash.hand, "late-right", "late-left"]
