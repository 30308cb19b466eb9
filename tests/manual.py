"""Reads the commands, scripts and outputs that the manual prints, and runs them."""

import re
import shlex
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass

from tests.lab import PATIENCE_S, ask_to_stop
from tests.support import COMMAND, ROOT, cli

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
# A command in a sentence. A bare name such as `bci-rt info` only mentions one.
_INLINE = re.compile(r"`((?:bci-rt \w+|python3?|pip|source) [^`]+)`")
# What differs between two runs or two computers.
_VARYING = {r"[-+]?\d+(?:\.\d+)?": "0", r"wrong \(was \w+\)": "correct", r"\bright\b": "left"}


@dataclass(frozen=True)
class Example:
    code: str
    is_python: bool = False
    output: str = ""


def prose_of(path):
    return _BLOCK.sub("", path.read_text("utf-8"))


def examples_in(name):
    """A `text` block is the output of the last command or script above it."""
    examples = []
    for language, body in _BLOCK.findall((ROOT / name).read_text("utf-8")):
        assert language in {"sh", "python", "toml", "text"}, f"{name} has a block of {language!r}"
        if language == "text":
            examples[-1] = Example(examples[-1].code, examples[-1].is_python, body)
        elif language == "python":
            examples.append(Example(body, is_python=True))
        elif language == "toml":
            examples.append(Example(body))
        else:
            lines = body.replace("\\\n", "").splitlines()
            examples += [Example(line.partition(" #")[0].strip()) for line in lines]
    return examples + [Example(code) for code in _INLINE.findall(prose_of(ROOT / name))]


def has_shape(shown, printed):
    """Tell whether the lines shown were printed, in that order. `...` stands for any text."""

    def shapes(text):
        for pattern, replacement in _VARYING.items():
            text = re.sub(pattern, replacement, text)
        return [" ".join(line.split()) for line in text.splitlines() if line.strip()]

    lines = iter(shapes(printed))
    patterns = [
        ".*".join(map(re.escape, one.split("..."))) for one in shapes(shown) if one != "..."
    ]
    return all(any(re.fullmatch(pattern, line) for line in lines) for pattern in patterns)


class Terminal:
    """A command that runs beside others. Its output goes to a file, which cannot fill up."""

    def __init__(self, example, words, log):
        self._example, self._log = example, log
        with log.open("wb") as file:
            self.process = subprocess.Popen(words, cwd=log.parent, stdout=file, stderr=file)

    @property
    def printed(self):
        return self._log.read_text(errors="replace")

    def wait_for(self, pattern, count=1):
        deadline = time.monotonic() + PATIENCE_S
        while len(re.findall(pattern, self.printed, re.MULTILINE)) < count:
            assert self.process.poll() is None, self.printed
            assert time.monotonic() < deadline, self.printed
            time.sleep(0.1)

    def finish(self):
        return _checked(self._example, self.process.wait(PATIENCE_S), self.printed)

    def interrupt(self):
        if self.process.poll() is None:
            ask_to_stop(self.process)
        return self.finish()


class Reader:
    """Follows one guide in a folder of its own. A step is the first example with the given text.

    Tests run side by side, so the manual's two ports are exchanged for free ones. Any other change
    to a command is an `extra` word in the test.
    """

    def __init__(self, name, folder, address):
        self.examples, self.folder, self._address = examples_in(name), folder, address
        self._followed, self._terminals = set(), []
        self.copy("replay_data")

    def close(self):
        for terminal in self._terminals:
            terminal.process.kill()
            terminal.process.wait()

    def copy(self, name):
        return shutil.copytree(ROOT / name, self.folder / name, copy_function=shutil.copy)  # Wine

    def take(self, part):
        example = next(one for one in self.examples if part in one.code)
        self._followed.add(example)
        return example

    def left_over(self):
        return [one.code for one in self.examples if one not in self._followed]

    def run(self, part, *extra):
        example = self.take(part)
        result = cli(*self._arguments(example), *extra, cwd=self.folder)
        return _checked(example, result.returncode, result.stdout + result.stderr)

    def start(self, part, *extra):
        example = self.take(part)
        if example.is_python:
            script = example.code.replace("tcp://127.0.0.1:5556", self._address)
            words = [sys.executable, "-c", script]
        else:
            words = [*COMMAND, *self._arguments(example), *map(str, extra)]
        log = self.folder / f"terminal-{len(self._terminals)}.txt"
        self._terminals.append(Terminal(example, words, log))
        return self._terminals[-1]

    def _arguments(self, example):
        program, *words = shlex.split(example.code.replace("--monitor 8765", "--monitor 0"))
        assert program == "bci-rt"
        publish = ["--publish", self._address]
        return words + {"run": publish, "demo": publish, "listen": publish[1:]}.get(words[0], [])


def _checked(example, status, printed):
    assert status == 0, f"{example.code}\nfailed with\n{printed}"
    assert has_shape(example.output, printed), f"{example.code}\nnow prints\n{printed}"
    return printed
