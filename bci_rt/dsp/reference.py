"""The reference: the common average, some channels, or none."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bci_rt.core.arrays import Flags, Floats
from bci_rt.core.channels import Reference

#: With two channels the average reference would make each the mirror of the other.
MIN_CHANNELS = 3
# Among fewer, the average would make one electrode's fault look like everyone's.
_FEWEST_TO_SHOW = 8


def rereference(samples: Floats) -> Floats:
    """Take the mean over channels from every sample; too few channels are left as they are."""
    n_channels = samples.shape[-1]
    if n_channels < MIN_CHANNELS:
        return samples
    referenced: Floats = samples - np.add.reduce(samples, -1, keepdims=True) / n_channels
    return referenced


def reference_channels(reference: Reference) -> tuple[str, ...]:
    return () if isinstance(reference, str) else reference


def referencing(reference: Reference, channels: Sequence[str]) -> Callable[[Floats], Floats]:
    """Give the function that applies a reference to samples of these channels."""
    if isinstance(reference, str):
        return rereference if reference == "average" else np.asarray
    return partial(_less_mean_of, [channels.index(name) for name in reference])


def _less_mean_of(columns: list[int], samples: Floats) -> Floats:
    return np.asarray(samples - samples[..., columns].mean(axis=-1, keepdims=True))


def for_display(samples: Floats, is_sound: Flags) -> Floats:
    """Take the mean of the sound channels from those. The others stay as they came."""
    if is_sound.sum() < _FEWEST_TO_SHOW:
        return samples
    referenced: Floats = samples - samples[:, is_sound].mean(axis=1, keepdims=True) * is_sound
    return referenced
