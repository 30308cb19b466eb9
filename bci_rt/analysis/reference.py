"""References: the average, named electrodes, or each contact's neighbour."""

import re
from dataclasses import replace

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.channels import Channel, Layout, name_key
from bci_rt.core.errors import InputError, Notice, Notify, listing
from bci_rt.dsp.reference import MIN_CHANNELS

_CONTACT = re.compile(r"(.*?)[ _-]?0*(\d{1,3})(?:-ref)?")


@np.errstate(all="ignore")
def rereferenced(
    channels: tuple[Channel, ...], values_uv: Floats, reference: str, notify: Notify
) -> tuple[tuple[Channel, ...], Floats]:
    """Give the channels and their values ``(channel, ...)``, which may be changed in place."""
    if reference.casefold() == "bipolar":
        return _bipolar(channels, values_uv)
    if reference.casefold() == "average":
        if len(channels) >= MIN_CHANNELS:
            values_uv -= values_uv.mean(axis=0)
        else:
            message = f"With under {MIN_CHANNELS} channels, no average reference is applied."
            notify(Notice("no_reference", message))
    elif reference.casefold() != "none":
        remedy = "Give --reference average, bipolar, none, or some of those channels."
        rows = Layout("The analysis", 0, channels).columns(reference.split(","), remedy)
        others = [at for at in range(len(channels)) if at not in rows]
        if not others:
            raise InputError(
                "--reference names every channel, so none is left. Add one with --channels."
            )
        return tuple(channels[at] for at in others), values_uv[others] - values_uv[rows].mean(
            axis=0
        )
    return channels, values_uv


def _bipolar(
    channels: tuple[Channel, ...], values_uv: Floats
) -> tuple[tuple[Channel, ...], Floats]:
    """Take from each contact the next one on its probe, as in ``A'1-A'2``."""
    found = (_CONTACT.fullmatch(name_key(channel.name)) for channel in channels)
    rows = {(one[1], int(one[2])): at for at, one in enumerate(found) if one}
    pairs = [
        (at, rows[probe, n + 1])
        for (probe, n), at in sorted(rows.items())
        if (probe, n + 1) in rows
    ]
    if not pairs:
        raise InputError(
            "--reference bipolar needs neighbouring contacts, named like A1 and A2. The channels "
            f"are {listing(channel.name for channel in channels)}. Give --channel-names."
        )
    named = tuple(
        replace(channels[a], name=f"{channels[a].name}-{channels[b].name}") for a, b in pairs
    )
    return named, np.stack([values_uv[a] - values_uv[b] for a, b in pairs])
