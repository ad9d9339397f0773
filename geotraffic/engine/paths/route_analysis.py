"""Questions about the routes in use: sums along them, and select link analysis.

`means` gives, by pair, the mean over its trips of the sum of some values along their routes.
`through` gives the trips that use any of some arcs, by pair, and their flow by arc.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import Flags, Floats, Graph, sums_by
from geotraffic.engine.compiling import kernel
from geotraffic.engine.paths.dial import Loading, RouteSets, pair_means
from geotraffic.engine.paths.routes import Routes, arc_flows, means_along, sums_along


class ListedRoutes(NamedTuple):
    """One block's routes in the user equilibrium."""

    routes: Routes

    def means(self, arc_values: Floats) -> Floats:
        return means_along(self.routes, arc_values)

    def through(self, is_selected: Flags) -> tuple[Floats, Floats]:
        routes, counts = self.routes, np.diff(self.routes.first_route)
        flow = routes.flow * (sums_along(routes, is_selected.astype(float)) > 0)
        by_pair = sums_by(np.repeat(np.arange(len(counts)), counts), flow, len(counts))
        return by_pair, arc_flows(routes._replace(flow=flow), len(is_selected))


class LogitRoutes(NamedTuple):
    """One block's route sets under logit choice, at the shares of a loading."""

    graph: Graph
    sets: RouteSets
    loading: Loading

    def means(self, arc_values: Floats) -> Floats:
        return pair_means(self.graph, self.sets, arc_values, self.loading.share)

    def through(self, is_selected: Flags) -> tuple[Floats, Floats]:
        return _through_route_sets(self.graph, self.sets, self.loading.share, is_selected)


BlockRoutes = ListedRoutes | LogitRoutes


@kernel
def _through_route_sets(
    graph: Graph, sets: RouteSets, share: Floats, is_selected: Flags
) -> tuple[Floats, Floats]:
    """Select link analysis of Dial's loading, in which trips are traced back from their ends."""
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
