"""The words that the participant sees. A lab's file replaces any of those of a language."""

import tomllib
from difflib import get_close_matches
from importlib.resources import files
from pathlib import Path
from re import findall, fullmatch
from typing import Any

from bci_rt.core.config import read_toml
from bci_rt.core.errors import InputError, listing

#: By key. Those of a class are named like ``classes.left.word``.
Texts = dict[str, str]

LANGUAGES = "en", "de"
_VERSION = 1
_OTHER_CLASS = "other_class"


def load_texts(name: str | None = None) -> Texts:
    """Take the name of a language, unless a file has it."""
    if name is None or (name.lower() in LANGUAGES and not Path(name).is_file()):
        return _packaged((name or LANGUAGES[0]).lower())
    if not (path := Path(name)).suffix and not path.exists():
        raise InputError(f"--texts cannot be {name!r}. Give {listing(LANGUAGES)}, or a TOML file.")
    own = _flat(read_toml(path, "file of texts", _VERSION))
    own.pop("version", None)
    language = str(own.get("language", LANGUAGES[0])).lower()
    if not (tag := fullmatch("([a-z]{2,3})(-[a-z0-9]+)*", language)):
        raise InputError(
            f"language in {path} cannot be {language!r}. Give a code such as de or fr."
        )
    texts = _packaged(tag[1] if tag[1] in LANGUAGES else LANGUAGES[0])
    for key, text in own.items():
        _check(key, text, texts, path)
    return texts | own


def _packaged(language: str) -> Texts:
    texts = _flat(tomllib.loads(files(__name__).joinpath(f"{language}.toml").read_text("utf-8")))
    del texts["version"]
    return texts


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat


def _check(key: str, text: object, usual: Texts, path: Path) -> None:
    is_of_class = key.startswith("classes.") and key.count(".") > 1
    like = f"{_OTHER_CLASS}.{key.rpartition('.')[2]}" if is_of_class else key
    if like not in usual:
        close = get_close_matches(key, usual, n=1)
        remedy = f"Did you mean {close[0]}?" if close else "The package's en.toml has all keys."
        raise InputError(f"The file of texts {path} has the unknown key {key}. {remedy}")
    if not isinstance(text, str):
        raise InputError(f"{key} in {path} cannot be {text!r}. Give a text in quotes.")
    known = {"{class}"} if is_of_class else _blanks(usual[like])
    if unknown := _blanks(text) - known:
        remedy = f"It can have {listing(sorted(known))}." if known else "Leave that out."
        raise InputError(
            f"{key} in {path} has {listing(sorted(unknown))}, which nothing fills. {remedy}"
        )


def _blanks(text: str) -> set[str]:
    return set(findall(r"\{\w+\}", text))
