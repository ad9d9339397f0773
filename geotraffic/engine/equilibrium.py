"""The default solver. Each round finds new routes, then balances flow among those in use."""

from geotraffic.engine.arrays import Floats
from geotraffic.engine.problem import Goal, Problem, Solution, relative_gap
from geotraffic.engine.renewal import ROUNDING
from geotraffic.engine.route_state import ONLY_IF_NONE, RouteState
from geotraffic.engine.routes import Routes

# A new route must save this share of the present gap.
NEW_ROUTE_SAVING = 1e-3
# A round's balancing stops at this share of the present gap, or of the goal's if that is more.
BALANCE_TO_GAP = 0.01
BALANCE_TO_GOAL = 0.2
# What a small change to a solved problem is taken to leave, until a search measures it.
GAP_AFTER_A_CHANGE = 1e-4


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
        state.balance(state.traffic(), _share_to_leave(gap, goal))
    gaps: list[float] = []
    while True:
        traffic = state.traffic()
        pair_costs, least_total = state.search(traffic.cost, max(NEW_ROUTE_SAVING * gap, ROUNDING))
        gap = relative_gap(traffic, least_total)
        gaps.append(gap)
        if goal.is_reached(gaps):
            return Solution(traffic, state.by_pair(pair_costs), gaps, state.by_class(state.routes))
        state.balance(traffic, _share_to_leave(gap, goal))


def solve_again(problem: Problem, earlier: Solution, amounts: list[Floats], goal: Goal) -> Solution:
    """The equilibrium for other numbers of trips, from the routes of an earlier one."""
    if earlier.routes is None:
        return solve_by_routes(problem.with_amounts(amounts), goal, earlier.traffic.cost)
    state = RouteState(problem, earlier.routes)
    state.set_amounts(amounts)
    return solve_by_routes(state.problem, goal, held=state.by_class(state.routes))


def _share_to_leave(gap: float, goal: Goal) -> float:
    return max(BALANCE_TO_GAP * gap, BALANCE_TO_GOAL * goal.gap)
