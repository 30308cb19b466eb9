"""Headless Chromium on the monitor's pages, for the scripts and the tests.

Given the monitor's address, it keeps both pages at work until its input closes.
"""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from playwright.sync_api import Browser, Page, sync_playwright

LAPTOP = {"width": 1366, "height": 680}
_NAMES = ("chromium", "chromium-browser", "google-chrome")
# It notes what a participant would see, so that a busy test cannot miss a flash.
_EYES = """() => {
  window.seen = [];
  const [word, flash] = ["word", "flash"].map((id) => document.getElementById(id));
  let shown = null;
  new MutationObserver(() => {
    const frame_ms = document.timeline.currentTime;
    if (flash.classList.contains("on") && !shown) {
      const { x, width } = flash.getBoundingClientRect();
      shown = { hand: word.textContent.toLowerCase(), x_px: x + width / 2 - innerWidth / 2, frame_ms };
      seen.push(shown);
    } else if (!flash.classList.contains("on")) shown = null;
  }).observe(flash, { attributeFilter: ["class"] });
}"""  # noqa: E501


def find_chromium() -> str | None:
    return os.environ.get("BCI_RT_CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    if not (path := find_chromium()):
        sys.exit("This needs Chromium. Install it, or name its program in BCI_RT_CHROMIUM.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        try:
            yield browser
        finally:
            browser.close()


@dataclass(frozen=True)
class Flash:
    """The hand that was named, the distance to the right of the cross, and the frame's time."""

    hand: str
    x_px: float
    time_s: float


class Participant:
    """Does the reaction task. Its times are the browser's own, which on Linux are LSL's too."""

    def __init__(self, page: Page, keyboard: Page | None = None) -> None:
        """Send the keys to the page ``keyboard``, if one is given."""
        self.page = page
        self.flashes: list[Flash] = []
        self.presses_s: list[float] = []
        page.evaluate(_EYES)
        self._tools = page.context.new_cdp_session(page)
        self._tools.send("Performance.enable")
        metrics = self._tools.send("Performance.getMetrics")["metrics"]
        self._origin_s = next(one["value"] for one in metrics if one["name"] == "NavigationStart")
        if keyboard:
            self._tools = keyboard.context.new_cdp_session(keyboard)

    def see(self) -> Flash | None:
        """Wait for the next flash, or give None for a screen that waits for an answer."""
        found = self.page.wait_for_function(
            "(at) => seen[at] ?? (document.querySelector('#screen:not([hidden])') && 'screen')",
            arg=len(self.flashes),
            polling=20,
        ).json_value()
        if found == "screen":
            return None
        time_s = self._origin_s + found["frame_ms"] / 1000
        self.flashes.append(Flash(found["hand"], found["x_px"], time_s))
        return self.flashes[-1]

    def press(self, hand: str, time_s: float) -> None:
        """Press a key at a time that may be past, as when a busy computer reports it late."""
        time.sleep(max(0.0, time_s - time.monotonic()))
        key = {"code": "KeyF" if hand == "left" else "KeyJ"}
        timestamp = time_s + time.time() - time.monotonic()
        self._tools.send(
            "Input.dispatchKeyEvent", key | {"type": "keyDown", "timestamp": timestamp}
        )
        self._tools.send("Input.dispatchKeyEvent", key | {"type": "keyUp"})
        self.presses_s.append(time_s)

    def respond(self, response_s: float = 0.3) -> Flash | None:
        if flash := self.see():
            self.press(flash.hand, flash.time_s + response_s)
        return flash

    def go_on(self, title: str) -> None:
        """Wait for the screen with this title, and leave it by the keyboard."""
        self.page.get_by_role("heading", name=title).wait_for()
        self.page.keyboard.press("Space")
        self.page.locator("#stage").wait_for()


def main() -> None:
    with chromium() as browser:
        monitor, task = (browser.new_page(viewport=LAPTOP) for _ in range(2))
        monitor.goto(sys.argv[1])
        monitor.locator("#power .curve").wait_for()
        # Practice, because its markers start no trials beside the benchmark's.
        task.goto(f"{sys.argv[1]}task?task=imagery&practice=10000&stretch=10000")
        task.click("#start")
        Participant(task).go_on("Instructions")
        print("ready", flush=True)
        sys.stdin.read()
        if not (task.is_visible("#stage") and "practice" in monitor.inner_text("#markers")):
            sys.exit("A page had stopped.")


if __name__ == "__main__":
    main()
