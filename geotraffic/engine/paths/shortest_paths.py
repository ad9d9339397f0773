"""Shortest paths on a contraction hierarchy: the one search that every model shares.

A search sweeps up the hierarchy and down again for many origins at once, one to a lane, in a
loop that the processor runs as vector instructions (PHAST, by Delling, Goldberg, Nowatzyk and
Werneck). It visits only the nodes that lie above an origin or a destination.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import Flags, Floats, Indices, Ints, ShortInts, signed
from geotraffic.engine.compiling import helper, kernel
from geotraffic.engine.paths.contraction_hierarchy import Hierarchy

LANES = 32


class SearchSpace(NamedTuple):
    """The nodes that searches visit, numbered as slots in order of rank."""

    rank: Ints  # [slot]
    slot: Ints  # [rank]
    above_destination: Flags  # [slot]
    far_slot: Indices  # [edge]
    tail_slot: Indices  # [edge]


class Weights(NamedTuple):
    """The hierarchy at one set of link costs, by edge."""

    arc_cost: Floats  # [arc]
    cost: Floats
    first_half: ShortInts  # the first edge that a shortcut skips, or -1 for an arc
    second_half: ShortInts  # the second edge, or the arc


class Trees(NamedTuple):
    """Cheapest routes from the origin of each lane, by [slot, lane]."""

    cost: Floats
    last_edge: ShortInts  # -1 at the origin


def search_space(hierarchy: Hierarchy, origins: Ints, destinations: Ints) -> SearchSpace:
    """What searches between these nodes need of the hierarchy."""
    above_origin = np.zeros(len(hierarchy.rank), np.bool_)
    above_destination = above_origin.copy()
    above_origin[hierarchy.rank[origins]] = True
    above_origin[hierarchy.core_rank :] = True
    above_destination[hierarchy.rank[destinations]] = True
    _mark_above(above_origin, hierarchy.first_rising, hierarchy.first_edge[1:], hierarchy.far_rank)
    _mark_above(above_destination, hierarchy.first_edge, hierarchy.first_rising, hierarchy.far_rank)
    visited = above_origin | above_destination
    rank, slot = np.flatnonzero(visited), np.cumsum(visited) - 1
    near_rank = np.repeat(np.arange(len(visited)), np.diff(hierarchy.first_edge))
    rising = np.arange(len(near_rank)) >= hierarchy.first_rising[near_rank]
    far_slot = slot[hierarchy.far_rank].astype(np.uint32)
    tail_slot = np.where(rising, slot[near_rank], far_slot).astype(np.uint32)
    return SearchSpace(rank, slot, above_destination[rank], far_slot, tail_slot)


@kernel
def _mark_above(marked: Flags, start: Ints, end: Ints, far_rank: Indices) -> None:
    for rank in range(len(marked)):
        if marked[rank]:
            for edge in range(start[rank], end[rank]):
                marked[far_rank[edge]] = True


@kernel
def customize(hierarchy: Hierarchy, arc_cost: Floats) -> Weights:
    """Customization: give every edge the cost of the cheapest arcs that it stands for."""
    # One more, where the updates go that would join a node to itself.
    edge_count = len(hierarchy.far_rank) + 1
    cost = np.full(edge_count, np.inf)
    first_half = np.full(edge_count, -1, np.int32)
    second_half = np.full(edge_count, -1, np.int32)
    for arc in range(len(arc_cost)):
        edge = hierarchy.arc_edge[arc]
        if edge >= 0 and arc_cost[arc] < cost[edge]:
            cost[edge], second_half[edge] = arc_cost[arc], arc
    update = np.uint64(0)
    for rank in range(hierarchy.core_rank):
        middle, end = hierarchy.first_rising[rank], hierarchy.first_edge[rank + 1]
        for falling in range(hierarchy.first_edge[rank], middle):
            down = cost[falling]
            for rising in range(np.uint64(middle), np.uint64(end)):
                edge, through = hierarchy.shortcut[update], down + cost[rising]
                update += np.uint64(1)
                if through < cost[edge]:
                    cost[edge], first_half[edge], second_half[edge] = through, falling, rising
    return Weights(arc_cost, cost, first_half, second_half)


def room_for_trees(space: SearchSpace) -> Trees:
    """Memory for one search, which can be used again."""
    shape = (len(space.rank), LANES)
    return Trees(np.empty(shape), np.empty(shape, np.int32))


@kernel
def grow_trees(
    hierarchy: Hierarchy, space: SearchSpace, weights: Weights, origins: Ints, trees: Trees
) -> None:
    """Fill `trees` with the cheapest routes from up to LANES origin slots to every destination."""
    slot_count = len(space.rank)
    trees.cost.fill(np.inf)
    waiting = np.zeros(slot_count, np.bool_)
    for lane in range(len(origins)):
        trees.cost[origins[lane], lane], trees.last_edge[origins[lane], lane] = 0.0, -1
        waiting[origins[lane]] = True

    # Edges only rise, so one climb is enough, except in the core, where it is repeated.
    lowest = 0
    while lowest < slot_count:
        start, lowest = lowest, slot_count
        for slot in range(start, slot_count):
            if not waiting[slot]:
                continue
            waiting[slot] = False
            rank = space.rank[slot]
            for edge in range(hierarchy.first_rising[rank], hierarchy.first_edge[rank + 1]):
                head = signed(space.far_slot[edge])
                if _relax(trees, slot, head, edge, weights.cost[edge]):
                    waiting[head] = True
                    if head < slot:
                        lowest = min(lowest, head)

    for slot in range(slot_count - 1, -1, -1):
        if space.above_destination[slot]:
            rank = space.rank[slot]
            for edge in range(hierarchy.first_edge[rank], hierarchy.first_rising[rank]):
                _relax(trees, signed(space.far_slot[edge]), slot, edge, weights.cost[edge])


@helper
def _relax(trees: Trees, tail: int, head: int, edge: int, edge_cost: float) -> bool:
    """Take `edge` in every lane where it is the cheaper way to `head`. Say if any lane did."""
    from_cost, to_cost, last_edge = trees.cost[tail], trees.cost[head], trees.last_edge[head]
    improved = False
    for lane in range(len(to_cost)):
        cost = from_cost[lane] + edge_cost
        if cost < to_cost[lane]:
            to_cost[lane], last_edge[lane] = cost, edge
            improved = True
    return improved


class Distances:
    """Cheapest costs from fixed origins to any of a fixed set of destinations."""

    def __init__(self, hierarchy: Hierarchy, origins: Ints, destinations: Ints) -> None:
        self._hierarchy = hierarchy
        self._space = search_space(hierarchy, origins, destinations)
        self._slot = self._space.slot[hierarchy.rank]
        self._origins = self._slot[origins]

    def table(self, arc_cost: Floats, nodes: Ints) -> Floats:
        """The costs by [origin, node]. An arc may cost infinity."""
        weights, trees = customize(self._hierarchy, arc_cost), room_for_trees(self._space)
        slots, table = self._slot[nodes], np.empty((len(self._origins), len(nodes)))
        for first in range(0, len(self._origins), LANES):
            origins = self._origins[first : first + LANES]
            grow_trees(self._hierarchy, self._space, weights, origins, trees)
            table[first : first + LANES] = trees.cost[slots, : len(origins)].T
        return table
