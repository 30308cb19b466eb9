"""Giving channels the positions of a montage."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.channels import Layout, name_key
from bci_rt.core.errors import InputError, Notice, listing


@dataclass(frozen=True)
class Montage:
    """``positions_m`` has x to the right ear, y to the nose and z up."""

    name: str
    positions_m: Mapping[str, Floats]

    def place(self, layout: Layout) -> tuple[Layout, list[Notice]]:
        """Go by the names, and refuse a layout of which most are unknown."""
        places = {
            _key(name): tuple(place.tolist())
            for name, place in self.positions_m.items()
            if np.isfinite(place).all()
        }
        eeg = [channel.name for channel in layout.channels if channel.kind == "eeg"]
        missing = [name for name in eeg if _key(name) not in places]
        if 2 * len(missing) > len(eeg):
            raise InputError(
                f"The montage {self.name} has no position for {listing(missing, 8)} of "
                f"{layout.name}. Its electrodes are {listing(self.positions_m, 8)}. Give the "
                "channels those names with --channel-names, or give another --montage."
            )
        channels = (replace(one, position_m=places.get(_key(one.name))) for one in layout.channels)
        message = f"The montage {self.name} has no position for {listing(missing)}."
        notices = [Notice("montage", message)] * bool(missing)
        return replace(layout, channels=tuple(channels)), notices


def _key(name: str) -> str:
    """EGI's programs call one electrode ``E7``, ``7`` or ``EEG 007``, or leave it unnamed."""
    return re.sub(r"^(?:e|ch)?0*(\d+)$", r"\1", name_key(name))
