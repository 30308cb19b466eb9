"""Estimators as text for a model file: a skops archive in Base64."""

import base64
import copy
import io
import json
import sys
import zipfile
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

from bci_rt.core.errors import InputError, Notice, described, install_advice, listing
from bci_rt.core.limits import MAX_MODEL_BYTES
from bci_rt.decoding import torch_modules
from bci_rt.decoding.user_code import own_file

_MNE_INFO = "bci-rt: mne.Info"
_LARGEST_SCHEMA = 2**28
#: How a pickle begins, and the ZIP file of one that PyTorch writes.
_PICKLES = (*(b"\x80%c" % protocol for protocol in range(2, 10)), b"PK")


def _skops() -> Any:
    try:
        import skops.io
    except ImportError as error:
        raise InputError(
            f"A pipeline is stored with skops. {install_advice('skops', 'cloudpickle')}"
        ) from error
    return skops.io


def dumps(estimator: Any) -> str:
    skops = _skops()
    try:
        plain = _swapped(
            _plain_copy(estimator), lambda value: torch_modules.to_pickle(_from_info(value))
        )
        text = base64.b64encode(skops.dumps(plain, compression=zipfile.ZIP_DEFLATED)).decode()
    except Exception as error:
        raise InputError(
            f"skops cannot store the pipeline ({described(error)}). Build it from estimators that "
            "hold only arrays, numbers, texts and other estimators."
        ) from error
    if len(text) > 0.9 * MAX_MODEL_BYTES:
        raise InputError(
            f"The fitted pipeline takes {len(text) / 2**20:.0f} MB, which is too much for a model "
            f"of at most {MAX_MODEL_BYTES // 2**20} MB. Make it smaller."
        )
    return text


def _plain_copy(estimator: Any) -> Any:
    try:  # in place, since skorch pickles its network even for a copy
        return copy.deepcopy(_swapped(estimator, torch_modules.set_parametrizations_aside))
    finally:
        _swapped(estimator, torch_modules.restore_parametrizations)


def loads(text: str) -> Any:
    """Import whatever the archive names, so call this only on one that the user trusts."""
    skops = _skops()
    try:
        data = base64.b64decode(text)
        plain = skops.loads(data, skops.get_untrusted_types(data=data))
        return _swapped(plain, lambda value: torch_modules.from_pickle(_to_info(value)))
    except Exception as error:
        raise InputError(
            f"The pipeline cannot be restored from skops ({described(error)}). Its classes and "
            "functions must be importable by name, so none may be a lambda or lie inside a "
            "function. Keep your own in a module that is installed, in the current folder or "
            "beside the model."
        ) from error


def types_in(text: str) -> list[str]:
    """Name the classes and functions that loading would import, and import none of them."""
    try:
        with zipfile.ZipFile(io.BytesIO(base64.b64decode(text))).open("schema.json") as file:
            return sorted(set(_names(json.loads(file.read(_LARGEST_SCHEMA)))))
    except Exception as error:
        raise ValueError("the pipeline is not a skops archive") from error


def modules_in(text: str) -> list[str]:
    """Name the user's own modules in an archive, and the libraries by their package."""
    names = {name.rpartition(".")[0] for name in types_in(text)}
    return sorted({name if own_file(name) else name.partition(".")[0] for name in names})


def holds_pickle(text: str) -> bool:
    """Look among the bytes that estimators have stored, as skorch does its network."""
    with zipfile.ZipFile(io.BytesIO(base64.b64decode(text))) as archive:
        names = [name for name in archive.namelist() if name.endswith(".bin")]
        return any(archive.open(name).read(2) in _PICKLES for name in names)


def pickle_notice(text: str) -> Notice | None:
    message = (
        "The stored pipeline holds a pickle, as PyTorch's networks do. Loading it can run any "
        "code, and may fail with other versions of its libraries. Keep those versions, and share "
        "the model only with people who trust you."
    )
    return Notice("pickle", message) if holds_pickle(text) else None


def from_main(text: str) -> list[str]:
    """Name the code from a notebook or the main script, which no other process can import."""
    names = [name.split(".") for name in types_in(text)]
    return [name[1] for name in names if name[0] == "__main__"]


def only_here(text: str) -> Notice | None:
    if not (own := [f"__main__.{name}" for name in from_main(text)]):
        return None
    message = (
        f"The pipeline uses {listing(own)}, which only this process knows, so `bci-rt` cannot "
        "load it. Move that code into a module, and import it from there."
    )
    return Notice("main_module", message)


def _names(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        # A function is named a second time, and that is the name which skops imports.
        for module, name in (("__module__", "__class__"), ("module_path", "function")):
            if isinstance(node.get(module), str) and isinstance(node.get(name), str):
                yield f"{node[module]}.{node[name]}"
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _names(child)


def _swapped(value: Any, swap: Callable[[Any], Any], seen: dict[int, Any] | None = None) -> Any:
    """Apply ``swap`` to all that an estimator holds, in place."""
    seen = {} if seen is None else seen
    if (other := swap(value)) is not value or id(value) in seen:
        return other
    if type(value) is tuple:
        return tuple(_swapped(one, swap, seen) for one in value)
    seen[id(value)] = value
    if type(value) is list:
        value[:] = [_swapped(one, swap, seen) for one in value]
    elif type(value) is dict:
        value.update({key: _swapped(one, swap, seen) for key, one in value.items()})
    elif hasattr(value, "__dict__") and not (callable(value) or isinstance(value, ModuleType)):
        _swapped(vars(value), swap, seen)
    return value


def _from_info(value: Any) -> Any:
    """Put JSON in the place of MNE's Info, which refuses to be filled key by key as skops does."""
    mne = sys.modules.get("mne")
    is_info = mne is not None and isinstance(value, mne.Info)
    return {_MNE_INFO: json.dumps(value.to_json_dict())} if is_info else value


def _to_info(value: Any) -> Any:
    if type(value) is not dict or _MNE_INFO not in value:
        return value
    import mne

    return mne.Info.from_json_dict(json.loads(value[_MNE_INFO]))
