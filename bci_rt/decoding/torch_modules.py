"""Storing PyTorch's modules, which skops cannot take apart. They go into its archive as pickles."""

import pickle
import sys
from typing import Any

_KEY = "bci-rt: torch.nn.Module"
_SET_ASIDE = "bci_rt_parametrizations"


def _parts(value: Any) -> list[Any]:
    torch = sys.modules.get("torch")
    return list(value.modules()) if torch and isinstance(value, torch.nn.Module) else []


def set_parametrizations_aside(value: Any) -> Any:
    """Make a module plain, in place. PyTorch pickles no parametrized one, and EEGNet is such."""
    for module in _parts(value):
        parametrize = sys.modules["torch"].nn.utils.parametrize
        if parametrize.is_parametrized(module):
            module.__class__ = parametrize.type_before_parametrizations(module)
            setattr(module, _SET_ASIDE, module.parametrizations)
            del module.parametrizations
    return value


def restore_parametrizations(value: Any) -> Any:
    for module in _parts(value):
        if (parametrizations := getattr(module, _SET_ASIDE, None)) is None:
            continue
        delattr(module, _SET_ASIDE)
        torch = sys.modules["torch"]
        for name, own in parametrizations.items():
            # Registering the module's own would derive its tensors anew, so a stand-in goes first.
            module.register_buffer(name, torch.empty(0))
            torch.nn.utils.parametrize.register_parametrization(module, name, torch.nn.Identity())
            module.parametrizations[name] = own
    return value


def to_pickle(value: Any) -> Any:
    """Name its class too, so that the user is told of that before trusting the model."""
    return {_KEY: pickle.dumps(value), "class": type(value)} if _parts(value) else value


def from_pickle(value: Any) -> Any:
    is_module = type(value) is dict and _KEY in value
    return restore_parametrizations(pickle.loads(value[_KEY]) if is_module else value)
