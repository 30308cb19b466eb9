"""Install the project into ``.venv`` if needed, then run something there.

    python3 scripts/bootstrap.py demo ...   any bci-rt command, with only what bci-rt needs
    python3 scripts/bootstrap.py test ...   pytest, with every extra and the tools
    python3 scripts/bootstrap.py docs       build the manual as a site in build/manual
    python3 scripts/bootstrap.py            install all that, and run nothing

It needs nothing but Python.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(*, has_tools: bool) -> None:
    inputs = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    state = hashlib.sha256(inputs + os.fsencode(ROOT)).hexdigest()
    stamp, target = VENV / "installed", ".[dev]" if has_tools else "."
    enough = {f"{state} .[dev]", f"{state} {target}"}
    if PYTHON.exists() and stamp.exists() and stamp.read_text() in enough:
        return
    print(f"Installing into {VENV}; this takes a minute or two, once.", file=sys.stderr)
    try:
        if not (PYTHON.exists() and stamp.exists()):
            venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Could not create {VENV} ({error}). On Debian or Ubuntu, install python3-venv.")
    pip = [str(PYTHON), "-P", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "-c", "constraints.txt", "-e", target], cwd=ROOT):
        sys.exit("The installation failed; pip's message is above.")
    stamp.write_text(f"{state} {target}")


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 - this script meets whatever Python is there
        sys.exit(f"bci-rt needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
    words = sys.argv[1:]
    install(has_tools=words[:1] in ([], ["test"], ["docs"]))
    if not words:
        return
    if words[0] == "test":
        os.chdir(ROOT)
        command = [str(PYTHON), "-m", "pytest", "--numprocesses=4", "--dist=worksteal", *words[1:]]
    elif words[0] == "docs":
        os.chdir(ROOT)
        command = [
            str(PYTHON),
            "-m",
            "sphinx",
            "-EW",
            "-c",
            "docs",
            *words[1:],
            ".",
            "build/manual",
        ]
    else:
        command = [str(PYTHON), "-P", "-m", "bci_rt", *words]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)  # so that signals reach the command


if __name__ == "__main__":
    main()
