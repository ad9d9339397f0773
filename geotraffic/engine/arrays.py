"""The arrays that all kernels share: their types, a graph made of them, and how one grows."""

from collections.abc import Callable
from typing import Any, NamedTuple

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

NO_LINK = -1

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


class Graph(NamedTuple):
    """A directed graph whose arcs stand for links."""

    node_count: int
    tail: Ints  # [arc]
    head: Ints  # [arc]
    link: Ints  # [arc], or NO_LINK for an arc that is free to use


class ArcsByNode(NamedTuple):
    """The arcs at node n are `arcs[first[n]:first[n + 1]]`."""

    first: Ints
    arcs: Ints


def arcs_by_node(ends: Ints, node_count: int) -> ArcsByNode:
    """Group the arcs by the given end of each."""
    first = np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=node_count))])
    return ArcsByNode(first, np.argsort(ends, kind="stable"))
