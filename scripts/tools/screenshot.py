"""Make the manual's picture of the monitor: ``python -m scripts.tools.screenshot``."""

from pathlib import Path

from scripts.benchmarks.browser import LAPTOP, chromium
from scripts.benchmarks.rig import open_demo

PICTURE = Path(__file__).parents[2] / "docs" / "monitor.png"
N_TRIALS = 30

if __name__ == "__main__":
    with open_demo() as (url, _), chromium() as browser:
        page = browser.new_page(viewport=LAPTOP)
        page.goto(url)
        page.locator("#accuracy", has_text=f"of {N_TRIALS}").wait_for(timeout=200_000)
        page.wait_for_timeout(700)
        page.screenshot(path=PICTURE)
