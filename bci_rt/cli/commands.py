"""The list of commands. Each is imported only when it is chosen, since that takes up to a second.

A command is the function of its name in the module of its name. A module with several commands
has them in a Typer called ``app``, and that function is its callback.
"""

import ast
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from typer import Typer
from typer.core import TyperCommand, TyperGroup
from typer.main import get_group

from bci_rt.cli import shell

#: In the order of the help.
NAMES = (
    "demo",
    "streams",
    "info",
    "simulate",
    "train",
    "evaluate",
    "cohort",
    "replay",
    "export",
    "timing",
    "play",
    "run",
    "listen",
    "client",
    "keys",
    "analyze",
)


@cache
def _load(name: str) -> Any:
    from bci_rt.cli.panels import PanelCommand

    module = import_module(f"{__package__}.{name}")
    parent = Typer(rich_markup_mode=None)
    if hasattr(module, "app"):
        parent.add_typer(module.app, name=name)
    else:
        parent.command(cls=PanelCommand)(shell.with_wildcards(getattr(module, name)))
    return get_group(parent).commands[name]


def _help_of(name: str) -> str | None:
    """Read a command's docstring from its source, without running that."""
    spec = find_spec(f"{__package__}.{name}")
    if spec and spec.origin and spec.origin.endswith(".py") and Path(spec.origin).is_file():
        for node in ast.parse(Path(spec.origin).read_bytes()).body:
            if isinstance(node, ast.FunctionDef) and node.name == name:
                return ast.get_docstring(node)
    text: str | None = _load(name).help  # a bundled program has no source
    return text


class _Commands(Mapping[str, Any]):
    def __getitem__(self, name: str) -> Any:
        if name not in NAMES:
            raise KeyError(name)
        return _load(name)

    def __iter__(self) -> Iterator[str]:
        return iter(NAMES)

    def __len__(self) -> int:
        return len(NAMES)


class LazyGroup(TyperGroup):
    """Lists the commands, for the help and for completion, without importing any."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings | {"commands": _Commands()})

    def list_commands(self, ctx: Any) -> list[str]:
        return list(NAMES)

    def get_command(self, ctx: Any, cmd_name: str) -> TyperCommand | None:
        """Give a stand-in that has only the name and the help."""
        return TyperCommand(cmd_name, help=_help_of(cmd_name)) if cmd_name in NAMES else None

    def resolve_command(self, ctx: Any, args: list[str]) -> tuple[str | None, Any, list[str]]:
        name, _, rest = super().resolve_command(ctx, args)
        return name, self.commands[name] if name else None, rest
