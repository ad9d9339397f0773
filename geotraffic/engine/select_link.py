"""The trips whose routes use at least one of some arcs."""

import numpy as np

from geotraffic.engine.arrays import Flags, Floats
from geotraffic.engine.compiling import kernel
from geotraffic.engine.hierarchy import Graph
from geotraffic.engine.route_sets import RouteSets
from geotraffic.engine.routes import Routes, arc_flows, sums_along


def through_listed_routes(routes: Routes, is_selected: Flags) -> tuple[Floats, Floats]:
    """Those trips by pair, and their flow by arc."""
    flow = routes.flow * (sums_along(routes, is_selected.astype(float)) > 0)
    counts = np.diff(routes.first_route)
    by_pair = np.bincount(np.repeat(np.arange(len(counts)), counts), flow, len(counts))
    return by_pair.astype(float), arc_flows(routes._replace(flow=flow), len(is_selected))


@kernel
def through_route_sets(
    graph: Graph, sets: RouteSets, share: Floats, is_selected: Flags
) -> tuple[Floats, Floats]:
    """The same for logit choice, where a trip is traced back from its destination."""
    by_pair, by_arc = np.zeros(len(sets.trips)), np.zeros(len(is_selected))
    for lane in range(len(sets.origin)):
        first, last = sets.first_arc[lane], sets.first_arc[lane + 1]
        chance = np.zeros(graph.node_count)  # that a trip to the node has used one
        for position in range(first, last):
            arc = sets.arcs[position]
            before = 1.0 if is_selected[arc] else chance[graph.tail[arc]]
            chance[graph.head[arc]] += share[position] * before
        # The flow through each node that will use one further on, and the rest.
        will, will_not = np.zeros(graph.node_count), np.zeros(graph.node_count)
        for pair in range(sets.first_pair[lane], sets.first_pair[lane + 1]):
            will_not[sets.destination[pair]] += sets.trips[pair]
            by_pair[pair] = sets.trips[pair] * chance[sets.destination[pair]]
        for position in range(last - 1, first - 1, -1):
            arc = sets.arcs[position]
            tail, head = graph.tail[arc], graph.head[arc]
            sure, unsure = share[position] * will[head], share[position] * will_not[head]
            if is_selected[arc]:
                sure, unsure = sure + unsure, 0.0
            by_arc[arc] += sure + unsure * chance[tail]
            will[tail] += sure
            will_not[tail] += unsure
    return by_pair, by_arc
