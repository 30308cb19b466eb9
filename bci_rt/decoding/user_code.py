"""The user's own Python: finding it, telling it from libraries, and noticing changes to it."""

import hashlib
import importlib
import sys
import sysconfig
import traceback
from pathlib import Path
from typing import Any

from bci_rt.core.errors import InputError, described


def make_estimator(spec: str) -> tuple[Any, Path | None]:
    """Call the function. Its module may also lie in the current folder, or be given as a file."""
    module_name, _, function_name = spec.rpartition(":")
    path = Path(module_name) if module_name.endswith(".py") else None
    search_in(path.parent if path else Path.cwd())
    try:
        module = importlib.import_module(path.stem if path else module_name)
        source = Path(file) if (file := getattr(module, "__file__", None)) else None
        if path and (source is None or source.resolve() != path.resolve()):
            raise ImportError(f"the name {path.stem} belongs to {source or 'Python'}")
        made = getattr(module, function_name)
        return (made if hasattr(made, "fit") and not isinstance(made, type) else made()), source
    except Exception as error:
        raise InputError(
            f"--recipe {spec} gave no estimator ({described(error)}). Name a module that is "
            "installed or in the current folder, or a .py file, and a function in it that takes "
            "no arguments."
        ) from error


def located(error: BaseException) -> str:
    """Describe an error, with the last line of the user's own code that it passed."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [one for one in frames if _is_users_code(one.filename)]
    where = f", in {Path(own[-1].filename).name} at line {own[-1].lineno}" if own else ""
    return described(error) + where


def search_in(folder: Path) -> None:
    """Let Python find the user's modules there, but last, so that none replaces a library."""
    if (name := str(folder.resolve())) not in sys.path:
        sys.path.append(name)


def version_of(name: str) -> str:
    """Give a library's version, or a digest of the user's own module. It must be imported."""
    if path := own_file(name):
        return hashlib.sha256(b"\n".join(path.read_bytes().splitlines())).hexdigest()[:16]
    return str(getattr(sys.modules.get(name), "__version__", ""))


def own_file(name: str) -> Path | None:
    file = getattr(sys.modules.get(name), "__file__", None)
    if not file or name.partition(".")[0] in {"bci_rt", "__main__"}:
        return None
    return Path(file) if _is_users_code(file) and Path(file).is_file() else None


def _is_users_code(file: str) -> bool:
    folders = sysconfig.get_path("stdlib"), str(Path(__file__).parents[1])
    is_installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return not is_installed and not any(Path(file).is_relative_to(one) for one in folders)
