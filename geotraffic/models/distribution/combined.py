"""Distribution and assignment together: tables that follow the costs which they cause."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from geotraffic.demand.gravity import balance_table
from geotraffic.engine.arrays import Flags, Floats
from geotraffic.engine.costs.link_costs import Traffic, traffic_at
from geotraffic.engine.equilibrium.problem import Goal, Problem, Solution, relative_gap, total_cost
from geotraffic.engine.equilibrium.user_equilibrium import ONLY_IF_NONE, RouteState
from geotraffic.engine.paths.column_generation import ROUNDING
from geotraffic.engine.paths.router import RouteShares

TINY = 1e-300
STEPS_BETWEEN_SEARCHES = 3
# The table answers small errors in the costs, so the routes are kept well ahead of it.
ROUTES_AHEAD = 1e-3


class Segment(NamedTuple):
    """Trips that share their ends and their γ. A class may have several."""

    vehicle_class: int
    origins: Floats  # [zone]
    destinations: Floats  # [zone]
    gamma: float
    both_ways: bool = False  # half of each cell travels the other way

    def averaged(self, matrix: Floats) -> Floats:
        """From costs by direction to those of its cells, or from its cells to trips."""
        return (matrix + matrix.T) / 2 if self.both_ways else matrix


class Pairs(NamedTuple):
    """The cells of one class's table."""

    travels: Flags  # [origin, destination] its pairs in the problem, row by row
    intrazonal_cost: Floats  # [zone] infinite where no trip stays inside
    fixed: Floats  # [origin, destination] trips that do not answer the costs

    def costs(self, pair_costs: Floats) -> Floats:
        """By [origin, destination]; infinite where there can be no trips."""
        matrix = np.full(self.travels.shape, np.inf)
        matrix[self.travels] = pair_costs
        np.fill_diagonal(matrix, self.intrazonal_cost)
        return matrix


class Distributed(NamedTuple):
    """Tables and the flows that go with them. The solution's gap is the greater of the two."""

    solution: Solution
    tables: list[Floats]  # [segment][origin, destination]
    route_gaps: list[float]
    table_gaps: list[float]  # the share of trips that differ from the gravity table at its costs

    def record(self, tables: list[Floats], aims: list[Floats], route_gap: float) -> float:
        """Add this iteration's gaps, and give the greater."""
        both = zip(tables, aims, strict=True)
        misplaced = (float(np.abs(table - aim).sum() / aim.sum()) for table, aim in both)
        self.table_gaps.append(max(misplaced, default=0.0))
        self.route_gaps.append(route_gap)
        self.solution.gaps.append(max(self.table_gaps[-1], route_gap))
        return self.solution.gaps[-1]


