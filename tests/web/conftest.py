import os
import socket
import time

import pytest

from tests.lab import free_address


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
def open_page(site):
    """Open pages, and afterwards check that none failed or asked another address for anything."""
    from scripts.benchmarks.browser import LAPTOP, chromium, find_chromium  # which needs Playwright

    if not (find_chromium() or os.environ.get("CI")):
        pytest.skip("Chromium is not on the path, nor named in BCI_RT_CHROMIUM")
    faults = []

    def open_page(path=""):
        site.wait_until(is_up=True)
        page = browser.new_page(viewport=LAPTOP)
        page.on("pageerror", faults.append)
        page.on("request", lambda one: one.url.startswith(site.url) or faults.append(one.url))
        page.on("console", lambda one: "WebSocket" in one.text or faults.append(one.text))
        page.goto(site.url + path)
        return page

    with chromium() as browser:
        yield open_page
    assert faults == []
