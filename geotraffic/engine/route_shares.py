"""A class's routes with their shares held fixed, which makes link flows linear in the trips."""

from geotraffic.engine.arrays import Floats
from geotraffic.engine.routes import Routes, arc_flows, means_along, with_trips
from geotraffic.engine.routing import Router
from geotraffic.engine.workers import Workers


class RouteShares:
    """From trips to link flows, and back from link values to pairs."""

    def __init__(
        self, router: Router, routes: list[Routes], link_count: int, workers: Workers
    ) -> None:
        self._router, self._routes = router, routes
        self._link_count, self._workers = link_count, workers

    def flows(self, amount: Floats) -> Floats:
        """By link, the flow of these trips. They may be negative, to give a change."""
        router = self._router

        def block_flows(routes: Routes, trips: Floats) -> Floats:
            return arc_flows(with_trips(routes, trips), len(router.graph.link))

        flows = self._workers(block_flows, self._routes, router.by_block(amount))
        return router.by_link(flows, self._link_count)

    def means(self, link_values: Floats) -> Floats:
        """By pair, the mean over its trips of the sum of the values along their routes."""
        arc_values = [self._router.by_arc(link_values)] * len(self._routes)
        return self._router.by_pair(self._workers(means_along, self._routes, arc_values))
