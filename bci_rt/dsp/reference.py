"""The reference: the common average, some channels, or none."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bci_rt.core.arrays import Flags, Floats
from bci_rt.core.channels import Reference

#: A linear function of samples ``(..., channel)``.
Referencing = Callable[[Floats], Floats]

#: With two channels the average reference would make each the mirror of the other.
MIN_CHANNELS = 3
# Among fewer, the average would make one electrode's fault look like everyone's.
FEWEST_TO_SHOW = 8


def rereference(samples: Floats) -> Floats:
    """Take the mean over channels from every sample; too few channels are left as they are."""
    n_channels = samples.shape[-1]
    if n_channels < MIN_CHANNELS:
        return samples
    referenced: Floats = samples - np.add.reduce(samples, -1, keepdims=True) / n_channels
    return referenced


def learnt_reference(covariance: Floats) -> Floats:
    """Give the matrix that takes as much of the channels' average from each as these data need.

    It leaves of the average no more variance than a typical channel has without it. So a cap gets
    nearly the common average reference, and nothing is lost where the average is signal, as with
    bipolar channels.
    """
    size = len(covariance)
    common = covariance.sum() / size
    own = (np.trace(covariance) - common) / size
    kept = np.sqrt(own / common) if common > own > 0 else 1.0
    return np.asarray(np.eye(size) - (1 - kept) / size)


def reference_channels(reference: Reference) -> tuple[str, ...]:
    return () if isinstance(reference, str) else reference


def referencing(reference: Reference, channels: Sequence[str]) -> Referencing:
    """Give the function that applies a reference to samples of these channels.

    With ``auto`` that is left to the recipe, whose weights then hold the reference.
    """
    if isinstance(reference, str):
        return rereference if reference == "average" else np.asarray
    return partial(_less_mean_of, [channels.index(name) for name in reference])


def referencing_for_checks(reference: Reference, channels: Sequence[str]) -> Referencing:
    """Give the reference under which a window's amplitude is judged."""
    return referencing("average" if reference == "auto" else reference, channels)


def _less_mean_of(columns: list[int], samples: Floats) -> Floats:
    return np.asarray(samples - samples[..., columns].mean(axis=-1, keepdims=True))


def for_display(samples: Floats, is_sound: Flags) -> Floats:
    """Take the mean of the sound channels from those. The others stay as they came."""
    if is_sound.sum() < FEWEST_TO_SHOW:
        return samples
    referenced: Floats = samples - samples[:, is_sound].mean(axis=1, keepdims=True) * is_sound
    return referenced
