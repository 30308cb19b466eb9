"""From the service's blocks of samples to what the operator's page draws."""

import base64
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.channels import Layout, name_key
from bci_rt.dsp.ring import RingBuffer
from bci_rt.dsp.traces import Traces
from bci_rt.io.electrodes import directions, flattened
from bci_rt.web.cap_meter import CapMeter, CapReading
from bci_rt.web.link import Block

_BREAK_S = 0.6
_FEWEST_TO_LOOK = 32
_HIGHEST_HZ = 500
_UV_STEP, _DB_STEP = 0.25, 0.01
_NO_VALUE = -32768

Post = Callable[[str, object], None]


class Scope:
    """Posts ``channels`` once, ``traces`` for each block, and ``cap`` for each second."""

    def __init__(self, layout: Layout, post: Post) -> None:
        self._post = post
        self._sfreq_hz = layout.sfreq_hz
        kinds = [channel.kind for channel in layout.channels]
        self._columns = [at for at, kind in enumerate(kinds) if kind == "eeg" or "eeg" not in kinds]
        channels = [layout.channels[at] for at in self._columns]
        self._names = [channel.name for channel in channels]
        self._to_uv = np.array([channel.to_uv or 1.0 for channel in channels])
        self._n_look = max(_FEWEST_TO_LOOK, round(layout.sfreq_hz))
        self._newest_s, self._factor = -math.inf, 1.0
        self._look_due = 0
        self._restart()
        places = {name: flattened(one) for name, one in directions(channels).items()}
        described = [
            {"name": one.name, "key": name_key(one.name), "place": places.get(one.name)}
            for one in channels
        ]
        post("channels", described)

    @np.errstate(all="ignore")
    def add(self, block: Block) -> None:
        missing_s = block.time_s - len(block.samples) / self._sfreq_hz - self._newest_s
        if abs(missing_s) > _BREAK_S or block.factor != self._factor:
            self._restart()
        self._newest_s, self._factor = block.time_s, block.factor
        values_uv = block.samples[:, self._columns] * (self._to_uv * block.factor)
        is_sound = np.array([name not in block.faulty for name in self._names])
        is_sound &= np.isfinite(values_uv).all(axis=0)  # which must not wait for the service's word
        self._second.write(values_uv[-self._n_look :])
        if (total := self._second.total) >= self._look_due:
            self._look_due = total + self._n_look
            reading = self._meter.measure(self._second.read(total - self._n_look, total), is_sound)
            self._post("cap", _described(reading))
        if len(columns := self._traces.add(values_uv, is_sound)):
            period_s = self._traces.step / self._sfreq_hz
            piece = {"time_s": block.time_s, "period_s": period_s}
            self._post("traces", piece | {"values": _packed(columns, _UV_STEP)})

    def _restart(self) -> None:
        count = len(self._columns)
        self._traces = Traces(self._sfreq_hz, count)
        self._meter = CapMeter(self._sfreq_hz)
        self._second = RingBuffer(self._n_look, (count,), np.float64)
        self._look_due = self._n_look


def _described(reading: CapReading) -> dict[str, Any]:
    n_freqs = math.floor(_HIGHEST_HZ / reading.step_hz) + 1
    return {
        "swing_uv": _packed(reading.swing_uv, 1.0),
        "mains_uv": _packed(reading.mains_uv, 1.0),
        "mains_hz": reading.mains_hz,
        "step_hz": reading.step_hz,
        "power_db": _packed(reading.power_db[:n_freqs], _DB_STEP),
    }


def _packed(values: Floats, step: float) -> dict[str, Any]:
    """Give 16-bit counts of ``step`` as text, which is a third the size of JSON's numbers."""
    counts = np.where(np.isfinite(values), np.clip(values / step, -32767, 32767), _NO_VALUE)
    return {
        "step": step,
        "counts": base64.b64encode(counts.round().astype("<i2").tobytes()).decode(),
    }
