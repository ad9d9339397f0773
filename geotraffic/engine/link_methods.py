"""The classic methods, which keep link flows only."""

import numpy as np
from scipy.optimize import brentq

from geotraffic.engine.arrays import Floats
from geotraffic.engine.costs import CostFunction, Traffic, traffic_at
from geotraffic.engine.problem import Goal, Problem, Solution, measure

STEPS_FOR_A_CLASS = 5


def load_incrementally(problem: Problem, slices: int) -> Solution:
    """Load equal slices of the demand, each at the costs that the earlier ones left.

    One slice is all-or-nothing.
    """
    traffic = traffic_at(problem.function, np.zeros_like(problem.function.free_cost))
    for _ in range(slices):
        added = _all_or_nothing(problem, traffic.cost) / slices
        traffic = traffic_at(problem.function, traffic.flow + added)
    pair_costs, gap = measure(problem, traffic)
    return Solution(traffic, pair_costs, [gap])


def diagonalize(problem: Problem, goal: Goal, start_cost: Floats | None = None) -> Solution:
    """Take Frank-Wolfe steps on one class at a time with the others frozen, the last first."""
    function = problem.function
    if start_cost is None:
        start_cost = traffic_at(function, np.zeros_like(function.free_cost)).cost
    traffic = traffic_at(function, _all_or_nothing(problem, start_cost))
    gaps: list[float] = []
    while True:
        pair_costs, gap = measure(problem, traffic)
        gaps.append(gap)
        if goal.is_reached(gaps):
            return Solution(traffic, pair_costs, gaps)
        for number in reversed(range(len(problem.routers))):
            for _ in range(STEPS_FOR_A_CLASS):
                target = problem.routers[number].load(traffic.cost[number], problem.workers)
                traffic = _best_step(function, traffic, number, target)


def _all_or_nothing(problem: Problem, cost: Floats) -> Floats:
    classes = zip(problem.routers, cost, strict=True)
    return np.array([router.load(link_cost, problem.workers) for router, link_cost in classes])


def _best_step(function: CostFunction, traffic: Traffic, number: int, target: Floats) -> Traffic:
    """Move one class towards `target` for as long as that lowers its objective."""
    direction = target - traffic.flow[number]

    def after(step: float) -> Traffic:
        flow = traffic.flow.copy()
        flow[number] += step * direction
        return traffic_at(function, flow)

    def slope(step: float) -> float:
        return float(np.sum(after(step).cost[number] * direction))

    if slope(0.0) >= 0:
        return traffic
    return after(1.0 if slope(1.0) <= 0 else brentq(slope, 0.0, 1.0, xtol=1e-15, disp=False))
