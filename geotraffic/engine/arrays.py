"""Array types, sums by group, and the one way that kernels grow an array."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geotraffic.engine.compiling import kernel

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Flags = NDArray[np.bool_]
Ints = NDArray[np.int64]
ShortInts = NDArray[np.int32]
# Unsigned, which spares every look-up a test for a negative index.
Indices = NDArray[np.uint32]
Keys = NDArray[np.uint64]

# Mixing signed and unsigned integers gives floats in a kernel, so one of them is converted.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]


def sums_by(group: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values in each of `count` groups."""
    return np.bincount(group, values, count).astype(float, copy=False)


@kernel
def enlarged(array: NDArray[Any], size: int) -> NDArray[Any]:
    """A copy of `array` with room for twice `size` items."""
    larger = np.empty(2 * size, array.dtype)
    for index in range(len(array)):
        larger[index] = array[index]
    return larger