class Combined:
    """The combined model. Each solve starts from the routes and factors of the last."""

    def __init__(self, problem: Problem, pairs: list[Pairs]) -> None:
        self.problem, self.pairs = problem, pairs
        self.restart()

    def restart(self) -> None:
        """Go back to empty roads."""
        self._state = RouteState(self.problem)
        costs, _ = self._state.search(self.problem.empty_cost(), ONLY_IF_NONE)
        self._pair_costs = self._state.by_pair(costs)
        self._log_factors: dict[int, Floats] = {}

    def costs(self, segment: Segment) -> Floats:
        """The cheapest cost of each of a segment's cells, as last found."""
        number = segment.vehicle_class
        return segment.averaged(self.pairs[number].costs(self._pair_costs[number]))

    def class_tables(self, segments: Sequence[Segment], tables: list[Floats]) -> list[Floats]:
        """By class, all its trips."""
        totals = [pairs.fixed.copy() for pairs in self.pairs]
        for segment, table in zip(segments, tables, strict=True):
            totals[segment.vehicle_class] += segment.averaged(table)
        return totals

    def solve(self, segments: Sequence[Segment], goal: Goal) -> Distributed:
        """Keep the routes in use. Balance flow among them, and step the tables, in turn."""
        state, tables = self._state, self._gravity(segments, self._pair_costs)
        state.set_amounts(self._amounts(segments, tables))
        found = Distributed(Solution(state.traffic(), [], []), tables, [], [])
        gap = 1.0
        while True:
            traffic = state.traffic()
            costs, least_total = state.search(traffic.cost, max(ROUTES_AHEAD**2 * gap, ROUNDING))
            self._pair_costs = state.by_pair(costs)
            aims = self._gravity(segments, self._pair_costs)
            gap = found.record(tables, aims, relative_gap(traffic, least_total))
            if goal.is_reached(found.solution.gaps):
                routes = state.by_class(state.routes)
                solution = Solution(traffic, self._pair_costs, found.solution.gaps, routes)
                return found._replace(solution=solution, tables=tables)
            share_left = max(ROUTES_AHEAD * gap, 0.01 * found.route_gaps[-1])
            for _ in range(STEPS_BETWEEN_SEARCHES):
                state.equilibrate(state.traffic(), share_left)
                tables = self._step_on_routes(segments, tables, state.shares(), state.traffic())
                state.set_amounts(self._amounts(segments, tables))
            state.equilibrate(state.traffic(), share_left)

    def solve_by_evans(self, segments: Sequence[Segment], goal: Goal) -> Distributed:
        """Evans's method: skim, balance, load on the cheapest routes, and search the line."""
        function, tables = self.problem.function, self._gravity(segments, self._pair_costs)
        traffic = traffic_at(function, self._flows(self._state.shares(), segments, tables))
        found = Distributed(Solution(traffic, [], []), tables, [], [])
        while True:
            cheapest = RouteState(self.problem)
            self._pair_costs = cheapest.by_pair(cheapest.search(traffic.cost, 0.0)[0])
            classes = zip(self._pair_costs, self._amounts(segments, tables), strict=True)
            least_total = sum(float(np.sum(cost * amount)) for cost, amount in classes)
            aims = self._gravity(segments, self._pair_costs)
            found.record(tables, aims, relative_gap(traffic, least_total))
            if goal.is_reached(found.solution.gaps):
                solution = Solution(traffic, self._pair_costs, found.solution.gaps)
                return found._replace(solution=solution, tables=tables)
            change = self._flows(cheapest.shares(), segments, aims) - traffic.flow
            saving = max(total_cost(traffic) - least_total, 0.0)
            share = self._line_search(segments, tables, aims, traffic, change, saving)
            tables = _between(tables, aims, share)
            traffic = traffic_at(function, traffic.flow + share * change)

    def _step_on_routes(
        self,
        segments: Sequence[Segment],
        tables: list[Floats],
        shares: list[RouteShares],
        traffic: Traffic,
    ) -> list[Floats]:
        """Move towards the gravity tables of the mean costs, with the routes' shares held."""
        means = [own.means(cost) for own, cost in zip(shares, traffic.cost, strict=True)]
        aims = self._gravity(segments, means)
        change = self._flows(shares, segments, aims) - traffic.flow
        return _between(tables, aims, self._line_search(segments, tables, aims, traffic, change, 0))

    def _line_search(
        self,
        segments: Sequence[Segment],
        tables: list[Floats],
        aims: list[Floats],
        traffic: Traffic,
        flow_change: Floats,
        route_saving: float,
    ) -> float:
        """The step from the tables towards the aims that minimises the objective.

        Terms that cancel because both tables have the same sums are left out: near the
        solution, their rounding would drown the rest.
        """

        def slope(share: float) -> float:
            after = traffic_at(self.problem.function, traffic.flow + share * flow_change)
            total = np.sum((after.cost - traffic.cost) * flow_change) - route_saving
            for segment, table, aim in zip(segments, tables, aims, strict=True):
                between = np.maximum((1 - share) * table + share * aim, TINY)
                excess = np.log(between) - np.log(np.maximum(aim, TINY))
                total += np.sum((aim - table) * excess) / segment.gamma
            return float(total)

        if slope(1.0) <= 0:
            return 1.0
        return brentq(slope, 0.0, 1.0, xtol=1e-14, rtol=1e-2) if slope(0.0) < 0 else 0.0

    def _gravity(self, segments: Sequence[Segment], pair_costs: list[Floats]) -> list[Floats]:
        costs = [pairs.costs(own) for pairs, own in zip(self.pairs, pair_costs, strict=True)]
        tables = []
        for number, segment in enumerate(segments):
            exponent = -segment.gamma * segment.averaged(costs[segment.vehicle_class])
            table, self._log_factors[number], _ = balance_table(
                exponent, segment.origins, segment.destinations, self._log_factors.get(number)
            )
            tables.append(table)
        return tables

    def _amounts(self, segments: Sequence[Segment], tables: list[Floats]) -> list[Floats]:
        classes = zip(self.class_tables(segments, tables), self.pairs, strict=True)
        return [table[pairs.travels] for table, pairs in classes]

    def _flows(
        self, shares: list[RouteShares], segments: Sequence[Segment], tables: list[Floats]
    ) -> Floats:
        classes = zip(shares, self._amounts(segments, tables), strict=True)
        return np.array([own.flows(amount) for own, amount in classes])


def _between(tables: list[Floats], aims: list[Floats], share: float) -> list[Floats]:
    return [(1 - share) * table + share * aim for table, aim in zip(tables, aims, strict=True)]
