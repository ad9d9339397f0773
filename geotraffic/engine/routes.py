"""The routes that one block of origins has in use, in flat arrays."""

from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import Floats, Indices, Ints, Keys, enlarged
from geotraffic.engine.compiling import helper, kernel
from geotraffic.engine.hierarchy import Graph
from geotraffic.engine.shortest_paths import SearchSpace, Trees, Weights, new_scratch, trace_route


class Block(NamedTuple):
    """The OD pairs of as many origins as one search has lanes."""

    origins: Ints  # [lane] slots
    lane: Ints  # [pair]
    destination: Ints  # [pair] slots
    trips: Floats  # [pair]


class Routes(NamedTuple):
    """Routes by pair. A pair whose destination is out of reach has none."""

    first_route: Ints  # [pair + 1]
    first_link: Ints  # [route + 1]
    links: Indices
    flow: Floats  # [route]
    key: Keys  # [route] the sum of its links' keys, so shared links cancel in a difference


def no_routes(pair_count: int) -> Routes:
    """The routes of a block before its first search."""
    first_route, first_link = np.zeros(pair_count + 1, np.int64), np.zeros(1, np.int64)
    return Routes(
        first_route, first_link, np.zeros(0, np.uint32), np.zeros(0), np.zeros(0, np.uint64)
    )


@kernel
def renew_routes(
    graph: Graph,
    space: SearchSpace,
    weights: Weights,
    trees: Trees,
    block: Block,
    held: Routes,
    link_cost: Floats,
    least_saving: float,
) -> Routes:
    """Drop unused routes, and add each pair's cheapest if it saves more than the given share.

    A new route starts empty, unless it is the pair's only one.
    """
    pair_count = len(block.trips)
    most_routes = len(held.flow) + pair_count
    first_route, first_link = (
        np.zeros(pair_count + 1, np.int64),
        np.zeros(most_routes + 1, np.int64),
    )
    flow, key = np.empty(most_routes), np.empty(most_routes, np.uint64)
    links = np.empty(len(held.links) + 8 * pair_count + graph.node_count, np.uint32)
    scratch = new_scratch(graph)
    count, end = 0, 0
    for pair in range(pair_count):
        first, last = held.first_route[pair], held.first_route[pair + 1]
        needed = end + held.first_link[last] - held.first_link[first] + graph.node_count
        if needed > len(links):
            links = enlarged(links, needed)

        cheapest_held = np.inf
        for route in range(first, last):
            if held.flow[route] > 0:
                start, stop = held.first_link[route], held.first_link[route + 1]
                cheapest_held = min(
                    cheapest_held, _copy_and_cost(held.links, start, stop, links, end, link_cost)
                )
                end += stop - start
                flow[count], key[count], first_link[count + 1] = (
                    held.flow[route],
                    held.key[route],
                    end,
                )
                count += 1

        lane, destination = block.lane[pair], block.destination[pair]
        if trees.cost[destination, lane] * (1 + least_saving) < cheapest_held:
            length = trace_route(
                graph, space, weights, trees, lane, destination, scratch, links[end:]
            )
            flow[count] = block.trips[pair] if count == first_route[pair] else 0.0
            key[count] = route_key(links, end, end + length)
            end += length
            first_link[count + 1] = end
            count += 1
        first_route[pair + 1] = count
    return Routes(first_route, first_link[: count + 1], links[:end], flow[:count], key[:count])


@helper
def _copy_and_cost(
    source: Indices, start: int, stop: int, target: Indices, at: int, link_cost: Floats
) -> float:
    cost = 0.0
    for offset in range(stop - start):
        link = source[np.uint64(start + offset)]
        target[np.uint64(at + offset)] = link
        cost += link_cost[link]
    return cost


@helper
def route_key(links: Indices, start: int, stop: int) -> np.uint64:
    """The sum of a well-mixed 64-bit number for each link (the SplitMix64 function)."""
    total = np.uint64(0)
    for position in range(start, stop):
        mixed = (np.uint64(links[position]) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        total += mixed ^ (mixed >> np.uint64(31))
    return total


@kernel
def link_flows(routes: Routes, link_count: int) -> Floats:
    """The flow that these routes put on each link."""
    flow = np.zeros(link_count)
    for route in range(len(routes.flow)):
        for position in range(routes.first_link[route], routes.first_link[route + 1]):
            flow[routes.links[position]] += routes.flow[route]
    return flow


@kernel
def sums_along(routes: Routes, link_values: Floats) -> Floats:
    """By pair, the sum of the values of its routes' links."""
    sums = np.zeros(len(routes.first_route) - 1)
    for pair in range(len(sums)):
        first, last = routes.first_route[pair], routes.first_route[pair + 1]
        for position in range(routes.first_link[first], routes.first_link[last]):
            sums[pair] += link_values[routes.links[position]]
    return sums
