"""From a source's columns and units to a model's channels in microvolts."""

import math
from collections.abc import Sequence

import numpy as np

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import UNITS, Layout
from bci_rt.core.errors import InputError, Notice, Notify
from bci_rt.core.window import Window
from bci_rt.dsp.mains import signal_level

TYPICAL_LEVEL_UV = 10.0
# A loose cap can make EEG far too large, but nothing except its unit makes it far too small.
_TOO_SMALL = 1 / 100
_SUSPICIOUSLY_LARGE = 200.0
_TOO_LARGE = 30_000.0


def unit_correction(level_uv: float, expected_uv: float) -> float:
    """Give the power of 1000 that makes a signal level plausible, which is usually 1."""
    ratio = level_uv / expected_uv
    if _TOO_SMALL <= ratio <= _TOO_LARGE or not 0 < ratio < math.inf:
        return 1.0
    return 1000.0 ** -round(math.log10(ratio) / 3)


def describe_unit(to_uv: float) -> str:
    known = (unit for unit, size in UNITS.items() if math.isclose(size, to_uv))
    return next(known, f"units of {to_uv:g} uV")


class MicrovoltReader:
    """Picks channels by name and removes their offsets before anything can round them.

    The first window with a signal also settles the unit, by comparing its level with
    ``expected_uv``: a model's level, or None in training.
    """

    def __init__(
        self,
        layout: Layout,
        window: Window,
        channels: Sequence[str],
        expected_uv: float | None,
        notify: Notify,
    ) -> None:
        needs = "the model was trained at" if expected_uv else "the first recording has"
        if not window.fits_rate(layout.sfreq_hz):
            raise InputError(
                f"{layout.name} is sampled at {layout.sfreq_hz:g} Hz, but {needs} "
                f"{window.sfreq_hz:g} Hz. Record, train and decode at one rate."
            )
        remedy = "Train with --exclude for those, or correct the names with --channel-names."
        columns = layout.columns(channels, remedy)
        stated = [layout.channels[column].to_uv for column in columns]
        self._layout = layout
        self._expected_uv = expected_uv
        self._notify = notify
        self._columns = None if columns == list(range(len(layout.channels))) else np.array(columns)
        self._is_stated = None not in stated
        self._settled = layout.unit_is_certain
        self._warned = False
        self._set_scale(np.array([to_uv or 1.0 for to_uv in stated]))

    def first_sample(self, head: RawSamples) -> Floats:
        """Give the origin for ``read``, from the head of a window."""
        origin = self._pick(head[:1]).astype(np.float64)
        if not self._settled:
            self._settle(signal_level(self.read(head, origin), self._layout.sfreq_hz))
        return origin

    def read(self, samples: RawSamples, origin: Floats) -> Floats:
        """Give the change since ``origin``, ``(time, model channel)`` in microvolts."""
        values: Floats = self._pick(samples).astype(np.float64, order="C")
        values -= origin
        if self._needs_scaling:
            values *= self.to_uv
        return values

    def _pick(self, samples: RawSamples) -> RawSamples:
        return samples if self._columns is None else samples.take(self._columns, axis=1)

    def _set_scale(self, to_uv: Floats) -> None:
        self.to_uv = to_uv
        self._needs_scaling = bool((to_uv != 1).any())

    def _settle(self, level_uv: float) -> None:
        if not 0 < level_uv < math.inf:
            return
        name = self._layout.name
        factor = unit_correction(level_uv, self._expected_uv or TYPICAL_LEVEL_UV)
        if self._expected_uv and factor == 1 and level_uv > _SUSPICIOUSLY_LARGE * self._expected_uv:
            if not self._warned:
                message = (
                    f"{name} is {level_uv / self._expected_uv:.0f} times as large as in training. "
                    "Check the electrodes, or give its unit with --unit."
                )
                self._notify(Notice("unit", message))
            self._warned = True
            return
        self._settled = True
        before = describe_unit(float(self.to_uv[0]))
        self._set_scale(self.to_uv * factor)
        if factor != 1 or not self._is_stated:
            claim = f"claims to be in {before}" if self._is_stated else "states no unit"
            message = (
                f"{name} {claim}; going by its amplitude, it is read as "
                f"{describe_unit(float(self.to_uv[0]))}. If that is wrong, give --unit."
            )
            self._notify(Notice("unit", message))
