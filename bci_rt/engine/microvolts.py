"""From a source's columns and stated units to a model's channels in microvolts."""

from collections.abc import Sequence

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout
from bci_rt.core.errors import InputError
from bci_rt.core.window import Window


def check_same_rate(layout: Layout, window: Window, origin: str) -> None:
    """``origin`` says in the error where the window's rate is from."""
    if not window.fits_rate(layout.sfreq_hz):
        raise InputError(
            f"{layout.name} is sampled at {layout.sfreq_hz:g} Hz, but {origin} "
            f"{window.sfreq_hz:g} Hz. Record, train and decode at one rate. If a stream "
            "states the wrong rate, give the true one with --sfreq."
        )


class MicrovoltReader:
    """Picks channels by name and removes their offsets before anything can round them.

    ``rate_origin`` is for ``check_same_rate``.
    """

    def __init__(
        self,
        layout: Layout,
        window: Window,
        channels: Sequence[str],
        rate_origin: str = "the first recording has",
    ) -> None:
        check_same_rate(layout, window, rate_origin)
        remedy = "Train again and --exclude them, or correct the names with --channel-names."
        self.columns = columns = layout.columns(channels, remedy)
        self._picks = None if columns == list(range(len(layout.channels))) else np.array(columns)
        self.to_uv = np.array([layout.channels[column].to_uv or 1.0 for column in columns])
        self._needs_scaling = bool((self.to_uv != 1).any())

    def first_sample(self, head: RawSamples) -> Floats:
        """Give the origin for ``read``, from the head of a window."""
        return self._pick(head[:1]).astype(np.float64)

    def read(self, samples: RawSamples, origin: Floats, factor: float = 1.0) -> Floats:
        """Give the change since ``origin``, ``(time, model channel)`` in microvolts.

        ``factor`` corrects the stated unit.
        """
        values: Floats = self._pick(samples).astype(np.float64, order="C")
        values -= origin
        if self._needs_scaling or factor != 1:
            values *= self.to_uv * factor
        return values

    def _pick(self, samples: RawSamples) -> RawSamples:
        return samples if self._picks is None else samples.take(self._picks, axis=1)
