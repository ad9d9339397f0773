"""A graph's arcs, grouped by one of their ends."""

from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import Ints


class ArcsByNode(NamedTuple):
    """The arcs at node n are `arcs[first[n]:first[n + 1]]`."""

    first: Ints
    arcs: Ints


def arcs_by_node(ends: Ints, node_count: int) -> ArcsByNode:
    """Group the arcs by the given end of each."""
    first = np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=node_count))])
    return ArcsByNode(first, np.argsort(ends, kind="stable"))
