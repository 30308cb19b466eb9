"""Fitting the starter to the electrodes and the rate of a source."""

from collections.abc import Collection

from bci_rt.core.channels import Layout, name_key
from bci_rt.core.errors import InputError, listing
from bci_rt.core.window import Window
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.starter import MOTOR_STRIP, mirrored, starter_model
from bci_rt.io.electrodes import nearest_to, standard_names


def for_cap(model: ModelFile, layout: Layout, exclude: Collection[str]) -> ModelFile:
    """Give any other model as it is."""
    if not model.fits_any_cap:
        return model
    unwanted = set(map(name_key, exclude))
    usable = [
        channel
        for channel in layout.channels
        if channel.kind == "eeg"
        and not channel.marked_bad
        and name_key(channel.name) not in unwanted
    ]
    names = {channel.name for channel in usable}
    named = standard_names(layout.channels, {place: place for place in MOTOR_STRIP})
    found = {place: name for name, place in named.items() if name in names}
    # The names alone need no MNE, which takes a second to load.
    channels = _symmetric(found) or _symmetric(nearest_to(MOTOR_STRIP, layout.channels, names))
    if not channels:
        has = f"only {listing(found.values())}" if found else "none"
        raise InputError(
            "The starter needs electrodes over both motor areas, such as C3 and C4, or their "
            f"neighbours in the rows FC and CP. Of those, {layout.name} has {has}. Name its "
            "channels with --channel-names, or give --montage. Otherwise, use --calibrate N."
        )
    return starter_model(channels, Window.from_seconds(*model.window_s, layout.sfreq_hz))


def _symmetric(found: dict[str, str]) -> dict[str, str]:
    """Keep the electrodes that both sides have, unless only the midline would be left."""
    places = [place for place in MOTOR_STRIP if {place, mirrored(place)} <= found.keys()]
    has_sides = any(place != mirrored(place) for place in places)
    return {place: found[place] for place in places if has_sides}
