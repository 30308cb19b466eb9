"""The arrays that pass between modules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
#: ``(time, channel)`` in the number format and the units of the source.
RawSamples = NDArray[Any]


def picked(values: RawSamples, columns: Indices) -> RawSamples:
    """Give these columns. If that is all of them in order, it is the array itself and no copy."""
    is_all = len(columns) == values.shape[-1] and (columns[1:] > columns[:-1]).all()
    return values if is_all else values.take(columns, axis=-1)
