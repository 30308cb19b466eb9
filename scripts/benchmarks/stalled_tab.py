"""Measure memory while one operator's page is halted in the debugger, and another is at work."""

import argparse
import sys
import time
from collections import Counter

import psutil
from browser import LAPTOP, chromium
from playwright.sync_api import Browser, Page
from rig import open_demo

STEPS = 4
WARM_UP_S = 30  # the web process keeps 20 s of traces


def busiest_renderer(browser: Browser) -> psutil.Process:
    """Chromium does not say which tab a process is for, and keeps spare ones."""
    tools = browser.new_browser_cdp_session()

    def used_s() -> Counter:
        listed = tools.send("SystemInfo.getProcessInfo")["processInfo"]
        return Counter({one["id"]: one["cpuTime"] for one in listed if one["type"] == "renderer"})

    before = used_s()
    time.sleep(5)
    return psutil.Process((used_s() - before).most_common(1)[0][0])


def open_monitor(browser: Browser, url: str) -> tuple[Page, psutil.Process]:
    page = browser.new_page(viewport=LAPTOP)
    page.goto(url)
    page.locator("#power .curve").wait_for()
    time.sleep(WARM_UP_S)
    return page, busiest_renderer(browser)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=8)
    minutes = parser.parse_args().minutes
    with open_demo("--sfreq", 2048, "--n-channels", 128) as (url, service), chromium() as browser:
        page, halted = open_monitor(browser, url)
        tools = page.context.new_cdp_session(page)
        tools.send("Debugger.enable")
        tools.send("Debugger.pause")
        processes = {
            "service": service,
            "web process": next(one for one in service.children() if "bci_rt.web" in one.cmdline()),
            "halted tab": halted,
            "working tab": open_monitor(browser, url)[1],
        }
        if processes["working tab"] == halted:
            sys.exit("The first tab did not halt.")
        readings = []
        for step in range(STEPS + 1):
            time.sleep(60 * minutes / STEPS if step else 0)
            readings.append([one.memory_info().rss / 1e6 for one in processes.values()])
    print(
        "| MB after | "
        + " | ".join(f"{minutes * at / STEPS:g} min" for at in range(STEPS + 1))
        + " |"
    )
    print("|---" * (STEPS + 2) + "|")
    for name, *row in zip(processes, *readings, strict=True):
        print(f"| {name} | " + " | ".join(f"{one:.1f}" for one in row) + " |")


if __name__ == "__main__":
    main()
