"""The routes that one block of origins has in use.

Routes from one origin share their beginnings, so they are kept as a tree of steps. A route is
just its last step, and one pass over the steps finds every route's cost, or every arc's flow.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import Floats, Indices, Ints
from geotraffic.engine.compiling import kernel
from geotraffic.engine.paths.shortest_paths import LANES


class Block(NamedTuple):
    """The OD pairs of as many origins as one search has lanes, in order of lane."""

    origins: Ints  # [lane] slots
    lane: Indices  # [pair]
    destination: Indices  # [pair] slots
    trips: Floats  # [pair]


class Routes(NamedTuple):
    """Routes by pair. A pair whose destination is out of reach has none.

    The first LANES steps stand for the origins, and each other step comes after its previous one.
    """

    first_route: Indices  # [pair + 1]
    last_step: Indices  # [route]
    flow: Floats  # [route]
    previous: Indices  # [step]
    arc: Indices  # [step]


def no_routes(pair_count: int) -> Routes:
    """The routes of a block before its first search."""
    first_route, last_step = np.zeros(pair_count + 1, np.uint32), np.zeros(0, np.uint32)
    origins = np.arange(LANES, dtype=np.uint32)
    return Routes(first_route, last_step, np.zeros(0), origins, np.zeros(LANES, np.uint32))


@kernel
def arc_flows(routes: Routes, arc_count: int) -> Floats:
    """The flow that these routes put on each arc."""
    through, flow = np.zeros(len(routes.arc)), np.zeros(arc_count)
    for route in range(len(routes.flow)):
        through[routes.last_step[route]] += routes.flow[route]
    for step in range(len(through) - 1, LANES - 1, -1):
        at = np.uint64(step)
        flow[routes.arc[at]] += through[at]
        through[routes.previous[at]] += through[at]
    return flow


@kernel
def sums_along(routes: Routes, arc_values: Floats) -> Floats:
    """By route, the sum of its arcs' values."""
    sums = np.zeros(len(routes.arc))
    for step in range(LANES, len(sums)):
        sums[step] = sums[routes.previous[step]] + arc_values[routes.arc[step]]
    by_route = np.empty(len(routes.flow))
    for route in range(len(by_route)):
        by_route[route] = sums[routes.last_step[route]]
    return by_route


@kernel
def with_trips(routes: Routes, trips: Floats) -> Routes:
    """The same routes with each pair's `trips`, shared as before or else all on its first."""
    flow = np.zeros(len(routes.flow))
    for pair in range(len(trips)):
        first, last = routes.first_route[pair], routes.first_route[pair + 1]
        total = 0.0
        for route in range(first, last):
            total += routes.flow[route]
        for route in range(first, last):
            flow[route] = trips[pair] * (routes.flow[route] / total if total else route == first)
    return Routes(routes.first_route, routes.last_step, flow, routes.previous, routes.arc)


@kernel
def means_along(routes: Routes, arc_values: Floats) -> Floats:
    """By pair, the mean over its trips of the sums along their routes; 0 if it has no route."""
    sums, means = sums_along(routes, arc_values), np.zeros(len(routes.first_route) - 1)
    shares = with_trips(routes, np.ones(len(means))).flow
    for pair in range(len(means)):
        for route in range(routes.first_route[pair], routes.first_route[pair + 1]):
            means[pair] += shares[route] * sums[route]
    return means
