"""The common average reference."""

from bci_rt.core.arrays import Floats

#: With two channels the average reference would make each the mirror of the other.
MIN_CHANNELS = 3


def rereference(samples: Floats) -> Floats:
    """Take the mean over channels from every sample; too few channels are left as they are."""
    n_channels = samples.shape[-1]
    if n_channels < MIN_CHANNELS:
        return samples
    referenced: Floats = samples - samples.sum(axis=-1, keepdims=True) / n_channels
    return referenced
