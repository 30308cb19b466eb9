"""Describes what outside programs can use, in a form that can be stored and compared."""

import dataclasses
import inspect

from typer.main import get_command

import bci_rt
from bci_rt import client
from bci_rt.cli.main import app
from bci_rt.core import messages
from bci_rt.core.settings import TABLES, Settings


def commands(command=None, name="bci-rt"):
    command = command or get_command(app)
    found = {
        name: {
            flag: {"values": 0 if getattr(one, "is_flag", False) else one.nargs}
            | {"repeats": one.multiple, "required": one.required}
            for at, one in enumerate(command.params)
            for flag in (
                one.opts + one.secondary_opts if one.opts[0][0] == "-" else [f"argument {at}"]
            )
        }
    }
    for word, child in getattr(command, "commands", {}).items():
        found |= commands(child, f"{name} {word}")
    return found


def parameters(function):
    return {
        name: {
            "place": at if one.kind <= one.POSITIONAL_OR_KEYWORD else None,
            "required": one.default is one.empty
            and one.kind not in {one.VAR_KEYWORD, one.VAR_POSITIONAL},
        }
        for at, (name, one) in enumerate(inspect.signature(function).parameters.items())
    }


def own_members(thing):
    """Give what a class has, or inherits from another class of ours."""
    bases = reversed(thing.__mro__) if inspect.isclass(thing) else ()
    ours = (base for base in bases if base.__module__.startswith("bci_rt"))
    return {name: value for base in ours for name, value in vars(base).items()}


def python_names():
    found = {}
    for module in (bci_rt, client):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)
            found[path] = {} if is_error else parameters(thing)
            for member, value in own_members(thing).items():
                if not member.startswith("_"):
                    is_method = inspect.isfunction(value)
                    found[f"{path}.{member}"] = parameters(value) if is_method else {}
    return found


def describe():
    tables = {"": Settings} | TABLES
    kinds = (one for one in vars(messages).values() if dataclasses.is_dataclass(one))
    return {
        "commands": commands(),
        "python": python_names(),
        "config": {name: list(table.model_fields) for name, table in tables.items()},
        "messages": {
            kind.__name__: [field.name for field in dataclasses.fields(kind)]
            for kind in kinds
            if issubclass(kind, messages.Message) or kind.__name__.endswith("Status")
        },
        "values": {
            "reason": list(messages.Reason.__args__),
            "state": list(messages.State.__args__),
        },
    }
