import re

import numpy as np
import psutil
import pytest
from scipy.stats import binomtest

from tests.lab import ANY_AGE, flood, replay_of, stopped, without_session
from tests.support import changed, samples_of

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)

MARKUP = "<img src=x onerror=alert(1)>"
NO_TILE_IS_CUT = """() => [...document.querySelectorAll(".tile *")]
  .map((one) => one.scrollWidth - one.clientWidth).reduce((a, b) => Math.max(a, b)) <= 1"""


def rows_of(page):
    return page.evaluate(
        "[...trials.rows].map(row => [...row.cells].map(cell => cell.textContent))"
    )


def test_an_outage_a_bad_electrode_and_names_that_look_like_markup(
    lab, site, open_page, model_path, session, tmp_path
):
    names = [*session.layout.names, MARKUP]
    samples = np.column_stack((samples_of(session), np.zeros(len(session.stamps_s))))
    recording = changed(session, samples)
    lab.eeg_name += MARKUP
    process = lab.run(model_path, *site.flags, "--record", tmp_path / "day.xdf")
    page = open_page()
    expect(page.locator("#state")).to_contain_text("Waiting")
    expect(page.locator("#problems")).to_contain_text("Start the amplifier")

    lab.offer_eeg(names)
    lab.offer_markers()
    lab.stream(recording)
    expect(page.locator("#state")).to_contain_text("Running")
    expect(page.locator("#eeg")).to_contain_text(f"13 ch at 500 Hz{lab.eeg_name}")
    expect(page.locator("#recording")).to_contain_text("day.xdf")
    expect(page.locator("#cap-summary")).to_contain_text(f"{MARKUP} (flat)")
    expect(page.locator("#head .electrode.bad")).to_have_count(1)
    expect(page.locator("#head .in-model")).to_have_count(5)
    expect(page.locator("#power")).to_contain_text("50 Hz mains")
    expect(page.locator("#power .area")).to_have_count(1)
    left, right = (page.locator(f"#head [data-at='{at}']").bounding_box() for at in (0, 1))
    assert left["x"] < right["x"]  # C3 and C4
    picture = page.evaluate("waves.toDataURL()")
    page.wait_for_function("(old) => waves.toDataURL() !== old", arg=picture)
    lab.markers.push_sample([MARKUP])
    expect(page.locator("#markers")).to_contain_text(f"last: {MARKUP}")
    assert page.locator("img").count() == 0
    page.set_viewport_size({"width": 1280, "height": 720})
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    page.wait_for_function(NO_TILE_IS_CUT)

    reached = []
    for _ in range(10):
        page.keyboard.press("Tab")
        reached.append(page.evaluate("document.activeElement.id"))
        if reached[-1] == "channel":
            page.keyboard.press("ArrowDown")
    assert reached[:5] == ["", "start", "retrain", "note", "add-note"]
    assert reached[5:] == ["group", "scale", "freeze", "channel", "history"]
    expect(page.locator("#cap-summary")).to_contain_text("C3: good")
    expect(page.locator("#power .chosen-curve")).to_have_count(1)

    first = lab.trial("left")
    expect(page.locator("#hand")).to_contain_text(first["hand"].upper())
    lab.stop_streaming()
    expect(page.locator("#state")).to_contain_text("No signal")
    expect(page.locator("#problems")).to_contain_text("Check the amplifier")
    expect(page.locator("#no-signal")).to_be_visible()
    assert lab.trial("right")["reason"] == "no_signal"
    expect(page.locator("#hand")).to_have_text("No prediction: no signal")
    lab.stream(recording)
    expect(page.locator("#no-signal")).to_be_hidden()
    expect(page.locator("#problems")).to_have_text("")
    lost, answered = rows_of(page)
    assert lost[:3] == ["2", "none: no signal", "was right"]
    assert answered[2] == f"{first['p_left']:.2f}"
    assert re.fullmatch(r"\S+\sms", answered[-1])

    assert stopped(process).returncode == 0
    expect(page.locator("#state")).to_contain_text("Stopped")
    assert len(rows_of(page)) == 2
    lab.run(model_path, *site.flags)
    expect(page.locator("#recording")).to_contain_text("Not recording")
    assert rows_of(page) == []


def test_a_late_page_and_one_that_reconnects_show_the_whole_history(
    lab, site, open_page, model_path, calibration
):
    process = lab.connect(model_path, calibration, *site.flags)
    lab.push_markers(flood(2100))
    lab.push_samples(calibration)
    predictions = lab.take("prediction", 2100)
    n_correct = sum(one["hand"] == one["truth"] for one in predictions)
    page = open_page()
    expect(page.locator("#accuracy")).to_contain_text(f"{n_correct} of 2100")
    expect(page.locator("#accuracy")).to_contain_text(re.compile(r"100\s% of the trials answered"))
    expect(page.locator("#latency")).to_contain_text("Unknown")  # the samples came far too early
    figures = re.findall(r"\d+", page.inner_text("#interval"))
    interval = binomtest(n_correct, 2100).proportion_ci(method="wilson")
    assert list(map(int, figures)) == [95, *(round(100 * end) for end in interval), 50]

    psutil.Process(process.pid).children()[0].kill()
    expect(page.locator("#log")).to_contain_text("The monitor is back")
    expect(page.locator("#accuracy")).to_contain_text(f"{n_correct} of 2100")
    page.get_by_role("button", name="Show earlier trials").click()
    shown = [(int(row[0]), float(row[2])) for row in reversed(rows_of(page))]
    assert shown == [(one["seq"], pytest.approx(one["p_left"], abs=0.0051)) for one in predictions]

    process.kill()
    expect(page.locator("#state")).to_contain_text("No connection")
    expect(page.locator("#eeg")).to_contain_text("Unknown")


def test_lost_electrodes_in_the_messages_on_the_page_and_in_the_replay(
    lab, site, open_page, model_path, session, tmp_path
):
    words = "--record", (path := tmp_path / "a.xdf"), "--state-rate", 5, "--min-confidence", 0.51
    process = lab.connect(model_path, session, *site.flags, *words, *ANY_AGE, "--exclude", "Pz")
    lab.stream(session)
    page = open_page()
    expect(page.locator("#eeg")).to_contain_text("repairing Pz")
    expect(page.locator("#state")).to_have_class("tile good")
    lab.wait_until(lambda: any(one["repaired"] == ["Pz"] for one in lab.of("state")))
    assert lab.trial()["repaired"] == lab.ask(request="status")["repaired"] == ["Pz"]

    lab.stream(session, lambda chunk: chunk * [*[1] * 11, 0])
    expect(page.locator("#state")).to_have_class("tile bad")
    expect(page.locator("#cap-summary")).to_contain_text("P3 (flat)")
    assert lab.trial()["reason"] == "flat"
    expect(page.locator("#problems .bad")).to_contain_text("Pz, P3")
    lab.stream(session)
    expect(page.locator("#state")).to_have_class("tile good")  # without waiting for a trial
    expect(page.locator("#cap-summary")).not_to_contain_text("P3")
    assert lab.ask(request="status")["bad_channels"] == {}
    assert lab.trial()["repaired"] == ["Pz"]
    stopped(process)
    assert replay_of(path) == without_session(lab.of("prediction"))
