"""The default solver. Each round finds new routes, then balances flow among those in use."""

from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import Floats, ShortInts
from geotraffic.engine.balancing import balance, shares_leaving
from geotraffic.engine.costs import Traffic, traffic_at
from geotraffic.engine.problem import Goal, Problem, Solution, relative_gap, total_cost
from geotraffic.engine.routes import Block, Routes, link_flows
from geotraffic.engine.routing import Search
from geotraffic.engine.swaps import Swaps, find_swaps, move_flows, pool_swaps

# A new route must save this share of the present gap, and more than rounding could.
NEW_ROUTE_SAVING = 1e-3
ROUNDING = 1e-14
# A round's balancing stops at this share of the present gap, or of the goal's if that is more.
BALANCE_TO_GAP = 0.01
BALANCE_TO_GOAL = 0.2
# On a textbook network, finer balancing takes no time and gives flows that match by hand.
FEW_SWAP_LINKS, FINER_WHEN_FEW = 300, 1e-4
MOST_SWEEPS = 30
PASSES_IN_A_SWEEP = 10


class _Task(NamedTuple):
    """One block of one class."""

    vehicle_class: int
    block: Block


def solve_by_routes(problem: Problem, goal: Goal, start_cost: Floats | None = None) -> Solution:
    """Find the equilibrium, from all trips on the routes that are cheapest at `start_cost`."""
    function = problem.function
    tasks = [
        _Task(number, block)
        for number, router in enumerate(problem.routers)
        for block in router.blocks
    ]
    if start_cost is None:
        start_cost = traffic_at(function, np.zeros_like(function.free_cost)).cost
    searches = _search(problem, tasks, start_cost, [None] * len(tasks), 0.0)
    gaps: list[float] = []
    while True:
        routes = [search.routes for search in searches]
        traffic = traffic_at(function, _link_flows(problem, tasks, routes))
        least_saving = max(NEW_ROUTE_SAVING * (gaps[-1] if gaps else 1.0), ROUNDING)
        searches = _search(problem, tasks, traffic.cost, list(routes), least_saving)
        gaps.append(relative_gap(traffic, sum(search.least_total for search in searches)))
        if goal.is_reached(gaps):
            break
        share_left = max(BALANCE_TO_GAP * gaps[-1], BALANCE_TO_GOAL * goal.gap)
        routes = [search.routes for search in searches]
        _balance_routes(problem, tasks, routes, traffic, share_left * total_cost(traffic))

    block_costs: list[list[Floats]] = [[] for _ in problem.routers]
    for task, search in zip(tasks, searches, strict=True):
        block_costs[task.vehicle_class].append(search.pair_cost)
    pair_costs = [
        router.by_pair(costs) for router, costs in zip(problem.routers, block_costs, strict=True)
    ]
    return Solution(traffic, pair_costs, gaps)


def _search(
    problem: Problem,
    tasks: list[_Task],
    cost: Floats,
    held: list[Routes | None],
    least_saving: float,
) -> list[Search]:
    weights = problem.workers(lambda router, cost: router.weigh(cost), problem.routers, cost)

    def search(task: _Task, routes: Routes | None) -> Search:
        number = task.vehicle_class
        router = problem.routers[number]
        return router.search(task.block, weights[number], cost[number], routes, least_saving)

    return problem.workers(search, tasks, held)


def _link_flows(problem: Problem, tasks: list[_Task], routes: list[Routes]) -> Floats:
    flow = np.zeros_like(problem.function.free_cost)
    parts = problem.workers(lambda held: link_flows(held, flow.shape[1]), routes)
    for task, part in zip(tasks, parts, strict=True):
        flow[task.vehicle_class] += part
    return flow


def _balance_routes(
    problem: Problem, tasks: list[_Task], routes: list[Routes], traffic: Traffic, excess: float
) -> None:
    """Move flow among the routes, in place, until at most `excess` minutes could be saved."""
    link_count = traffic.flow.shape[1]

    def find(task: _Task, held: Routes) -> tuple[Swaps, ShortInts]:
        return find_swaps(held, link_count, task.vehicle_class)

    found = problem.workers(find, tasks, routes)
    swaps, numbers = pool_swaps([block_swaps for block_swaps, _ in found])
    swap_class = np.empty(len(swaps.key), np.int64)
    for task, block_numbers in zip(tasks, numbers, strict=True):
        swap_class[block_numbers] = task.vehicle_class

    if len(swaps.links) < FEW_SWAP_LINKS:
        excess *= FINER_WHEN_FEW
    moved = np.zeros(len(swap_class))
    settled = excess / max(len(moved), 1)
    for _ in range(MOST_SWEEPS):
        left = balance(
            problem.function, traffic, swaps, swap_class, moved, settled, PASSES_IN_A_SWEEP
        )
        if left < excess:
            break

    leaving = shares_leaving(swaps, moved)
    shares = [leaving[block_numbers].ravel() for block_numbers in numbers]
    problem.workers(move_flows, routes, [route_side for _, route_side in found], shares)
