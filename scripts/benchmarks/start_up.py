"""Measure the CPU time of short commands, as ratios to a Python that does nothing.

The commands take turns, so that a busy computer slows all of them alike. It needs Linux or macOS.
"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
from pathlib import Path

LINES = ("--version", "--help", "listen --help", "run --help", "train --help")
ROOT = Path(__file__).resolve().parents[2]


def cpu_s(words: list[str], checkout: Path) -> float:
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1"}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *words], env=environment, check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--against", type=Path, help="another checkout to compare with")
    parser.add_argument("--only", action="append", help="a command line, as in --only=--help")
    arguments = parser.parse_args()
    checkouts = [ROOT, *filter(None, [arguments.against])]
    peer = "python -c pass", ROOT
    runs = {peer: ["-c", "pass"]} | {
        (f"bci-rt {line}", checkout): ["-m", "bci_rt", *line.split()]
        for line in arguments.only or LINES
        for checkout in checkouts
    }
    rounds = [
        {run: cpu_s(words, run[1]) for run, words in runs.items()}
        for _ in range(1 + arguments.rounds)
    ][1:]  # the first compiles the source
    median_s = {run: statistics.median(times[run] for times in rounds) for run in runs}
    header = ["Command", "CPU time", "Over Python", *["Over the other"] * bool(arguments.against)]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for name in dict.fromkeys(name for name, _ in runs):
        ours_s = median_s[name, ROOT]
        cells = [f"`{name}`", f"{ours_s:.3f} s", f"{ours_s / median_s[peer]:.1f}"]
        if arguments.against:
            other_s = median_s.get((name, arguments.against))
            cells.append(f"{ours_s / other_s:.2f}" if other_s else "")
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
