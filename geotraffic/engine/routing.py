"""One class's graph and OD pairs, ready for searches at any link costs."""

from copy import copy
from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import Floats, Ints
from geotraffic.engine.hierarchy import Graph, build_hierarchy
from geotraffic.engine.routes import Block, Routes, link_flows, no_routes, renew_routes, sums_along
from geotraffic.engine.shortest_paths import LANES, Weights, grow_trees, search_space, weigh
from geotraffic.engine.workers import Workers


class Trips(NamedTuple):
    """One class's demand between the nodes of its graph."""

    graph: Graph
    origin: Ints  # [pair]
    destination: Ints  # [pair]
    amount: Floats  # [pair]


class Search(NamedTuple):
    """What one search found for a block."""

    routes: Routes
    pair_cost: Floats  # infinite where there is no route
    least_total: float  # the cost if every trip took its cheapest route


class Router:
    """Finds cheapest routes for one class, a block of origins at a time."""

    def __init__(self, trips: Trips) -> None:
        self.graph = trips.graph
        self._hierarchy = hierarchy = build_hierarchy(trips.graph)
        self._space = search_space(hierarchy, trips.origin, trips.destination)
        slot = self._space.slot[hierarchy.rank]
        self._pair_order = order = np.argsort(trips.origin, kind="stable")
        pair_counts = np.bincount(trips.origin)
        origins = np.flatnonzero(pair_counts)
        pair_counts = pair_counts[origins]
        lane = np.repeat(np.arange(len(origins)) % LANES, pair_counts)
        destination, amount = slot[trips.destination[order]], trips.amount[order]
        first_pair = np.concatenate([[0], np.cumsum(pair_counts)])
        self.blocks = []
        for first in range(0, len(origins), LANES):
            pairs = slice(first_pair[first], first_pair[min(first + LANES, len(origins))])
            block_origins = slot[origins[first : first + LANES]]
            self.blocks.append(Block(block_origins, lane[pairs], destination[pairs], amount[pairs]))

    def with_amounts(self, amount: Floats) -> "Router":
        """A router for other numbers of trips between the same pairs."""
        router = copy(self)
        ends = np.cumsum([len(block.trips) for block in self.blocks], dtype=np.int64)
        parts = np.split(amount[self._pair_order], ends)
        router.blocks = [
            b._replace(trips=part) for b, part in zip(self.blocks, parts, strict=False)
        ]
        return router

    def weigh(self, link_cost: Floats) -> Weights:
        """Prepare for searches at these costs."""
        return weigh(self.graph, self._hierarchy, link_cost)

    def search(
        self,
        block: Block,
        weights: Weights,
        link_cost: Floats,
        held: Routes | None = None,
        least_saving: float = 0.0,
    ) -> Search:
        """Add the cheapest routes to those held, where they save more than the given share."""
        trees = grow_trees(self._hierarchy, self._space, weights, block.origins)
        held = no_routes(len(block.trips)) if held is None else held
        routes = renew_routes(
            self.graph, self._space, weights, trees, block, held, link_cost, least_saving
        )
        pair_cost = trees.cost[block.destination, block.lane]
        least_total = float(np.sum(np.where(np.isinf(pair_cost), 0.0, pair_cost) * block.trips))
        return Search(routes, pair_cost, least_total)

    def skim(self, link_cost: Floats, workers: Workers) -> Floats:
        """The cheapest cost of each pair."""
        weights = self.weigh(link_cost)

        def block_costs(block: Block) -> Floats:
            trees = grow_trees(self._hierarchy, self._space, weights, block.origins)
            return trees.cost[block.destination, block.lane]

        return self.by_pair(workers(block_costs, self.blocks))

    def skim_along(self, link_cost: Floats, link_values: Floats, workers: Workers) -> Floats:
        """The sum of the links' values along each pair's cheapest route; 0 if it has none."""
        weights = self.weigh(link_cost)

        def block_sums(block: Block) -> Floats:
            return sums_along(self.search(block, weights, link_cost).routes, link_values)

        return self.by_pair(workers(block_sums, self.blocks))

    def load(self, link_cost: Floats, workers: Workers) -> Floats:
        """The link flows when every trip takes its cheapest route."""
        weights = self.weigh(link_cost)

        def block_flows(block: Block) -> Floats:
            return link_flows(self.search(block, weights, link_cost).routes, len(link_cost))

        return sum(workers(block_flows, self.blocks), np.zeros(len(link_cost)))

    def by_pair(self, block_values: list[Floats]) -> Floats:
        """Values given block by block, in the order of the pairs as they came."""
        values = np.empty(len(self._pair_order))
        if block_values:
            values[self._pair_order] = np.concatenate(block_values)
        return values
