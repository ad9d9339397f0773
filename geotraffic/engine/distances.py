"""Tables of cheapest costs between sets of nodes, by the shared shortest-path kernel."""

from collections.abc import Iterator

import numpy as np

from geotraffic.engine.arrays import Floats, Ints
from geotraffic.engine.hierarchy import Hierarchy
from geotraffic.engine.shortest_paths import LANES, grow_trees, room_for_trees, search_space, weigh


class Distances:
    """Cheapest costs from fixed origins to any of a fixed set of destinations."""

    def __init__(self, hierarchy: Hierarchy, origins: Ints, destinations: Ints) -> None:
        self._hierarchy = hierarchy
        self._space = search_space(hierarchy, origins, destinations)
        self._slot = self._space.slot[hierarchy.rank]
        self._origins = self._slot[origins]

    def blocks(self, arc_cost: Floats, nodes: Ints) -> Iterator[Floats]:
        """The costs by [origin, node], for a few origins at a time. An arc may cost infinity."""
        weights, trees = weigh(self._hierarchy, arc_cost), room_for_trees(self._space)
        slots = self._slot[nodes]
        for first in range(0, len(self._origins), LANES):
            origins = self._origins[first : first + LANES]
            grow_trees(self._hierarchy, self._space, weights, origins, trees)
            yield np.ascontiguousarray(trees.cost[slots, : len(origins)].T)

    def table(self, arc_cost: Floats, nodes: Ints) -> Floats:
        """The costs by [origin, node]."""
        return np.concatenate([np.zeros((0, len(nodes))), *self.blocks(arc_cost, nodes)])
