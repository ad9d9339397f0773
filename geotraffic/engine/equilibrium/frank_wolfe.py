"""The classic methods, which keep link flows only: incremental loading and Frank-Wolfe."""

import numpy as np

from geotraffic.engine.arrays import Floats
from geotraffic.engine.costs.link_costs import CostFunction, Traffic, traffic_at
from geotraffic.engine.equilibrium.problem import Goal, Problem, Solution, measure

STEPS_FOR_A_CLASS = 5
MOST_LOADINGS = 100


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
    """Diagonalization: Frank-Wolfe steps on each class, last first, with the others frozen."""
    function = problem.function
    start_cost = problem.empty_cost() if start_cost is None else start_cost
    traffic = traffic_at(function, _all_or_nothing(problem, start_cost))
    mixtures = [_Mixture(flow) for flow in traffic.flow]
    gaps: list[float] = []
    while True:
        pair_costs, gap = measure(problem, traffic)
        gaps.append(gap)
        if goal.is_reached(gaps):
            return Solution(traffic, pair_costs, gaps)
        for number in reversed(range(len(problem.routers))):
            for _ in range(STEPS_FOR_A_CLASS):
                cheapest = problem.routers[number].load(traffic.cost[number], problem.workers)
                traffic = mixtures[number].step(function, traffic, number, cheapest)


class _Mixture:
    """One class's flows, as a weighted mean of the all-or-nothing loadings met so far.

    Plain Frank-Wolfe can only dilute a bad loading, never drop it, and so stalls. Knowing the
    weights allows pairwise steps (Lacoste-Julien and Jaggi), which take from the dearest alone.
    """

    def __init__(self, flow: Floats) -> None:
        self._loadings, self._weights = flow[None].copy(), np.ones(1)

    def step(
        self, function: CostFunction, traffic: Traffic, number: int, cheapest: Floats
    ) -> Traffic:
        """Move weight from the dearest loading to the cheapest, as far as that pays."""
        dearest = np.argmax(np.einsum("ij,j", self._loadings, traffic.cost[number]))
        self._loadings = np.vstack([self._loadings, cheapest])
        self._weights = np.append(self._weights, 0.0)
        first_copy = np.argmax((self._loadings == cheapest).all(axis=1))
        aim = self._weights.copy()
        aim[dearest] = 0.0
        aim[first_copy] += self._weights[dearest]
        target = np.einsum("i,ij", aim, self._loadings)
        share, traffic = _line_search(function, traffic, number, target)
        self._keep((1 - share) * self._weights + share * aim)
        return traffic

    def _keep(self, weights: Floats) -> None:
        """Take the new weights. Past a limit, the two oldest loadings become one."""
        loadings, weights = self._loadings[weights > 0], weights[weights > 0]
        if len(weights) > MOST_LOADINGS:
            loadings[1] = np.average(loadings[:2], axis=0, weights=weights[:2])
            weights[1] += weights[0]
            loadings, weights = loadings[1:], weights[1:]
        self._loadings, self._weights = loadings, weights


def _all_or_nothing(problem: Problem, cost: Floats) -> Floats:
    classes = zip(problem.routers, cost, strict=True)
    return np.array([router.load(link_cost, problem.workers) for router, link_cost in classes])


def _line_search(
    function: CostFunction, traffic: Traffic, number: int, target: Floats
) -> tuple[float, Traffic]:
    """The step towards `target` that minimises one class's objective, and the traffic there."""
    from scipy.optimize import brentq  # slow to load, and no other method needs it

    start = traffic.flow[number]

    def after(share: float) -> Traffic:
        flow = traffic.flow.copy()
        flow[number] = (1 - share) * start + share * target
        return traffic_at(function, flow)

    def slope(share: float) -> float:
        return float(np.sum(after(share).cost[number] * (target - start)))

    if slope(0.0) >= 0:
        return 0.0, traffic
    share = 1.0 if slope(1.0) <= 0 else brentq(slope, 0.0, 1.0, xtol=1e-15, disp=False)
    return share, after(share)
