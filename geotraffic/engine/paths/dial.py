"""Dial's loading: logit shares over a set of routes, without listing them, in logarithms.

An origin's routes are those of efficient links, which lead away from it by least cost in the user
equilibrium. A free link between two nodes of equal cost counts too, but in one direction only
where such links form a loop. A trip is traced back from its destination, and at each node takes an
arc with that arc's share.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from geotraffic.engine.arrays import ArcsByNode, Floats, Graph, Indices, Ints, arcs_by_node
from geotraffic.engine.compiling import helper, kernel
from geotraffic.engine.paths.router import Router
from geotraffic.engine.paths.shortest_paths import Distances
from geotraffic.engine.workers import Workers

# Costs that differ by less than this share of a typical link's are equal but for the solver.
EQUAL = 1e-6
UNSEEN, OPEN, DONE = 0, 1, 2


class RouteSets(NamedTuple):
    """The route sets of one block's origins.

    Each is a list of arcs in which those into one node stand together, after all that lead to it.
    """

    origin: Ints  # [lane] nodes
    first_arc: Ints  # [lane + 1]
    arcs: Indices
    first_pair: Ints  # [lane + 1]
    destination: Ints  # [pair] nodes
    trips: Floats  # [pair] 0 where there is no route


class _Costed(NamedTuple):
    graph: Graph
    leaving: ArcsByNode
    entering: ArcsByNode
    arc_cost: Floats
    free_loop: Ints  # [node] the same for nodes that free arcs join both ways
    tolerance: float


def route_sets(router: Router, link_cost: Floats, workers: Workers) -> list[RouteSets]:
    """For each of the router's blocks, the route sets at these equilibrium costs."""
    graph, arc_cost = router.graph, router.by_arc(link_cost)
    tolerance = EQUAL * float(np.median(arc_cost[arc_cost > 0])) if arc_cost.any() else 0.0
    is_free, count = arc_cost <= tolerance, graph.node_count
    free = csr_array(
        (np.ones(is_free.sum()), (graph.tail[is_free], graph.head[is_free])), (count, count)
    )
    costed = _Costed(
        graph,
        arcs_by_node(graph.tail, count),
        arcs_by_node(graph.head, count),
        arc_cost,
        connected_components(free, connection="strong")[1].astype(np.int64),
        tolerance,
    )
    nodes, slot_node = np.arange(count), router.slot_nodes()

    def of_block(number: int) -> RouteSets:
        block = router.blocks[number]
        origins, destination = slot_node[block.origins], slot_node[block.destination]
        least = Distances(router.hierarchy, origins, nodes).table(arc_cost, nodes)
        first_pair = np.searchsorted(block.lane, np.arange(len(origins) + 1))
        arcs = [
            _efficient_arcs(costed, least[lane], origin, wanted)
            for lane, (origin, wanted) in enumerate(
                zip(origins, np.split(destination, first_pair[1:-1]), strict=True)
            )
        ]
        first_arc = np.cumsum([0, *map(len, arcs)])
        trips = np.where(np.isfinite(least[block.lane, destination]), block.trips, 0.0)
        return RouteSets(origins, first_arc, np.concatenate(arcs), first_pair, destination, trips)

    return workers(of_block, range(len(router.blocks)))


@kernel
def _efficient_arcs(costed: _Costed, least: Floats, origin: int, destinations: Ints) -> Indices:
    """Search back from each destination, and list a node's arcs once all before it are listed."""
    graph, entering = costed.graph, costed.entering
    found_at = _order_along_cheapest_routes(costed, least, origin)
    state, position = np.zeros(graph.node_count, np.int8), entering.first.copy()
    stack, arcs = np.empty(graph.node_count, np.int64), np.empty(len(graph.tail), np.uint32)
    state[origin], count = DONE, 0
    for destination in destinations:
        if state[destination] != UNSEEN or least[destination] == np.inf:
            continue
        stack[0], state[destination], depth = destination, OPEN, 1
        while depth:
            node = stack[depth - 1]
            if position[node] < entering.first[node + 1]:
                arc = entering.arcs[position[node]]
                position[node] += 1
                if state[graph.tail[arc]] == UNSEEN and _is_efficient(costed, least, found_at, arc):
                    stack[depth], state[graph.tail[arc]] = graph.tail[arc], OPEN
                    depth += 1
                continue
            for arc in entering.arcs[entering.first[node] : entering.first[node + 1]]:
                if state[graph.tail[arc]] == DONE and _is_efficient(costed, least, found_at, arc):
                    arcs[count] = arc
                    count += 1
            state[node] = DONE
            depth -= 1
    return arcs[:count].copy()


@kernel
def _order_along_cheapest_routes(costed: _Costed, least: Floats, origin: int) -> Ints:
    """When a breadth-first search along the cheapest routes finds each node."""
    graph, leaving = costed.graph, costed.leaving
    found_at, queue = np.full(graph.node_count, -1), np.empty(graph.node_count, np.int64)
    found_at[origin], queue[0] = 0, origin
    taken, count = 0, 1
    while taken < count:
        node = queue[taken]
        taken += 1
        for position in range(leaving.first[node], leaving.first[node + 1]):
            arc = leaving.arcs[position]
            head = graph.head[arc]
            if (
                found_at[head] < 0
                and least[node] + costed.arc_cost[arc] <= least[head] + costed.tolerance / 4
            ):
                found_at[head], queue[count] = count, head
                count += 1
    return found_at


