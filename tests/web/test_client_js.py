import os
import secrets
import sys
from dataclasses import asdict, fields

import psutil
import pylsl
import pytest

from bci_rt.client import Client
from bci_rt.core.channels import Channel
from bci_rt.core.markers import Marker
from bci_rt.core.messages import Prediction
from bci_rt.core.settings import Settings
from bci_rt.io.recordings import open_recording
from bci_rt.io.recordings.xdf_chunks import Span
from bci_rt.io.recordings.xdf_writer import XdfWriter
from bci_rt.io.stream_info import StreamSummary, marker_streams
from tests.lab import ANY_AGE, PATIENCE_S, ended, replay_of, stopped, without_session
from tests.support import ROOT, samples_of

expect = pytest.importorskip("playwright.sync_api").expect
Participant = pytest.importorskip("scripts.benchmarks.browser").Participant
expect.set_options(timeout=60_000)

# The long timeouts are for a busy computer.
TRIAL = """async (marker) => {
  const onset = await client.mark(marker, { timeout: 30 });
  return client.wait(60, { onset });
}"""


@pytest.fixture
def foreign_page(browser):
    page, errors = browser.new_page(), []
    page.on("pageerror", errors.append)
    yield page
    assert errors == []


@pytest.fixture
def start(lab, site, origin, session):
    lab.offer_eeg(session.layout.names)
    lab.stream(session)

    def start(model_path, *words):
        return lab.run(model_path, *site.flags, "--allow-origin", origin, *words, markers=False)

    return start


def load_client(page, site, origin):
    site.wait_until(is_up=True)
    page.goto(origin)
    page.evaluate(
        "async (url) => { window.bci = await import(url); window.client = new bci.Client(); }",
        f"{site.url}client.js",
    )
    assert page.evaluate("client.waitUntilRunning(60)")


def error_of(page, code):
    return page.evaluate(f"(async () => {code})().then(() => 'none', String)")


def test_marks_and_predictions_across_a_reload_and_restarts(
    lab, site, origin, start, foreign_page, model_path, tmp_path
):
    page, process = foreign_page, start(model_path, "--record", tmp_path / "first.xdf")
    load_client(page, site, origin)
    assert page.evaluate("Object.keys(bci)") == ["Client", "ServiceError"]
    assert set(page.evaluate("Object.getOwnPropertyNames(bci.Client.prototype)")) >= {
        *("mark", "wait", "waitUntilRunning", "isRunning", "nStale", "close")
    }
    first = page.evaluate(TRIAL, "left")
    assert set(first) == {field.name for field in fields(Prediction)}
    keys = "session", "seq", "onset", "truth", "label", "probabilities"
    assert [first[key] for key in keys] == [lab.take("prediction", 1)[0][key] for key in keys]
    assert page.evaluate(TRIAL, None)["truth"] is None
    before_s = pylsl.local_clock()
    onset_s = page.evaluate("client.mark(7, { ago: 2, timeout: 30 })")
    assert before_s - 2.05 < onset_s < pylsl.local_clock() - 1.95
    for code, phrase in (
        ("new bci.Client({ max_age: 1 })", "do not include max_age"),
        ("new bci.Client('ws://127.0.0.1')", "Give them as { maxAge }"),
        ("client.wait()", "timeout cannot be undefined"),
        ("client.wait(1, { onset: Promise.resolve() })", "await client.mark"),
        ("client.mark({})", "A marker is a number"),
        ("client.mark('left', { ago: 16 })", "from -2 to 5"),
        (
            "client.mark(' ', { timeout: 30 })",
            "ServiceError: The mark was not taken. The marker is",
        ),
    ):
        assert phrase in error_of(page, code)

    page.evaluate("() => { window.strict = new bci.Client({ maxAge: 0.2 }); }")
    old = page.evaluate(TRIAL, "right")
    page.wait_for_timeout(300)  # which makes it old
    assert page.evaluate("(onset) => strict.wait(Infinity, { onset })", old["onset"]) is None
    assert page.evaluate("[strict.nStale, client.nStale]") == [1, 0]
    page.evaluate("strict.close()")
    assert "has been closed" in error_of(page, "strict.mark('left')")

    load_client(page, site, origin)  # a reload
    assert page.evaluate("client.wait(0.1)") is None
    assert page.evaluate("(onset) => client.wait(60, { onset })", old["onset"]) == old
    page.evaluate("client.mark('left', { timeout: 30 })")
    assert page.evaluate("client.wait(60)")["seq"] == 4
    psutil.Process(process.pid).children()[0].kill()  # a new connection repeats the history
    page.evaluate("client.mark('right', { timeout: 60 })")
    assert page.evaluate("client.wait(60)")["seq"] == 5

    assert stopped(process).returncode == 0
    assert replay_of(tmp_path / "first.xdf") == without_session(lab.take("prediction", 5))
    page.wait_for_function("() => !client.isRunning")
    assert "No answer" in error_of(page, "client.mark('left', { timeout: 0.1 })")
    page.evaluate("() => { window.patient = client.mark('left', { timeout: 90 }).catch(String); }")
    start(model_path)
    assert "before this service started" in page.evaluate("patient")
    assert page.evaluate("client.waitUntilRunning(60)")
    again = page.evaluate(TRIAL, "right")
    assert (again["seq"], again["truth"]) == (1, "right")


