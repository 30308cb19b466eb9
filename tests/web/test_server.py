import asyncio
import http.client
import re
import socket
import sys

import aiohttp
import psutil
import pylsl
import pytest

from tests.lab import ended, replay_of, stopped, with_patch, without_session
from tests.support import ROOT, assert_refused
from tests.windows import IS_WINE

HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "c2l4dGVlbiBieXRlcyEhIQ==",
}


def status_of(site, path="/", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", site.port, timeout=30)
    try:
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as response:
            return response.status
    finally:
        connection.close()


def talk(site, conversation):
    async def connect():
        async with aiohttp.ClientSession() as http, http.ws_connect(f"{site.url}socket") as page:
            return await conversation(page)

    return asyncio.run(asyncio.wait_for(connect(), 60))


async def more(page, topic, until=lambda items: True):
    items = []
    while not (items and until(items)):
        await page.send_json({"type": "more", "topics": [topic]})
        items += (await page.receive_json())["news"][topic]
    return items


def request(site, page, number, **content):
    """Send it on a connection of its own, and give the error in its receipt."""

    def mine(receipts):
        return [one for one in receipts if (one["page"], one["number"]) == (page, number)]

    async def conversation(socket):
        await socket.send_json({"page": page, "number": number, **content})
        return mine(await more(socket, "receipt", mine))[-1]["error"]

    return talk(site, conversation)


def test_only_its_own_pages_on_loopback_are_answered(lab, site, model_path):
    process = lab.run(model_path, *site.flags)
    site.wait_until(is_up=True)
    own = f"127.0.0.1:{site.port}"
    assert [status_of(site, path) for path in ("/", "/task", "/static/task/main.js")] == [200] * 3
    assert status_of(site, Host=f"localhost:{site.port}") == 200
    assert status_of(site, "/socket", Origin=f"http://{own}", **HANDSHAKE) == 101
    for path in ("/static/../server.py", "/static/task/../../server.py", "/static/task/"):
        assert status_of(site, path) == 404
    for host in (
        "example.test",
        f"127.0.0.1.example.test:{site.port}",
        "localhost@example.test",
        "",
    ):
        assert status_of(site, Host=host) == 403
        assert status_of(site, "/socket", Host=host, Origin=f"http://{host}", **HANDSHAKE) == 403
    for origin in (
        "http://example.test",
        "null",
        f"http://127.0.0.1:{site.port + 1}",
        f"https://{own}",
    ):
        assert status_of(site, Origin=origin) == 403
        assert status_of(site, "/socket", Origin=origin, **HANDSHAKE) == 403
    (web,) = psutil.Process(process.pid).children()

    async def send_nonsense(page):
        await page.send_str(text)
        return (await page.receive()).type

    for text in ("", "[]", '{"type":"mark"}', '{"type":"more","topics":["x"]}', "x" * 100_000):  # noqa: B007
        assert talk(site, send_nonsense) in {aiohttp.WSMsgType.CLOSE, aiohttp.WSMsgType.CLOSED}
    assert talk(site, lambda page: more(page, "status"))[0]["state"] == "waiting"
    assert psutil.Process(process.pid).children() == [web]
    process.kill()
    site.wait_until(is_up=False)  # the web process does not outlive even that


@pytest.mark.skipif(IS_WINE, reason="Wine does not tell whose a socket is")
def test_it_listens_on_loopback_alone(lab, site, model_path):
    process = lab.run(model_path, *site.flags)
    site.wait_until(is_up=True)
    assert status_of(site) == 200
    (web,) = psutil.Process(process.pid).children()
    listening = {one.laddr for one in web.net_connections() if one.status == "LISTEN"}
    assert listening == {("127.0.0.1", site.port)}


def test_a_port_in_use_is_refused_before_anything_is_made(lab, site, model_path, tmp_path):
    with socket.create_server(("127.0.0.1", site.port)):
        result = ended(lab.run(model_path, *site.flags, "--record", tmp_path / "run.xdf"))
    assert_refused(result, f"port {site.port}: it is in use", "--monitor")
    assert list(tmp_path.iterdir()) == []


def test_a_pattern_that_would_take_the_pages_notes_for_cues_is_refused(lab, site, model_path):
    lab.run(model_path, *site.flags, "--left", "*left", markers=False)
    site.wait_until(is_up=True)
    assert "use-left" in request(site, "one", 1, type="begin", options={"task": "imagery"})


def test_markers_count_once_from_one_page_even_if_the_web_process_dies(
    lab, site, model_path, session, tmp_path
):
    lab.offer_eeg(session.layout.names)
    lab.stream(session)
    process = lab.run(model_path, *site.flags, "--record", tmp_path / "run.xdf", markers=False)
    lab.wait_for_status(lambda status: status["n_samples"] > 500)

    def mark(page, number, text):
        return request(site, page, number, type="mark", text=text, time_s=pylsl.local_clock())

    assert "Another page" in mark("one", 1, "left")
    assert request(site, "one", 2, type="begin", options={"task": "imagery"}) is None
    assert mark("one", 3, "left") is None
    lab.take("prediction", 1)

    psutil.Process(process.pid).children()[0].kill()
    lab.wait_for_problem("monitor", "started again")
    lab.wait_for_status(lambda status: [one["code"] for one in status["problems"]] == ["task"])
    assert mark("one", 3, "left") is None
    assert "do not fit" in request(site, "two", 1, type="begin", options={"task": "reaction"})
    assert request(site, "two", 2, type="begin", options={"task": "imagery"}) is None
    assert "Another page" in mark("one", 4, "left")
    assert mark("two", 3, "right") is None
    history = talk(site, lambda page: more(page, "answers", lambda items: len(items) == 2))
    assert [one["truth"] for one in history] == ["left", "right"]
    assert stopped(process).returncode == 0
    assert replay_of(tmp_path / "run.xdf") == without_session(lab.take("prediction", 2))


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_neither_a_stalled_page_nor_a_stalled_web_process_holds_anything_up(
    lab, site, model_path, session
):
    patch = "import bci_rt.live.monitor_bridge as relay; relay._STALLED_S = 2.0"
    process = lab.connect(model_path, session, *site.flags, command=with_patch(patch))
    lab.stream(session)

    async def stall(page):
        await more(page, "traces")
        for _ in range(3):
            await asyncio.to_thread(lab.trial)
        await page.send_json({"type": "ping", "sent_ms": 0.0})
        return await page.receive_json()

    assert list(talk(site, stall)) == ["pong"]  # nothing had piled up before it

    psutil.Process(process.pid).children()[0].suspend()
    assert lab.trial()["hand"]
    lab.wait_for_problem("monitor", "started again")
    lab.wait_for_status(lambda status: not status["problems"])
    assert len(talk(site, lambda page: more(page, "answers"))) == 4


def test_the_plain_demo_stays_open_for_a_visitor(lab, site):
    options = "--sfreq", 500, "--n-channels", 8, "--trials", 2, "--publish", lab.address
    process = lab.start("demo", *options)
    site.url = next(line for line in process.stdout if line.startswith("Watch")).split()[1]
    assert "still checking itself" in request(
        site, "one", 1, type="begin", options={"task": "imagery"}
    )
    assert any("The live scores equal a replay's" in line for line in process.stdout)
    assert any(site.url in line for line in process.stderr)
    assert request(site, "one", 2, type="begin", options={"task": "reaction"}) is None
    assert stopped(process).returncode == 0


def test_the_pages_name_no_other_address_and_never_write_markup():
    files = [one for one in (ROOT / "bci_rt/web/static").rglob("*") if one.is_file()]
    text = "".join(file.read_text(encoding="utf-8") for file in files)
    assert set(re.findall(r"\w+://[^\s\"'`]+", text)) == {
        "http://www.w3.org/2000/svg",  # a namespace, which is never fetched
        "ws://${host}/socket",
    }
    assert not re.search(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write", text)
