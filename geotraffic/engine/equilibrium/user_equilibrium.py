"""The default solver for the user equilibrium, in which no vehicle has a cheaper route.

Each round adds routes by column generation, then equilibrates the flow among the routes in use
across their paired alternative segments.
"""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from geotraffic.engine.arrays import Floats, Ints, ShortInts
from geotraffic.engine.costs.link_costs import Traffic, traffic_at
from geotraffic.engine.equilibrium.paired_segments import (
    PairedSegments,
    arc_keys,
    equilibrate,
    find_paired_segments,
    list_segments,
    move_flows,
    pool,
    shares_leaving,
)
from geotraffic.engine.equilibrium.problem import Goal, Problem, Solution, relative_gap, total_cost
from geotraffic.engine.paths.column_generation import ROUNDING
from geotraffic.engine.paths.router import RouteShares
from geotraffic.engine.paths.routes import Routes, arc_flows, no_routes, with_trips
from geotraffic.engine.workers import Workers, in_turn

Value = TypeVar("Value")

# On a textbook network, finer equilibration takes no time and gives flows that match by hand.
FEW_SEGMENT_LINKS, FINER_WHEN_FEW = 300, 1e-4
ONLY_IF_NONE = 0.999999  # a saving that only a pair without a route can make
STEPS_WORTH_A_THREAD = 50_000
MOST_SWEEPS = 30
PASSES_IN_A_SWEEP = 10
# A new route must save this share of the present gap.
NEW_ROUTE_SAVING = 1e-3
# Equilibration stops at this share of the present gap, or of the goal's if that is more.
SHARE_OF_GAP = 0.01
SHARE_OF_GOAL = 0.2
# What a small change to a solved problem is taken to leave, until a search measures it.
GAP_AFTER_A_CHANGE = 1e-4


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
        by_link = [r.by_link(own, self._link_count) for r, own in zip(routers, flows, strict=True)]
        return traffic_at(function, np.array(by_link))

    def search(self, cost: Floats, least_saving: float) -> tuple[list[Floats], float]:
        """Column generation. Give each block's cheapest costs, and the total at those costs."""
        _, _, routers, workers = self.problem
        weights = workers(lambda router, own: router.customize(own), routers, cost)

        def generate(task: int, number: int) -> tuple[Floats, float]:
            # Replaced at once, so that old and new routes are never all in memory together.
            self.routes[task], pair_cost, least_total = routers[number].search(
                self._blocks[task], weights[number], self.routes[task], least_saving
            )
            return pair_cost, least_total

        found = workers(generate, range(len(self._blocks)), self._class)
        return [costs for costs, _ in found], sum(total for _, total in found)

    def paired_segments(self) -> tuple[PairedSegments, list[ShortInts], list[Ints]]:
        """The PASs of all routes; and by block, each route's segment and each PAS's number."""
        routers, workers = self.problem.routers, self._workers_for_passes()
        found = workers(find_paired_segments, self.routes, [self._keys[own] for own in self._class])
        number, is_first, movable = pool(
            np.concatenate([own.key for own in found]),
            np.concatenate([own.movable for own in found]),
        )
        ends = np.cumsum([len(own.key) for own in found])[:-1]
        segments = workers(
            list_segments,
            self.routes,
            [own.example for own in found],
            np.split(is_first, ends),
            [routers[own].graph.link for own in self._class],
            [self._link_count] * len(found),
        )
        paired = PairedSegments(
            np.repeat(self._class, [len(lengths) // 2 for lengths, _ in segments]),
            movable,
            np.cumsum(np.concatenate([[0], *(lengths for lengths, _ in segments)])),
            np.concatenate([links for _, links in segments]),
        )
        return paired, [own.route_segment for own in found], np.split(number, ends)

    def equilibrate(self, traffic: Traffic, share_left: float) -> None:
        """Move flow among the routes until they could save at most this share of the total cost."""
        if not self.routes:
            return
        function = self.problem.function
        paired, route_segments, numbers = self.paired_segments()
        excess = share_left * total_cost(traffic)
        if len(paired.links) < FEW_SEGMENT_LINKS:
            excess *= FINER_WHEN_FEW
        moved = np.zeros(len(paired.vehicle_class))
        settled = excess / max(len(moved), 1)
        for _ in range(MOST_SWEEPS):
            if equilibrate(function, traffic, paired, moved, settled, PASSES_IN_A_SWEEP) < excess:
                break
        leaving = [shares_leaving(paired, moved).ravel()] * len(self.routes)
        self._workers_for_passes()(move_flows, self.routes, route_segments, numbers, leaving)


def solve_by_routes(
    problem: Problem,
    goal: Goal,
    start_cost: Floats | None = None,
    held: list[list[Routes]] | None = None,
) -> Solution:
    """Find the equilibrium, from the `held` routes of each class and block if there are any.

    Pairs without a route start on the one that is cheapest at `start_cost`.
    """
    state = RouteState(problem, held)
    gap = 1.0 if held is None else GAP_AFTER_A_CHANGE
    if state.has_pairs_without_routes():
        state.search(problem.empty_cost() if start_cost is None else start_cost, ONLY_IF_NONE)
    if held is not None:
        state.equilibrate(state.traffic(), _share_to_leave(gap, goal))
    gaps: list[float] = []
    while True:
        traffic = state.traffic()
        pair_costs, least_total = state.search(traffic.cost, max(NEW_ROUTE_SAVING * gap, ROUNDING))
        gap = relative_gap(traffic, least_total)
        gaps.append(gap)
        if goal.is_reached(gaps):
            return Solution(traffic, state.by_pair(pair_costs), gaps, state.by_class(state.routes))
        state.equilibrate(traffic, _share_to_leave(gap, goal))


def solve_again(problem: Problem, earlier: Solution, amounts: list[Floats], goal: Goal) -> Solution:
    """The equilibrium for other numbers of trips, from the routes of an earlier one."""
    if earlier.routes is None:
        return solve_by_routes(problem.with_amounts(amounts), goal, earlier.traffic.cost)
    state = RouteState(problem, earlier.routes)
    state.set_amounts(amounts)
    return solve_by_routes(state.problem, goal, held=state.by_class(state.routes))


def _share_to_leave(gap: float, goal: Goal) -> float:
    return max(SHARE_OF_GAP * gap, SHARE_OF_GOAL * goal.gap)
