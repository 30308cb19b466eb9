"""Sphinx's settings for the manual. The reference is written from the code as the site is built."""

import re
import shutil
from collections.abc import Iterator
from importlib import metadata
from inspect import isclass
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from typer.main import get_group

import bci_rt
from bci_rt.cli.main import app as commands
from bci_rt.core.settings import Settings

project, author = "bci-rt", "the bci-rt contributors"
project_copyright, release = author, metadata.version("bci-rt")
extensions = ["myst_parser", "sphinx.ext.autodoc"]
root_doc, include_patterns = "README", ["README.md", "CONTRIBUTING.md", "docs/*.md"]
exclude_patterns = [".*", "build", "examples"]
html_theme, html_title = "furo", f"bci-rt {release}"
myst_heading_anchors = 3
smartquotes = False  # or --flags would get a dash
autodoc_typehints = "none"


def _helps(command: Any, words: list[str], parent: Any = None) -> Iterator[str]:
    context = command.make_context(words[-1], [], parent, resilient_parsing=True, terminal_width=90)
    yield f"### {' '.join(words)}\n\n```text\n{command.get_help(context)}\n```"
    for name, own in getattr(command, "commands", {}).items():
        yield from _helps(own, [*words, name], context)


def _commands() -> str:
    return "\n\n".join(_helps(get_group(commands), ["bci-rt"]))


def _keys() -> str:
    return ", ".join(f"`{field.alias or name}`" for name, field in Settings.model_fields.items())


def _python() -> str:
    def entry(name: str, member: Any) -> str:
        if not isclass(member):
            return f".. autofunction:: {name}"
        foreign = (base.__name__ for base in member.__mro__ if "bci_rt" not in base.__module__)
        options = ":members:", ":undoc-members:", f":inherited-members: {', '.join(foreign)}"
        hidden = ":exclude-members: set_score_request, to_frame, to_json, topic"
        return "\n   ".join((f".. autoclass:: {name}", *options, hidden))

    entries = [entry(f"bci_rt.{name}", getattr(bci_rt, name)) for name in bci_rt.__all__]
    entries.append(".. automodule:: bci_rt.client\n   :members: Client, ServiceError")
    return "```{eval-rst}\n" + "\n\n".join(entries) + "\n```"


def _fill(_: Sphinx, page: str, source: list[str]) -> None:
    parts = {"commands": _commands, "keys": _keys, "python": _python}
    source[0] = re.sub(r"<!-- generated: (\w+) -->", lambda found: parts[found[1]](), source[0])
    if page == root_doc:  # the sidebar lists the pages as the README's tables do
        linked = re.findall(r"\]\(([\w/-]+)\.md", source[0].partition("## Manual")[2])
        source[0] += "\n".join(("\n```{toctree}", ":hidden:", "", *dict.fromkeys(linked), "```"))


def _add_index(app: Sphinx, failure: Exception | None) -> None:
    if not failure:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill)
    app.connect("build-finished", _add_index)
