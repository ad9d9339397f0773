"""The bilevel problem: the bus shares that make persons' total time least, at equilibrium.

Its gradient allows for re-routing. Paired alternative segments that both carry flow cost the
same, and go on doing so after a small change. One linear system, the adjoint of that condition,
gives the sensitivity for all links at once, so no pair needs a solve of its own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, gmres

from geotraffic.engine.arrays import Floats
from geotraffic.engine.costs.link_costs import cost_change, cost_slopes, traffic_at
from geotraffic.engine.equilibrium.paired_segments import PairedSegments
from geotraffic.engine.equilibrium.problem import Goal, Problem, Solution
from geotraffic.engine.equilibrium.user_equilibrium import RouteState, solve_again, solve_by_routes
from geotraffic.engine.paths.router import RouteShares

CAR, BUS = 0, 1
MOST_STEPS = 200
PLANNING_STEPS = 25
SHORTEST_STEP = 1e-3  # of a planned one
FIRST_RATE = 0.05  # share moved for each minute that a person would save
RESTART, MOST_RESTARTS = 120, 2
FLAT = 1e-9  # of the steepest PAS's slope; a flatter one settles nothing
UNUSED = 1e-9  # of the flow on a PAS


class Travellers(NamedTuple):
    """The persons of the pairs that the first two classes, car and bus, have in common."""

    persons: Floats  # [pair]
    bus_delay: Floats  # [pair] minutes of waiting and access
    lowest: Floats  # [pair] bus share
    highest: Floats  # [pair]
    occupancy: tuple[float, float]
    free_time: Floats  # [car or bus, link]


class Split(NamedTuple):
    """Bus shares, and what comes of them."""

    share: Floats  # [pair]
    minutes: float  # of all persons
    solution: Solution


class ModeSplit:
    """Evaluates and improves splits. Any further classes keep their trips."""

    def __init__(self, problem: Problem, travellers: Travellers, goal: Goal) -> None:
        self._problem, self.travellers, self._goal = problem, travellers, goal
        self._function = problem.function.experienced()

    def problem(self, share: Floats) -> Problem:
        """The assignment below a split."""
        return self._problem.with_amounts(self._amounts(share))

    def evaluate(self, share: Floats, near: Split | None = None) -> Split:
        """Solve below a split, from the routes of a near one."""
        if near is None:
            solution = solve_by_routes(self.problem(share), self._goal)
        else:
            solution = solve_again(self._problem, near.solution, self._amounts(share), self._goal)
        return Split(share, self._total(share, solution.traffic.flow), solution)

    def gradient(self, split: Split, accuracy: float = 1e-10) -> Floats:
        """By pair, the minutes that all persons gain or lose when one more takes the bus."""
        state, flow = RouteState(self._problem, split.solution.routes), split.solution.traffic.flow
        slopes = _with_rerouting(state, flow, self._slopes(flow), accuracy)
        return self._by_person(state.shares(), slopes)

    def improve(
        self, split: Split, least_gain: float, report: Callable[[Split], None] = lambda split: None
    ) -> tuple[Split, bool]:
        """Descend until a step gains less than this share. Also say whether that was reached."""
        step, accuracy = 1.0, min(100 * least_gain, 1e-3)
        for _ in range(MOST_STEPS):
            report(split)
            aim, promise = self._plan(split, self.gradient(split, accuracy))
            step = min(2 * step, 1.0)
            while step * promise > least_gain * split.minutes and step > SHORTEST_STEP:
                share = self._bounded(split.share + step * (aim - split.share))
                if (trial := self.evaluate(share, split)).minutes < split.minutes:
                    break
                step /= 3
            else:
                return split, True
            split = trial
        return split, False

    def _plan(self, split: Split, gradient: Floats) -> tuple[Floats, float]:
        """Better shares if the routes were held, and their gain.

        That total is cheap to work out. It is tilted so that it starts with the given gradient.
        """
        shares = RouteState(self._problem, split.solution.routes).shares()
        flow, persons = split.solution.traffic.flow, self.travellers.persons
        tilt = gradient - self._by_person(shares, self._slopes(flow))

        def at(share: Floats) -> tuple[float, Floats]:
            moved = flow.copy()
            for number, amount in zip((CAR, BUS), self._amounts(share), strict=False):
                moved[number] = shares[number].flows(amount)
            tilted = float(np.sum(persons * tilt * (share - split.share)))
            return self._total(share, moved) + tilted, moved

        # Projected gradient steps, with Barzilai and Borwein's lengths.
        share, least, rate = split.share, split.minutes, FIRST_RATE
        for _ in range(PLANNING_STEPS):
            change = self._bounded(share - rate * gradient) - share
            if np.sum(persons * change * gradient) > -1e-13 * least:
                break
            total, moved = at(share + change)
            if total >= least:
                rate /= 4
                continue
            before, gradient = gradient, self._by_person(shares, self._slopes(moved)) + tilt
            curvature = np.sum(persons * change * (gradient - before))
            secant = np.sum(persons * change**2) / curvature if curvature > 0 else np.inf
            rate = min(secant, 10 * rate)
            share, least = share + change, total
        return share, split.minutes - least

    def _bounded(self, share: Floats) -> Floats:
        return np.clip(share, self.travellers.lowest, self.travellers.highest)

    def _amounts(self, share: Floats) -> list[Floats]:
        persons, (in_car, in_bus) = self.travellers.persons, self.travellers.occupancy
        others = [trips.amount for trips in self._problem.trips[2:]]
        return [persons * (1 - share) / in_car, persons * share / in_bus, *others]

    def _person_minutes(self, flow: Floats) -> Floats:
        """By [car or bus, link], the minutes of all those in one vehicle."""
        congestion = (traffic_at(self._function, flow).cost - self._function.free_cost)[:2]
        return (self.travellers.free_time + congestion) * np.c_[list(self.travellers.occupancy)]

    def _total(self, share: Floats, flow: Floats) -> float:
        waiting = np.sum(self.travellers.persons * share * self.travellers.bus_delay)
        return float(np.sum(self._person_minutes(flow) * flow[:2]) + waiting)

    def _slopes(self, flow: Floats) -> Floats:
        """By [class, link], what one more vehicle adds to the total if no other moves."""
        riding = flow[:2] * np.c_[list(self.travellers.occupancy)]
        slopes = np.einsum("cl,ckl->kl", riding, cost_slopes(self._function, flow)[:2])
        slopes[:2] += self._person_minutes(flow)
        return slopes

    def _by_person(self, shares: list[RouteShares], slopes: Floats) -> Floats:
        by_car, by_bus = (
            shares[number].means(slopes[number]) / self.travellers.occupancy[number]
            for number in (CAR, BUS)
        )
        return by_bus + self.travellers.bus_delay - by_car


def _with_rerouting(state: RouteState, flow: Floats, direct: Floats, accuracy: float) -> Floats:
    """By [class, link], the total's slope, given its slope `direct` with all routes held."""
    if not state.routes:
        return direct
    slopes = cost_slopes(state.problem.function, flow)
    segments = _segments_in_use(state.paired_segments()[0], flow.shape)
    steepness = abs(segments) @ np.einsum("ccl->cl", slopes).ravel()
    answers = np.flatnonzero(steepness > FLAT * steepness.max(initial=0))
    if not len(answers):
        return direct
    segments = csr_array(segments[answers] * (steepness[answers] ** -0.5)[:, None])
    by_link, transposed = csr_array(segments.T), slopes.transpose(1, 0, 2)

    def link_change(weights: Floats) -> Floats:
        return cost_change(transposed, (by_link @ weights).reshape(flow.shape))

    operator = LinearOperator(
        (len(answers), len(answers)), lambda own: segments @ link_change(own).ravel(), dtype=float
    )
    wanted = segments @ direct.ravel()
    weights, _ = gmres(operator, wanted, rtol=accuracy, restart=RESTART, maxiter=MOST_RESTARTS)
    return direct - link_change(weights)


def _segments_in_use(paired: PairedSegments, shape: tuple[int, ...]) -> csr_array:
    """By [PAS with flow on both segments, class and link]: 1 on the near one, -1 on the far."""
    lengths, flows = np.diff(paired.first_link), paired.movable.reshape(-1, 2)
    sign = np.repeat(np.tile([1.0, -1.0], len(flows)), lengths)
    column = paired.links + shape[1] * np.repeat(np.repeat(paired.vehicle_class, 2), lengths)
    segments = csr_array((sign, column, paired.first_link[::2]), shape=(len(flows), np.prod(shape)))
    return segments[np.flatnonzero(flows.min(axis=1) > UNUSED * flows.sum(axis=1))]
