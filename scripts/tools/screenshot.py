"""Make the manual's pictures of the pages: ``python -m scripts.tools.screenshot``."""

from pathlib import Path

from scripts.benchmarks.browser import LAPTOP, Participant, chromium
from scripts.benchmarks.rig import open_demo

DOCS = Path(__file__).parents[2] / "docs"
N_TRIALS = 10
TASK = "task?task=cursor&practice=0&wait_min=1.5&wait_max=2&rest=1&fullscreen=0"

if __name__ == "__main__":
    with open_demo("--task", "imagery") as (url, _), chromium() as browser:
        monitor = browser.new_page(viewport=LAPTOP)
        monitor.goto(url)
        task = browser.new_page(viewport={"width": 860, "height": 440})
        task.goto(url + TASK)
        task.click("#start")
        task.get_by_role("heading", name="Instructions").wait_for()
        task.screenshot(path=DOCS / "task.png", full_page=True)
        Participant(task).go_on("Instructions")
        task.wait_for_function("() => Math.abs(cursor.style.getPropertyValue('--at')) > 0.4")
        task.screenshot(path=DOCS / "cursor.png")
        monitor.locator("#accuracy", has_text=f"of {N_TRIALS}").wait_for(timeout=200_000)
        monitor.wait_for_timeout(700)
        monitor.screenshot(path=DOCS / "monitor.png")
        task.keyboard.press("Escape")
        task.click("#end")
        print(task.locator(".figures").inner_text())
