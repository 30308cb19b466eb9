import os
import socket
import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.lab import free_address
from tests.support import ROOT


class Site:
    """A port for `--monitor`."""

    def __init__(self):
        self.port = int(free_address().rpartition(":")[2])
        self.url = f"http://127.0.0.1:{self.port}/"
        self.flags = "--monitor", self.port

    def is_up(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def wait_until(self, *, is_up):
        deadline = time.monotonic() + 60
        while self.is_up() != is_up:
            assert time.monotonic() < deadline
            time.sleep(0.05)


@pytest.fixture
def site():
    return Site()


@pytest.fixture
def origin():
    """Serve `examples` as a lab would, from an origin of its own."""
    handler = partial(SimpleHTTPRequestHandler, directory=ROOT / "examples")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def browser():
    from scripts.benchmarks.browser import chromium, find_chromium  # which needs Playwright

    if not (find_chromium() or os.environ.get("CI")):
        pytest.skip("Chromium is not on the path, nor named in BCI_RT_CHROMIUM")
    with chromium() as browser:
        yield browser


@pytest.fixture
def open_page(site, browser):
    """Open pages, and afterwards check that none failed or asked another address for anything."""
    from scripts.benchmarks.browser import LAPTOP

    faults = []

    def open_page(path=""):
        site.wait_until(is_up=True)
        page = browser.new_page(viewport=LAPTOP)
        page.on("pageerror", faults.append)
        page.on("request", lambda one: one.url.startswith(site.url) or faults.append(one.url))
        page.on("console", lambda one: "WebSocket" in one.text or faults.append(one.text))
        page.goto(site.url + path)
        return page

    yield open_page
    assert faults == []