def test_both_clients_go_on_after_a_power_cut_that_took_their_last_prediction(
    lab, site, origin, start, foreign_page, model_path, tmp_path
):
    page, process = foreign_page, start(model_path, "--record", path := tmp_path / "day.xdf")
    load_client(page, site, origin)

    def trial(marker):
        in_page, in_python = page.evaluate(TRIAL, marker), client.wait(PATIENCE_S)
        assert in_page == asdict(in_python)
        return in_python.seq, in_python.truth

    with Client(lab.address) as client:
        assert trial("left") == (1, "left")
        lab.wait_until(lambda: b'"seq"' in path.read_bytes())
        on_disk = path.read_bytes()
        assert trial("left") == (2, "left")
        process.kill()
        ended(process)
        path.write_bytes(on_disk)
        lab.start("run", "--resume", path)
        lab.wait_for_status(lambda status: status["resumes"] == [1] and status["n_samples"] > 200)
        assert page.evaluate("client.waitUntilRunning(60)")
        assert trial("right") == (2, "right")
        assert (client.n_restarts, client.n_missed) == (0, 0)


def test_a_self_paced_run_gives_decisions_without_marks(
    lab, site, origin, foreign_page, imagery_path, imagery
):
    lab.offer_eeg(imagery.layout.names, imagery.layout.sfreq_hz)
    lab.run(
        imagery_path, *site.flags, "--self-paced", *ANY_AGE, "--allow-origin", origin, markers=False
    )
    lab.wait_for_readers()
    site.wait_until(is_up=True)
    foreign_page.goto(origin)
    foreign_page.evaluate(
        "async (url) => { window.client = new (await import(url)).Client(); }",
        f"{site.url}client.js",
    )
    end_s = next(marker.time_s for marker in imagery.markers if marker.text == "left") + 5
    lab.start_s = pylsl.local_clock() - end_s
    lab.push_samples(imagery, slice(round(end_s * imagery.layout.sfreq_hz)))
    decision, published = foreign_page.evaluate("client.wait(60)"), lab.take("prediction", 1)[0]
    assert [decision[key] for key in ("seq", "label")] == [1, published["label"]]
    foreign_page.evaluate("client.mark('left', { timeout: 30 })")
    assert lab.ask(request="status")["n_labelled"] == 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_every_page_notices_a_suspended_service_and_goes_on_with_it(
    lab, site, origin, start, open_page, foreign_page, model_path, tmp_path
):
    process = start(model_path, "--record", tmp_path / "run.xdf")
    service = psutil.Process(process.pid)
    load_client(foreign_page, site, origin)
    monitor = open_page()
    timing = "wait_min=0.2&wait_max=0.3&rest=0.2&imagine=0.3"
    task = open_page(f"task?task=imagery&{timing}&practice=0&stretch=999&fullscreen=0")
    task.click("#start")
    Participant(task).go_on("Instructions")
    foreign_page.evaluate("client.mark('beside the task', { timeout: 30 })")
    lab.take("prediction", len(lab.take("prediction", 1)) + 1)  # the task has not lost its turn
    expect(monitor.locator("#state")).to_contain_text("Running")

    service.suspend()
    assert "No answer" in error_of(foreign_page, "client.mark('too late', { timeout: 0.2 })")
    expect(task.locator("#title")).to_have_text("Please wait")
    waiting_s = pylsl.local_clock()
    expect(monitor.locator("#state")).to_contain_text("Not responding")
    monitor.reload()  # which gets the last status anew
    expect(monitor.locator("#state")).to_contain_text("Not responding")
    expect(monitor.locator("#eeg")).to_contain_text("Unknown")
    assert not foreign_page.evaluate("client.waitUntilRunning(1)")

    resumed_s = pylsl.local_clock()
    service.resume()
    expect(monitor.locator("#state")).to_contain_text("Running")
    assert foreign_page.evaluate("client.waitUntilRunning(60)")
    lab.wait_until(lambda: lab.of("prediction")[-1]["onset"] > resumed_s)
    stopped(process)
    markers = open_recording(tmp_path / "run.xdf", Settings()).markers
    assert not [marker for marker in markers if waiting_s < marker.time_s < resumed_s]
    assert {"beside the task", "too late"} & {marker.text for marker in markers} == {
        "beside the task"
    }


