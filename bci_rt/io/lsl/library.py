"""Loading liblsl, with discovery kept to this machine unless the user asks for more."""

import importlib
import os
import sys
from pathlib import Path
from typing import Any

from bci_rt.core.errors import InputError
from bci_rt.core.settings import Scope
from bci_rt.io.lsl.int64 import enable_int64
from bci_rt.io.lsl.queries import forward_queries

_LOOPBACK = "127.0.0.1"
_QUERY_PORT, _OUTLET_PORTS = 16571, range(16572, 16572 + 64)  # where liblsl has them by default
_MACHINE_SETTINGS: dict[str, dict[str, object]] = {
    "multicast": {
        "ResolveScope": "machine",
        "ListenAddress": _LOOPBACK,
        "MachineAddresses": "{}",  # leaves the query port to `forward_queries`
        "Interfaces": f"{{{_LOOPBACK}}}",
    },
    # Without multicast, a query reaches every outlet only by a sweep over their ports.
    "lab": {"KnownPeers": f"{{{_LOOPBACK}}}"},
    "ports": {"IPv6": "disable", "PortRange": len(_OUTLET_PORTS), "AllowRandomPorts": 0},
    "tuning": {
        "MulticastMinRTT": 0.05,
        "MulticastMaxRTT": 0.5,
        "UnicastMinRTT": 0.25,
        "UnicastMaxRTT": 0.5,
    },
    "log": {"level": -3},  # failures reach the user as our own messages
}
MACHINE_CONFIG = "".join(
    f"[{section}]\n" + "".join(f"{key} = {value}\n" for key, value in values.items())
    for section, values in _MACHINE_SETTINGS.items()
)
_is_machine_scope = False


def pylsl() -> Any:
    """Import pylsl. Only live commands do, so the others work without liblsl."""
    try:
        library = importlib.import_module("pylsl")
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            "The LSL library liblsl could not be loaded. Run `pip install --force-reinstall "
            "pylsl`; where its wheel has no liblsl, run `conda install -c conda-forge liblsl` or "
            "set PYLSL_LIB to the library's file. Commands that read files work without it."
        ) from error
    if sys.platform == "win32":
        enable_int64(library.lib)
    return library


def set_scope(scope: Scope | None) -> None:
    """Set where streams are looked for. liblsl ignores this once any stream exists.

    ``lab`` leaves liblsl to its config files and its multicast. None means ``machine``, unless
    the user has named a config file in ``LSLAPICFG``.
    """
    global _is_machine_scope
    library = pylsl()
    named = os.environ.get("LSLAPICFG")
    if scope == "machine" or (scope is None and not named):
        library.set_config_content(MACHINE_CONFIG)
        _is_machine_scope = True
    elif named and not Path(named).is_file():  # liblsl would silently fall back to multicast
        raise InputError(
            f"LSLAPICFG names {named}, which is not a file. Correct it, unset it, or give "
            "--lsl-scope machine."
        )


def open_outlet(info: Any) -> Any:
    """Open one that older readers find too, whatever the scope."""
    if _is_machine_scope:
        forward_queries(_LOOPBACK, _QUERY_PORT, _OUTLET_PORTS)
    return pylsl().StreamOutlet(info)


def local_clock() -> float:
    return float(pylsl().local_clock())
