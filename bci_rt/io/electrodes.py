"""Where electrodes lie, by their names in the 10-05 system or else by their positions."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import TypeVar

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.channels import Channel, name_key

Place = TypeVar("Place")

_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_BELOW_THE_CAP = {"a1": "t9", "a2": "t10", "m1": "tp9", "m2": "tp10"}
_FEWEST_FOR_A_SPHERE = 8
_RING_TO_RIM = 72 / 90  # a cap's widest ring is at 72 degrees on the names' sphere
_RIM_HEIGHT = 0.35  # the ring through Fp1, T7 and O1 lies at 0.31
_NEAR_DEG = 15.0  # neighbours of the 10-10 system are 18 degrees apart
_LATERAL = 0.45  # from the midline, where the ears are at 1
_EYE_FRONT = 0.55  # F7 lies at 0.56
_OCCIPITAL_BACK = -0.7  # between the rows P and PO

#: Of an average adult.
HEAD_RADIUS_M = 0.095


@cache
def _directions() -> dict[str, Floats]:
    import mne

    places = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    return {name: place / np.linalg.norm(place) for name, place in places.items()}


def standard_names(channels: Sequence[Channel], places: Mapping[str, Place]) -> dict[str, Place]:
    """Look the channels up among places of the 10-05 system, by their old names too."""
    known = {name_key(name): place for name, place in places.items()}
    known = {
        old: known[new] for old, new in (_OLD_NAMES | _BELOW_THE_CAP).items() if new in known
    } | known
    keys = {one.name: re.sub(r"^raw_|-(ref|avg)$", "", name_key(one.name)) for one in channels}
    if {"a3", "b1"} <= set(keys.values()):  # BioSemi's C3, on a large cap, is on the forehead
        return {}
    return {name: known[key] for name, key in keys.items() if key in known}


def directions(channels: Sequence[Channel]) -> dict[str, Floats]:
    """Give unit vectors for those whose place is known: x to the right, y to the nose, z up."""
    by_name = standard_names(channels, _directions())
    placed = {one.name: one.position_m for one in channels if one.position_m}
    if len(placed) < max(_FEWEST_FOR_A_SPHERE, 2 * len(by_name)):
        return by_name
    return dict(zip(placed, _on_sphere(np.array(list(placed.values()))), strict=True))


def nearest_to(
    places: Sequence[str], channels: Sequence[Channel], among: Collection[str]
) -> dict[str, str]:
    """Give each place of the 10-05 system a channel of its own, if one of ``among`` is near it."""
    known = {name: own for name, own in directions(channels).items() if name in among}
    cosines = {
        (place, name): _directions()[place] @ known[name] for place in places for name in known
    }
    found: dict[str, str] = {}
    for place, name in sorted(cosines, key=lambda pair: -cosines[pair]):
        is_free = place not in found and name not in found.values()
        if is_free and cosines[place, name] >= np.cos(np.radians(_NEAR_DEG)):
            found[place] = name
    return found


def contradiction_deg(channels: Sequence[Channel]) -> float:
    """Give the usual angle between the electrodes' positions and the places of their names."""
    placed = {one.name: one.position_m for one in channels if one.position_m}
    by_name = standard_names(channels, _directions()) if len(placed) >= _FEWEST_FOR_A_SPHERE else {}
    if len(by_name.keys() & placed.keys()) < max(_FEWEST_FOR_A_SPHERE, len(placed) / 2):
        return 0.0
    found = zip(placed, _on_sphere(np.array(list(placed.values()))), strict=True)
    pairs = [(direction, by_name[name]) for name, direction in found if name in by_name]
    # A mirror hardly moves the electrodes near the midline, which are many on a motor cap.
    lateral = [pair for pair in pairs if abs(pair[1][0]) > _LATERAL]
    cosines = [given @ named for given, named in (lateral if lateral[3:] else pairs)]
    return float(np.degrees(np.arccos(np.clip(np.median(cosines), -1, 1))))


def _on_sphere(places: Floats) -> Floats:
    """Give the directions from the centre of the sphere that fits best."""
    design = np.column_stack((2 * places, np.ones(len(places))))
    x, y, z = (places - np.linalg.lstsq(design, np.square(places).sum(axis=1))[0][:3]).T
    down, around = _RING_TO_RIM * np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    return np.column_stack(
        (np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down))
    )


def is_at_rim(direction: Floats) -> bool:
    return bool(direction[2] < _RIM_HEIGHT)


def is_by_the_eyes(direction: Floats) -> bool:
    return is_at_rim(direction) and bool(direction[1] > _EYE_FRONT)


def is_occipital(direction: Floats) -> bool:
    return bool(direction[1] < _OCCIPITAL_BACK)


def flattened(direction: Floats) -> tuple[float, float]:
    """Project onto a disc seen from above, with the level of the ears at radius 1."""
    radius = np.arccos(np.clip(direction[2], -1, 1)) / (np.pi / 2)
    angle = np.arctan2(direction[1], direction[0])
    return float(radius * np.cos(angle)), float(radius * np.sin(angle))
