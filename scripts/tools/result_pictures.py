"""Make the manual's pictures of a report and an analysis.

    python -m scripts.tools.result_pictures

It runs the commands that docs/your-recording.md prints, so the pictures show what a reader gets.
"""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from scripts.benchmarks.browser import chromium

DOCS = Path(__file__).parents[2] / "docs"
COMMANDS = r"^bci-rt ((?:simulate|evaluate|analyze) .*)$"


def main() -> None:
    guide = (DOCS / "your-recording.md").read_text("utf-8").replace("\\\n", "")
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        for command in re.findall(COMMANDS, guide, re.MULTILINE):
            words = [sys.executable, "-m", "bci_rt", *shlex.split(command)]
            subprocess.run(words, cwd=folder, check=True)
        page = browser.new_page(viewport={"width": 1000, "height": 1058})
        page.goto(Path(folder, "report.html").as_uri())
        page.screenshot(path=DOCS / "report.png")
        page.goto(Path(folder, "ersp.html").as_uri())
        page.locator("article").nth(1).screenshot(path=DOCS / "analysis.png")


if __name__ == "__main__":
    main()