def test_the_pages_markers_go_out_over_lsl_and_never_come_back(
    lab, site, origin, start, open_page, foreign_page, model_path, session, tmp_path
):
    name = f"hands-{secrets.token_hex(3)}"
    process = start(model_path, "--lsl-out", name, "--record", tmp_path / "run.xdf")
    infos = [
        pylsl.resolve_byprop("name", wanted, timeout=PATIENCE_S)[0]
        for wanted in (f"{name}-markers", name)
    ]
    inlets = [pylsl.StreamInlet(info, recover=False) for info in infos]
    for inlet in inlets:
        inlet.open_stream(PATIENCE_S)
    load_client(foreign_page, site, origin)
    foreign_page.evaluate("client.mark('größe', { ago: 3, timeout: 30 })")
    lab.ask(request="mark", marker="not from a page")
    timing = "wait_min=0.2&wait_max=0.3&rest=0.2&imagine=0.3"
    task = open_page(f"task?task=imagery&{timing}&practice=0&trials=2&fullscreen=0")
    task.click("#start")
    Participant(task).go_on("Instructions")
    sent = []
    while not sent or sent[-1].text != "task-end":
        (text,), time_s = inlets[0].pull_sample(PATIENCE_S)
        sent.append(Marker(time_s, text))
    (answer,), answer_s = inlets[1].pull_sample(PATIENCE_S)
    assert "Reading the markers" not in stopped(process).stderr
    recorded = open_recording(tmp_path / "run.xdf", Settings()).markers
    sent.sort(key=lambda marker: marker.time_s)
    assert sent == [marker for marker in recorded if marker.text != "not from a page"]
    assert {"größe", "left", "right"} < {marker.text for marker in sent}

    ids = [info.source_id() for info in infos]
    live = [StreamSummary(name, "Markers", 1, 0, "string", "here", source) for source in ids]
    assert marker_streams(live) == []  # for any other service too
    with (tmp_path / "lab.xdf").open("wb") as file:
        writer = XdfWriter(file, "amp")
        writer.add_stream(1, "amp", "EEG", 500, "float32", list(map(Channel, session.layout.names)))
        writer.add_samples(1, samples_of(session), session.stamps_s + sent[0].time_s)
        for number, markers in ((2, sent), (3, [Marker(answer_s, answer)])):
            header = infos[number - 2].as_xml()
            writer._chunk(2, number, header.encode())  # as LabRecorder copies it
            writer._spans[number] = Span()
            for marker in markers:
                writer.add_marker(number, marker)
    assert list(open_recording(tmp_path / "lab.xdf", Settings()).markers) == sent


def test_the_example_in_jspsych_which_opens_before_the_service(
    lab, site, origin, start, foreign_page, model_path, session
):
    if not ((ROOT / "examples/jspsych/node_modules/jspsych").is_dir() or os.environ.get("CI")):
        pytest.skip("jsPsych is missing: run `npm install` in examples/jspsych")
    page = foreign_page
    page.goto(f"{origin}/jspsych/?port={site.port}&pairs=1")
    expect(page.locator("body")).to_contain_text(f"--allow-origin {origin}")
    lab.stop_streaming()
    start(model_path)
    expect(page.locator("body")).to_contain_text("Press any key")
    page.keyboard.press("Space")
    expect(page.locator("body")).to_contain_text("Waiting for the service and its EEG")
    lab.stream(session)
    page.locator("#jspsych-data-display").wait_for(timeout=60_000)
    rows = page.evaluate("jsPsych.data.get().values().filter(({ hand }) => hand)")
    predictions = lab.take("prediction", 2)
    assert [(row["hand"], row["onset"], row["label"]) for row in rows] == [
        (prediction["truth"], prediction["onset"], prediction["label"])
        for prediction in predictions
    ]
    assert {row["hand"] for row in rows} == {"left", "right"}
    assert all(row["label"] for row in rows)