@helper
def _is_efficient(costed: _Costed, least: Floats, found_at: Ints, arc: int) -> bool:
    tail, head = costed.graph.tail[arc], costed.graph.head[arc]
    gain = least[head] - least[tail]
    if costed.arc_cost[arc] > costed.tolerance:
        return gain > costed.tolerance / 2
    if costed.free_loop[tail] == costed.free_loop[head]:
        return found_at[tail] < found_at[head]
    return gain >= -costed.tolerance / 2


class Loading(NamedTuple):
    """By position in the route sets' arcs: its share of its head's flow, and that flow."""

    share: Floats
    flow: Floats


@kernel
def dial_load(graph: Graph, sets: RouteSets, exponent: Floats, loading: Loading) -> Floats:
    """Fill `loading`, and give the flow on each arc. `exponent` is -θ times each arc's cost."""
    weight, through = np.zeros(graph.node_count), np.zeros(graph.node_count)
    arc_flow = np.zeros(len(graph.tail))
    for lane in range(len(sets.origin)):
        first, last = sets.first_arc[lane], sets.first_arc[lane + 1]
        weight[sets.origin[lane]] = 0.0
        start = first
        while start < last:
            start = _share_out(graph, sets, exponent, weight, loading.share, start, last)
        through[:] = 0.0
        for pair in range(sets.first_pair[lane], sets.first_pair[lane + 1]):
            through[sets.destination[pair]] += sets.trips[pair]
        for position in range(last - 1, first - 1, -1):
            arc = sets.arcs[position]
            flow = loading.flow[position] = through[graph.head[arc]] * loading.share[position]
            through[graph.tail[arc]] += flow
            arc_flow[arc] += flow
    return arc_flow


@helper
def _share_out(
    graph: Graph,
    sets: RouteSets,
    exponent: Floats,
    weight: Floats,
    share: Floats,
    start: int,
    last: int,
) -> int:
    """Set one node's log weight and the shares of the arcs into it. Give the next node's start."""
    node, end, greatest = graph.head[sets.arcs[start]], start, -np.inf
    while end < last and graph.head[sets.arcs[end]] == node:
        share[end] = weight[graph.tail[sets.arcs[end]]] + exponent[sets.arcs[end]]
        greatest = max(greatest, share[end])
        end += 1
    if end == start + 1:
        weight[node], share[start] = greatest, 1.0
        return end
    total = 0.0
    for position in range(start, end):
        share[position] = np.exp(share[position] - greatest)
        total += share[position]
    for position in range(start, end):
        share[position] /= total
    weight[node] = greatest + np.log(total)
    return end


@kernel
def dial_flow_change(
    graph: Graph, sets: RouteSets, exponent_change: Floats, loading: Loading
) -> Floats:
    """The derivative of `dial_load` in the direction of a change to the exponents."""
    mean, through = np.zeros(graph.node_count), np.zeros(graph.node_count)
    arc_change = np.zeros(len(graph.tail))
    for lane in range(len(sets.origin)):
        _means_to_nodes(graph, sets, lane, exponent_change, loading.share, mean)
        through[:] = 0.0
        for position in range(sets.first_arc[lane + 1] - 1, sets.first_arc[lane] - 1, -1):
            at = np.uint64(position)
            arc = sets.arcs[at]
            tail, head = np.uint64(graph.tail[arc]), np.uint64(graph.head[arc])
            advantage = mean[tail] + exponent_change[arc] - mean[head]
            change = through[head] * loading.share[at] + loading.flow[at] * advantage
            through[tail] += change
            arc_change[arc] += change
    return arc_change


@kernel
def pair_means(graph: Graph, sets: RouteSets, arc_values: Floats, share: Floats) -> Floats:
    """By pair, the mean over its trips of the sum of the values along their routes."""
    mean, means = np.zeros(graph.node_count), np.zeros(len(sets.trips))
    for lane in range(len(sets.origin)):
        _means_to_nodes(graph, sets, lane, arc_values, share, mean)
        for pair in range(sets.first_pair[lane], sets.first_pair[lane + 1]):
            means[pair] = mean[sets.destination[pair]]
    return means


@helper
def _means_to_nodes(
    graph: Graph, sets: RouteSets, lane: int, arc_values: Floats, share: Floats, mean: Floats
) -> None:
    for node in range(len(mean)):
        mean[node] = 0.0
    for position in range(np.uint64(sets.first_arc[lane]), np.uint64(sets.first_arc[lane + 1])):
        arc = sets.arcs[position]
        before = mean[np.uint64(graph.tail[arc])]
        mean[np.uint64(graph.head[arc])] += share[position] * (before + arc_values[arc])
