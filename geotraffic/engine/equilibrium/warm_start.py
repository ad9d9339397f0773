"""Warm start: the routes of an earlier solution, after a change to the demand or the network.

Arcs are matched by their two nodes, and pairs by theirs. Whatever is matched is a true route of
the new graph, so a wrong match can cost time but never change the answer.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import Floats, Graph, Ints
from geotraffic.engine.compiling import kernel
from geotraffic.engine.costs.link_costs import CostFunction
from geotraffic.engine.equilibrium.problem import Problem
from geotraffic.engine.paths.contraction_hierarchy import Hierarchy, build_hierarchy
from geotraffic.engine.paths.router import Router, Trips
from geotraffic.engine.paths.routes import Block, Routes, no_routes
from geotraffic.engine.paths.shortest_paths import LANES
from geotraffic.engine.workers import Workers


class Earlier(NamedTuple):
    """What a solution leaves of one class for a later one to start from."""

    graph: Graph
    hierarchy: Hierarchy
    origins: Ints  # nodes, in order of block and lane
    slot_node: Ints
    blocks: list[Block]
    routes: list[Routes]


def remember(router: Router, routes: list[Routes]) -> Earlier:
    """Keep a class's routes."""
    return Earlier(
        router.graph, router.hierarchy, router.origins, router.slot_nodes(), router.blocks, routes
    )


def prepare_from(
    earlier: list[Earlier | None], function: CostFunction, trips: list[Trips], workers: Workers
) -> tuple[Problem, list[list[Routes]]]:
    """The problem, and each class's earlier routes with flows scaled to its new trips."""
    routers, held = [], []
    for before, own in zip(earlier, trips, strict=True):
        router, routes = _carry_over(before, own, workers)
        routers.append(router)
        held.append(routes + [no_routes(len(b.trips)) for b in router.blocks[len(routes) :]])
    return Problem(function, trips, routers, workers), held


def _carry_over(
    before: Earlier | None, trips: Trips, workers: Workers
) -> tuple[Router, list[Routes]]:
    graph = trips.graph
    if before is None or before.origins.max(initial=0) >= graph.node_count:
        return Router(trips, build_hierarchy(graph)), []
    width = max(graph.node_count, before.graph.node_count)
    old_arcs, new_arcs = (own.tail * width + own.head for own in (before.graph, graph))
    old_arc = _positions(new_arcs, old_arcs)
    if (old_arc >= 0).all() and graph.node_count == before.graph.node_count:
        # A hierarchy serves any part of its graph.
        hierarchy = before.hierarchy._replace(arc_edge=before.hierarchy.arc_edge[old_arc])
    else:
        hierarchy = build_hierarchy(graph)
    router = Router(trips, hierarchy, before.origins)
    new_arc, slot_node = _positions(old_arcs, new_arcs), router.slot_nodes()

    def carry(routes: Routes, old: Block, new: Block) -> Routes:
        old_pairs = before.slot_node[old.destination] * LANES + old.lane
        old_pair = _positions(slot_node[new.destination] * LANES + new.lane, old_pairs)
        return _carried(routes, old_pair, new_arc, new.trips)

    return router, workers(carry, before.routes, before.blocks, router.blocks[: len(before.blocks)])


def _positions(wanted: Ints, known: Ints) -> Ints:
    """Where each wanted value stands among the known ones, or -1. Repeats are matched in turn."""
    if np.array_equal(wanted, known):
        return np.arange(len(known))
    order, own_order = np.argsort(known, kind="stable"), np.argsort(wanted, kind="stable")
    rising = wanted[own_order]
    repeat = np.arange(len(rising)) - np.searchsorted(rising, rising)
    at = np.minimum(np.searchsorted(known[order], rising) + repeat, len(known))
    found = np.empty(len(wanted), np.int64)
    found[own_order] = np.where(
        np.append(known[order], -1)[at] == rising, np.append(order, -1)[at], -1
    )
    return found


@kernel
def _carried(routes: Routes, old_pair: Ints, new_arc: Ints, trips: Floats) -> Routes:
    """Each pair's routes that are still open, with its trips shared among them as before."""
    arc, is_open = np.zeros(len(routes.arc), np.uint32), np.ones(len(routes.arc), np.bool_)
    for step in range(LANES, len(arc)):
        is_open[step] = is_open[routes.previous[step]] and new_arc[routes.arc[step]] >= 0
        arc[step] = max(new_arc[routes.arc[step]], 0)
    first_route = np.zeros(len(trips) + 1, np.uint32)
    last_step, flow = np.empty(len(routes.flow), np.uint32), np.empty(len(routes.flow))
    count = 0
    for pair in range(len(trips)):
        first, total = count, 0.0
        if old_pair[pair] >= 0:
            for route in range(
                routes.first_route[old_pair[pair]], routes.first_route[old_pair[pair] + 1]
            ):
                if is_open[routes.last_step[route]] and routes.flow[route] > 0:
                    last_step[count], flow[count] = routes.last_step[route], routes.flow[route]
                    total += flow[count]
                    count += 1
        for route in range(first, count):
            flow[route] *= trips[pair] / total
        first_route[pair + 1] = count
    return Routes(first_route, last_step[:count], flow[:count], routes.previous, arc)
