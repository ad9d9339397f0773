"""The routes that all classes have in use, and the steps that change them."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from geotraffic.engine.arrays import Floats, Ints, ShortInts
from geotraffic.engine.balancing import balance, shares_leaving
from geotraffic.engine.costs.link_costs import Traffic, traffic_at
from geotraffic.engine.problem import Problem, total_cost
from geotraffic.engine.route_shares import RouteShares
from geotraffic.engine.routes import Routes, arc_flows, no_routes, with_trips
from geotraffic.engine.swaps import Swaps, arc_keys, find_swaps, list_sides, move_flows, pool
from geotraffic.engine.workers import Workers, in_turn

Value = TypeVar("Value")

# On a textbook network, finer balancing takes no time and gives flows that match by hand.
FEW_SWAP_LINKS, FINER_WHEN_FEW = 300, 1e-4
ONLY_IF_NONE = 0.999999  # a saving that only a pair without a route can make
STEPS_WORTH_A_THREAD = 50_000
MOST_SWEEPS = 30
PASSES_IN_A_SWEEP = 10


class RouteState:
    """The routes of every block of every class."""

    def __init__(self, problem: Problem, held: list[list[Routes]] | None = None) -> None:
        self.problem, self._link_count = problem, problem.function.free_cost.shape[1]
        routers = problem.routers
        self._class = [number for number, router in enumerate(routers) for _ in router.blocks]
        self._blocks = [block for router in routers for block in router.blocks]
        self._keys = [
            arc_keys(router.graph.link, self._link_count, number)
            for number, router in enumerate(routers)
        ]
        if held is None:
            self.routes = [no_routes(len(block.trips)) for block in self._blocks]
        else:
            self.routes = [routes for own in held for routes in own]

    def shares(self) -> list[RouteShares]:
        """By class, how each pair's trips are shared among its routes now."""
        classes = zip(self.problem.routers, self.by_class(self.routes), strict=True)
        workers = self._workers_for_passes()
        return [RouteShares(*own, self._link_count, workers) for own in classes]

    def set_amounts(self, amounts: list[Floats]) -> None:
        """Take other numbers of trips, shared among the routes as before."""
        self.problem = self.problem.with_amounts(amounts)
        self._blocks = [block for router in self.problem.routers for block in router.blocks]
        trips = [block.trips for block in self._blocks]
        self.routes = self._workers_for_passes()(with_trips, self.routes, trips)

    def by_pair(self, block_values: list[Floats]) -> list[Floats]:
        """By class and pair, values that were given by block."""
        classes = zip(self.problem.routers, self.by_class(block_values), strict=True)
        return [router.by_pair(own) for router, own in classes]

    def has_pairs_without_routes(self) -> bool:
        return not all(np.diff(routes.first_route).all() for routes in self.routes)

    def by_class(self, values: Iterable[Value]) -> list[list[Value]]:
        grouped: list[list[Value]] = [[] for _ in self.problem.routers]
        for number, value in zip(self._class, values, strict=True):
            grouped[number].append(value)
        return grouped

    def _workers_for_passes(self) -> Workers:
        """A pass over a small block is over before a second thread could take its turn."""
        steps = sum(len(routes.arc) for routes in self.routes)
        return self.problem.workers if steps > STEPS_WORTH_A_THREAD * len(self.routes) else in_turn

    def traffic(self) -> Traffic:
        """The link flows of the routes, and their costs."""
        function, _, routers, _ = self.problem
        workers = self._workers_for_passes()
        arc_counts = [len(routers[number].graph.link) for number in self._class]
        flows = self.by_class(workers(arc_flows, self.routes, arc_counts))
        classes = zip(routers, flows, strict=True)
        return traffic_at(
            function, np.array([r.by_link(own, self._link_count) for r, own in classes])
        )

    def search(self, cost: Floats, least_saving: float) -> tuple[list[Floats], float]:
        """Renew the routes. Give each block's cheapest costs, and the total at those costs."""
        _, _, routers, workers = self.problem
        weights = workers(lambda router, own: router.weigh(own), routers, cost)

        def renew(task: int, number: int) -> tuple[Floats, float]:
            # Replaced at once, so that old and new routes are never all in memory together.
            self.routes[task], pair_cost, least_total = routers[number].search(
                self._blocks[task], weights[number], self.routes[task], least_saving
            )
            return pair_cost, least_total

        found = workers(renew, range(len(self._blocks)), self._class)
        return [costs for costs, _ in found], sum(total for _, total in found)

    def swaps(self) -> tuple[Swaps, list[ShortInts], list[Ints]]:
        """The swaps among the routes; and by block, each route's side and each swap's number."""
        routers, workers = self.problem.routers, self._workers_for_passes()
        found = workers(find_swaps, self.routes, [self._keys[number] for number in self._class])
        number, is_first, movable = pool(
            np.concatenate([own.key for own in found]),
            np.concatenate([own.movable for own in found]),
        )
        ends = np.cumsum([len(own.key) for own in found])[:-1]
        sides = workers(
            list_sides,
            self.routes,
            [own.example for own in found],
            np.split(is_first, ends),
            [routers[own].graph.link for own in self._class],
            [self._link_count] * len(found),
        )
        swaps = Swaps(
            np.repeat(self._class, [len(lengths) // 2 for lengths, _ in sides]),
            movable,
            np.cumsum(np.concatenate([[0], *(lengths for lengths, _ in sides)])),
            np.concatenate([links for _, links in sides]),
        )
        return swaps, [own.route_side for own in found], np.split(number, ends)

    def balance(self, traffic: Traffic, share_left: float) -> None:
        """Move flow among the routes until they could save at most this share of the total cost."""
        if not self.routes:
            return
        function, (swaps, route_sides, numbers) = self.problem.function, self.swaps()
        excess = share_left * total_cost(traffic)
        if len(swaps.links) < FEW_SWAP_LINKS:
            excess *= FINER_WHEN_FEW
        moved = np.zeros(len(swaps.vehicle_class))
        settled = excess / max(len(moved), 1)
        for _ in range(MOST_SWEEPS):
            if balance(function, traffic, swaps, moved, settled, PASSES_IN_A_SWEEP) < excess:
                break
        leaving = [shares_leaving(swaps, moved).ravel()] * len(self.routes)
        self._workers_for_passes()(move_flows, self.routes, route_sides, numbers, leaving)
