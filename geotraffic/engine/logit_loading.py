"""Dial's loading: logit shares over a set of routes, without listing them, in logarithms.

A trip is traced back from its destination, and at each node takes an arc with that arc's share.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import Floats
from geotraffic.engine.compiling import helper, kernel
from geotraffic.engine.hierarchy import Graph
from geotraffic.engine.route_sets import RouteSets


class Loading(NamedTuple):
    """By position in the route sets' arcs: its share of its head's flow, and that flow."""

    share: Floats
    flow: Floats


@kernel
def load(graph: Graph, sets: RouteSets, exponent: Floats, loading: Loading) -> Floats:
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
def flow_change(graph: Graph, sets: RouteSets, exponent_change: Floats, loading: Loading) -> Floats:
    """The derivative of `load` in the direction of a change to the exponents."""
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
